"""What a timetable is, and the local times that it is worked out for."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from model.conventions import DAY_S
from model.signals import Array, Series

# 1 January 1970 was a Thursday.
FIRST_WEEKDAY = 3


@dataclass(frozen=True)
class LocalTimes:
    """The starts of some steps on the clocks of a zone."""

    clock_s: NDArray[np.int64]
    """Seconds since 1970 on those clocks. They jump when the clocks change."""
    step_s: int
    zone: tzinfo

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @property
    def hour(self) -> Array:
        return self.clock_s % DAY_S / 3600

    @property
    def weekday(self) -> NDArray[np.int64]:
        """From 0 for Monday."""
        return (self.clock_s // DAY_S + FIRST_WEEKDAY) % 7

    @property
    def months_since_1970(self) -> NDArray[np.int64]:
        return self.clock_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)

    def first_second_of(self, months_since_1970: int) -> float:
        years, month = divmod(months_since_1970, 12)
        return datetime(1970 + years, month + 1, 1, tzinfo=self.zone).timestamp()

    def day_begins(self, due_h: float = 24) -> NDArray[np.bool_]:
        """Whether each step is the first of a day that ends at `due_h`. A step counts where it ends."""
        ends_s = np.append(self.clock_s[0], self.clock_s + self.step_s)
        days = np.maximum.accumulate(np.ceil((ends_s - 3600 * due_h) / DAY_S))
        return np.diff(days) > 0

    def text(self, step: int) -> str:
        return str(self.clock_s[step].astype("datetime64[s]"))[:16].replace("T", " ")


@dataclass(frozen=True)
class Timetable(ABC):
    """A series that is no column of the data. Equal ones have one name, in whichever unit they stand."""

    kind: ClassVar[str]
    suffix: ClassVar[str] = ""

    @cached_property
    def name(self) -> str:
        return f"{self.kind}_{hashlib.sha256(repr(self).encode()).hexdigest()[:8]}{self.suffix}"

    @property
    def sources(self) -> tuple[str, ...]:
        """The series that it is made from."""
        return ()

    @abstractmethod
    def on(self, times: LocalTimes, series: Series) -> Array:
        """Its value in each step. Raises ValueError if it cannot be kept."""

    def wrapped(self, values: Array, day_steps: int) -> Array:
        """Its values for an orbit, that ends at another time of day than it begins."""
        return values
