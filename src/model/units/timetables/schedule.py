"""A value by the day of the week, the hour and the month, as a plant file writes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from model.parameters import near_miss
from model.signals import Array, Series
from model.units.timetables.base import LocalTimes, Timetable

DAYS = "mon", "tue", "wed", "thu", "fri", "sat", "sun"
GROUPS = {"weekdays": DAYS[:5], "weekends": DAYS[5:]}
MONTHS = tuple(range(1, 13))
KEYS = "days", "hours", "months", "value"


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

    def applies(self, times: LocalTimes) -> np.ndarray:
        first, end = self.hours
        combine = np.logical_and if first < end else np.logical_or
        return np.asarray(
            combine(times.hour >= first, times.hour < end)
            & np.isin(times.weekday, [DAYS.index(day) for day in self.days])
            & np.isin(times.months_since_1970 % 12 + 1, self.months)
        )


@dataclass(frozen=True)
class ClockSchedule(Timetable):
    kind = "schedule"
    value: float
    entries: tuple[Entry, ...]

    @property
    def levels(self) -> list[float]:
        return [self.value, *(entry.value for entry in self.entries)]

    def on(self, times: LocalTimes, series: Series) -> Array:
        values = np.full(len(times.clock_s), self.value)
        for entry in self.entries:
            values[entry.applies(times)] = entry.value
        return values


def _as_list(written: Any) -> list[Any]:
    return list(written) if isinstance(written, list | tuple) else [written]


def _days(written: Any) -> tuple[str, ...]:
    words = [str(word).lower() for word in _as_list(written)]
    if not words or not set(words) <= {*DAYS, *GROUPS}:
        raise ValueError(f"days must be weekdays, weekends or a list such as [mon, sat], not {written!r}")
    named = {day for word in words for day in GROUPS.get(word, [word])}
    return tuple(day for day in DAYS if day in named)


def _hours(written: Any) -> tuple[float, float]:
    hours = _as_list(written)
    are_hours = all(type(hour) in (int, float) and 0 <= hour <= 24 for hour in hours)
    if len(hours) != 2 or not are_hours or hours[0] == hours[1]:
        raise ValueError(
            f"hours must be a start and another end from 0 to 24, such as [22, 6.5], not {written!r}"
        )
    return float(hours[0]), float(hours[1])


def _months(written: Any) -> tuple[int, ...]:
    months = _as_list(written)
    if not months or not all(type(month) is int and month in MONTHS for month in months):
        raise ValueError(f"months must be a list of numbers from 1 to 12, not {written!r}")
    return tuple(sorted(set(months)))
