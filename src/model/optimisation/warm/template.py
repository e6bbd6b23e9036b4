"""The Pyomo model of one step, compiled to matrices that can be repeated over any horizon."""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from model.algebra import coefficients
from model.optimisation.formulation import Formulation
from model.optimisation.stage import Stage
from model.signals import Array, Expr
from model.units.base import UNLIMITED_KW

# HiGHS drops smaller entries of the matrix. In the template's scale they move no row by its tolerance.
SMALLEST_ENTRY = 2e-9
# An entry that can move its row by less than this part of what a typical one can is left out of the scaling.
MINOR_SHARE = 1e-6


class Template:
    """With x a step's columns, z what is carried into it and d its series:

        row_lower <= (matrix + Σ d[i] by_factor[i]) @ [x, z] + by_series @ d <= row_upper
        carried out = carried_out @ x + passed_on @ z
        cost = [d, 1] @ costs @ [x, z, d, 1] + penalty @ x

    Rows, x and z are scaled by powers of two, so that the solver need not scale each horizon.
    """

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.plant = plant = formulation.copies
        # Series and the carried values enter as variables, so that their coefficients can be read off.
        self.model = model = pyo.ConcreteModel()
        model.before = pyo.Var(plant.carried)
        model.series = pyo.Var(formulation.series_names)
        stage = Stage(model, formulation, dict(model.before.items()), dict(model.series.items()), tight=True)
        columns = list(model.variables.values())
        decisions = [*columns, *model.before.values()]
        self.width = len(columns)
        x = slice(self.width)
        z = slice(self.width, len(decisions))
        xz = slice(len(decisions))

        def read(expressions: Iterable[Expr]) -> Array:
            return coefficients(expressions, decisions, list(model.series.values()))

        terms = read(row.body for row in model.rows.values())
        if terms[:, :-1, z.stop :].any():
            raise TypeError("a unit's equation multiplies two series. Derive their product in `series`.")
        limits = np.array([[row.lb, row.ub] for row in model.rows.values()], dtype=float) - terms[:, -1, -1:]
        carried = read(stage.after[name] for name in plant.carried)[:, -1]
        self.passed_on = carried[:, z]
        self.lagged = [carried[:, x]]
        """What the columns of a step add to the carried values one step later, two steps later, and so on."""
        while (older := self.passed_on @ self.lagged[-1]).any():
            self.lagged.append(older)
        origins = np.sum(self.lagged, axis=0)
        lower, upper = np.array([column.bounds for column in columns], dtype=float).T
        self.binary = np.array([column.is_binary() for column in columns])

        sizes = np.abs(terms[:, :, xz]).max(axis=1)
        # A bound that only closes the box says nothing of a column's size.
        is_boxed = upper >= min(UNLIMITED_KW, stage.largest_shortfall)
        spans = np.where(is_boxed, plant.size_kw, upper - lower)
        self.column_scale = _column_scale(sizes[:, x], sizes[:, z] @ np.abs(origins), spans, self.binary)
        self.carried_scale = np.abs(origins * self.column_scale).max(axis=1)
        scale = np.concatenate([self.column_scale, self.carried_scale, np.ones(len(model.series) + 1)])
        largest = (sizes * scale[xz]).max(axis=1)
        row_scale = _power_of_two(1 / np.where(largest > 0, largest, 1))
        terms *= scale * row_scale[:, None, None]

        self.matrix = np.where(np.abs(terms[:, -1, xz]) > SMALLEST_ENTRY, terms[:, -1, xz], 0)
        self.by_factor = {i: terms[:, i, xz] for i in range(len(model.series)) if terms[:, i].any()}
        self.by_series = terms[:, -1, z.stop : -1]
        self.row_lower = np.nan_to_num(limits[:, 0], nan=-np.inf) * row_scale
        self.row_upper = np.nan_to_num(limits[:, 1], nan=np.inf) * row_scale
        self.lower = lower / self.column_scale
        self.upper = upper / self.column_scale
        self.lagged = [part * self.column_scale / self.carried_scale[:, None] for part in self.lagged]
        self.carried_out = self.lagged[0]
        rising, falling = (f(np.sum(self.lagged, axis=0), 0) for f in (np.maximum, np.minimum))
        self.carried_lower = rising @ self.lower + falling @ self.upper
        self.carried_upper = rising @ self.upper + falling @ self.lower
        self.inputs = read(stage.inputs.values())[:, -1, x] * self.column_scale
        self.binary_columns = {
            name: int(np.flatnonzero(row)[0])
            for row, (name, spec) in zip(self.inputs, plant.inputs.items(), strict=True)
            if spec.binary
        }
        self.switching_units = [n for n, unit in plant.units.items() if any(i.binary for i in unit.inputs())]
        self.state_places = {name: place for place, name in enumerate(plant.states)}
        self.places = {name: place for place, name in enumerate([*plant.carried, *plant.inputs])}
        self.shortfall_names = list(stage.shortfalls)
        self.shortfalls = read(stage.shortfalls.values())[:, -1, x] * self.column_scale
        self.lazy_groups = np.array([group or "" for group in stage.lazy_groups])
        # A row on one column is a bound that follows a series.
        self.is_bound = (np.count_nonzero(self.matrix[:, x], axis=1) == 1) & (
            np.count_nonzero(sizes, axis=1) == 1
        )
        self.is_bound &= ~terms[:, :-1].any(axis=(1, 2)) & (self.lazy_groups == "")
        self.is_bound &= self.row_lower != self.row_upper

        self.penalty = read([stage.penalty_eur])[0, -1, x] * self.column_scale
        self.costs = read([stage.cost_eur])[0] * scale
        if self.costs[:, z][:, self.passed_on.any(axis=0) | self.passed_on.any(axis=1)].any():
            raise TypeError("a unit's cost depends on a past input. Keep that input as a state.")
        self.has_fixed_cost = bool(self.costs[:, z.stop :].any())
        self.cost_scale = float(_power_of_two(np.array(1 / plant.scale)))
        """HiGHS's tolerances are absolute, so it sees the costs of a plant of usual size."""

    def touched(self, rows: Array) -> Array:
        """Which columns have an entry in these rows, a cost, or a part in what is carried."""
        parts = [
            self.matrix[rows],
            *(part[rows] for part in self.by_factor.values()),
            self.costs,
            self.carried_out,
        ]
        return np.asarray(np.any([part[:, : self.width].any(axis=0) for part in parts], axis=0))


def _power_of_two(values: Array) -> Array:
    return np.exp2(np.round(np.log2(values)))


def _column_scale(own: Array, earlier: Array, spans: Array, binary: Array) -> Array:
    """Geometric-mean equilibration of a step together with its links to the steps before."""
    magnitudes = np.maximum(own, earlier)
    spans = np.where(spans > 0, spans, 1)
    reach = magnitudes * spans
    typical = np.array([np.median(row[row > 0]) if row.any() else 0 for row in reach])
    present = reach > MINOR_SHARE * typical[:, None]
    logs = np.log2(magnitudes, where=present, out=np.zeros_like(magnitudes))
    # Starting from the ranges ties the result to the plant's size, and not to its units of measure.
    columns = np.log2(spans)
    for _ in range(4):
        rows = -((logs + columns) * present).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
        columns = -((logs + rows[:, None]) * present).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
        columns[binary] = 0
    return np.exp2(np.round(columns))
