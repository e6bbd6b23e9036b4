"""When a daily job falls due, where it fits, and how much time it has left."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from model.conventions import DAY_S
from model.signals import AT_END, Array, Series
from model.units.timetables.base import LocalTimes, Timetable
from model.units.varying import Named, Varying, is_on, value_of

ROUNDING_H = 1e-3


def real_steps(duration_h: float, step_h: float) -> float:
    """A duration in steps. One that is meant to be whole, as 0.333 hours are at 5 minutes, becomes so."""
    steps = duration_h / step_h
    whole = max(round(steps), 1)
    return whole if abs(steps - whole) * step_h < ROUNDING_H else steps


@dataclass(frozen=True)
class JobDay:
    steps: slice
    may_begin: np.ndarray
    """For each step, whether a piece of the job may begin in it."""
    steps_left: np.ndarray
    """For each step, how many of the job's steps can still be done after it."""
    due_steps: float
    """0 for a day that has begun before the data."""
    is_stunted: np.ndarray
    """For each step, whether it belongs to a piece that a short day leaves no room to finish."""
    missed_h: Array
    """The work that does not fit, in the last step that is allowed."""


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
        is_partly_allowed = np.broadcast_to(value_of(self.allowed, series) > 0, count)
        schedule = self.allowed.schedule if isinstance(self.allowed, Named) else None
        loses_time = schedule.highest_skipped(times) > 0 if schedule else np.zeros(count, bool)
        job_steps = real_steps(self.duration_h, times.step_h)
        begins = times.day_begins(self.due_h)
        # The data may end within a day, whose other steps then count as allowed.
        unseen_steps = (round(3600 * self.due_h) - times.clock_s[-1] - times.step_s) % DAY_S // times.step_s
        for first, end in pairwise(sorted({0, *np.flatnonzero(begins).tolist(), count})):
            own = np.append(is_allowed[first:end], np.ones(unseen_steps * (end == count), bool))
            may_begin, steps_left, most_steps = self._room(own, math.ceil(job_steps))
            is_stunted = np.zeros(len(own), bool)
            missed_h = np.zeros(len(own))
            is_short = len(own) * times.step_s < DAY_S
            is_workday = is_partly_allowed[first:end].any() or own.any()
            # A skipped hour counts for the day that it shortens, which may end with it.
            is_workday |= is_short and loses_time[first : end + 1].any()
            if begins[first] and is_workday and most_steps < job_steps:
                if not is_short and not loses_time[first:end].any():
                    raise ValueError(self._misfit(times, first, is_partly_allowed[first:end]))
                if not self.interruptible:
                    is_stunted = _longest_stretch(own)
                    may_begin = np.zeros(len(own), bool)
                    most_steps = int(is_stunted.sum())
                    steps_left = most_steps - is_stunted.cumsum()
                missed_h[np.flatnonzero(own).max(initial=0)] = times.step_h * (job_steps - most_steps)
            due_steps = min(job_steps, most_steps) if begins[first] else 0
            seen = slice(end - first)
            yield JobDay(
                slice(first, end),
                may_begin[seen],
                steps_left[seen],
                due_steps,
                is_stunted[seen],
                missed_h[seen],
            )

    def _room(self, is_allowed: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray, int]:
        """For one day: `may_begin`, `steps_left`, and how many of the job's steps fit."""
        if self.interruptible:
            return is_allowed, is_allowed.sum() - is_allowed.cumsum(), min(int(is_allowed.sum()), steps)
        pieces = sliding_window_view(np.append(is_allowed, np.zeros(steps - 1, bool)), steps)
        fits = np.asarray(pieces.all(axis=1))
        last_step = np.flatnonzero(fits).max(initial=-steps) + steps - 1
        return fits, np.maximum(last_step - np.arange(len(fits)), 0), steps * bool(fits.any())

    def _misfit(self, times: LocalTimes, first: int, is_partly_allowed: np.ndarray) -> str:
        piece = "" if self.interruptible else " in one piece"
        may_fit_finer = int(is_partly_allowed.sum()) * times.step_h >= self.duration_h
        return (
            f"duration_h={self.duration_h:g} does not fit{piece} into the steps that are allowed in the "
            f"day from {times.text(first)}. Shorten it, widen allowed, or move due_h"
            + ". A step has to be allowed throughout, so a shorter step_minutes may help too"
            * may_fit_finer
        )


def _longest_stretch(is_allowed: np.ndarray) -> np.ndarray:
    stretches = np.cumsum(~is_allowed)
    return np.asarray(is_allowed & (stretches == np.bincount(stretches, is_allowed).argmax()))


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
class JobStunted(JobTimetable):
    kind = "job_stunted"

    def on(self, times: LocalTimes, series: Series) -> Array:
        return np.concatenate([day.is_stunted for day in self._days(times, series)]).astype(float)


@dataclass(frozen=True)
class JobMissed(JobTimetable):
    kind = "job_missed_h"

    def on(self, times: LocalTimes, series: Series) -> Array:
        return np.concatenate([day.missed_h for day in self._days(times, series)])


@dataclass(frozen=True)
class JobHoursLeft(JobTimetable):
    kind = "job_left_h"
    suffix = AT_END

    def on(self, times: LocalTimes, series: Series) -> Array:
        return times.step_h * np.concatenate([day.steps_left for day in self._days(times, series)])
