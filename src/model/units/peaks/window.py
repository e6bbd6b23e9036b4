"""The window of a peak charge."""

from dataclasses import dataclass

import numpy as np

from model.signals import Array, Series
from model.units.timetables.base import LocalTimes, Timetable
from model.units.varying import Named, Varying, value_of


@dataclass(frozen=True)
class WindowWeight(Timetable):
    """The share of each step's import that a meter counts."""

    kind = "peak_window"
    window: Varying

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.window.series,) if isinstance(self.window, Named) else ()

    @property
    def reads_clock(self) -> bool:
        return False

    def on(self, times: LocalTimes, series: Series) -> Array:
        if isinstance(self.window, Named) and self.window.schedule:
            # The import is level within a step, so a window that is open for a part of it sees all of it.
            return self.window.scale * self.window.schedule.highest(times)
        return np.full(len(times.steps_s), value_of(self.window, series), float)
