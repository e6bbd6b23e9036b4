"""A forecast beside which some series are known in advance."""

from collections.abc import Collection

from model.forecasts.forecast import Forecast
from model.signals import AT_END, CALENDAR, Series, length, window
from model.units.timetables.marks import one_step_later


class WithKnown:
    def __init__(self, forecast: Forecast, signals: Series, known: Collection[str]) -> None:
        """`forecast` gives the other signals. Their values at the ends of the steps follow from it."""
        self._forecast = forecast
        self._known = {name: values for name, values in signals.items() if name in (*known, *CALENDAR)}
        self._at_ends = [name for name in signals if name.endswith(AT_END) and name not in known]
        self._steps = length(signals)
        self.measured_now = forecast.measured_now

    def issue(self, step: int, steps: int) -> Series:
        if not self._at_ends:
            return self._forecast.issue(step, steps) | window(self._known, step, steps)
        longer = self._forecast.issue(step, max(min(steps + 1, self._steps - step), steps))
        longer |= {name: one_step_later(longer[name.removesuffix(AT_END)]) for name in self._at_ends}
        return window(longer, 0, steps) | window(self._known, step, steps)
