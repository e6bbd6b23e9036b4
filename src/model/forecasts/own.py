"""A user's forecaster, laid over the forecast from history."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from model.errors import RunError
from model.forecasts.day_ahead import DayAheadPrices
from model.forecasts.history import HistoryForecast
from model.forecasts.settings import ForecastSettings
from model.parameters import near_miss
from model.plugins import Forecaster, Known
from model.signals import CLOCK, Array, Series, length


class OwnForecast(HistoryForecast):
    def __init__(
        self,
        own: Forecaster,
        signals: Series,
        past: Series,
        settings: ForecastSettings,
        day_steps: int,
        day_ahead: DayAheadPrices | None,
        on_the_clock: Collection[str] = (),
    ) -> None:
        super().__init__(signals, past, settings, day_steps, day_ahead, on_the_clock)
        self._own = own
        self._name = f"{type(own).__name__}.predict"
        self._origin = length(past)
        self._kept_steps = settings.history_days * day_steps
        self._step_h = 24 / day_steps

    def issue(self, step: int, steps: int) -> Series:
        forecast = super().issue(step, steps)
        first = step + self.measured_now
        end = step + steps
        if first == end:
            return forecast
        last = self._origin + first
        prices = self._day_ahead
        known = Known(
            # Copies, since a view leads to the future.
            {
                name: values[max(last - self._kept_steps, 0) : last].copy()
                for name, values in self._whole.items()
            },
            end - first,
            self._step_h,
            self._signals[CLOCK][first:end] % 24,
            prices.values[first : min(prices.published_until(step), end)].copy() if prices else np.empty(0),
        )
        for name, values in self._checked(self._own.predict(known), known.steps, step).items():
            forecast[name] = np.concatenate([forecast[name][: first - step], values])
        return forecast

    def _checked(self, answer: Any, steps: int, step: int) -> dict[str, Array]:
        if not isinstance(answer, Mapping):
            raise RunError(f"{self._name} must return a dict of series, not {type(answer).__name__}", step)
        checked = {}
        for name, values in answer.items():
            if name not in self._whole:
                hint = near_miss(str(name), self._whole)
                raise RunError(f"{self._name} gave {name}, which the plant does not read. {hint}", step)
            checked[name] = np.asarray(values)
            is_numeric = checked[name].dtype.kind in "iuf"
            if not (is_numeric and checked[name].shape == (steps,) and np.isfinite(checked[name]).all()):
                raise RunError(f"{self._name} must give {steps} finite numbers for {name}", step)
        return checked
