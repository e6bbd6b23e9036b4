"""Forecasts that someone else has issued, from `forecast.file`."""

from bisect import bisect_right

import numpy as np

from model.forecasts.forecast import Forecast, PerfectForecast, Sight
from model.forecasts.kind import COMMON_KEYS, ForecastKind
from model.forecasts.learning.history import HistoryForecast
from model.forecasts.options import ForecastOptions
from model.forecasts.run_data import Issue, RunData
from model.signals import Array, Series, length


class FileKind(ForecastKind):
    config_name = "file"
    list_rank = 4
    config_keys = (*COMMON_KEYS, "file", "history_days")
    learns_from_history = True
    reads_forecast_file = True

    def make_forecast(self, data: RunData, options: ForecastOptions) -> Forecast:
        # No past is read for a file that lacks nothing.
        beneath = HistoryForecast.of(data, options) if data.past else PerfectForecast(data.signals)
        return IssuedForecast(data.signals, data.issues, beneath, data.sight(options))


class IssuedForecast(Forecast):
    """Forecasts from a table: for each time the latest issue. What that leaves open comes from `beneath`."""

    def __init__(
        self, signals: Series, issues: dict[str, list[Issue]], beneath: Forecast, sight: Sight
    ) -> None:
        self._signals = signals
        self._issues = issues
        self._beneath = beneath
        self.sight = sight
        self._known_steps = {name: [issue.known_step for issue in own] for name, own in issues.items()}
        self._laid: dict[str, tuple[int, Array]] = {}

    def _expected(self, name: str, step: int) -> Array:
        """The issues known at `step`, laid over each other. It is NaN where none reaches."""
        count = bisect_right(self._known_steps[name], step)
        laid, values = self._laid.get(name) or (count + 1, np.empty(0))
        if laid > count:
            laid = 0
            values = np.full(length(self._signals), np.nan)
        for issue in self._issues[name][laid:count]:
            values[issue.first_step : issue.first_step + len(issue.values)] = issue.values
        self._laid[name] = count, values
        return values

    def issue(self, step: int, steps: int) -> Series:
        forecast = self._beneath.issue(step, steps)
        for name in self._issues:
            issued = self._expected(name, step)[step : step + steps]
            forecast[name] = np.where(np.isnan(issued), forecast[name], issued)
            if self.sight.until(name, step) > step:
                forecast[name][0] = self._signals[name][step]
        return forecast
