"""The work that an actor does. A job carries all that it needs, so a worker reads no file."""

import io
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from metrics.run import Metrics, run_metrics
from model import RunError, solve_reference
from model.control.anchor import Anchor
from model.forecasts.skill import Skill, errors_by_lead
from model.loop import Checkpoint, ClosedLoop, beside
from model.reference import Reference, solve_expected_reference
from model.signals import Series
from model.yardstick import solve_yardstick
from sweep.config.schema import RunConfig
from sweep.data.spec import parse_zone
from sweep.data.steps import utc_times
from sweep.description import describe
from sweep.run_data import RunData


@dataclass
class Outcome:
    table: bytes = b""
    """Parquet."""
    error: str | None = None
    metrics: Metrics = field(default_factory=dict)
    layout: dict[str, Any] | None = None
    forecast_errors: Skill | None = None
    checkpoint: dict[str, Any] | None = None
    """Set if the run goes on. The table then holds only this leg."""
    host: str = ""
    duration_s: float = 0


@dataclass
class ReferenceJob:
    config: RunConfig
    start_s: int
    signals: Series
    is_anchor: bool = False

    def compute(self) -> Outcome:
        config = self.config
        plant = config.model_plant() if self.is_anchor else config.judged_plant()
        if config.anchor.is_rolling:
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
        forecast = self.data.forecast(self.config.forecast)
        plant = config.model_plant()
        true_plant = config.simulated_plant()
        loop = ClosedLoop(
            plant,
            signals,
            config,
            config.steps,
            true_plant,
            forecast,
            config.anchor_steps,
            self.data.hindcast(config.forecast),
            max(config.forecast.history_days, config.error_days),
        )
        if self.checkpoint:
            checkpoint = _checkpoint(self.checkpoint)
        else:
            anchor = None if config.anchor.is_rolling else pl.read_parquet(self.anchor or self.reference)
            checkpoint = loop.start(None if anchor is None else _reference(anchor))
        leg, checkpoint = loop.advance(checkpoint)
        if checkpoint.step < config.steps:
            return Outcome(_parquet(leg), checkpoint=_plain(checkpoint))

        reference = pl.read_parquet(self.reference)
        layout = describe(true_plant)
        legs = pl.concat([*map(pl.read_parquet, self.legs), leg])
        trajectory = beside(legs, config.judged_plant(), _reference(reference))
        trajectory.insert_column(0, utc_times(self.start_s + config.step_s * np.arange(config.steps)))
        metrics = run_metrics(trajectory, reference, layout)
        errors = None
        if config.forecast.kind != "perfect":
            errors = errors_by_lead(forecast, signals, config.steps, plant.step_h)
        return Outcome(_parquet(trajectory), None, metrics, layout.model_dump(), errors)


Job = ReferenceJob | RunJob


def execute(job: Job) -> Outcome:
    """A run that cannot go on is an outcome like any other."""
    try:
        return job.compute()
    except RunError as error:
        if error.step is None:
            return Outcome(error=str(error))
        time = datetime.fromtimestamp(
            job.start_s + job.config.step_s * error.step, parse_zone(job.config.timezone)
        )
        return Outcome(error=f"{error}, at {time:%Y-%m-%d %H:%M %Z}")


def _plain(checkpoint: Checkpoint) -> dict[str, Any]:
    """As JSON, which keeps every digit."""
    anchor = checkpoint.anchor and {key: np.asarray(x).tolist() for key, x in vars(checkpoint.anchor).items()}
    measured = {name: float(value) for name, value in checkpoint.measured.items()}
    return {"step": checkpoint.step, "measured": measured, "anchor": anchor, "memory": checkpoint.memory}


def _checkpoint(plain: dict[str, Any]) -> Checkpoint:
    anchor = plain["anchor"]
    if anchor:
        anchor = Anchor(**anchor | {key: np.array(x) for key, x in anchor.items() if isinstance(x, list)})
    return Checkpoint(plain["step"], plain["measured"], anchor, plain["memory"])


def _reference(table: pl.DataFrame) -> Reference:
    return Reference({column.name: column.to_numpy() for column in table})


def _parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer, statistics=False)
    return buffer.getvalue()
