"""Sobol' indices with their intervals, from the values at a Saltelli design.

These are the estimators of Saltelli et al. (2010), as in `scipy.stats.sobol_indices`. That takes only a power
of two of blocks, so it could not leave out those with a failed run, and its intervals take no seed.
"""

from dataclasses import dataclass

import numpy as np

from metrics.advice.intervals import CONFIDENCE
from model.signals import Array

RESAMPLES = 2000
# Resamples are taken in parts of at most this many values, which bounds the memory.
MOST_VALUES = 5_000_000
# Values that differ by less than this share of their size are the solver's rounding.
FLAT_SHARE = 1e-9
CURVE_DEGREE = 3


@dataclass(frozen=True)
class Indices:
    """Each has a row for each range, with the index, and the ends of its 95 % interval."""

    first_order: Array
    total: Array


def varies(values: Array, least: float = 0) -> bool:
    return bool(np.ptp(values) > max(FLAT_SHARE * np.abs(values).max(), least))


def explained_share(places: Array, values: Array) -> float:
    """The share of the values' variance that a cubic through them explains, less what chance would give.

    A correlation would miss an optimum within the range.
    """
    count = len(values)
    degree = min(CURVE_DEGREE, count // 4, len(np.unique(places)) - 1)
    basis = np.vander(places / np.abs(places).max(initial=1), degree + 1)
    left = values - basis @ np.linalg.lstsq(basis, values)[0]
    return max(1 - float(left.var(ddof=degree + 1) / values.var(ddof=1)), 0)


def sobol_indices(blocks: Array) -> Indices | None:
    """`blocks` has a row for each: the values at A, at B, and at A with each of B's values in turn.

    None if the values at A and B do not vary.
    """
    if not varies(blocks[:, :2]):
        return None
    count = len(blocks)
    random = np.random.default_rng(0)
    parts = np.array_split(np.arange(RESAMPLES), -(-RESAMPLES * blocks.size // MOST_VALUES))
    resampled = np.hstack([_estimates(blocks[random.integers(count, size=(len(x), count))]) for x in parts])
    tails = (1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2
    low, high = np.nanquantile(resampled, tails, axis=1)
    first_order, total = np.stack([_estimates(blocks[np.newaxis])[:, 0], low, high], axis=-1)
    return Indices(first_order, total)


def _estimates(samples: Array) -> Array:
    """The first-order and the total indices, for each sample of blocks and each range."""
    centred = samples - samples[:, :, :2].mean(axis=(1, 2), keepdims=True)
    variance = centred[:, :, :2].var(axis=(1, 2))[:, np.newaxis]
    changes = centred[:, :, 2:] - centred[:, :, :1]
    first_order = (centred[:, :, 1:2] * changes).mean(axis=1)
    total = (changes**2).mean(axis=1) / 2
    return np.asarray(np.stack([first_order, total]) / np.where(variance > 0, variance, np.nan))
