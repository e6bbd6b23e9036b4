"""The continuous states of all units, discretised together by exact zero-order hold."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy.linalg import expm

from model.plant.connected import ConnectedParts
from model.signals import Array, Expr
from model.units.base import HEAT, UNLIMITED_KW, View

# A lag that is this far gone after one step is over. The solver would drop such a coefficient.
NEGLIGIBLE_MEMORY = 1e-9
# A state is known to this part of the terms that move it, and at best to the second number.
RELATIVE_TOLERANCE = 1e-7
LEAST_TOLERANCE = 1e-5

Terms = list[tuple[str, float]]


class Dynamics:
    def __init__(self, plant: ConnectedParts) -> None:
        self._added = {carrier: f"+{carrier}" for carrier in plant.holders}
        decisions = [*plant.states, *plant.inputs, *plant.past, *self._added.values()]
        names = [*decisions, *plant.series_names]
        generators = self._generators(plant, decisions, names)
        base = generators[-1]
        # Rounding in expm leaves specks where one value cannot reach another.
        links = generators.any(axis=0) | np.eye(len(base), dtype=bool)
        reach = np.linalg.matrix_power(links, len(plant.states) + 1)
        step = expm(base * plant.step_h) * reach
        np.fill_diagonal(step, np.where(np.abs(step.diagonal()) < NEGLIGIBLE_MEMORY, 0, step.diagonal()))

        self.decades_per_step = float(-np.log10(np.abs(step.diagonal()[step.diagonal() != 0]).min()))
        """By how many powers of ten the quickest state forgets in a step."""

        def terms(matrix: Array, state: str) -> Terms:
            row = matrix[names.index(state), :-1].tolist()
            return [(name, factor) for name, factor in zip(names, row, strict=True) if factor]

        self._terms = {state: terms(step, state) for state in plant.continuous}
        self._constants = {state: float(step[names.index(state), -1]) for state in plant.continuous}
        self._by_factor: list[tuple[str, str, Terms]] = []
        """A state, a series, and the terms that the series multiplies."""
        is_factor = generators[:-1].any(axis=0)
        for series, generator in zip(plant.series_names, generators, strict=False):
            if generator.any():
                if (is_factor @ reach @ (generator != 0)).any():
                    raise ValueError(
                        f"{series} multiplies a state that feeds back on it, which is not linear"
                    )
                change = (expm((base + generator) * plant.step_h) - step) * (reach @ (generator != 0) @ reach)
                self._by_factor += [
                    (s, series, terms(change, s)) for s in plant.continuous if terms(change, s)
                ]
        self.tolerances = {state: self._tolerance(plant, state) for state in plant.states}
        """A breach of a bound that is smaller than this is the solver's tolerance."""

    def _generators(self, plant: ConnectedParts, decisions: list[str], names: list[str]) -> Array:
        """The rates' matrix over [names, 1]: the part that each series multiplies, and last the rest."""
        model = pyo.ConcreteModel()
        model.values_ = pyo.Var(names)
        values = dict(model.values_.items())
        flows_kw = plant.flows_kw(values, momentary=True)
        net_kw = {
            carrier: sum(flows_kw[carrier].values()) + values[key] for carrier, key in self._added.items()
        }
        rates = {
            f"{name}_{key}": rate
            for name, unit in plant.units.items()
            for key, rate in unit.rates_per_h(
                View(name, values), net_kw.get(unit.held_carrier() or HEAT, 0)
            ).items()
        }
        variables = list(values.values())
        rows = coefficients(rates.values(), variables[: len(decisions)], variables[len(decisions) :])
        generators = np.zeros((len(plant.series_names) + 1, len(names) + 1, len(names) + 1))
        generators[:, [names.index(state) for state in rates]] = rows.transpose(1, 0, 2)
        return generators

    def _tolerance(self, plant: ConnectedParts, state: str) -> float:
        terms = [*self._terms.get(state, []), *(t for s, _, ts in self._by_factor if s == state for t in ts)]
        limits = {name: spec.upper for name, spec in (plant.states | plant.inputs).items()}
        moved = sum(abs(factor) * limits[n] for n, factor in terms if limits.get(n, np.inf) < UNLIMITED_KW)
        return max(LEAST_TOLERANCE, RELATIVE_TOLERANCE * moved)

    def advance(self, values: Mapping[str, Expr], added_kw: Mapping[str, Expr] | None) -> dict[str, Expr]:
        if self._added:
            values = {**values, **{key: added_kw[c] if added_kw else 0.0 for c, key in self._added.items()}}
        after = {
            state: self._constants[state] + sum([factor * values[name] for name, factor in terms])
            for state, terms in self._terms.items()
        }
        for state, series, terms in self._by_factor:
            after[state] += values[series] * sum([factor * values[name] for name, factor in terms])
        return after


def coefficients(expressions: Iterable[Expr], decisions: Sequence[Expr], series: Sequence[Expr]) -> Array:
    """For each expression the matrix M for which it equals [series, 1] @ M @ [decisions, series, 1]."""
    position = {id(variable): index for index, variable in enumerate([*decisions, *series])}
    representations = [generate_standard_repn(expression, quadratic=True) for expression in expressions]
    matrices = np.zeros((len(representations), len(series) + 1, len(position) + 1))
    for matrix, terms in zip(matrices, representations, strict=True):
        if terms.nonlinear_expr is not None:
            raise TypeError(f"a unit's equation is not affine: {terms.nonlinear_expr}")
        matrix[-1, [position[id(variable)] for variable in terms.linear_vars]] = terms.linear_coefs
        matrix[-1, -1] = terms.constant
        for pair, coefficient in zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True):
            other, factor = sorted(position[id(variable)] for variable in pair)
            if factor < len(decisions):
                raise TypeError(f"a unit's equation multiplies two decisions: {pair[0]} and {pair[1]}")
            matrix[factor - len(decisions), other] += coefficient
    return matrices
