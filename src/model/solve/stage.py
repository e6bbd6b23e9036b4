"""One step of the optimisation problem, in Pyomo. Both solver methods are built from it."""

from collections.abc import Mapping
from dataclasses import replace

import pyomo.core as pyo
from pyomo.core.expr.numvalue import is_potentially_variable

from model.conventions import BASE_STEP_H
from model.plant.assembly import lumpy_units
from model.signals import Expr
from model.simulation.response import limits, limits_in_step
from model.solve.formulation import IN_SCHEDULE, LATER_EXPORT, RESERVE, SHARING, Formulation
from model.solve.insurance import insurance_eur, reserve_eur_kwh, reserve_stores, tie_break_eur
from model.solve.positions import PositionRows
from model.solve.trading import trading_rows
from model.units.base import ELECTRICITY, Input, Row, State, View

# Price of a state that is its whole range out of bounds for one step. It scales with the plant.
RECOVERY_EUR = 1e6
# Price of each kW by which a step overloads a line or the grid connection, or is out of balance, where no
# plan avoids that. In usual prices of a kWh.
OVERLOAD_FACTOR = 1e4
# Under a schedule that nothing corrects, a network can end up far beyond the breach that a plan may have.
RUNAWAY_FACTOR = 20
# A store that is far too small for its draw can owe this many times its content.
OVERDRAWN_FACTOR = 1000
# Price of using a state's margin: far above what any energy is worth, and below that of the limit itself.
MARGIN_EUR_PER_SIGMA_H = 1e5
# In typical ratings of the plant. It is finite, since bounds on the cost need a box around every variable.
LARGEST_SHORTFALL = 1e5


def dynamics_row(state: str) -> str:
    return f"dynamics of {state}"


