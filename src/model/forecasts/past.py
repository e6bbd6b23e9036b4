"""What has been measured up to a step, for a user's class that must not see beyond it."""

import numpy as np

from model.forecasts.forecast import MEASURED, Sight
from model.signals import CALENDAR, Series, length


class Past:
    def __init__(self, before_run: Series, signals: Series, kept_steps: int, sight: Sight = MEASURED) -> None:
        """`before_run` may be empty. At most `kept_steps` values of each series are shown."""
        self._series = {
            name: np.concatenate([before_run.get(name, []), values])
            for name, values in signals.items()
            if name not in CALENDAR
        }
        self._origin = length(before_run) if before_run else 0
        self._kept_steps = kept_steps
        self._sight = sight

    def before(self, step: int, end: int | None = None) -> Series:
        """The values before `end`, by default `step`. The last that is known at `step` stands for any others.

        They are copies, since a view leads to the future.
        """
        last = self._origin + (step if end is None else end)
        places = np.arange(max(last - self._kept_steps, 0), last)
        return {
            name: values[np.minimum(places, self._origin + self._sight.until(name, step) - 1)]
            for name, values in self._series.items()
        }
