"""The errors that a forecast has made so far: the truth less what was expected."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from model.forecast.forecast import Forecast
from model.signals import CALENDAR, Array


class PastErrors:
    """Earlier forecasts are issued again, so that a saved controller need not keep them."""

    def __init__(self, forecast: Forecast, early_days: int) -> None:
        """The errors may begin `early_days` before the first step, if the history allows."""
        knowledge = forecast.knowledge
        self._forecast = forecast
        self._day_steps = knowledge.plant.day_steps
        spare_days = knowledge.history_steps // self._day_steps - forecast.settings.least_history_days
        self._early_days = max(min(early_days, spare_days), 0)
        self.names = [name for name in forecast.expected(knowledge.step, 1) if name not in CALENDAR]
        self._days: dict[tuple[int, int, int], Array] = {}

    def _first_day(self, step: int) -> int:
        return max(step // self._day_steps - self._forecast.error_window_days, -self._early_days)

    def _expected(self, day: int, leads: int, stride: int) -> Array:
        """The forecasts of one day, by issue, lead and signal."""
        if (day, leads, stride) not in self._days:
            oldest = day - self._forecast.error_window_days
            self._days = {key: x for key, x in self._days.items() if key[0] >= oldest}
            steps = range(day * self._day_steps, (day + 1) * self._day_steps, stride)
            issues = (self._forecast.expected(step, leads) for step in steps)
            table = np.array([[issue[name] for name in self.names] for issue in issues])
            self._days[day, leads, stride] = table.transpose(0, 2, 1)
        return self._days[day, leads, stride]

    def _truth(self, first_day: int, step: int, leads: int) -> Array:
        """What came, for each step from that day's first on and by lead and signal."""
        first = first_day * self._day_steps
        signals = self._forecast.measured(first, step - first + leads, step)
        table = np.column_stack([signals[name] for name in self.names])
        return sliding_window_view(table, leads, axis=0).transpose(0, 2, 1)

    def before_today(self, step: int, leads: int, stride: int) -> tuple[Array, Array]:
        """Truth and errors of every `stride`th issue, oldest first, as far as known when the day began."""
        today = step // self._day_steps
        if not (days := range(self._first_day(step), today)):
            return np.empty((0, leads, len(self.names))), np.empty((0, leads, len(self.names)))
        places = (self._day_steps * np.arange(len(days))[:, None] + range(0, self._day_steps, stride)).ravel()
        places = places[places + leads <= len(days) * self._day_steps]
        truth = self._truth(days.start, today * self._day_steps, leads)[places]
        expected = np.concatenate([self._expected(day, leads, stride) for day in days])
        return truth, truth - expected[: len(places)]

    def at_this_time(self, step: int, leads: int, most: int) -> list[Array]:
        """The errors of the issues at this time of day on earlier days that are known, latest first."""
        knowledge = self._forecast.knowledge
        known = min([step, *(knowledge.until(name, step) for name in knowledge.series_names)])
        of_day = step % self._day_steps
        if not (
            days := range((known - leads - of_day) // self._day_steps, self._first_day(step) - 1, -1)[:most]
        ):
            return []
        truth = self._truth(days[-1], step, leads)[of_day :: self._day_steps]
        return [truth[day - days[-1]] - self._expected(day, leads, 1)[of_day] for day in days]
