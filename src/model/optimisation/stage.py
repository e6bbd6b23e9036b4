"""One step of the optimisation problem, in Pyomo. Both solver methods are built from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import pyomo.environ as pyo

from model.plant import Plant
from model.settings import Regularisation
from model.signals import STEP_H, Expr
from model.units.base import Input, Row, State, View
from model.units.heat_network import HeatNetwork

# Price of a state that is its whole range out of bounds for one step, while recovering.
RECOVERY_EUR = 1e6
# Far beyond any plant, but finite: bounds on the cost need a box around every variable.
LARGEST_SHORTFALL = 1e7


@dataclass(frozen=True)
class Formulation:
    plant: Plant
    regularisation: Regularisation
    limits: Literal["hard", "recover", "diagnose"] = "hard"
    """`recover` softens the bounds on states. `diagnose` softens all limits, and prices only that."""

    @property
    def tracked(self) -> list[str]:
        """States that the storage regulariser draws to the series `ref_<state>`."""
        if not self.regularisation.storage_weight:
            return []
        return [name for name, state in self.plant.states.items() if state.regularised]

    @property
    def series_names(self) -> list[str]:
        return [*self.plant.series_names, *(f"ref_{name}" for name in self.tracked)]


class Stage:
    """Adds a step's variables and constraints to `block`."""

    def __init__(
        self,
        block: pyo.Block,
        formulation: Formulation,
        before: Mapping[str, Expr],
        series: Mapping[str, Expr],
        *,
        tight: bool,
    ) -> None:
        self._block = block
        self._formulation = formulation
        self._diagnosing = formulation.limits == "diagnose"
        block.variables = pyo.VarList()
        block.rows = pyo.ConstraintList()
        self.lazy_groups: list[str | None] = []
        """For each row, the unit that may leave it out."""
        self.shortfalls: dict[str, Expr] = {}
        """When diagnosing, by how much each limit is missed."""
        self.cost_eur: Expr = 0.0
        self.penalty_eur: Expr = 0.0

        plant = formulation.plant
        self.inputs = {name: self._add_input(name, spec, before) for name, spec in plant.inputs.items()}
        values = {**series, **{name: before[name] for name in plant.states}, **self.inputs}
        self.cost_eur += plant.money_eur(values)
        self.after = self._add_dynamics(values) | {name: self.inputs[name] for name in plant.smoothed}
        self._add_power_flow(values)
        for name, unit in plant.units.items():
            for row in unit.rows(View(name, values), View(name, self.after), tight):
                self._add_row(row, name)
        for name in formulation.tracked:
            span = plant.states[name].upper - plant.states[name].lower
            distance = self._add_distance(self.after[name] - series[f"ref_{name}"], 3 * span)
            self.cost_eur += STEP_H * formulation.regularisation.storage_weight / span * distance
        if self._diagnosing:
            self.cost_eur = 0.0

    def _add_variable(self, lower: float, upper: float, *, binary: bool = False) -> Expr:
        variable = self._block.variables.add()
        variable.bounds = lower, upper
        if binary:
            variable.domain = pyo.Binary
        return variable

    def _add_row(self, row: Row, owner: str | None = None) -> None:
        self._block.rows.add((row.lower, row.body, row.upper))
        self.lazy_groups.append(owner if row.lazy else None)

    def _add_distance(self, difference: Expr, largest: float) -> Expr:
        """|difference|, once it has a price. Two columns and one row solve faster than the reverse."""
        above, below = self._add_variable(0, largest), self._add_variable(0, largest)
        self._add_row(Row(difference - above + below, 0, 0))
        return above + below

    def _add_shortfall(self, name: str, price: float = 1) -> Expr:
        above, below = (self._add_variable(0, LARGEST_SHORTFALL) for _ in range(2))
        self.shortfalls[name] = above - below
        self.penalty_eur += price * (above + below)
        return above - below

    def _add_input(self, name: str, spec: Input, before: Mapping[str, Expr]) -> Expr:
        if spec.lower < 0 < spec.upper:
            forward, backward = self._add_variable(0, spec.upper), self._add_variable(0, -spec.lower)
            value, magnitude = forward - backward, forward + backward
        else:
            value = self._add_variable(spec.lower, spec.upper, binary=spec.binary)
            magnitude = value if spec.lower >= 0 else -value
        if spec.nominal:
            weights = self._formulation.regularisation
            self.cost_eur += STEP_H * weights.magnitude_weight / spec.nominal * magnitude
            if spec.smoothed and weights.move_weight:
                move = self._add_distance(value - before[name], 2 * (spec.upper - spec.lower))
                self.cost_eur += STEP_H * weights.move_weight / spec.nominal * move
        if self._diagnosing and name == self._formulation.plant.import_name:
            return value + self._add_shortfall(name)
        return value

    def _add_state(self, name: str, state: State) -> Expr:
        span = state.upper - state.lower
        inside = self._add_variable(state.lower, state.upper)
        if state.breach_eur:
            largest, price_eur = state.max_breach, 0 if self._diagnosing else state.breach_eur
        elif state.discrete or self._formulation.limits == "hard":
            return inside
        elif self._diagnosing:
            return inside + self._add_shortfall(name, RECOVERY_EUR / span)
        else:
            largest, price_eur = max(span, 1), RECOVERY_EUR / span
        above, below = self._add_variable(0, largest), self._add_variable(0, largest)
        self.penalty_eur += price_eur * (above + below)
        return inside + above - below

    def _add_dynamics(self, values: Mapping[str, Expr]) -> dict[str, Expr]:
        plant = self._formulation.plant
        if self._diagnosing:
            for network in plant.of_type(HeatNetwork):
                unserved_kw = self._add_shortfall(f"{network}_heat_kw")
                values = {**values, "heat_kw": values["heat_kw"] - unserved_kw}
        successors = plant.next_states(values)
        after = {}
        for name, state in plant.states.items():
            if any(successors[name] is variable for variable in self.inputs.values()):
                after[name] = successors[name]
            else:
                after[name] = self._add_state(name, state)
                self._add_row(Row(after[name] - successors[name], 0, 0))
        return after

    def _add_power_flow(self, values: Mapping[str, Expr]) -> None:
        plant = self._formulation.plant
        injections_kw = plant.injections_kw(values)
        self._add_row(Row(sum(injections_kw.values()), 0, 0))
        for line, flow_kw in plant.line_flows_kw(injections_kw).items():
            if self._diagnosing:
                flow_kw = flow_kw - self._add_shortfall(line)
            limit_kw = plant.line_limits_kw[line]
            # A line may carry only series, or nothing. The idle term keeps its row a constraint.
            idle = self._block.variables[1] * 0.0
            self._add_row(Row(flow_kw + idle, -limit_kw, limit_kw, lazy=True), line)
