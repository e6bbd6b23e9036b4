"""One series from its own past: a weekly profile, and regressions on the latest departures from it."""

import hashlib
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
from cachetools import LRUCache, cached
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from model.forecast.knowledge import Track
from model.signals import Array

# A value beyond the fence is believed once it has lasted this long.
LASTING_H = 3
# Even then it is cut at this many widths of the fence beyond it, until it has widened the fence.
BELIEVED_WIDTHS = 1
# What comes in this share of the weeks is usual, as a weekly event that a holiday interrupts.
USUAL_SHARE = 0.6
# The level is corrected four times a day, and the correction fades within two days.
LEVEL_UPDATES_A_DAY = 4
LEVEL_REACH_DAYS = 2
# The latest departure changes only these first hours, so the rest of a forecast stays as it was.
NOWCAST_H = 6
# Spikes beyond these quantiles would otherwise be expected to return.
SPREAD_QUANTILES = 0.01, 0.99
RIDGE = 0.01
# A week's forecasts are issued again to measure their errors.
KEPT_FITS = 9
# The runs of a sweep learn from the same days, so a process keeps this many fits for all of them.
SHARED_FITS = 400

Reading = Callable[[int, int], Array]
"""A series' values from one step up to another."""


@dataclass(frozen=True)
class Fence:
    lower: float
    upper: float
    lasting: int
    """In values of the series."""

    @classmethod
    def around(cls, days: Array) -> Self:
        """The fence that lies as far again beyond what is usual. `days` has a row for each day."""
        rank = max(math.ceil(USUAL_SHARE * len(days) / 7), 2)
        lowest = np.sort(days.min(axis=1))[rank - 1]
        highest = np.sort(days.max(axis=1))[-rank]
        margin = max(highest - lowest, abs(highest), abs(lowest))
        return cls(lowest - margin, highest + margin, LASTING_H * days.shape[1] // 24)

    def cleaned(self, values: Array) -> Array:
        """The values with each outlier replaced by the last that was believed. It looks only backwards."""
        if self.lower <= values.min() and values.max() <= self.upper:
            return values
        spells = sliding_window_view(
            np.pad(values, (self.lasting - 1, 0), constant_values=self.middle), self.lasting
        )
        has_lasted = ((spells > self.upper) | (spells < self.lower)).all(axis=1)
        is_believed = has_lasted | ((self.lower <= values) & (values <= self.upper))
        last_believed = np.maximum.accumulate(np.where(is_believed, np.arange(len(values)), -1))
        if reach := BELIEVED_WIDTHS * (self.upper - self.lower):
            values = np.clip(values, self.lower - reach, self.upper + reach)
        return np.where(last_believed < 0, self.middle, values[last_believed])

    @property
    def middle(self) -> float:
        return (self.lower + self.upper) / 2


@dataclass
class Fit:
    """What has been learned for one day. It counts in blocks, over which the data hold one value."""

    first: int
    """The step at which its day begins."""
    block_steps: int
    profile: Array
    """The week that begins with its day."""
    shape: Array
    """What a departure is proportional to: the profile for a series that rests at night, or else 1."""
    floor: float
    limits: tuple[float, float]
    fence: Fence
    seen: tuple[float, float]
    """The least and the most that was believed, or the fence if that is wider."""
    level_gains: Array
    nowcast_gains: Array


class Learner:
    def __init__(
        self, reading: Reading, oldest: int, day_steps: int, weeks: int, *, is_spread: bool = False
    ) -> None:
        """The series begins at the step `oldest`. `expect` reads only as far as it is told."""
        self._reading = reading
        self._oldest = oldest
        self._day_steps = day_steps
        self._weeks = weeks
        self._is_spread = is_spread
        self._fit_of_day = lru_cache(maxsize=KEPT_FITS)(self._fitted)
        self._level: tuple[tuple[int, int], Array] | None = None
        self._latest: tuple[tuple[int, int], Array] | None = None

    def expect(self, known: int, first: int, steps: int) -> Array:
        """The steps from `first` on, given the values before the step `known`."""
        if (ahead := first + steps - known) <= 0:
            return self._reading(first, first + steps)
        day_first = self._day_of_fit(known)
        fit = self._fit_of_day(day_first)
        # A block is known with its first step.
        blocks = -((fit.first - known) // fit.block_steps)
        held = fit.first + blocks * fit.block_steps - known
        if self._latest is None or self._latest[0] != (day_first, blocks) or len(self._latest[1]) < ahead:
            expected = self._nowcast(fit, blocks, -(-ahead // fit.block_steps))
            self._latest = (day_first, blocks), expected.repeat(fit.block_steps)
        if first == known and not held:
            return self._latest[1][:steps]
        seen = self._reading(min(first, known - 1), known)
        parts = seen[len(seen) - (known - first) :], seen[-1:].repeat(held), self._latest[1][:ahead]
        return np.concatenate(parts)[:steps]

    def _day_of_fit(self, known: int) -> int:
        """The first step of the last value's day, or of the first day that has a week before it."""
        day = self._day_steps
        return 0 if known == 0 else max((known - 1) // day, -(-self._oldest // day) + 7) * day

    def _blocks(self, fit: Fit, first: int, last: int) -> Array:
        """The values that are believed."""
        size = fit.block_steps
        earlier = fit.fence.lasting
        values = self._reading(fit.first + (first - earlier) * size, fit.first + (last - 1) * size + 1)[
            ::size
        ]
        return _clipped(fit.fence.cleaned(values)[earlier:], *fit.limits)

    def _levelled(self, fit: Fit, update: int, count: int) -> Array:
        """The profile from a day before the block `update` on, corrected by that day's departure."""
        day = len(fit.profile) // 7
        if self._level is None or self._level[0] != (fit.first, update) or len(self._level[1]) < day + count:
            places = np.arange(update - day, update + max(count, LEVEL_REACH_DAYS * day) + day)
            curve = fit.profile.take(places, mode="wrap")
            shape = fit.shape.take(places, mode="wrap")
            departure = self._blocks(fit, update - day, update) - curve[:day]
            gains = np.concatenate([np.full(day, fit.level_gains[0, 0]), fit.level_gains[0]])
            curve[: len(gains)] += gains * shape[: len(gains)] * _recent(departure, shape[:day], day)[-1]
            self._level = (fit.first, update), curve
        return self._level[1]

    def _nowcast(self, fit: Fit, known: int, count: int) -> Array:
        day = len(fit.profile) // 7
        hour = day // 24
        reach = fit.nowcast_gains.shape[1]
        since = known % (day // LEVEL_UPDATES_A_DAY)
        curve = self._levelled(fit, known - since, since + max(count, reach))[day + since - 3 * hour :]
        shape = fit.shape.take(np.arange(known - 3 * hour, known + reach), mode="wrap")
        latest = self._blocks(fit, known - 3 * hour, known)
        departure = latest - curve[: 3 * hour]
        total = np.add.reduce
        features = [
            total(departure[-n:]) / n / (total(shape[3 * hour - n : 3 * hour]) / n + fit.floor)
            for n in _spans(hour)
        ]
        expected = curve[3 * hour : 3 * hour + max(count, reach)].copy()
        expected[:reach] += shape[3 * hour :] * (features @ fit.nowcast_gains)
        # Gains that were fitted on a quiet past can turn a departure into far more than was ever seen.
        seen = [*fit.seen, *latest.tolist()]
        lowest = max(min(seen), 0) if fit.limits[0] == 0 else min(seen)
        return _clipped(expected, lowest, max(seen))

    def _fitted(self, first: int) -> Fit:
        week_steps = 7 * self._day_steps
        weeks = min((first - self._oldest) // week_steps, self._weeks)
        return _fit(self._reading(first - weeks * week_steps, first), first, self._day_steps, self._is_spread)


@cached(LRUCache(SHARED_FITS), key=lambda past, *others: (hashlib.sha1(past.tobytes()).digest(), *others))
def _fit(past: Array, first: int, day_steps: int, is_spread: bool) -> Fit:
    """What whole weeks of the past say of the day that begins with the step `first`."""
    size = block_steps(past, day_steps // 24)
    past = past[::size]
    day = day_steps // size
    fence = Fence.around(past.reshape(-1, day))
    past = fence.cleaned(past)
    seen = min(fence.lower, past.min()), max(fence.upper, past.max())
    limits = (0.0 if past.min() >= 0 and not is_spread else -np.inf), np.inf
    if is_spread:
        low, high = np.quantile(past, SPREAD_QUANTILES)
        past = np.clip(past, low, high)
        limits = (low - 1e-9, high)
    profiles = _profiles(past.reshape(-1, 7, day), is_spread)
    rests = limits[0] == 0 and profiles[-1].min() < 0.01 * profiles[-1].max()
    shapes = profiles / profiles[-1].max() if rests else np.ones_like(profiles)

    departure = past - profiles.ravel()
    shape = shapes.ravel()
    level = _recent(departure, shape, day)
    level_gains = _gains([level], departure, shape, LEVEL_REACH_DAYS * day, day)
    blocks = np.arange(len(past))
    since = blocks % (day // LEVEL_UPDATES_A_DAY)
    departure = departure - level_gains[0, since] * shape * np.append(0, level)[blocks - since]
    floor = _floor(shapes[-1])
    features = [_mean(departure, n) / (_mean(shape, n) + floor) for n in _spans(day // 24)]
    nowcast_gains = _gains(features, departure, shape, NOWCAST_H * day // 24, day // 24)
    return Fit(first, size, profiles[-1], shapes[-1], floor, limits, fence, seen, level_gains, nowcast_gains)


def _profiles(past: Array, is_spread: bool) -> Array:
    """For each week, its mean day and as much of the weekdays' pattern as recurs from week to week."""
    weeks, _, day = past.shape
    if is_spread:
        days = past.reshape(-1, day)
        pattern = _recurring(days - days.mean(axis=1, keepdims=True))
        return np.tile(np.median(days.mean(axis=1)) + pattern, (weeks, 7))
    mean_days = past.mean(axis=1, keepdims=True)
    return np.tile(mean_days[:, 0], 7) + _recurring((past - mean_days).reshape(weeks, -1))


def _recurring(repeats: Array) -> Array:
    """The mean of the rows, shrunk by the part of its variance that chance explains."""
    mean = repeats.mean(axis=0)
    if len(repeats) < 2 or not (power := np.mean(mean**2)):
        return np.zeros_like(mean)
    return np.asarray(mean * max(1 - repeats.var(axis=0, ddof=1).mean() / len(repeats) / power, 0))


def block_steps(values: Array, hour_steps: int) -> int:
    """For how many steps the data hold each value, up to an hour."""
    # Means of equal values differ in their last digits.
    changes = np.flatnonzero(np.abs(np.diff(values)) > 1e-9 * np.abs(values[1:])) + 1
    return int(np.gcd.reduce(changes, initial=hour_steps))


def _clipped(values: Array, lowest: float, highest: float) -> Array:
    """As `np.clip`, whose checks take several times as long as so short an array does."""
    return np.minimum(np.maximum(values, lowest), highest)


def _spans(hour: int) -> list[int]:
    return sorted({1, hour, 3 * hour})


def _floor(shape: Array) -> float:
    """What is added to a shape, so that a departure at dawn is not taken for one of the whole day."""
    return 0.1 * float(shape.min() < 1)


def _mean(values: Array, count: int) -> Array:
    """The mean of each value and those just before it."""
    sums = np.cumsum(values)
    return np.asarray((sums - np.concatenate([np.zeros(count), sums[:-count]])) / count)


def _recent(departure: Array, shape: Array, day: int) -> Array:
    return np.asarray(_mean(departure, day) / np.maximum(_mean(shape, day), 0.05))


def _gains(features: list[Array], target: Array, shape: Array, leads: int, fading: int) -> Array:
    """For each lead, least squares of the target on the features times the shape. The last leads fade out."""
    size = fft.next_fast_len(len(target) + leads, real=True)
    count = len(features)
    pairs = list(combinations_with_replacement(range(count), 2))
    early = np.array([*(features[a] * features[b] for a, b in pairs), *features])
    late_spectra = fft.rfft(np.array([shape**2, shape * target]), size).repeat([len(pairs), count], axis=0)
    # For each lead, the sum of the products of early values and the late values that much later.
    products = fft.irfft(late_spectra * fft.rfft(early[:, ::-1], size), size)
    lagged = products[:, len(target) : len(target) + leads]
    by_pair = np.empty((count, count, leads))
    for (a, b), sums in zip(pairs, lagged, strict=False):
        by_pair[a, b] = sums
        by_pair[b, a] = sums
    moments = by_pair.transpose(2, 0, 1)
    links = lagged[len(pairs) :].T
    ridge = RIDGE * np.trace(moments, axis1=1, axis2=2).mean() / len(features)
    if ridge < 1e-18 * len(target):
        return np.zeros((len(features), leads))
    gains = np.linalg.solve(moments + ridge * np.eye(len(features)), links[:, :, None])[:, :, 0].T
    return np.asarray(gains * np.minimum(np.arange(leads, 0, -1) / (fading + 1), 1))


class LocalLearner:
    """A `Learner` for loads and tariffs, which move with the clock when that changes.

    The hour that the clock skips takes the value before it. The hour that it repeats counts once.
    """

    def __init__(
        self, reading: Reading, clock: Track, oldest: int, day_steps: int, weeks: int, *, is_spread: bool
    ) -> None:
        """`clock` has the hours on the clock. A place is a step of that clock, and is 0 at step 0."""
        self._reading = reading
        self._origin = -clock.first_step
        self._places = np.rint((clock.values - clock.values[self._origin]) * day_steps / 24).astype(int)
        self._reached = np.maximum.accumulate(self._places)
        self._day_steps = day_steps
        self._changes = (np.flatnonzero(np.diff(self._places) != 1) - self._origin).tolist()
        self._learner = Learner(self._by_place, oldest, day_steps, weeks, is_spread=is_spread)

    def _by_place(self, first: int, end: int) -> Array:
        step = int(self._reached.searchsorted(first)) - self._origin
        if self._is_steady(step, step + end - first) and self._places[self._origin + step] == first:
            return self._reading(step, step + end - first)
        places = np.arange(first, end)
        rows = np.minimum(np.searchsorted(self._reached, places), len(self._reached) - 1)
        steps = np.maximum(rows - (self._reached[rows] > places), 0) - self._origin
        return np.asarray(self._reading(int(steps[0]), int(steps[-1]) + 1)[steps - steps[0]])

    def _is_steady(self, first: int, end: int) -> bool:
        """Whether the clock does not change in these steps, or within a day before them."""
        return bisect_left(self._changes, first - self._day_steps) == bisect_right(self._changes, end)

    def expect(self, known: int, first: int, steps: int) -> Array:
        if first + steps <= known:
            return self._reading(first, first + steps)
        if self._is_steady(first, first + steps):
            shift = int(self._places[self._origin + known]) - known
            return self._learner.expect(known + shift, first + shift, steps)
        places = self._places[self._origin + known : self._origin + first + steps]
        known_place = int(self._reached[self._origin + known - 1]) + 1
        first_place = min(int(places.min()), known_place)
        expected = self._learner.expect(known_place, first_place, int(places.max()) + 1 - first_place)
        return np.concatenate([self._reading(first, known), expected[places - first_place]])
