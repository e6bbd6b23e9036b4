"""A forecast with all that is known laid over it."""

from collections.abc import Collection

import numpy as np

from model.forecasts.forecast import Forecast
from model.signals import AT_END, CALENDAR, Series, length, window
from model.units.timetables.marks import one_step_later


class WithKnown(Forecast):
    """The series that are `known` in advance are the truth, and so is each price as far as it is known."""

    def __init__(self, forecast: Forecast, signals: Series, known: Collection[str]) -> None:
        """`forecast` gives the other signals. Their values at the ends of the steps follow from it."""
        self._forecast = forecast
        self._signals = signals
        self._known = {name: values for name, values in signals.items() if name in (*known, *CALENDAR)}
        self._at_ends = [name for name in signals if name.endswith(AT_END) and name not in known]
        self.sight = forecast.sight

    def issue(self, step: int, steps: int) -> Series:
        if not self._at_ends:
            return self._with_prices(step, steps) | window(self._known, step, steps)
        longer = self._with_prices(step, max(min(steps + 1, length(self._signals) - step), steps))
        longer |= {name: one_step_later(longer[name.removesuffix(AT_END)]) for name in self._at_ends}
        return window(longer, 0, steps) | window(self._known, step, steps)

    def _with_prices(self, step: int, steps: int) -> Series:
        forecast = self._forecast.issue(step, steps)
        for name in self.sight.prices:
            seen = self._signals[name][step : min(self.sight.until(name, step), step + steps)]
            forecast[name] = np.append(seen, forecast[name][len(seen) :])
        return forecast
