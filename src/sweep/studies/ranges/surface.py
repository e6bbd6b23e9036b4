"""Which sizes to try next: the least of a smooth surface through the bills so far.

A bill falls smoothly with a size, and what the size costs is known. So this needs far fewer runs than a
search that knows neither.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from metrics.exploration.design import Range
from metrics.exploration.totals import IS_FIT, TOTAL
from model.signals import Array

Sizes = dict[str, float]
MARKS = 49
MOST_CANDIDATES = 2**15


class Surface:
    def __init__(self, ranges: Mapping[str, Range], prices_eur: Sizes, seed: int) -> None:
        """`prices_eur` holds the € a year for each unit of each size."""
        from scipy.stats import qmc  # It takes half a second, and every command imports the studies.

        self._ranges = ranges
        self._prices_eur = np.array([prices_eur[key] for key in ranges])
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

    def line_through(self, centre: Sizes, key: str) -> list[Sizes]:
        """Points that differ from the centre in one size: its two ends, and a value on either side."""
        marks = self._marks[key]
        place = int(np.abs(marks - centre[key]).argmin())
        last = len(marks) - 1
        places = 0, round(0.7 * place), place + max(round(0.25 * (last - place)), 1), last
        return [centre | {key: self._typed(key, marks[min(each, last)])} for each in places]

    def least(self, points: pl.DataFrame, clearance: float) -> Sizes | None:
        """The round sizes with the least expected total, given the points of one view. None if too few.

        They keep a `clearance` from those points, as a share of the ranges, or the search would creep.
        Sizes whose nearest point is unfit are passed over, so the edge of what is fit is found by halving.
        """
        from scipy.interpolate import RBFInterpolator
        from scipy.spatial import KDTree

        keys = list(self._ranges)
        inside = (pl.col(key).is_between(span.low, span.high) for key, span in self._ranges.items())
        points = points.filter(*inside).unique(keys, keep="first", maintain_order=True)
        fit = points.filter(IS_FIT)
        if fit.is_empty():
            return None
        places = self._places(self._candidates)
        known = self._places(fit.select(keys).to_numpy())
        bills_eur = (fit[TOTAL] - fit["sizes_eur_year"]).to_numpy()
        has_a_plane = np.linalg.matrix_rank(known - known[0]) == len(keys)
        surface = RBFInterpolator(known, bills_eur, kernel="cubic" if has_a_plane else "linear")
        totals_eur = surface(places) + self._candidates @ self._prices_eur
        distance, nearest = KDTree(self._places(points.select(keys).to_numpy())).query(places)
        is_allowed = points[IS_FIT].to_numpy()[nearest] & (distance > clearance)
        if not is_allowed.any():
            return None
        best = self._candidates[np.where(is_allowed, totals_eur, np.inf).argmin()]
        return {key: self._typed(key, value) for key, value in zip(keys, best, strict=True)}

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
    rounded = (round(value, -math.floor(math.log10(gap))) for value, gap in zip(values, gaps, strict=True))
    return np.unique(np.clip([span.low, *rounded, span.high], span.low, span.high))
