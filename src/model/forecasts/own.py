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
from model.signals import CLOCK, Array, Series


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


class OwnForecast(HistoryForecast):
    """Shows a `Forecaster` what it may know, and checks its answer."""

    def __init__(self, own: Forecaster, data: RunData, options: ForecastOptions) -> None:
        super().__init__(data.signals, data.past, options, data.day_steps, data.day_ahead, data.on_the_clock)
        self._own = own
        self._name = f"{type(own).__name__}.predict"
        kept_days = max(options.history_days, own.declare_needs(options).history_days)
        self._past = Past(data.past, data.signals, kept_days * data.day_steps)
        self._step_h = 24 / data.day_steps

    def issue(self, step: int, steps: int) -> Series:
        forecast = super().issue(step, steps)
        first = step + self.measured_now
        end = step + steps
        if first == end:
            return forecast
        published = np.empty(0)
        if prices := self._day_ahead:
            published = prices.values[first : min(prices.published_until(step), end)].copy()
        hour = self._signals[CLOCK][first:end] % 24
        known = Known(self._past.before(first), end - first, self._step_h, hour, published)
        for name, values in self._checked(self._own.predict(known), known.steps, step).items():
            forecast[name] = np.concatenate([forecast[name][: first - step], values])
        return forecast

    def _checked(self, answer: Any, steps: int, step: int) -> dict[str, Array]:
        if not isinstance(answer, Mapping):
            raise RunError(f"{self._name} must return a dict of series, not {type(answer).__name__}", step)
        checked = {}
        for name, values in answer.items():
            if name not in self._learners:
                hint = near_miss(str(name), self._learners)
                raise RunError(f"{self._name} gave {name}, which the plant does not read. {hint}", step)
            checked[name] = np.asarray(values)
            is_numeric = checked[name].dtype.kind in "iuf"
            if not (is_numeric and checked[name].shape == (steps,) and np.isfinite(checked[name]).all()):
                raise RunError(f"{self._name} must give {steps} finite numbers for {name}", step)
        return checked