class Stage:
    """Adds a step's variables and constraints to `block`, for every scenario. Costs are their mean."""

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
        self._size_kw = formulation.plant.size_kw
        self._recovery_eur = RECOVERY_EUR * formulation.plant.scale
        self.largest_shortfall = LARGEST_SHORTFALL * max(self._size_kw, 100)
        block.variables = pyo.VarList()
        block.rows = pyo.ConstraintList()
        self.row_names: list[str] = []
        self.lazy_groups: list[str | None] = []
        """For each row, the unit that may leave it out."""
        self.cuts: list[int] = []
        """The rows that only tighten the relaxation of the plant as a whole."""
        self.shortfalls: dict[str, Expr] = {}
        """When diagnosing, by how much each limit is missed."""
        self.cost_eur: Expr = 0.0
        self.penalty_eur: Expr = 0.0

        self.inputs: dict[str, Expr] = {}
        self.after: dict[str, Expr] = {}
        plant = formulation.plant
        common = {name: series[name] for name in formulation.common_names}
        for prefix in formulation.copies.prefixes:
            own_before = {name: before[prefix + name] for name in (*plant.carried, *formulation.traded)}
            own_series = {name: series[prefix + name] for name in plant.series_names}
            inputs, after = self._add_scenario(own_before, own_series | common, tight)
            self.inputs |= {prefix + name: value for name, value in inputs.items()}
            self.after |= {prefix + name: value for name, value in after.items()}
        if formulation.scenarios > 1:
            self._add_sharing(series)
            self.cost_eur /= formulation.scenarios
            self.penalty_eur /= formulation.scenarios
        if self._diagnosing:
            self.cost_eur = 0.0

    def _add_scenario(
        self, before: dict[str, Expr], series: dict[str, Expr], tight: bool
    ) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """Adds one scenario's step. Gives its inputs, and the values that it carries to the next."""
        formulation = self._formulation
        plant = self._formulation.plant
        inputs = {name: self._add_input(name, spec, before | series) for name, spec in plant.inputs.items()}
        values = series | before | inputs
        self.cost_eur += (
            sum(plant.bills_eur(values).values()) if formulation.bills_only else plant.money_eur(values)
        )
        after, line_flows_kw = self._add_operation(values, inputs, tight)
        if tight and formulation.keeps_bounds and not formulation.overloading:
            for row in trading_rows(plant, values):
                self.cuts.append(len(self.row_names))
                self.add_row(replace(row, name=f"{plant.grid_name}: {row.name}"), plant.grid_name)
        if formulation.is_insured:
            self.cost_eur += insurance_eur(plant, after)
        elif formulation.breaks_ties:
            self.cost_eur += tie_break_eur(plant, after)
        for carrier in () if self._diagnosing else formulation.reserved:
            self._add_reserve(carrier, after, series[RESERVE.format(carrier)])
        if formulation.puts_off_exports:
            self.cost_eur -= plant.step_h * series[LATER_EXPORT] * inputs[f"{plant.grid_name}_export_kw"]
        self._add_bands(after, series)
        for name in formulation.tracked:
            span = plant.states[name].upper - plant.states[name].lower
            distance = self.add_distance(
                f"{name} off the anchor", after[name] - series[f"ref_{name}"], 3 * span
            )
            self.cost_eur += plant.step_h * formulation.regularisation.storage_weight / span * distance
        if formulation.guarded and not self._diagnosing:
            self._add_margins(values, after | inputs | line_flows_kw)
        if plant.trading:
            after |= self._add_trading(values, after)
        return inputs, after

    def _add_operation(
        self, values: Mapping[str, Expr], inputs: Mapping[str, Expr], tight: bool
    ) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """Adds the plant's equations. Gives the values that it carries on, and the flows on its lines."""
        plant = self._formulation.plant
        after = self._add_dynamics(values, inputs) | plant.remembered(values)
        line_flows_kw = self._add_balances(values)
        for name, unit in plant.units.items():
            for number, row in enumerate(unit.rows(View(name, values), View(name, after), tight), 1):
                self.add_row(replace(row, name=f"{name}: {row.name or f'row {number}'}"), name)
        return after, line_flows_kw

    def _add_bands(self, after: Mapping[str, Expr], series: Mapping[str, Expr]) -> None:
        excused = self._formulation.excused
        for name in self._formulation.plant.limited:
            if name not in excused:
                self._add_limits(name, after[name], series)
        for name in excused:
            self.add_row(Row(after[name] - series[f"lowest {name}"], lower=0, name=f"lowest {name}"))
            self.add_row(Row(after[name] - series[f"highest {name}"], upper=0, name=f"highest {name}"))

    def _add_trading(self, values: dict[str, Expr], after: dict[str, Expr]) -> dict[str, Expr]:
        """Adds the positions, and the schedules that back them. Gives the values that those carry on."""
        plant = self._formulation.plant
        assert plant.trading
        positions = PositionRows(self, self._formulation)
        traded = positions.add_positions(values)
        positions.add_reserves(values, after)
        if plant.trading.markets:
            traded |= positions.add_backing(plant.trading.last, values)
        shortfalls = dict(self.shortfalls)
        for market in self._formulation.scheduled:
            own, own_after = self._add_schedule(market, values)
            positions.add_reserves(own, own_after)
            traded |= positions.add_backing(market, own)
            traded |= {IN_SCHEDULE.format(market, name): own_after[name] for name in plant.carried}
        self.shortfalls = shortfalls
        return traded

    def _add_schedule(self, market: str, values: dict[str, Expr]) -> tuple[dict[str, Expr], dict[str, Expr]]:
        """Adds another operation of the plant under the same positions. Only lumpy units are whole in it."""
        plant = self._formulation.plant
        assert plant.trading
        shared = {f"{plant.grid_name}_{name}_kw" for name in plant.trading.products}
        whole = {name for unit in lumpy_units(plant) for name in plant.unit_inputs[unit]}
        inputs = {
            name: self._add_input(
                name, replace(spec, binary=spec.binary and name in whole, nominal=None), values
            )
            for name, spec in plant.inputs.items()
            if name not in shared
        }
        own = values | {name: values[IN_SCHEDULE.format(market, name)] for name in plant.carried} | inputs
        first_row = len(self.row_names)
        after, _ = self._add_operation(own, inputs, tight=True)
        self._add_bands(after, values)
        # No rounding sets its binaries, so their rows have to be there from the start.
        self.lazy_groups[first_row:] = [
            x if x in plant.line_limits_kw else None for x in self.lazy_groups[first_row:]
        ]
        return own, after

    def _add_reserve(self, carrier: str, after: Mapping[str, Expr], reserve_kwh: Expr) -> None:
        plant = self._formulation.plant
        stored_kwh = sum(plant.stored_kwh(name, after) for name in reserve_stores(plant, carrier))
        lacking_kwh = self.add_excess(self.largest_shortfall, 0, reserve_eur_kwh(plant, carrier))
        self.add_row(Row(stored_kwh + lacking_kwh - reserve_kwh, lower=0, name=f"reserve of {carrier}"))

    def _add_limits(self, name: str, value: Expr, series: Mapping[str, Expr]) -> None:
        """Adds the limits of a state that change over time. They yield at a price."""
        state = self._formulation.plant.states[name]
        span = state.upper - state.lower
        price_eur = 0 if self._diagnosing else state.breach_eur or self._recovery_eur / span
        most = self._largest_breach(state) if state.breach_eur else 2 * self._deepest_fall(name)
        lowest, highest = self._formulation.plant.band(name, series)
        if state.floor is not None:
            missed = self.add_excess(most, 0, price_eur)
            self.add_row(Row(value + missed - lowest, lower=0, name=f"lower limit on {name}"))
        if state.ceiling is not None:
            missed = self.add_excess(most, 0, price_eur)
            self.add_row(Row(value - missed - highest, upper=0, name=f"upper limit on {name}"))

    def _add_margins(self, values: Mapping[str, Expr], planned: dict[str, Expr]) -> None:
        """Adds the margins. They may be used at a price, since an error can leave the plant inside one."""
        plant = self._formulation.plant
        ranges = limits(self._formulation.plant)
        flow_used_kw = None
        for name in self._formulation.guarded:
            limit = ranges[name]
            value = planned[name]
            is_lazy = True
            below, above = (values[f"{side} margin {name}"] for side in ("lower", "upper"))
            if meter := plant.peaks.get(name):
                for row in meter.covering_rows(
                    View(plant.grid_name, values), View(plant.grid_name, planned), above
                ):
                    self.add_row(replace(row, give=0, name=f"margin on {name}"))
                continue
            lower, upper = limits_in_step(plant, name, limit, values)
            if state := plant.states.get(name):
                most = 2 * max(limit.upper - limit.lower, 1) + self._largest_breach(state)
                price_eur = MARGIN_EUR_PER_SIGMA_H * plant.scale * plant.step_h / state.tube_sigma
                used = self.add_excess(most, 0, price_eur)
                is_lazy = not state.breach_eur
            else:
                if flow_used_kw is None:
                    price_eur = plant.unserved_eur_kwh * plant.step_h
                    flow_used_kw = self.add_excess(self.largest_shortfall, 0, price_eur)
                used = flow_used_kw
            for row in (
                Row(value - below + used - lower, lower=0, lazy=is_lazy, name=f"lower margin on {name}"),
                Row(value + above - used - upper, upper=0, lazy=is_lazy, name=f"upper margin on {name}"),
            ):
                self.add_row(row, f"margins of {name}")

    def _add_sharing(self, series: Mapping[str, Expr]) -> None:
        formulation = self._formulation
        shares_inputs, shares_commitments = (series[n] for n in SHARING)
        for name, unit in formulation.plant.units.items():
            for spec in unit.inputs():
                is_commitment = name in formulation.plant.commitments and spec.name == "command"
                if is_commitment or name not in formulation.reacting:
                    key = f"{name}_{spec.name}"
                    shares = shares_commitments if is_commitment else shares_inputs
                    first, *others = (self.inputs[each] for each in formulation.copies.each([key]))
                    for other in others:
                        self.add_row(Row(shares * (other - first), 0, 0, name=f"scenarios share {key}"))

    def add_variable(self, lower: float, upper: float, *, binary: bool = False) -> Expr:
        variable = self._block.variables.add()
        variable.bounds = lower, upper
        if binary:
            variable.domain = pyo.Binary
        return variable

    def add_row(self, row: Row, owner: str | None = None) -> None:
        body = row.body
        if row.needs_bounds and not self._formulation.keeps_bounds:
            return
        if row.give and (self._diagnosing or self._formulation.overloading):
            most = self.largest_shortfall if self._diagnosing else min(row.give, self.largest_shortfall)
            body = body - self.add_excess(most, 0, self._recovery_eur / min(row.give, self._size_kw))
        if not is_potentially_variable(body):
            # It holds only series, or nothing. The idle term keeps it a constraint.
            body = body + self._block.variables[1] * 0.0
        self._block.rows.add((row.lower, body, row.upper))
        self.row_names.append(row.name)
        self.lazy_groups.append(owner if row.lazy else None)

    def add_distance(self, name: str, difference: Expr, largest: float) -> Expr:
        """|difference|, once it has a price. Two columns and one row solve faster than the reverse."""
        above = self.add_variable(0, largest)
        below = self.add_variable(0, largest)
        self.add_row(Row(difference - above + below, 0, 0, name=name))
        return above + below

    def _add_shortfall(self, name: str, price: float = 1) -> Expr:
        above, below = (self.add_variable(0, self.largest_shortfall) for _ in range(2))
        self.shortfalls[name] = self.shortfalls.get(name, 0) + (above - below) / self._formulation.scenarios
        self.penalty_eur += price * (above + below)
        return above - below

    def _add_input(self, name: str, spec: Input, before: Mapping[str, Expr]) -> Expr:
        plant = self._formulation.plant
        if spec.nominal and spec.lower < 0 < spec.upper:
            forward = self.add_variable(0, spec.upper)
            backward = self.add_variable(0, -spec.lower)
            value = forward - backward
            magnitude = forward + backward
        else:
            value = self.add_variable(spec.lower, spec.upper, binary=spec.binary)
            magnitude = value if spec.lower >= 0 else -value
        if spec.nominal:
            weights = self._formulation.regularisation.scaled(plant.scale)
            self.cost_eur += plant.step_h * weights.magnitude_weight / spec.nominal * magnitude
            if spec.smoothed and weights.move_weight:
                move = self.add_distance(
                    f"move of {name}", value - before[name], 2 * (spec.upper - spec.lower)
                )
                self.cost_eur += BASE_STEP_H * weights.move_weight / spec.nominal * move
        if plant.grid is None or name != plant.import_name:
            return value
        if plant.grid.has_varying_limits:
            import_kw, export_kw = plant.grid.limits_kw(View(plant.grid_name, before))
            self.add_row(Row(value - import_kw, upper=0, name=f"{plant.grid_name}: limit on import"))
            self.add_row(Row(value + export_kw, lower=0, name=f"{plant.grid_name}: limit on net export"))
        return value + self._add_overload(name, min(plant.grid.rating_kw, self.largest_shortfall))

    def _add_overload(self, name: str, limit_kw: float) -> Expr:
        if self._diagnosing:
            return self._add_shortfall(name)
        if self._formulation.overloading:
            price_eur = OVERLOAD_FACTOR * self._formulation.plant.usual_eur_kwh
            return self.add_excess(limit_kw, limit_kw, price_eur)
        return 0.0

    def add_excess(self, most_above: float, most_below: float, price_eur: float) -> Expr:
        above, below = (self.add_variable(0, most) if most else 0.0 for most in (most_above, most_below))
        self.penalty_eur += price_eur * (above + below)
        return above - below

    def _largest_breach(self, state: State) -> float:
        return state.max_breach * (RUNAWAY_FACTOR if self._formulation.overloading else 1)

    def _deepest_fall(self, name: str) -> float:
        """How far below its bounds a state can get."""
        plant = self._formulation.plant
        state = plant.states[name]
        return max(state.upper - state.lower, 1) * (OVERDRAWN_FACTOR if name in plant.drawn else 1)

    def _add_state(self, name: str, state: State) -> Expr:
        span = state.upper - state.lower
        if name in self._formulation.excused:
            most = max(state.max_breach, self._deepest_fall(name))
            return self.add_variable(state.lower - most, state.upper + most)
        if state.breach_eur and state.has_limits:
            most = self._largest_breach(state)
            return self.add_variable(state.lower - most, state.upper + most)
        inside = self.add_variable(state.lower, state.upper)
        if state.breach_eur and not self._formulation.bills_only:
            price_eur = 0 if self._diagnosing else state.breach_eur
            most = self._largest_breach(state)
            return inside + self.add_excess(most, most, price_eur)
        if state.discrete:
            return inside
        if self._diagnosing:
            return inside + self._add_shortfall(name, self._recovery_eur / span)
        most_above = max(span, 1) if name in self._formulation.above else 0
        most_below = self._deepest_fall(name) if name in self._formulation.below else 0
        return inside + self.add_excess(most_above, most_below, self._recovery_eur / span)

    def _add_dynamics(self, values: Mapping[str, Expr], inputs: Mapping[str, Expr]) -> dict[str, Expr]:
        plant = self._formulation.plant
        unserved_kw = {carrier: self._add_shortfall(carrier) for carrier in plant.holders if self._diagnosing}
        successors = plant.next_states(values, unserved_kw)
        after = {}
        for name, state in plant.states.items():
            if any(successors[name] is variable for variable in inputs.values()):
                after[name] = successors[name]
            else:
                after[name] = self._add_state(name, state)
                self.add_row(Row(after[name] - successors[name], 0, 0, name=dynamics_row(name)))
        return after

    def _add_balances(self, values: Mapping[str, Expr]) -> dict[str, Expr]:
        """Adds each carrier's balance and the lines' limits. Gives the flows on the lines."""
        plant = self._formulation.plant
        flows_kw = plant.flows_kw(values)
        for carrier in plant.balanced:
            net_kw = sum(flows_kw[carrier].values())
            if carrier in plant.unbacked:
                net_kw += self._add_overload(carrier, self.largest_shortfall)
            self.add_row(Row(net_kw, 0, 0, name=f"balance of {carrier}"))
        line_flows_kw = plant.line_flows_kw(flows_kw[ELECTRICITY])
        for line, flow_kw in line_flows_kw.items():
            limit_kw = plant.line_limits_kw[line]
            body = flow_kw - self._add_overload(line, limit_kw)
            self.add_row(Row(body, -limit_kw, limit_kw, lazy=True, name=f"limit of {line}"), line)
        return line_flows_kw
