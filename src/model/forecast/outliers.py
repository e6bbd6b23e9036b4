"""Readings that are not to be believed, such as a meter's glitch."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from model.signals import Array

# A value beyond the fence is believed once it has lasted this long.
LASTING_H = 3
# Even then it is cut at this many widths of the fence beyond it, until it has widened the fence.
BELIEVED_WIDTHS = 1
# What comes in this share of the weeks is usual, as a weekly event that a holiday interrupts.
USUAL_SHARE = 0.6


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
