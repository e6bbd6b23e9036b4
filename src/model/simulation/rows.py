"""The units' own constraints, checked on what a plant really did."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import pyomo.core as pyo

from model.algebra import coefficients
from model.plant.assembly import Plant
from model.signals import Array, Series
from model.units.base import UNLIMITED_KW, View

# A row may be missed by this share of the sizes of its terms, which is the solver's tolerance.
TOLERANCE = 1e-5


def broken_rows(plant: Plant, columns: Series) -> Series:
    """For each unit that has rows, 1 in the steps that break one. `columns` holds each step's values."""
    after = plant.next_states(columns)
    steps = len(columns["stage_cost_eur"])
    broken = {}
    factors = np.abs([*(columns[name] for name in plant.series_names), np.ones(steps)])
    for name, sizes in _term_sizes(plant).items():
        tolerances = TOLERANCE * (sizes @ factors)
        rows = plant.units[name].rows(View(name, columns), View(name, after), False)
        is_broken = np.zeros(steps, bool)
        for row, tolerance in zip(rows, tolerances, strict=True):
            if row.lower is not None:
                is_broken |= row.body < row.lower - tolerance
            if row.upper is not None:
                is_broken |= row.body > row.upper + tolerance
        broken[f"{name}_rows_broken"] = is_broken.astype(float)
    return broken


@lru_cache(maxsize=4)
def _term_sizes(plant: Plant) -> Mapping[str, Array]:
    """For each unit, the size of its rows' terms: by row, and by the series that multiplies them or 1.

    The grid connection is left out, since its limits are counted by themselves.
    """
    ends = {f"end {name}": name for name in plant.states}
    decisions = [*plant.states, *plant.inputs, *plant.past, *ends]
    model = pyo.ConcreteModel()
    model.values_ = pyo.Var([*decisions, *plant.series_names])
    values = dict(model.values_.items())
    after = {name: values[key] for key, name in ends.items()}
    variables = list(values.values())

    specs = plant.states | plant.inputs
    specs |= {key: specs[name] for key, (name, _) in plant.past.items()}
    specs |= {key: specs[name] for key, name in ends.items()}
    spans = np.array([specs[name].upper - specs[name].lower for name in decisions])
    spans = np.where(spans < UNLIMITED_KW, spans, plant.size_kw)

    sizes = {}
    for name, unit in plant.units.items():
        bodies = [row.body for row in unit.rows(View(name, values), View(name, after), False)]
        if bodies and name != plant.grid_name:
            terms = np.abs(coefficients(bodies, variables[: len(decisions)], variables[len(decisions) :]))
            sizes[name] = terms[:, :, : len(decisions)] @ spans + terms[:, -1, len(decisions) :]
    return sizes
