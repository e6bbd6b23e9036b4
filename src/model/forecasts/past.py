"""What has been measured up to a step, for a user's class that must not see beyond it."""

import numpy as np

from model.signals import CALENDAR, Series, length


class Past:
    def __init__(self, before_run: Series, signals: Series, kept_steps: int) -> None:
        """`before_run` may be empty. At most `kept_steps` values of each series are shown."""
        self._series = {
            name: np.concatenate([before_run.get(name, []), values])
            for name, values in signals.items()
            if name not in CALENDAR
        }
        self._origin = length(before_run) if before_run else 0
        self._kept_steps = kept_steps

    def before(self, step: int) -> Series:
        """The values before a step. They are copies, since a view leads to the future."""
        end = self._origin + step
        first = max(end - self._kept_steps, 0)
        return {name: values[first:end].copy() for name, values in self._series.items()}
