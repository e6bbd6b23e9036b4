"""What a timetable is, and the local times that it is worked out for."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from functools import cached_property
from typing import ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from model.conventions import DAY_S
from model.signals import Array, Series

Seconds: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True)
class LocalTimes:
    """Some steps in a row, on the clocks of a zone."""

    steps_s: Seconds
    """The start of each, in seconds since 1970."""
    step_s: int
    zone: tzinfo

    def part(self, steps: slice) -> Self:
        steps_s = self.steps_s[steps]
        return self if len(steps_s) == len(self.steps_s) else replace(self, steps_s=steps_s)

    @property
    def clock_s(self) -> Seconds:
        """The same on the zone's clocks. They jump when the clocks change."""
        return self._wider_clock_s[1:-1]

    @property
    def clock_before_s(self) -> Seconds:
        """For each step, the start of the one before."""
        return self._wider_clock_s[:-2]

    @property
    def clock_after_s(self) -> Seconds:
        """For each step, the start of the next."""
        return self._wider_clock_s[2:]

    @cached_property
    def _wider_clock_s(self) -> Seconds:
        """With one more step at each end."""
        utc_s = self.steps_s[0] + self.step_s * np.arange(-1, len(self.steps_s) + 1)
        days = utc_s // DAY_S - utc_s[0] // DAY_S
        daily_s = self._offsets_s(DAY_S * (utc_s[0] // DAY_S + np.arange(days[-1] + 2)))
        offsets_s = daily_s[days]
        is_changing = offsets_s != daily_s[days + 1]
        offsets_s[is_changing] = self._offsets_s(utc_s[is_changing])
        return np.asarray(utc_s + offsets_s)

    def _offsets_s(self, utc_s: Seconds) -> Seconds:
        offsets = (datetime.fromtimestamp(seconds, self.zone).utcoffset() for seconds in utc_s.tolist())
        return np.array([(offset or timedelta()).total_seconds() for offset in offsets], np.int64)

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    def first_second_of(self, months_since_1970: int) -> float:
        years, month = divmod(months_since_1970, 12)
        return datetime(1970 + years, month + 1, 1, tzinfo=self.zone).timestamp()

    def day_begins(self, due_h: float = 24) -> NDArray[np.bool_]:
        """Whether each step is the first of a day that ends at `due_h`. A step counts where it ends."""
        ends_s = self._wider_clock_s[:-1] + self.step_s
        days = np.maximum.accumulate(np.ceil((ends_s - 3600 * due_h) / DAY_S))
        return np.diff(days) > 0

    def text(self, step: int) -> str:
        return str(self.clock_s[step].astype("datetime64[s]"))[:16].replace("T", " ")


def months_since_1970(clock_s: Seconds) -> NDArray[np.int64]:
    return clock_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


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

    @property
    def reads_clock(self) -> bool:
        """Whether it depends on the site's time of day."""
        return True

    @abstractmethod
    def on(self, times: LocalTimes, series: Series) -> Array:
        """Its value in each step. Raises ValueError if it cannot be kept."""

    def wrapped(self, values: Array, day_steps: int) -> Array:
        """Its values for an orbit, that ends at another time of day than it begins."""
        return values
