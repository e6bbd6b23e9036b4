"""One series from its own past, day by day, and on the local clock where it follows that."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from cachetools import LRUCache, cached

from model.forecast.knowledge import Track
from model.forecast.regression import Fit, Kinds, fitted
from model.signals import Array

# A week's forecasts are issued again to measure their errors.
KEPT_FITS = 9
SHARED_FORECAST_BYTES = 12 * 2**20
ENTRY_BYTES = 600
# A few hours cost no more than one step, and a plan will ask for them next.
LEAST_AHEAD_H = 6
# A series has broken with its past if so many hours depart from it by so many times the usual.
BREAK_H = 6
BREAK_FACTOR = 3

Reading = Callable[[int, int], Array]
"""A series' values from one step up to another."""


@dataclass(frozen=True)
class Evidence:
    """What a series is forecast from."""

    values: Reading
    guides: Reading
    """Series that bear on it and are known ahead, with a column for each. NaN is unknown."""


class Learner:
    def __init__(
        self, kinds: Callable[[int, int], Kinds], oldest: int, day_steps: int, weeks: int, *, is_spread: bool
    ) -> None:
        """The series begins at the step `oldest`."""
        self._kinds = kinds
        self._oldest = oldest
        self._day_steps = day_steps
        self._weeks = weeks
        self._is_spread = is_spread
        self._fits: LRUCache[int, Fit] = LRUCache(KEPT_FITS)
        self._latest: tuple[tuple[int, int] | None, Array] = None, np.empty(0)

    def expect(self, evidence: Evidence, known: int, first: int, steps: int) -> Array:
        """The steps from `first` on, given the values before the step `known`."""
        if (ahead := first + steps - known) <= 0:
            return evidence.values(first, first + steps)
        origin = self._day_of_fit(known)
        fit = self._fit(evidence, origin)
        size = fit.block_steps
        # A block is known with its first step.
        blocks = -((origin - known) // size)
        # Within a block, only a guide can bring news.
        if self._latest[0] != (origin, blocks) or len(self._latest[1]) < ahead or fit.guide_effects.any():
            count = -(-max(ahead, LEAST_AHEAD_H * self._day_steps // 24) // size)
            self._latest = (origin, blocks), self._expected(evidence, fit, origin, blocks, count).repeat(size)
        seen = evidence.values(min(first, known - 1), known)
        held = seen[-1:].repeat(origin + blocks * size - known)
        return np.concatenate([seen[len(seen) - (known - first) :], held, self._latest[1][:ahead]])[:steps]

    def _day_of_fit(self, known: int) -> int:
        """The first step of the last value's day, or of the first day that has a week before it."""
        day = self._day_steps
        return 0 if known == 0 else max((known - 1) // day, -(-self._oldest // day) + 7) * day

    def _fit(self, evidence: Evidence, origin: int) -> Fit:
        if origin not in self._fits:
            week_steps = 7 * self._day_steps
            span = origin - min((origin - self._oldest) // week_steps, self._weeks) * week_steps, origin
            self._fits[origin] = fitted(
                evidence.values(*span),
                self._kinds(*span),
                evidence.guides(*span),
                self._day_steps,
                self._is_spread,
            )
        return self._fits[origin]

    def _expected(self, evidence: Evidence, fit: Fit, origin: int, first: int, count: int) -> Array:
        """So many blocks from `first` on, counted from the step `origin`."""
        size = fit.block_steps
        day = self._day_steps // size
        begin, now, end = (origin + size * block for block in (first - day, first, first + count))
        read = evidence.values(begin - size * (day + fit.fence.lasting), now - size + 1)[::size]
        kinds = self._kinds(begin, end)[::size]
        return _blocks_ahead(fit, read, kinds, evidence.guides(begin, end)[::size], first, count)


def _key(fit: Fit, read: Array, kinds: Kinds, guides: Array, *blocks: int) -> tuple[object, ...]:
    return fit.identity, hash(read.tobytes() + kinds.tobytes() + guides.tobytes()), *blocks


# The runs of a sweep that differ only in their controller ask for the same forecasts.
@cached(LRUCache(SHARED_FORECAST_BYTES, lambda values: values.nbytes + ENTRY_BYTES), key=_key)
def _blocks_ahead(fit: Fit, read: Array, kinds: Kinds, guides: Array, first: int, count: int) -> Array:
    """From the last days' values, and the kinds and guides of the last day and of these blocks."""
    day = len(fit.shape)
    day_before, believed = _clipped(fit.fence.cleaned(read)[-2 * day :], *fit.limits).reshape(2, day)
    usual = fit.usual(np.arange(first - day, first + count), kinds, guides)
    expected = usual[day:] + fit.departure(believed - usual[:day], first, count)
    if share := _broken_share(believed - usual[:day], believed - day_before, fit.usual_departure):
        fading = np.exp(-np.arange(count) * 24 / day / BREAK_H)
        repeated = np.resize(believed, count) + (believed[-1] - day_before[-1]) * fading
        expected += share * (repeated - expected)
    # Weights that were fitted on a quiet past can turn a departure into far more than was ever seen.
    lowest = min(fit.fence.lower, believed.min())
    highest = max(fit.fence.upper, believed.max())
    return _clipped(expected, max(lowest, 0) if fit.limits[0] == 0 else lowest, highest)


def forget_shared_forecasts() -> None:
    """For a process with one controller, in which they would only take memory."""
    _blocks_ahead.cache_clear()
    fitted.cache_clear()


def _broken_share(departures: Array, changes: Array, usual_departure: float) -> float:
    """How far to repeat the last day instead: the last hours were far from usual, but like yesterday's.

    That happens after a lasting change, such as a shutdown, of which the weeks before it say nothing.
    """
    hours = slice(-BREAK_H * len(departures) // 24, None)
    departure = float(np.abs(departures[hours]).mean())
    allowed = max(float(np.abs(changes[hours]).mean()), usual_departure)
    return min(2 - 2 * BREAK_FACTOR * allowed / departure, 1) if departure > BREAK_FACTOR * allowed else 0.0


def _clipped(values: Array, lowest: float, highest: float) -> Array:
    """As `np.clip`, whose checks take several times as long as so short an array does."""
    return np.minimum(np.maximum(values, lowest), highest)


class LocalLearner:
    """A `Learner` for loads and tariffs, which move with the clock when that changes.

    The hour that the clock skips takes the value before it. The hour that it repeats counts once.
    """

    def __init__(self, learner: Learner, clock: Track, day_steps: int) -> None:
        """`clock` has the hours on the clock. A place is a step of that clock, and is 0 at step 0."""
        self._origin = -clock.first_step
        self._places = np.rint((clock.values - clock.values[self._origin]) * day_steps / 24).astype(int)
        self._reached = np.maximum.accumulate(self._places)
        self._day_steps = day_steps
        self._changes = (np.flatnonzero(np.diff(self._places) != 1) - self._origin).tolist()
        self._learner = learner

    def _by_place(self, reading: Reading, first: int, end: int) -> Array:
        step = int(self._reached.searchsorted(first)) - self._origin
        if self._is_steady(step, step + end - first) and self._places[self._origin + step] == first:
            return reading(step, step + end - first)
        places = np.arange(first, end)
        rows = np.minimum(np.searchsorted(self._reached, places), len(self._reached) - 1)
        steps = np.maximum(rows - (self._reached[rows] > places), 0) - self._origin
        return np.asarray(reading(int(steps[0]), int(steps[-1]) + 1)[steps - steps[0]])

    def _is_steady(self, first: int, end: int) -> bool:
        """Whether the clock does not change in these steps, or within a day before them."""
        return bisect_left(self._changes, first - self._day_steps) == bisect_right(self._changes, end)

    def expect(self, evidence: Evidence, known: int, first: int, steps: int) -> Array:
        if first + steps <= known:
            return evidence.values(first, first + steps)
        placed = Evidence(partial(self._by_place, evidence.values), partial(self._by_place, evidence.guides))
        if self._is_steady(first, first + steps):
            shift = int(self._places[self._origin + known]) - known
            return self._learner.expect(placed, known + shift, first + shift, steps)
        places = self._places[self._origin + known : self._origin + first + steps]
        known_place = int(self._reached[self._origin + known - 1]) + 1
        first_place = min(int(places.min()), known_place)
        expected = self._learner.expect(placed, known_place, first_place, int(places.max()) + 1 - first_place)
        return np.concatenate([evidence.values(first, known), expected[places - first_place]])
