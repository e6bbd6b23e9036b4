"""The simple way to write a forecaster: a method from the past to some series, laid over `history`."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from model.errors import RunError
from model.forecasts.forecast import Forecast
from model.forecasts.kind import COMMON_KEYS, ForecastKind
from model.forecasts.learning.history import HistoryForecast
from model.forecasts.options import ForecastOptions
from model.forecasts.past import Past
from model.forecasts.run_data import RunData
from model.parameters import near_miss
from model.signals import CALENDAR, CLOCK, Array, Series


@dataclass(frozen=True)
class Known:
    """All that a forecaster knows at one step."""

    past: Series
    """Each series, up to the last step that is measured."""
    steps: int
    """How many are to be forecast after that."""
    step_h: float
    hour: Array
    """The local time of day of each of those."""
    day_ahead: Array
    """The day-ahead prices for as many of those as are published."""


class Forecaster(ForecastKind):
    """The base of a forecaster that predicts some series, and leaves the rest to `history`."""

    config_keys: ClassVar[tuple[str, ...]] = (*COMMON_KEYS, "history_days")
    learns_from_history: ClassVar[bool] = True

    @abstractmethod
    def predict(self, known: Known) -> Mapping[str, ArrayLike]:
        """A value for each step, by series. Those that are left out are forecast as by `history`."""

    def make_forecast(self, data: RunData, options: ForecastOptions) -> Forecast:
        return OwnForecast(self, data, options)


class OwnForecast(Forecast):
    """Shows a `Forecaster` what it may know, and checks its answer."""

    def __init__(self, own: Forecaster, data: RunData, options: ForecastOptions) -> None:
        self._history = HistoryForecast.of(data, options)
        self.sight = self._history.sight
        self._own = own
        self._data = data
        self._name = f"{type(own).__name__}.predict"
        self._series_names = [name for name in data.signals if name not in CALENDAR]
        kept_days = max(options.history_days, own.declare_needs(options).history_days)
        self._past = Past(data.past, data.signals, kept_days * data.day_steps, self.sight)

    def issue(self, step: int, steps: int) -> Series:
        """A price that is known later than the rest is asked for apart, from where its own past ends."""
        forecast = self._history.issue(step, steps)
        end = step + steps
        measured_until = step + self.measured_now
        firsts = {name: min(self.sight.until(name, step), measured_until) for name in self._series_names}
        for first in sorted(set(firsts.values()) - {end}):
            answer = self._own.predict(self._known(step, first, end))
            asked = [name for name in firsts if firsts[name] == first]
            for name, values in self._checked(answer, asked, end - first, step).items():
                forecast[name] = np.append(forecast[name][: max(first - step, 0)], values)[-steps:]
        return forecast

    def _known(self, step: int, first: int, end: int) -> Known:
        """What is known at `step`, for a forecast of the steps from `first` to `end`."""
        data = self._data
        published = np.empty(0)
        if prices := data.day_ahead:
            published = prices.values[first : min(prices.published_until[step], end)].copy()
        hour = data.signals[CLOCK][first:end] % 24
        return Known(self._past.before(step, first), end - first, 24 / data.day_steps, hour, published)

    def _checked(self, answer: Any, asked: list[str], steps: int, step: int) -> dict[str, Array]:
        if not isinstance(answer, Mapping):
            raise RunError(f"{self._name} must return a dict of series, not {type(answer).__name__}", step)
        checked = {}
        for name, values in answer.items():
            if name not in self._series_names:
                hint = near_miss(str(name), self._series_names)
                raise RunError(f"{self._name} gave {name}, which the plant does not read. {hint}", step)
            if name not in asked:
                continue
            checked[name] = np.asarray(values)
            is_numeric = checked[name].dtype.kind in "iuf"
            if not (is_numeric and checked[name].shape == (steps,) and np.isfinite(checked[name]).all()):
                raise RunError(f"{self._name} must give {steps} finite numbers for {name}", step)
        return checked
