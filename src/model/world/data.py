"""All the series that a simulated world is given."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from model.conventions import USUAL_PUBLISHED_H
from model.messages import DAY_AHEAD, Issue
from model.signals import Series


@dataclass
class RunData:
    start_s: int
    step_s: int
    timezone: str
    series: Series
    """What a controller can be told, from `origin` steps before the run on. One may begin with NaNs."""
    origin: int = 0
    calendar: Series = field(default_factory=dict)
    """What follows from the time, from the run's first step on."""
    known: frozenset[str] = frozenset()
    """The series that are known in advance."""
    known_until: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    """For each price, and for each of its values' steps, the first step whose price is not known then."""
    issues: dict[str, list[Issue]] = field(default_factory=dict)
    """The forecasts that others publish."""
    published_h: float = USUAL_PUBLISHED_H
    """The site's hour by which tomorrow's prices are known."""

    @property
    def signals(self) -> Series:
        """The truth, from the run's first step on."""
        auctions = set(map(DAY_AHEAD.format, self.series))
        return {
            name: x[self.origin :] for name, x in self.series.items() if name not in auctions
        } | self.calendar

    @property
    def unknown(self) -> list[str]:
        """The series that have to be forecast."""
        return [name for name in self.signals if name not in self.known and name not in self.calendar]
