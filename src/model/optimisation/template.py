"""The Pyomo model of one step, compiled to matrices that can be repeated over any horizon."""

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from model.optimisation.stage import Formulation, Stage
from model.signals import Array, Expr


class Template:
    """With x a step's columns, z what is carried into it and d its series:

        row_lower <= own @ x + carried_in @ z + by_series @ d <= row_upper
        carried out = carried_out @ x
        cost = [d, 1] @ costs @ [x, z, d, 1] + penalty @ x

    Rows, x and z are scaled by powers of two, so that the solver need not scale each horizon.
    """

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.plant = plant = formulation.plant
        # Series and the carried values enter as variables, so that their coefficients can be read off.
        self.model = model = pyo.ConcreteModel()
        model.before = pyo.Var(plant.carried)
        model.series = pyo.Var(formulation.series_names)
        stage = Stage(model, formulation, dict(model.before.items()), dict(model.series.items()), tight=True)
        columns = list(model.variables.values())
        variables = [*columns, *model.before.values(), *model.series.values()]
        self._position = {id(variable): index for index, variable in enumerate(variables)}
        self.width = len(columns)
        x, z, d = (
            slice(self.width),
            slice(self.width, -len(model.series) - 1),
            slice(-len(model.series) - 1, -1),
        )

        rows = self._affine(row.body for row in model.rows.values())
        row_lower = (
            np.array([-np.inf if row.lb is None else row.lb for row in model.rows.values()]) - rows[:, -1]
        )
        row_upper = (
            np.array([np.inf if row.ub is None else row.ub for row in model.rows.values()]) - rows[:, -1]
        )
        carried_out = self._affine(stage.after[name] for name in plant.carried)[:, x]
        lower, upper = np.array([column.bounds for column in columns], dtype=float).T
        self.binary = np.array([column.is_binary() for column in columns])

        self.column_scale = _column_scale(rows[:, x], rows[:, z], carried_out, lower, upper, self.binary)
        self.carried_scale = np.abs(carried_out * self.column_scale).max(axis=1)
        scale = np.concatenate([self.column_scale, self.carried_scale, np.ones(len(model.series) + 1)])
        rows *= scale
        largest = np.abs(rows[:, : z.stop]).max(axis=1)
        row_scale = _power_of_two(1 / np.where(largest > 0, largest, 1))
        rows *= row_scale[:, None]
        row_lower, row_upper = row_lower * row_scale, row_upper * row_scale

        self.own, self.carried_in, self.by_series = rows[:, x], rows[:, z], rows[:, d]
        self.row_lower, self.row_upper = row_lower, row_upper
        self.lower, self.upper = lower / self.column_scale, upper / self.column_scale
        self.carried_out = carried_out * self.column_scale / self.carried_scale[:, None]
        self.inputs = self._affine(stage.inputs.values())[:, x] * self.column_scale
        self.shortfall_names = list(stage.shortfalls)
        self.shortfalls = self._affine(stage.shortfalls.values())[:, x] * self.column_scale
        self.lazy_groups = np.array([group or "" for group in stage.lazy_groups])
        # A row on one column is a bound that follows a series.
        self.is_bound = (np.count_nonzero(self.own, axis=1) == 1) & ~self.carried_in.any(axis=1)
        self.is_bound &= (self.lazy_groups == "") & (row_lower != row_upper)

        self.penalty = self._affine([stage.penalty_eur])[0, x] * self.column_scale
        self.costs = self._cost_matrix(stage.cost_eur, d) * scale
        self.has_fixed_cost = bool(self.costs[:, d.start :].any())

    def _affine(self, expressions: Iterable[Expr]) -> Array:
        """Coefficients on all variables, with the constant last."""
        representations = [generate_standard_repn(expression, quadratic=False) for expression in expressions]
        matrix = np.zeros((len(representations), len(self._position) + 1))
        for row, terms in zip(matrix, representations, strict=True):
            if not terms.is_linear():
                raise TypeError(f"a unit's equation is not affine: {terms.to_expression()}")
            row[[self._position[id(variable)] for variable in terms.linear_vars]] = terms.linear_coefs
            row[-1] = terms.constant
        return matrix

    def _cost_matrix(self, cost: Expr, series: slice) -> Array:
        terms = generate_standard_repn(cost, quadratic=True)
        first, _, _ = series.indices(len(self._position) + 1)
        matrix = np.zeros((len(self._position) - first + 1, len(self._position) + 1))
        matrix[-1, [self._position[id(variable)] for variable in terms.linear_vars]] = terms.linear_coefs
        matrix[-1, -1] = terms.constant
        for pair, coefficient in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            other, factor = sorted(self._position[id(variable)] for variable in pair)
            if factor < first:
                raise TypeError(f"a unit's cost multiplies two decisions: {pair[0]} and {pair[1]}")
            matrix[factor - first, other] += coefficient
        if terms.nonlinear_expr is not None:
            raise TypeError(f"a unit's cost is not linear: {terms.nonlinear_expr}")
        return matrix


def _power_of_two(values: Array) -> Array:
    return np.exp2(np.round(np.log2(values)))


def _column_scale(
    own: Array, carried_in: Array, carried_out: Array, lower: Array, upper: Array, binary: Array
) -> Array:
    """Geometric-mean equilibration of a step together with its link to the step before."""
    magnitudes = np.maximum(np.abs(own), np.abs(carried_in @ carried_out))
    present = magnitudes > 0
    logs = np.log2(magnitudes, where=present, out=np.zeros_like(magnitudes))
    # Starting from the ranges ties the result to the plant's size, and not to its units of measure.
    columns = np.log2(np.where(upper > lower, upper - lower, 1))
    for _ in range(4):
        rows = -((logs + columns) * present).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
        columns = -((logs + rows[:, None]) * present).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
        columns[binary] = 0
    return np.exp2(np.round(columns))
