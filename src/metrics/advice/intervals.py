"""A mean over weeks or months, with an interval that allows for their seasons and their likeness."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from metrics.finance.years import YEAR_DAYS

CONFIDENCE = 0.95
# Data of this many days hold every season, and so stand for a year.
LEAST_YEAR_DAYS = 330
LEAST_SEASONAL_WEEKS = 8
# Below this, a number is what floating point leaves of 0.
MOST_DECIMALS = 10


@dataclass(frozen=True)
class Estimate:
    mean: float
    half_width: float | None
    """Of the 95 % interval. None for one sample."""

    @property
    def text(self) -> str:
        half_width = self.without_noise(abs(self.mean) / 10**MOST_DECIMALS).half_width
        return euros(self.mean) + ("" if half_width is None else f" ± {euros(half_width)}")

    def is_clearly_above(self, value: float) -> bool:
        return self.half_width is not None and self.mean - self.half_width > value

    def times(self, factor: float) -> "Estimate":
        return Estimate(factor * self.mean, self.half_width and abs(factor) * self.half_width)

    def widened(self, amount: float) -> "Estimate":
        return Estimate(self.mean, None if self.half_width is None else self.half_width + amount)

    def without_noise(self, least: float) -> "Estimate":
        half_width = self.half_width and without_noise(self.half_width, least)
        return Estimate(without_noise(self.mean, least), half_width)


def without_noise(value: float, least: float) -> float:
    return value if abs(value) > least else 0.0


def decimals_for(values: Iterable[float | None], usual: int, digits: int = 2) -> int:
    """The usual decimals, or as many more as the largest of the values needs to show so many digits."""
    largest = max((abs(round(value, MOST_DECIMALS)) for value in values if value), default=0)
    return max(usual, digits - 1 - math.floor(math.log10(largest))) if largest else usual


def euros(value: float) -> str:
    """A sum with at least two digits, whatever the unit of money."""
    return f"{value:z,.0f}" if abs(value) >= 10 else f"{value:z.{decimals_for([value], 2)}f}"


def daily_mean(
    sums: np.ndarray, days: np.ndarray, first_days: np.ndarray | None = None, *, is_widened: bool = True
) -> Estimate:
    """The mean for a day and its interval, from sums over weeks or months in the order of time.

    `first_days` is given if the weeks cover a year.

    The interval is Student's. Over a year, the swing of the seasons is no chance, and is taken out first.
    It is then widened by as much as each week resembles the one before, as for an AR(1) process. Weeks that
    are spread evenly over the very days that they stand for need no widening.
    """
    mean = float(sums.sum() / days.sum())
    count = len(sums)
    if count < 2:
        return Estimate(mean, None)
    known = [np.ones(count)]
    if first_days is not None and count >= LEAST_SEASONAL_WEEKS:
        angles = 2 * np.pi * first_days / YEAR_DAYS
        known += [np.cos(angles), np.sin(angles)]
    basis = np.column_stack(known)
    rates = sums / days
    residuals = rates - basis @ np.linalg.lstsq(basis, rates)[0]
    freedom = float(count - len(known))
    if not (squares := residuals @ residuals):
        return Estimate(mean, 0.0)
    likeness = residuals[1:] @ residuals[:-1] / squares
    # So few samples understate it, by about this much (Kendall, 1954).
    likeness = np.clip(likeness + (len(known) + 3 * likeness) / count, 0, 1) * is_widened
    independent = max(count * (1 - likeness) / (1 + likeness), 2)
    spread = np.sqrt(squares / freedom / independent)
    freedom = min(max(freedom * independent / count, 2), freedom)
    return Estimate(mean, float(scipy.special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * spread))
