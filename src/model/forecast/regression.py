"""What some weeks of a series say of the days after them.

The series is the effect of its guides, such as the weather, plus that of the kind of day, plus the mean day
of the last week. Ridge regression then learns how long the latest departures from that sum last.
"""

import hashlib
import itertools
import math
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from cachetools import LRUCache, cached
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from model.forecast.outliers import Fence
from model.signals import Array

# Spikes beyond these quantiles would otherwise be expected to return.
SPREAD_QUANTILES = 0.01, 0.99
# The hours within which the effect of an input may fade, in the order of `Fit.inputs`.
FADING_H = (
    (0.2, 1, 6),  # The last departure.
    (0.2, 2),  # The one before.
    (2, 8, 32),  # Their mean over three hours.
    (8, 96),  # Their mean over a day.
    (1, 4),  # The departure at the same minute of the last hour, less that hour's mean.
    (8, 96),  # The departure a day earlier.
    (np.inf,),  # What the mean day of all weeks would add.
    (np.inf,),  # The same for that of the last week.
)
TRAINED_LEADS_H = 0, 0.25, 0.5, 1, 2, 3, 5, 8, 12, 17, 23, 34, 47
MOST_ISSUES_A_DAY = 20
RIDGE = 0.005
# Below this share of its highest, the mean day is at rest.
RESTING_SHARE = 0.01
# Errors above this share of the mean error count by their size, and not by its square.
ROBUST_SHARE = 0.3
REWEIGHTINGS = 2
HOLIDAY_ROUNDS = 8
LEAST_GUIDED_DAYS = 3
# Weather that explains less of the changes from day to day may do so by chance, and is left out.
LEAST_EXPLAINED_SHARE = 0.25
# The runs of a sweep learn from the same days, so a process keeps this many fits for all of them.
SHARED_FITS = 400

Kinds = NDArray[np.int64]
"""For each value, the weekday that its day is like."""


@dataclass
class Fit:
    """It counts in blocks, over which the data hold one value, from the end of the weeks on."""

    block_steps: int
    fence: Fence
    limits: tuple[float, float]
    shape: Array
    """What a departure is proportional to: the mean day of a series that rests at night, or else 1."""
    guide_means: Array
    guide_effects: Array
    kind_effects: Array
    mean_day: Array
    alternatives: Array
    """What other mean days would add to that one, with a column for each."""
    weights: Array
    usual_departure: float
    """Its mean size on a usual day."""
    identity: object = field(default_factory=object)
    """What is worked out from it can be kept under this, without keeping the fit."""

    def usual(self, blocks: NDArray[np.int64], kinds: Kinds, guides: Array) -> Array:
        places = blocks % len(self.shape)
        usual = self.mean_day[places] + self.kind_effects[kinds, places]
        if self.guide_effects.any():
            usual += (self.shape[places] > RESTING_SHARE) * (
                np.nan_to_num(guides - self.guide_means) @ self.guide_effects
            )
        return np.asarray(usual)

    def departure(self, last_day: Array, first: int, count: int) -> Array:
        """What is expected of so many blocks from `first` on, after the departures of the day before."""
        day = len(self.shape)
        leads = np.arange(count)
        inputs = _inputs(last_day[None], np.array([first]), leads, self.shape, self.alternatives[None])
        # A product of matrices would round by how many blocks are asked for.
        return np.asarray((inputs[0][:, _INPUT_OF_TERM] * _fading(day, count) * self.weights).sum(axis=1))


_INPUT_OF_TERM = [place for place, hours in enumerate(FADING_H) for _ in hours]


@lru_cache(maxsize=32)
def _fading(day: int, count: int) -> Array:
    """For each lead, what is left of each term."""
    return np.exp(-np.arange(count)[:, None] * 24 / day / np.concatenate(FADING_H))


