"""The `forecast` part of the config, with its kind chosen."""

import math
from dataclasses import replace
from typing import Any

from pydantic import SerializeAsAny, field_validator

from model.conventions import DAY_S
from model.forecasts.errors import Hindcast
from model.forecasts.forecast import Forecast
from model.forecasts.kind import ForecastKind
from model.forecasts.known import WithKnown
from model.forecasts.options import LEAST_HISTORY_DAYS, ForecastOptions
from model.forecasts.own import Forecaster
from model.forecasts.run_data import RunData
from model.needs import Needs, declared_needs
from model.plugins import TARGET
from model.signals import CALENDAR, Series, window


class ForecastSettings(ForecastOptions):
    kind: str | SerializeAsAny[Forecaster] = "perfect"
    """The truth, what the past suggests, the truth with seeded errors, yesterday, or `forecast.file`."""

    @field_validator("kind", mode="before")
    @classmethod
    def _check_kind(cls, value: Any) -> Any:
        return ForecastKind.checked_choice(value, Forecaster)

    @classmethod
    def is_open_to(cls, key: str, value: Any) -> bool:
        if key == TARGET:
            raise ValueError(f"a forecaster of yours is a kind of forecast, so set forecast.kind.{TARGET}")
        return False

    @property
    def forecaster(self) -> ForecastKind:
        return ForecastKind.chosen_kind(self.kind)

    def check_needs(self) -> None:
        """Raises ValueError if the forecaster asks for what it cannot be given."""
        needs = declared_needs(self.forecaster, self)
        if needs != Needs(history_days=needs.history_days):
            raise ValueError(
                f"{type(self.forecaster).__name__} is a forecaster, and can need only history_days"
            )
        if self.forecaster.reads_forecast_file and not self.file:
            raise ValueError(f"forecast.kind={self.kind} needs forecast.file")

    @property
    def least_history_days(self) -> int:
        """The days before the run that the data have to offer. A forecaster that learns takes whole weeks."""
        needs = declared_needs(self.forecaster, self)
        if self.forecaster.learns_from_history:
            return 7 * math.ceil(max(needs.history_days, LEAST_HISTORY_DAYS) / 7)
        return needs.history_days

    @property
    def history_choices_days(self) -> range:
        """The lengths of history that would do, the best first. Empty if it needs none."""
        least_days = self.least_history_days
        if self.forecaster.learns_from_history:
            return range(max(self.history_days // 7 * 7, least_days), least_days - 1, -7)
        return range(least_days, least_days + 1) if least_days else range(0)

    def forecast(self, data: RunData) -> Forecast:
        if self.forecaster.is_the_truth:
            return self.forecaster.make_forecast(data, self)
        unknown = data.unknown
        issues = {name: own for name, own in data.issues.items() if name in unknown}
        forecast = self.forecaster.make_forecast(replace(data, signals=unknown, issues=issues), self)
        return WithKnown(forecast, data.signals, data.known)

    def hindcast(self, data: RunData) -> Hindcast | None:
        """The same forecast over the days before the run, if those were read."""
        if (earlier := data.earlier) is None:
            return None
        days = (data.start_s - earlier.start_s) // DAY_S
        return Hindcast(self.forecast(earlier), earlier.signals, days)

    def expected_at_start(self, data: RunData, steps: int) -> Series:
        """What is expected of the first steps when the run starts."""
        calendar = window({name: data.signals[name] for name in CALENDAR}, 0, steps)
        return self.forecast(data).issue(0, steps) | calendar
