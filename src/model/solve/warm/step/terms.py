"""The coefficients of a step's expressions, by what they multiply."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyomo.core as pyo

from model.plant.dynamics import coefficients
from model.signals import Array, Expr
from model.solve.formulation import Formulation
from model.solve.stage import Stage


@dataclass(frozen=True)
class Terms:
    """With x a step's columns, z the values carried into it and d its series, each expression is

        on_columns @ x + on_carried @ z + on_series @ d + constant
        + Σ d[i] * (factor_on_values[i] @ [x, z] + factor_on_series[i] @ d)

    The first index of each part is the expression.
    """

    table: Array
    """By expression, by factor in [d, 1], and by what that multiplies in [x, z, d, 1]."""
    column_count: int
    value_count: int
    """The length of [x, z], which are called the step's values."""

    @property
    def on_values(self) -> Array:
        return self.table[:, -1, : self.value_count]

    @property
    def on_columns(self) -> Array:
        return self.on_values[:, : self.column_count]

    @property
    def on_carried(self) -> Array:
        return self.on_values[:, self.column_count :]

    @property
    def on_series(self) -> Array:
        return self.table[:, -1, self.value_count : -1]

    @property
    def constant(self) -> Array:
        return self.table[:, -1, -1]

    @property
    def factor_on_values(self) -> Array:
        return self.table[:, :-1, : self.value_count]

    @property
    def factor_on_series(self) -> Array:
        return self.table[:, :-1, self.value_count : -1]

    @property
    def largest_on_values(self) -> Array:
        """For each expression and value, the largest magnitude of a coefficient, with a factor or without."""
        return np.asarray(np.abs(self.table[:, :, : self.value_count]).max(axis=1))

    def scaled(self, value_scale: Array, expression_scale: Array) -> "Terms":
        """For values that are counted in units of `value_scale`, with each expression times its scale."""
        scale = np.ones(self.table.shape[2])
        scale[: self.value_count] = value_scale
        return replace(self, table=self.table * (scale * expression_scale[:, None, None]))


class StepModel:
    """One step in Pyomo. Its series and carried values are variables, so that their terms can be read off."""

    def __init__(self, formulation: Formulation) -> None:
        model = pyo.ConcreteModel()
        self.model = model
        model.before = pyo.Var(formulation.copies.carried)
        model.series = pyo.Var(formulation.series_names)
        self.stage = Stage(
            model, formulation, dict(model.before.items()), dict(model.series.items()), tight=True
        )
        columns = list(model.variables.values())
        self._values = [*columns, *model.before.values()]
        self.lower = np.array([column.lb for column in columns], float)
        self.upper = np.array([column.ub for column in columns], float)
        self.is_binary = np.array([column.is_binary() for column in columns])

        rows = list(model.rows.values())
        self.rows = self.terms(row.body for row in rows)
        self.row_lower = (
            np.array([-np.inf if row.lb is None else row.lb for row in rows]) - self.rows.constant
        )
        self.row_upper = np.array([np.inf if row.ub is None else row.ub for row in rows]) - self.rows.constant
        for name, products in zip(self.stage.row_names, self.rows.factor_on_series, strict=True):
            if products.any():
                raise TypeError(f"the row {name!r} multiplies two series. Derive their product in `series`.")

    def terms(self, expressions: Iterable[Expr]) -> Terms:
        table = coefficients(expressions, self._values, list(self.model.series.values()))
        return Terms(table, len(self.lower), len(self._values))
