"""A value by the day of the week, the hour and the month, as a plant file writes it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from model.conventions import DAY_S, parse_zone
from model.parameters import near_miss, written_hours
from model.signals import Array, Series
from model.units.timetables.base import LocalTimes, Seconds, Timetable, months_since_1970

DAYS = "mon", "tue", "wed", "thu", "fri", "sat", "sun"
GROUPS = {"weekdays": DAYS[:5], "weekends": DAYS[5:]}
MONTHS = tuple(range(1, 13))
KEYS = "days", "hours", "months", "value"
# 1 January 1970 was a Thursday.
FIRST_WEEKDAY = 3


@dataclass(frozen=True)
class Entry:
    value: float
    days: tuple[str, ...] = DAYS
    hours: tuple[float, float] = (0.0, 24.0)
    months: tuple[int, ...] = MONTHS

    @classmethod
    def parsed(cls, written: Mapping[str, Any], value: float) -> Self:
        for key in written:
            if key not in KEYS:
                raise ValueError(f"unknown key {key}. {near_miss(str(key), KEYS)}")
        days = _days(written.get("days", DAYS))
        return cls(value, days, _hours(written.get("hours", (0, 24))), _months(written.get("months", MONTHS)))

    def written(self) -> dict[str, Any]:
        return {"days": [*self.days], "hours": [*self.hours], "months": [*self.months], "value": self.value}

    @property
    def edges_s(self) -> list[int]:
        """Its hours, in seconds from midnight."""
        return [round(3600 * hour) for hour in self.hours]

    def applies(self, clock_s: Seconds) -> np.ndarray:
        first_s, end_s = self.edges_s
        days, seconds = np.divmod(clock_s, DAY_S)
        combine = np.logical_and if first_s <= end_s else np.logical_or
        return np.asarray(
            combine(seconds >= first_s, seconds < end_s)
            & np.isin((days + FIRST_WEEKDAY) % 7, [DAYS.index(day) for day in self.days])
            & np.isin(months_since_1970(clock_s) % 12 + 1, self.months)
        )


@dataclass(frozen=True)
class ClockSchedule(Timetable):
    kind = "schedule"
    value: float
    entries: tuple[Entry, ...]
    timezone: str | None = None
    """Whose clock it follows, if not the site's."""

    @property
    def levels(self) -> list[float]:
        return [self.value, *(entry.value for entry in self.entries)]

    @property
    def reads_clock(self) -> bool:
        return self.timezone is None and len(set(self.levels)) > 1

    def on(self, times: LocalTimes, series: Series) -> Array:
        """Its mean over each step."""
        clock_s = self._own(times).clock_s
        values = self._at(clock_s)
        for step, levels, lengths_s in self._pieces(clock_s, clock_s + times.step_s):
            values[step] = levels @ lengths_s / times.step_s if np.ptp(levels) else levels[0]
        return values

    def highest(self, times: LocalTimes) -> Array:
        """The most that it is within each step."""
        clock_s = self._own(times).clock_s
        return self._highest(clock_s, clock_s + times.step_s)

    def highest_skipped(self, times: LocalTimes) -> Array:
        """The most that it is in what the clocks skip before each step, or -inf where they skip nothing."""
        own = self._own(times)
        first_s = own.clock_before_s + own.step_s
        return np.where(first_s < own.clock_s, self._highest(first_s, own.clock_s), -np.inf)

    def due_at_ends(self, times: LocalTimes, strictest: Callable[[Any], float]) -> Array:
        """As a limit at the end of each step. One that began in it, or in a skipped hour, is due there."""
        own = self._own(times)
        ends_s = own.clock_s + own.step_s
        values = self._at(own.clock_after_s)
        for step, levels, _ in self._pieces(own.clock_s, np.maximum(ends_s, own.clock_after_s)):
            values[step] = strictest([values[step], *levels[1:][np.diff(levels) != 0]])
        return values

    def _own(self, times: LocalTimes) -> LocalTimes:
        return replace(times, zone=parse_zone(self.timezone)) if self.timezone else times

    def _at(self, clock_s: Seconds) -> Array:
        values = np.full(len(clock_s), self.value)
        for entry in self.entries:
            values[entry.applies(clock_s)] = entry.value
        return values

    def _highest(self, firsts_s: Seconds, ends_s: Seconds) -> Array:
        values = self._at(firsts_s)
        for span, levels, _ in self._pieces(firsts_s, ends_s):
            values[span] = levels.max()
        return values

    def _pieces(self, firsts_s: Seconds, ends_s: Seconds) -> Iterator[tuple[int, Array, Seconds]]:
        """For each span of the clock with an edge inside: its place, and its pieces' levels and lengths."""
        edges_s = np.unique([0, *(edge_s % DAY_S for entry in self.entries for edge_s in entry.edges_s)])
        edges_s = np.append(edges_s, edges_s + DAY_S)
        midnights_s = firsts_s // DAY_S * DAY_S
        firsts = np.searchsorted(edges_s, firsts_s - midnights_s, side="right")
        ends = np.searchsorted(edges_s, ends_s - midnights_s)
        if not (spans := np.flatnonzero(firsts < ends).tolist()):
            return
        starts_s = [np.append(firsts_s[n], midnights_s[n] + edges_s[firsts[n] : ends[n]]) for n in spans]
        levels = np.split(self._at(np.concatenate(starts_s)), np.cumsum([len(own) for own in starts_s[:-1]]))
        for span, own_levels, own_s in zip(spans, levels, starts_s, strict=True):
            yield span, own_levels, np.diff(own_s, append=ends_s[span])


def _as_list(written: Any) -> list[Any]:
    return list(written) if isinstance(written, list | tuple) else [written]


def _days(written: Any) -> tuple[str, ...]:
    words = [str(word).lower() for word in _as_list(written)]
    if not words or not set(words) <= {*DAYS, *GROUPS}:
        raise ValueError(f"days must be weekdays, weekends or a list such as [mon, sat], not {written!r}")
    named = {day for word in words for day in GROUPS.get(word, [word])}
    return tuple(day for day in DAYS if day in named)


def _hours(written: Any) -> tuple[float, float]:
    hours = [written_hours(hour) for hour in _as_list(written)]
    are_hours = all(type(hour) in (int, float) and 0 <= hour <= 24 for hour in hours)
    if len(hours) != 2 or not are_hours or hours[0] == hours[1] or hours == [24, 0]:
        raise ValueError(
            f"hours must be a start and another end from 0 to 24, such as [22, 6.5], not {written!r}"
        )
    return float(hours[0]), float(hours[1])


def _months(written: Any) -> tuple[int, ...]:
    months = [int(x) if isinstance(x, str) and x.isdecimal() else x for x in _as_list(written)]
    if not months or not all(type(month) is int and month in MONTHS for month in months):
        raise ValueError(f"months must be a list of numbers from 1 to 12, not {written!r}")
    return tuple(sorted(set(months)))
