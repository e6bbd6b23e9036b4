"""When a daily job falls due, where it fits, and how much time it has left."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from model.signals import AT_END, Array, Series
from model.units.timetables.base import LocalTimes, Timetable
from model.units.varying import Named, Varying, is_on


def whole_steps(duration_h: float, step_h: float) -> int:
    return math.ceil(duration_h / step_h - 1e-9)


@dataclass(frozen=True)
class JobDay:
    steps: slice
    may_begin: np.ndarray
    """For each step, whether a piece of the job may begin in it."""
    steps_left: np.ndarray
    """For each step, how many of the job's steps can still be done after it."""
    due_steps: int
    """0 for a day that has begun before the data."""


@dataclass(frozen=True)
class JobTimetable(Timetable):
    allowed: Varying
    duration_h: float
    due_h: float
    interruptible: bool

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.allowed.series,) if isinstance(self.allowed, Named) else ()

    def _days(self, times: LocalTimes, series: Series) -> Iterator[JobDay]:
        count = len(times.clock_s)
        is_allowed = np.broadcast_to(is_on(self.allowed, series), count)
        begins = times.day_begins(self.due_h)
        # The data may end within a day, whose other steps then count as allowed.
        unseen_steps = int((self.due_h - times.hour[-1] - times.step_h + 1e-9) % 24 / times.step_h)
        for first, end in pairwise(sorted({0, *np.flatnonzero(begins).tolist(), count})):
            own = np.append(is_allowed[first:end], np.ones(unseen_steps * (end == count), bool))
            may_begin, steps_left, most_steps = self._room(own, whole_steps(self.duration_h, times.step_h))
            due_steps = self._due_steps(times, first, own, most_steps) if begins[first] else 0
            yield JobDay(slice(first, end), may_begin[: end - first], steps_left[: end - first], due_steps)

    def _room(self, is_allowed: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray, int]:
        """For one day: `may_begin`, `steps_left`, and how many of the job's steps fit."""
        if self.interruptible:
            return is_allowed, is_allowed.sum() - is_allowed.cumsum(), min(int(is_allowed.sum()), steps)
        pieces = sliding_window_view(np.append(is_allowed, np.zeros(steps - 1, bool)), steps)
        fits = np.asarray(pieces.all(axis=1))
        last_step = np.flatnonzero(fits).max(initial=-steps) + steps - 1
        return fits, np.maximum(last_step - np.arange(len(fits)), 0), steps * bool(fits.any())

    def _due_steps(self, times: LocalTimes, first: int, is_allowed: np.ndarray, most_steps: int) -> int:
        """A day with no allowed step is a day off. On one that the clocks cut short, it does what fits."""
        is_cut_short = len(is_allowed) * times.step_h < 24 - 1e-9
        if most_steps < whole_steps(self.duration_h, times.step_h) and is_allowed.any() and not is_cut_short:
            piece = "" if self.interruptible else " in one piece"
            raise ValueError(
                f"duration_h={self.duration_h:g} does not fit{piece} into the steps that are allowed in the "
                f"day from {times.text(first)}. Shorten it, widen allowed, or move due_h"
            )
        return most_steps


@dataclass(frozen=True)
class JobDue(JobTimetable):
    """The hours of work that fall due in each step, for each hour of the step."""

    kind = "job_due"

    def on(self, times: LocalTimes, series: Series) -> Array:
        due = np.zeros(len(times.clock_s))
        for day in self._days(times, series):
            due[day.steps.start] = day.due_steps
        return due

    def wrapped(self, values: Array, day_steps: int) -> Array:
        """Without the job of a last day that is cut off."""
        last_steps = day_steps * 23 // 24 - 1
        return np.append(values[:-last_steps], np.zeros(last_steps)) if len(values) > day_steps else values


@dataclass(frozen=True)
class JobMayBegin(JobTimetable):
    kind = "job_may_begin"

    def on(self, times: LocalTimes, series: Series) -> Array:
        return np.concatenate([day.may_begin for day in self._days(times, series)]).astype(float)


@dataclass(frozen=True)
class JobHoursLeft(JobTimetable):
    kind = "job_left_h"
    suffix = AT_END

    def on(self, times: LocalTimes, series: Series) -> Array:
        return times.step_h * np.concatenate([day.steps_left for day in self._days(times, series)])
