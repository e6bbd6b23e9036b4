"""Timetables that mark days, intervals and periods, and that look one step ahead."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model.signals import AT_END, Array, Series
from model.units.timetables.base import LocalTimes, Timetable, months_since_1970

PERIOD_MONTHS = {"month": 1, "year": 12}


@dataclass(frozen=True)
class AtEnd(Timetable):
    """A series' value at the end of each step, which is the next step's. The last is repeated."""

    reads_clock = False
    source: str

    @cached_property
    def name(self) -> str:
        return self.source + AT_END

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.source,)

    def on(self, times: LocalTimes, series: Series) -> Array:
        return np.append(series[self.source][1:], series[self.source][-1:])


@dataclass(frozen=True)
class DayBegins(Timetable):
    """1 in the first step of each local day."""

    kind = "day_begins"

    def on(self, times: LocalTimes, series: Series) -> Array:
        return times.day_begins().astype(float)


@dataclass(frozen=True)
class IntervalBegins(Timetable):
    """1 in the first step of each of a meter's intervals."""

    kind = "interval_begins"
    minutes: int

    @property
    def reads_clock(self) -> bool:
        return self.minutes > 60

    def on(self, times: LocalTimes, series: Series) -> Array:
        return self._begins(times).astype(float)

    def _begins(self, times: LocalTimes) -> np.ndarray:
        interval_s = 60 * self.minutes
        if self.minutes <= 60:
            return np.asarray(times.clock_s % interval_s < times.step_s)
        # An hour that the clocks skip or repeat changes the length of a longer interval.
        intervals = np.append(times.clock_before_s[0], times.clock_s) // interval_s
        return np.diff(np.maximum.accumulate(intervals)) > 0


@dataclass(frozen=True)
class IntervalHours(IntervalBegins):
    """The length of each step's interval."""

    kind = "interval_h"

    def on(self, times: LocalTimes, series: Series) -> Array:
        intervals = np.cumsum(self._begins(times))
        hours = times.step_h * np.bincount(intervals)[intervals]
        may_be_cut_off = (intervals == 0) | (intervals == intervals[-1])
        return np.asarray(np.where(may_be_cut_off, np.maximum(hours, self.minutes / 60), hours))


@dataclass(frozen=True)
class PeriodHours(Timetable):
    """The length of each step's month or year."""

    kind = "period_h"
    reads_clock = False
    period: str

    def on(self, times: LocalTimes, series: Series) -> Array:
        months = PERIOD_MONTHS[self.period]
        firsts, places = np.unique(months_since_1970(times.clock_s) // months * months, return_inverse=True)
        seconds = [times.first_second_of(n + months) - times.first_second_of(n) for n in firsts.tolist()]
        return np.array(seconds)[places] / 3600
