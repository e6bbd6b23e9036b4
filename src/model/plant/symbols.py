"""A step whose values are all symbols, so that the coefficients of any equation can be read off."""

from collections.abc import Iterable

import pyomo.core as pyo

from model.plant.assembly import Plant
from model.plant.dynamics import coefficients
from model.signals import Array, Expr
from model.units.base import Row, Spec, View


class SymbolicStep:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        ends = {f"end {name}": name for name in plant.states}
        specs: dict[str, Spec] = plant.states | plant.inputs
        specs |= {key: specs[name] for key, (name, _) in plant.past.items()}
        self.decisions = specs | {key: specs[name] for key, name in ends.items()}
        """All values but the series, each with its bounds."""
        self._model = pyo.ConcreteModel()
        self._model.values_ = pyo.Var([*self.decisions, *plant.series_names])
        self.values = dict(self._model.values_.items())
        self._after = {name: self.values[key] for key, name in ends.items()}

    def rows(self, name: str) -> list[Row]:
        """A unit's rows, in their plain form."""
        return list(self._plant.units[name].rows(View(name, self.values), View(name, self._after), False))

    def terms(self, expressions: Iterable[Expr]) -> Array:
        """For each expression the matrix M for which it equals [series, 1] @ M @ [decisions, series, 1]."""
        symbols = list(self.values.values())
        return coefficients(expressions, symbols[: len(self.decisions)], symbols[len(self.decisions) :])
