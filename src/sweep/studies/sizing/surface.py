"""Which sizes to try next: the least of a smooth surface through the bills so far.

A bill falls smoothly with a size, and what the size costs is known. So this needs far fewer runs than a
search that knows neither.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from metrics.exploration.design import Range
from model.signals import Array

Sizes = dict[str, float]
MARKS = 49
MOST_CANDIDATES = 2**15
ROUND_STEPS = 1, 2, 5, 10
# The marks of a line, counted from its centre.
LINE_MARKS = -10, -4, 4, 10
NEAR_MARKS = 2


class Price(NamedTuple):
    """What a size costs in a year."""

    each_eur: float
    fixed_eur: float


class Surface:
    def __init__(self, ranges: Mapping[str, Range], prices: Mapping[str, Price], seed: int) -> None:
        from scipy.stats import qmc  # It takes half a second, and every command imports the studies.

        self._ranges = ranges
        self._each_eur, self._fixed_eur = np.transpose([prices[key] for key in ranges])
        self._marks = {key: _round_values(span) for key, span in ranges.items()}
        self._spread = qmc.Sobol(len(ranges), rng=seed).random_base2(round(math.log2(MOST_CANDIDATES)))
        if math.prod(map(len, self._marks.values())) <= MOST_CANDIDATES:
            self._candidates = np.array(list(itertools.product(*self._marks.values())))
        else:
            self._candidates = np.array([list(self._at(row).values()) for row in self._spread])

    def first_points(self) -> list[Sizes]:
        """Both far corners, and some points between them."""
        count = len(self._ranges)
        return [self._at(row) for row in (np.zeros(count), np.ones(count), *self._spread[: 2 * count + 2])]

    def beside(self, centre: Sizes, key: str, offsets: Iterable[int]) -> list[Sizes]:
        """The points that differ from the centre in one size, by so many marks."""
        marks = self._marks[key]
        below, above = (int(marks.searchsorted(centre[key], side)) for side in ("left", "right"))
        places = np.clip([below + x if x < 0 else above + x - 1 for x in offsets], 0, len(marks) - 1)
        return [
            {name: centre[name] for name in self._ranges} | {key: self._typed(key, marks[x])} for x in places
        ]

    def line_through(self, centre: Sizes, key: str, known: list[Sizes]) -> list[Sizes]:
        """From the least of a size to some way beyond the centre, but not where a known point is near."""
        on_it = [x for x in known if all(x[other] == centre[other] for other in self._ranges if other != key)]
        least, *others = self.beside(centre, key, (-len(self._marks[key]), *LINE_MARKS))
        nearest = (NEAR_MARKS + 0.5) / (len(self._marks[key]) - 1)
        return [least, *(x for x in others if all(self.distance(x, each) > nearest for each in on_it))]

    def least(self, known: list[tuple[Sizes, float | None]]) -> Sizes | None:
        """The round sizes with the least expected total, given that of each known point. None if too few.

        A point without a total will not do. Sizes that are nearest to such a one are passed over, so the
        edge of what will do is found by halving. Nor is it all sizes at 0, which is known already.
        """
        from scipy.interpolate import RBFInterpolator
        from scipy.spatial import KDTree

        totals_eur = {
            tuple(sizes[key] for key in self._ranges): eur
            for sizes, eur in known
            if all(span.low <= sizes[key] <= span.high for key, span in self._ranges.items())
        }
        points = np.array(list(totals_eur))
        is_fit = np.array([eur is not None for eur in totals_eur.values()])
        if not is_fit.any():
            return None
        places = self._places(self._candidates)
        fit = self._places(points[is_fit])
        bills_eur = np.array(list(totals_eur.values()), float)[is_fit] - self._price_eur(points[is_fit])
        has_a_plane = np.linalg.matrix_rank(fit - fit[0]) == len(self._ranges)
        surface = RBFInterpolator(fit, bills_eur, kernel="cubic" if has_a_plane else "linear")
        expected_eur = surface(places) + self._price_eur(self._candidates)
        _, nearest = KDTree(self._places(points)).query(places)
        if not (is_allowed := is_fit[nearest] & self._candidates.any(axis=1)).any():
            return None
        best = self._candidates[np.where(is_allowed, expected_eur, np.inf).argmin()]
        return {key: self._typed(key, value) for key, value in zip(self._ranges, best, strict=True)}

    def _price_eur(self, sizes: Array) -> Array:
        return np.asarray(sizes @ self._each_eur + (sizes > 0) @ self._fixed_eur)

    def distance(self, sizes: Sizes, other: Sizes) -> float:
        """As a share of the ranges."""
        first, second = self._places(
            np.array([[each[key] for key in self._ranges] for each in (sizes, other)])
        )
        return float(np.linalg.norm(first - second))

    def _at(self, shares: Array) -> Sizes:
        pairs = zip(self._marks.items(), shares, strict=True)
        return {
            key: self._typed(key, marks[round(share * (len(marks) - 1))]) for (key, marks), share in pairs
        }

    def _places(self, sizes: Array) -> Array:
        """Each size as a share of the way through its marks."""
        pairs = zip(sizes.T, self._marks.values(), strict=True)
        return np.column_stack([np.interp(own, marks, np.linspace(0, 1, len(marks))) for own, marks in pairs])

    def _typed(self, key: str, value: float) -> float:
        return int(value) if self._ranges[key].is_integer else float(value)


def _round_values(span: Range) -> Array:
    """Values of a range that have few digits. They lie closer at small sizes, where a bill changes most."""
    shares = np.linspace(0, 1, MARKS)
    values = np.array([span.at(share) for share in (shares if span.is_log else (shares + shares**2) / 2)])
    gaps = np.maximum(np.gradient(values), 1e-12)
    steps = 10 ** np.floor(np.log10(gaps))[:, None] * ROUND_STEPS
    nearest = steps[np.arange(MARKS), np.abs(np.log(steps / gaps[:, None])).argmin(axis=1)]
    rounded = (float(f"{value:.12g}") for value in np.round(values / nearest) * nearest)
    return np.unique(np.clip([span.low, *rounded, span.high], span.low, span.high))
