"""Powers of two that bring a step's coefficients near to 1, so that HiGHS need not scale each horizon."""

import numpy as np

from model.signals import Array

# An entry that can move its row by less than this part of what a typical one can is left out of the scaling.
MINOR_SHARE = 1e-6
ROUNDS = 4


def power_of_two(values: Array) -> Array:
    """The nearest, by ratio. Scaling by it loses no digit."""
    return np.exp2(np.round(np.log2(values)))


def column_scale(magnitudes: Array, spans: Array, is_binary: Array) -> Array:
    """The unit in which each column is counted, by geometric-mean equilibration. A binary stays as it is.

    `magnitudes` are those of the matrix's entries, and `spans` the ranges of its columns.
    """
    spans = np.where(spans > 0, spans, 1)
    reach = magnitudes * spans
    typical_reach = np.array([np.median(row[row > 0]) if row.any() else 0 for row in reach])
    counts = reach > MINOR_SHARE * typical_reach[:, None]
    entry_logs = np.log2(magnitudes, where=counts, out=np.zeros_like(magnitudes))
    # Starting from the ranges ties the result to the plant's size, and not to its units of measure.
    column_logs = np.log2(spans)
    for _ in range(ROUNDS):
        row_logs = -_mean(entry_logs + column_logs, counts, axis=1)
        column_logs = -_mean(entry_logs + row_logs[:, None], counts, axis=0)
        column_logs[is_binary] = 0
    return np.exp2(np.round(column_logs))


def row_scale(magnitudes: Array) -> Array:
    """The factor that brings each row's largest entry near to 1."""
    largest = magnitudes.max(axis=1)
    return power_of_two(1 / np.where(largest > 0, largest, 1))


def _mean(values: Array, counts: np.ndarray, axis: int) -> Array:
    """The mean of those values that count."""
    return np.asarray((values * counts).sum(axis=axis) / np.maximum(counts.sum(axis=axis), 1))
