"""The work that an actor does. A job carries all that it needs, so a worker reads no file."""

import io
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from metrics.run import Metrics, run_metrics
from model import RunError, run_closed_loop, solve_reference
from model.control.forecast import (
    Forecast,
    ForecastSettings,
    GivenForecast,
    NoisyForecast,
    PerfectForecast,
    PersistenceForecast,
)
from model.reference import Reference
from model.signals import MONTH, Series, length
from sweep.config.schema import RunConfig
from sweep.data.spec import parse_zone
from sweep.data.steps import utc_times
from sweep.description import describe


@dataclass
class RunData:
    start_s: int
    step_s: int
    signals: Series
    for_forecast: Series
    """The day before the week, or the forecasts from a file."""

    def forecast(self, settings: ForecastSettings) -> Forecast:
        match settings.kind:
            case "noisy":
                return NoisyForecast(self.signals, settings, self.step_s / 3600)
            case "persistence":
                return PersistenceForecast(self.signals, self.for_forecast)
            case "file":
                return GivenForecast(self.signals, self.for_forecast)
            case "perfect":
                return PerfectForecast(self.signals)

    def anchor_signals(self, settings: ForecastSettings) -> Series:
        """What is expected of the whole reference window when the run starts."""
        return self.forecast(settings).issue(0, length(self.signals)) | {MONTH: self.signals[MONTH]}


@dataclass
class Outcome:
    table: bytes = b""
    """Parquet."""
    error: str | None = None
    metrics: Metrics = field(default_factory=dict)
    layout: dict[str, Any] | None = None
    host: str = ""
    duration_s: float = 0


@dataclass
class ReferenceJob:
    config: RunConfig
    start_s: int
    signals: Series

    def compute(self) -> Outcome:
        reference = solve_reference(self.config.model_plant(), self.signals, self.config)
        return Outcome(_parquet(pl.DataFrame(reference.columns)))


@dataclass
class RunJob:
    config: RunConfig
    data: RunData
    reference: bytes
    anchor: bytes | None

    @property
    def start_s(self) -> int:
        return self.data.start_s

    def compute(self) -> Outcome:
        config, reference = self.config, pl.read_parquet(self.reference)
        trajectory = run_closed_loop(
            config.model_plant(),
            self.data.signals,
            _reference(reference),
            config,
            config.steps,
            true_plant=config.true_plant(),
            forecast=self.data.forecast(config.forecast),
            anchor=_reference(pl.read_parquet(self.anchor)) if self.anchor else None,
        )
        trajectory.insert_column(0, utc_times(self.start_s + config.step_s * np.arange(config.steps)))
        layout = describe(config.true_plant())
        return Outcome(
            _parquet(trajectory), None, run_metrics(trajectory, reference, layout), layout.model_dump()
        )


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


def _reference(table: pl.DataFrame) -> Reference:
    return Reference({column.name: column.to_numpy() for column in table})


def _parquet(table: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer, statistics=False)
    return buffer.getvalue()
