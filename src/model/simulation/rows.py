"""The units' own constraints, checked on what a plant really did."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from model.plant.assembly import Plant
from model.plant.parts import Expressions
from model.plant.symbols import SymbolicStep
from model.signals import Array, Expr
from model.units.base import UNLIMITED_KW, View

# A row may be missed by this share of the sizes of its terms, which is the solver's tolerance.
TOLERANCE = 1e-5


def breaks_rows(plant: Plant, values: Expressions, after: Expressions, one: Expr = 1.0) -> dict[str, Expr]:
    """Whether each unit that has rows breaks one. The values are numbers, or arrays of the shape of `one`."""
    broken = {}
    factors = np.abs([*(values[name] for name in plant.series_names), one])
    for name, sizes in _term_sizes(plant).items():
        rows = plant.units[name].rows(View(name, values), View(name, after), False)
        is_broken: Expr = np.False_
        for row, tolerance in zip(rows, TOLERANCE * (sizes @ factors), strict=True):
            if row.lower is not None:
                is_broken = is_broken | (row.body < row.lower - tolerance)
            if row.upper is not None:
                is_broken = is_broken | (row.body > row.upper + tolerance)
        broken[name] = is_broken
    return broken


@lru_cache(maxsize=4)
def _term_sizes(plant: Plant) -> Mapping[str, Array]:
    """For each unit, the size of its rows' terms: by row, and by the series that multiplies them or 1.

    The grid connection is left out, since its limits are counted by themselves.
    """
    step = SymbolicStep(plant)
    count = len(step.decisions)
    spans = np.array([spec.upper - spec.lower for spec in step.decisions.values()])
    spans = np.where(spans < UNLIMITED_KW, spans, plant.size_kw)
    sizes = {}
    for name in plant.units:
        if name != plant.grid_name and (rows := step.rows(name)):
            terms = np.abs(step.terms(row.body for row in rows))
            sizes[name] = terms[:, :, :count] @ spans + terms[:, -1, count:]
    return sizes
