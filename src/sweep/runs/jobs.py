"""The work that an actor does. A job carries all that it needs, but for the files that a user's class reads.

All that this module imports counts in the id of a run, so it must not import the metrics.
"""

import io
from dataclasses import dataclass, field
from typing import Any, Self

import polars as pl

from model.control.live import LiveController
from model.judge.skill import Skill, errors_by_lead
from model.judge.yardstick import solve_yardstick
from model.loop import close_the_loop
from model.plant.magnitudes import in_context
from model.reference import Reference, solve_expected_reference, solve_reference
from model.signals import Series, window
from model.world.fmu import FmuPlant
from model.world.news import RunData, expected_at_start
from model.world.outside import OutsidePlant
from model.world.world import World
from sweep.config.run import RunConfig
from sweep.runs.description import describe

# A longer run is saved this often, and can be resumed from there.
LEG_DAYS = 7


@dataclass
class Outcome:
    table: bytes = b""
    """Parquet."""
    error: str | None = None
    measurement: dict[str, Any] = field(default_factory=dict)
    """The metrics of a finished run, as its record holds them."""
    layout: dict[str, Any] | None = None
    forecast_errors: Skill | None = None
    checkpoint: dict[str, Any] | None = None
    """Set if the run goes on. The table then holds only this leg."""
    read_files: dict[str, str] = field(default_factory=dict)
    """The hashes of the files that the user's classes have read."""
    host: str = ""
    duration_s: float = 0


@dataclass
class ReferenceJob:
    config: RunConfig
    start_s: int
    signals: Series
    is_anchor: bool = False

    @classmethod
    def of(cls, config: RunConfig, data: RunData, *, is_anchor: bool) -> Self:
        """The job for what a run is judged against, on the truth, or for its anchor, on the forecast."""
        if is_anchor:
            signals = expected_at_start(config.model_plant(), data, config, config.anchor_steps)
        else:
            signals = window(data.signals, 0, config.judged_steps)
        return cls(config, data.start_s, signals, is_anchor)

    def solve(self) -> Reference:
        config = self.config
        if self.is_anchor:
            return solve_expected_reference(config.model_plant(), self.signals, config)
        if config.starts_at_rest:
            return solve_yardstick(
                config.judged_plant(), self.signals, config, config.steps, config.kept_steps
            )
        return solve_reference(config.judged_plant(), self.signals, config)

    def compute(self) -> Outcome:
        return Outcome(as_parquet(pl.DataFrame(self.solve().columns)))


@dataclass
class RunJob:
    """One leg of a run. The last also gets the reference and the earlier legs, and finishes the run."""

    config: RunConfig
    data: RunData
    reference: bytes
    orbit: bytes
    """The one that it starts on, if any."""
    checkpoint: dict[str, Any] | None = None
    legs: list[bytes] = field(default_factory=list)

    @property
    def start_s(self) -> int:
        return self.data.start_s

    def compute(self) -> Outcome:
        config = self.config
        orbit = _reference(self.orbit) if self.orbit else None
        world = world_of(config, self.data, orbit)
        controller = LiveController(config.model_plant(), config, config.reference_steps, orbit=orbit)
        if self.checkpoint:
            world.restore(self.checkpoint["world"])
            controller.restore(self.checkpoint["controller"])
        close_the_loop(world, controller, leg_steps(config))
        if not world.is_done:
            checkpoint = {"world": world.state(), "controller": controller.state()}
            return Outcome(as_parquet(world.trajectory()), checkpoint=checkpoint)

        legs = pl.concat([*map(pl.read_parquet, self.legs), world.trajectory()], how="diagonal_relaxed")
        trajectory = _reference(self.reference).beside(legs, config.judged_plant())
        errors = None
        if not config.forecast.forecaster.is_the_truth:
            errors = errors_by_lead(config.model_plant(), self.data, config, config.steps)
        return Outcome(
            as_parquet(trajectory), layout=describe(world.plant).model_dump(), forecast_errors=errors
        )


Job = ReferenceJob | RunJob


def leg_steps(config: RunConfig) -> int:
    # Few FMUs can save their state.
    return config.steps if config.fmu.file else LEG_DAYS * config.day_steps


def world_of(
    config: RunConfig, data: RunData, orbit: Reference | None, outside: OutsidePlant | None = None
) -> World:
    # In the context of its reference's signals, the two have the same penalties.
    plant = in_context(config.simulated_plant(), window(data.signals, 0, config.judged_steps))
    if data.fmu:
        outside = FmuPlant(config.fmu, data)
    return World(config.model_plant(), plant, data, config, config.steps, config.anchor_steps, orbit, outside)


def _reference(parquet: bytes) -> Reference:
    return Reference({column.name: column.to_numpy() for column in pl.read_parquet(parquet)})


def as_parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer, statistics=False)
    return buffer.getvalue()
