"""One step of the optimisation problem, in Pyomo. Both solver methods are built from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import pyomo.environ as pyo

from model.plant import Plant
from model.settings import Regularisation
from model.signals import STEP_H, Expr
from model.units.base import Input, Row, State, View
from model.units.heat_network import HeatNetwork

# Price of a state that is its whole range out of bounds for one step, while recovering.
RECOVERY_EUR = 1e6
# Price of a step beyond the limit of a line or the grid connection, where no plan can avoid that.
OVERLOAD_EUR_PER_KW = 1e3
# Far beyond any plant, but finite: bounds on the cost need a box around every variable.
LARGEST_SHORTFALL = 1e7


@dataclass(frozen=True)
class Formulation:
    plant: Plant
    regularisation: Regularisation
    above: frozenset[str] = frozenset()
    """States that start above their bounds, and may take time to return."""
    below: frozenset[str] = frozenset()
    overloading: bool = False
    """The lines and the grid connection may exceed their limits, at a price."""
    diagnosing: bool = False
    """All limits are soft, and nothing else has a price."""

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
        self._diagnosing = formulation.diagnosing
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
        if name == self._formulation.plant.import_name:
            return value + self._add_overload(name, spec.upper)
        return value

    def _add_overload(self, name: str, limit_kw: float) -> Expr:
        if self._diagnosing:
            return self._add_shortfall(name)
        if self._formulation.overloading:
            return self._add_excess(limit_kw, limit_kw, OVERLOAD_EUR_PER_KW)
        return 0.0

    def _add_excess(self, most_above: float, most_below: float, price_eur: float) -> Expr:
        above, below = (self._add_variable(0, most) if most else 0.0 for most in (most_above, most_below))
        self.penalty_eur += price_eur * (above + below)
        return above - below

    def _add_state(self, name: str, state: State) -> Expr:
        span = state.upper - state.lower
        inside = self._add_variable(state.lower, state.upper)
        if state.breach_eur:
            price_eur = 0 if self._diagnosing else state.breach_eur
            return inside + self._add_excess(state.max_breach, state.max_breach, price_eur)
        if state.discrete:
            return inside
        if self._diagnosing:
            return inside + self._add_shortfall(name, RECOVERY_EUR / span)
        sides = self._formulation.above, self._formulation.below
        most_above, most_below = (max(span, 1) if name in side else 0 for side in sides)
        return inside + self._add_excess(most_above, most_below, RECOVERY_EUR / span)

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
            limit_kw = plant.line_limits_kw[line]
            flow_kw = flow_kw - self._add_overload(line, limit_kw)
            # A line may carry only series, or nothing. The idle term keeps its row a constraint.
            idle = self._block.variables[1] * 0.0
            self._add_row(Row(flow_kw + idle, -limit_kw, limit_kw, lazy=True), line)
