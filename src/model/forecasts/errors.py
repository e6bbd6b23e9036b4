"""The errors that a forecast has made so far: the truth less what was expected."""

from dataclasses import dataclass

import numpy as np

from model.forecasts.forecast import Forecast
from model.signals import CALENDAR, Array, Series


@dataclass
class Hindcast:
    """The same forecaster over the whole days before a run."""

    forecast: Forecast
    signals: Series
    days: int


class PastErrors:
    """The errors of earlier forecasts, which are issued again, so that a checkpoint need not keep them."""

    def __init__(
        self, forecast: Forecast, signals: Series, day_steps: int, kept_days: int, before: Hindcast | None
    ) -> None:
        self._forecast = forecast
        self._signals = signals
        self._before = before
        self._day_steps = day_steps
        self._kept_days = kept_days
        self.names = [name for name in signals if name not in CALENDAR]
        self._days: dict[tuple[int, int, int], tuple[Array, Array]] = {}

    def _first_day(self, step: int) -> int:
        return max(step // self._day_steps - self._kept_days, -self._before.days if self._before else 0)

    def _of_day(self, day: int, leads: int, stride: int) -> tuple[Array, Array]:
        """The truth and the error, each by issue, lead and signal. Its last ones may not be known yet."""
        if (day, leads, stride) not in self._days:
            self._days = {key: x for key, x in self._days.items() if key[0] >= day - self._kept_days}
            forecast = self._forecast
            signals = self._signals
            own_day = day
            if day < 0 and self._before:
                forecast = self._before.forecast
                signals = self._before.signals
                own_day = day + self._before.days
            steps = range(own_day * self._day_steps, (own_day + 1) * self._day_steps, stride)
            issues = (forecast.issue(step, leads) for step in steps)
            expected = np.array([[issue[name] for name in self.names] for issue in issues])
            truth = np.array([[signals[name][step : step + leads] for name in self.names] for step in steps])
            self._days[day, leads, stride] = truth.transpose(0, 2, 1), (truth - expected).transpose(0, 2, 1)
        return self._days[day, leads, stride]

    def before_today(self, step: int, leads: int, stride: int) -> tuple[Array, Array]:
        """Truth and errors of every `stride`th issue, oldest first, as far as known when the day began."""
        days = range(self._first_day(step), step // self._day_steps)
        known = len(range(0, self._day_steps - leads + 1, stride))
        tables = [self._of_day(day, leads, stride) for day in days]
        if not tables:
            return np.empty((0, leads, len(self.names))), np.empty((0, leads, len(self.names)))
        tables[-1] = tables[-1][0][:known], tables[-1][1][:known]
        return np.concatenate([truth for truth, _ in tables]), np.concatenate(
            [errors for _, errors in tables]
        )

    def at_this_time(self, step: int, leads: int, most: int) -> list[Array]:
        """The errors of the issues at this time of day on earlier days that are known, latest first."""
        known = self._forecast.sight.all_until(step)
        latest = (known - leads - step % self._day_steps) // self._day_steps
        days = range(latest, self._first_day(step) - 1, -1)[:most]
        return [self._of_day(day, leads, 1)[1][step % self._day_steps] for day in days]