def _inputs(
    last_days: Array, firsts: NDArray[np.int64], leads: NDArray[np.int64], shape: Array, alternatives: Array
) -> Array:
    """By issue, lead and input. Each issue has the departures of a day, and begins with one of `firsts`."""
    day = len(shape)
    spans = _spans(day)
    places = (firsts[:, None] + leads) % day
    last_hours = last_days[:, -day // 24 :]
    levels = last_days @ spans
    if shape.min() < 1:
        # The floor keeps a departure at dawn from being taken for one of the whole day.
        levels /= shape[(firsts[:, None] + np.arange(day)) % day] @ spans + [0.1, 0.1, 0.1, 0.01]
    return np.concatenate(
        [
            levels[:, None] * shape[places, None],
            (last_hours - last_hours.mean(axis=1, keepdims=True))[:, leads % (day // 24), None],
            last_days[:, leads % day, None],
            alternatives[np.arange(len(firsts))[:, None], places],
        ],
        axis=2,
    )


@lru_cache
def _spans(day: int) -> Array:
    """The weights on a day's values that give its last, the one before, and the means of 3 and 24 hours."""
    spans = np.zeros((day, 4))
    spans[-1, 0] = spans[-2, 1] = 1
    spans[-day // 8 :, 2] = 8 / day
    spans[:, 3] = 1 / day
    return spans


def _key(past: Array, kinds: Kinds, guides: Array, *others: object) -> tuple[object, ...]:
    return hashlib.sha1(past.tobytes() + kinds.tobytes() + guides.tobytes()).digest(), *others


@cached(LRUCache(SHARED_FITS), key=_key)
def fitted(past: Array, kinds: Kinds, guides: Array, day_steps: int, is_spread: bool) -> Fit:
    """`past` holds whole weeks. `guides` has a column for each, with NaN where it is not known."""
    size = block_steps(past, day_steps // 24)
    day = day_steps // size
    past = past[::size]
    kinds = kinds[::size].reshape(-1, day)
    guides = guides[::size]
    fence = Fence.around(past.reshape(-1, day))
    past = fence.cleaned(past)
    limits = (0.0 if past.min() >= 0 and not is_spread else -np.inf), np.inf
    if is_spread:
        low, high = np.quantile(past, SPREAD_QUANTILES)
        past = np.clip(past, low, high)
        limits = (low - 1e-9, high)
    days = past.reshape(-1, day)
    mean_day = days.mean(axis=0)
    rests = limits[0] == 0 and mean_day.min() < RESTING_SHARE * mean_day.max()
    shape = mean_day / mean_day.max() if rests else np.ones(day)

    guide_means = np.nansum(guides, axis=0) / np.maximum(np.isfinite(guides).sum(axis=0), 1)
    guided = np.tile(shape > RESTING_SHARE, len(days))[:, None] * (guides - guide_means)
    guide_effects = _guide_effects(days - _of_kinds(_kind_effects(days, kinds), kinds), guided, is_spread)
    days = days - (np.nan_to_num(guided) @ guide_effects).reshape(days.shape)
    kind_effects = _kind_effects(days, kinds) * (not is_spread)
    days = days - _of_kinds(kind_effects, kinds)

    # For each day after the first, and for the day to come, the means that were known when it began.
    sums = np.cumsum(np.vstack([np.zeros(day), days]), axis=0)
    counts = np.arange(1, len(days) + 1)
    of_all = sums[1:] / counts[:, None]
    of_week = (sums[1:] - sums[np.maximum(counts - 7, 0)]) / np.minimum(counts, 7)[:, None]
    # A spread's days have so little in common that it starts from its mean hour.
    of_hour = np.tile(of_all.reshape(len(days), 24, -1).mean(axis=1), 24)
    means = of_hour if is_spread else of_week
    alternatives = np.stack([of_all - means, of_week - means], axis=2)
    weights = _weights(days, means[:-1], alternatives[:-1], shape)
    usual_departure = float(np.median(np.abs(days[1:] - means[:-1]).mean(axis=1)))
    return Fit(
        size,
        fence,
        limits,
        shape,
        guide_means,
        guide_effects,
        kind_effects,
        means[-1],
        alternatives[-1],
        weights,
        usual_departure,
    )


def _weights(days: Array, means: Array, alternatives: Array, shape: Array) -> Array:
    """Learns from forecasts that could have been issued on each day but the first."""
    day = len(shape)
    values = days.ravel()
    leads = np.unique(np.rint(np.multiply(TRAINED_LEADS_H, day / 24)).astype(int))
    # A stride that shares a factor with the day would always meet the same times.
    stride = next(n for n in itertools.count(max(day // MOST_ISSUES_A_DAY, 2)) if math.gcd(n, day) == 1)
    firsts = np.arange(len(values) - 1, day - 1, -stride)
    rows = firsts[:, None] // day - 1
    last_days = sliding_window_view(values, day)[firsts - day]
    last_days = last_days - means[rows, (firsts[:, None] + np.arange(day)) % day]
    inputs = _inputs(last_days, firsts, leads, shape, alternatives[rows[:, 0]])
    terms = inputs[:, :, _INPUT_OF_TERM] * _fading(day, leads[-1] + 1)[leads]
    aims = firsts[:, None] + leads
    is_known = aims < len(values)
    departures = values[aims * is_known] - means[rows, aims % day]
    # Departures this small are rounding.
    if np.abs(departures[is_known]).max() <= 1e-9 * np.abs(values).max():
        return np.zeros(terms.shape[2])
    return _ridge(terms[is_known], departures[is_known], RIDGE, REWEIGHTINGS)


def _guide_effects(days: Array, guides: Array, is_spread: bool) -> Array:
    """What one more of each guide adds. Changes from day to day tell that, whatever the daily pattern."""
    day = days.shape[1]
    values = days.ravel()
    if not is_spread:
        values = values[day:] - values[:-day]
        guides = guides[day:] - guides[:-day]
    is_known = np.isfinite(guides).all(axis=1)
    if not guides.size or is_known.sum() < LEAST_GUIDED_DAYS * day:
        return np.zeros(guides.shape[1])
    guides = guides[is_known]
    values = values[is_known]
    effects = _ridge(guides, values, RIDGE)
    is_telling = np.sum((guides @ effects) ** 2) > LEAST_EXPLAINED_SHARE * np.sum(values**2)
    return effects * (is_spread or is_telling)


def _ridge(terms: Array, aims: Array, strength: float, reweightings: int = 0) -> Array:
    """Each reweighting brings it nearer to the least absolute error, which a few odd days sway less."""
    # Imported here, since it takes half a second that a run under foresight does not need.
    from sklearn import config_context
    from sklearn.linear_model import ridge_regression

    found = np.zeros(terms.shape[1])
    roots = np.ones(len(aims))
    for _ in range(1 + reweightings):
        weighted = terms * roots[:, None]
        sizes = np.linalg.norm(weighted, axis=0)
        sizes[sizes <= 1e-9 * sizes.max()] = np.inf
        with config_context(assume_finite=True, skip_parameter_validation=True):
            found = (
                ridge_regression(
                    weighted / sizes, aims * roots, strength, solver="cholesky", check_input=False
                )
                / sizes
            )
        errors = np.abs(aims - terms @ found)
        if not errors.any():
            break
        roots = np.maximum(errors / errors.mean(), ROBUST_SHARE) ** -0.5
    return found


def _of_kinds(effects: Array, kinds: Kinds) -> Array:
    return np.asarray(effects[kinds, np.arange(kinds.shape[1])])


def _kind_effects(days: Array, kinds: Kinds) -> Array:
    """What each kind of day adds at each time, less the part of that which chance explains."""
    day = days.shape[1]
    cells = (kinds * day + np.arange(day)).ravel()
    counts = np.bincount(cells, minlength=7 * day)
    effects = np.zeros((7, day))
    if len(days) <= 7:
        return effects
    # A week with a holiday has another mean day, which the later rounds make up for.
    for _ in range(1 if (counts == counts[0]).all() else HOLIDAY_ROUNDS):
        weekly = (days - _of_kinds(effects, kinds)).reshape(-1, 7, day).mean(axis=1)
        # A steady rise would otherwise pass for a pattern of the weekdays.
        rise = np.median(np.diff(weekly.mean(axis=1))) / 7
        weekly = weekly.repeat(7, axis=0) + rise * (np.arange(len(days)) % 7 - 3)[:, None]
        effects = (np.bincount(cells, (days - weekly).ravel(), 7 * day) / np.maximum(counts, 1)).reshape(
            7, day
        )
    noise = np.sum((days - weekly - _of_kinds(effects, kinds)) ** 2) / (days.size - np.count_nonzero(counts))
    power = np.mean(effects**2)
    return np.asarray(effects * max(1 - noise * 7 / len(days) / power, 0)) if power else effects


def block_steps(values: Array, hour_steps: int) -> int:
    """For how many steps the data hold each value, up to an hour."""
    # Means of equal values differ in their last digits.
    changes = np.flatnonzero(np.abs(np.diff(values)) > 1e-9 * np.abs(values[1:])) + 1
    return int(np.gcd.reduce(changes, initial=hour_steps))
