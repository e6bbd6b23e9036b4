"""The years over which money is counted."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from model.signals import Array

YEAR_DAYS = 365


@dataclass(frozen=True)
class Years:
    """The last may be part of a year. All money of a year flows at its end."""

    count: float
    discount_rate: float

    @cached_property
    def ends(self) -> Array:
        return np.arange(1.0, math.ceil(self.count - 1e-9) + 1).clip(max=self.count)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.ends, prepend=0)

    @cached_property
    def discounts(self) -> Array:
        """What 1 at the end of each is worth today."""
        return (1 + self.discount_rate) ** -self.ends

    @cached_property
    def weights(self) -> Array:
        """What a flow of 1 a year through each is worth today."""
        return self.lengths * self.discounts

    @property
    def annuity_factor(self) -> float:
        return float(self.weights.sum())
