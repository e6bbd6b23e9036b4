"""The work that an actor does. A job carries all that it needs, but for the files that a user's class reads.

All that this module imports counts in the id of a run, so it must not import the metrics.
"""

import base64
import io
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import polars as pl

from model import solve_reference
from model.control.anchor import Anchor
from model.forecasts.run_data import RunData
from model.forecasts.skill import Skill, errors_by_lead
from model.loop import Checkpoint, ClosedLoop, beside
from model.plant.magnitudes import in_context
from model.reference import Reference, solve_expected_reference
from model.signals import Series, window
from model.yardstick import solve_yardstick
from sweep.config.run import RunConfig
from sweep.data.steps import utc_times
from sweep.runs.description import describe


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
            signals = config.forecast.expected_at_start(data, config.anchor_steps)
        else:
            signals = window(data.signals, 0, config.judged_steps)
        return cls(config, data.start_s, signals, is_anchor)

    def compute(self) -> Outcome:
        config = self.config
        plant = config.model_plant() if self.is_anchor else config.judged_plant()
        if config.regime.is_judged_by_yardstick:
            reference = solve_yardstick(plant, self.signals, config, config.steps, config.kept_steps)
        elif self.is_anchor:
            reference = solve_expected_reference(plant, self.signals, config)
        else:
            reference = solve_reference(plant, self.signals, config)
        return Outcome(_parquet(pl.DataFrame(reference.columns)))


@dataclass
class RunJob:
    """One leg of a run. The last also gets the reference and the earlier legs, and finishes the run."""

    config: RunConfig
    data: RunData
    reference: bytes
    anchor: bytes | None
    checkpoint: dict[str, Any] | None = None
    legs: list[bytes] = field(default_factory=list)

    @property
    def start_s(self) -> int:
        return self.data.start_s

    def compute(self) -> Outcome:
        config = self.config
        signals = self.data.signals
        forecast = config.forecast.forecast(self.data)
        plant = config.model_plant()
        true_plant = in_context(config.simulated_plant(), window(signals, 0, config.judged_steps))
        loop = ClosedLoop(
            plant,
            signals,
            config,
            config.steps,
            true_plant,
            forecast,
            config.anchor_steps,
            config.forecast.hindcast(self.data),
            max(config.forecast.history_days, config.error_days),
            self.data.controller_past,
        )
        if self.checkpoint:
            checkpoint = _checkpoint(self.checkpoint)
        elif config.regime.starts_on_anchor:
            checkpoint = loop.start(_reference(self.anchor or self.reference))
        else:
            checkpoint = loop.start(None)
        leg, checkpoint = loop.advance(checkpoint)
        if checkpoint.step < config.steps:
            return Outcome(_parquet(leg), checkpoint=_plain(checkpoint))

        legs = pl.concat([*map(pl.read_parquet, self.legs), leg])
        trajectory = beside(legs, config.judged_plant(), _reference(self.reference))
        trajectory.insert_column(0, utc_times(self.start_s + config.step_s * np.arange(config.steps)))
        errors = None
        if not config.forecast.forecaster.is_the_truth:
            errors = errors_by_lead(forecast, self.data.unknown, config.steps, plant.step_h)
        return Outcome(_parquet(trajectory), layout=describe(true_plant).model_dump(), forecast_errors=errors)


Job = ReferenceJob | RunJob


def _plain(checkpoint: Checkpoint) -> dict[str, Any]:
    """A checkpoint's values in a form for JSON, which keeps every digit."""
    anchor = checkpoint.anchor and _packed(checkpoint.anchor)
    measured = {name: float(value) for name, value in checkpoint.measured.items()}
    return {"step": checkpoint.step, "measured": measured, "anchor": anchor, "memory": checkpoint.memory}


def _checkpoint(plain: dict[str, Any]) -> Checkpoint:
    anchor = plain["anchor"] and _unpacked(plain["anchor"])
    return Checkpoint(plain["step"], plain["measured"], anchor, plain["memory"])


def _packed(anchor: Anchor) -> str:
    """An anchor as one text. As JSON's numbers, it would keep the driver busy while the actors wait."""
    buffer = io.BytesIO()
    np.savez(buffer, **{key: value for key, value in vars(anchor).items() if value is not None})
    return base64.b64encode(buffer.getvalue()).decode()


def _unpacked(text: str) -> Anchor:
    with np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False) as arrays:
        return Anchor(**{key: array if array.ndim else array.item() for key, array in arrays.items()})


def _reference(parquet: bytes) -> Reference:
    return Reference({column.name: column.to_numpy() for column in pl.read_parquet(parquet)})


def _parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer, statistics=False)
    return buffer.getvalue()
