"""Forecasts that someone else has issued, from `forecast.file`."""

from bisect import bisect_right

import numpy as np

from model.forecasts.forecast import Forecast
from model.forecasts.kind import COMMON_KEYS, ForecastKind
from model.forecasts.options import ForecastOptions
from model.forecasts.run_data import Issue, RunData
from model.signals import Array, Series, length, window


class FileKind(ForecastKind):
    config_name = "file"
    list_rank = 4
    config_keys = (*COMMON_KEYS, "file")
    reads_forecast_file = True

    def make_forecast(self, data: RunData, options: ForecastOptions) -> Forecast:
        forecast = IssuedForecast(
            data.signals, data.issues, data.day_steps, measured_now=options.measured_now
        )
        return data.with_day_ahead(forecast)


class IssuedForecast:
    """Forecasts from a table: for each time the latest issue. Beyond them, their last day is repeated."""

    def __init__(
        self, signals: Series, issues: dict[str, list[Issue]], day_steps: int, *, measured_now: bool = True
    ) -> None:
        self._signals = signals
        self._issues = issues
        self._day_steps = day_steps
        self.measured_now = measured_now
        self._known_steps = {name: [issue.known_step for issue in own] for name, own in issues.items()}
        self._laid: dict[str, tuple[int, Array, int]] = {}

    def _expected(self, name: str, step: int) -> tuple[Array, int]:
        """The issues known at `step`, laid over each other, and where they end."""
        count = bisect_right(self._known_steps[name], step)
        laid, values, end = self._laid.get(name) or (count + 1, np.empty(0), 0)
        if laid > count:
            laid = 0
            values = np.full(length(self._signals), np.nan)
            end = 0
        for issue in self._issues[name][laid:count]:
            last = issue.first_step + len(issue.values)
            values[issue.first_step : last] = issue.values
            end = max(end, last)
        self._laid[name] = count, values, end
        return values, end

    def issue(self, step: int, steps: int) -> Series:
        forecast = window(self._signals, step, steps)
        for name in self._issues:
            expected, end = self._expected(name, step)
            times = np.arange(step, step + len(forecast[name]))
            period = min(self._day_steps, end)
            values = expected[np.where(times < end, times, end - period + (times - end) % period)]
            if (missing := np.isnan(values)).any():
                values = np.interp(times, times[~missing], values[~missing])
            if self.measured_now:
                values[0] = forecast[name][0]
            forecast[name] = values
        return forecast
