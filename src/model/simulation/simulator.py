"""The plant as it really responds. It knows nothing of plans or solvers."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from model.conventions import BASE_STEP_H
from model.messages import MeterCommand
from model.plant.assembly import Plant
from model.plant.checks import flow_column
from model.plant.parts import Expressions
from model.plant.probe import prefixed
from model.plant.symbols import SymbolicStep
from model.settings import Regularisation
from model.signals import Array, Expr, Series, window
from model.simulation.bill import bill_columns, metered, net_of_registers_kw
from model.simulation.local_control import LocalControl
from model.simulation.steering import Values
from model.units.base import ELECTRICITY, UNLIMITED_KW, View

# A row may be missed by this share of the sizes of its terms, which is the solver's tolerance.
TOLERANCE = 1e-5


class Simulator:
    def __init__(self, plant: Plant, regularisation: Regularisation, signals: Series) -> None:
        self._plant = plant
        self._regularisation = regularisation.scaled(plant.scale)
        self._signals = signals
        self._series = {name: values.tolist() for name, values in plant.series(signals).items()}
        self._kept = [*plant.states, *plant.past]
        self._control = LocalControl(plant)
        self._last_inputs = {name: f"last {name}" for name in plant.smoothed}
        self._soft_states = {name: state for name, state in plant.states.items() if state.breach_eur}

    def step(
        self,
        step: int,
        before: Mapping[str, float],
        command: Mapping[str, float],
        sensed: Values | None = None,
        meters: Mapping[str, MeterCommand] | None = None,
    ) -> tuple[Values, Values]:
        """Applies a command. Returns the step's record, and what it carries to the next step.

        The plant's own controls go by the `sensed` values of the prices that are not yet known.
        """
        plant = self._plant
        values = {name: before[name] for name in self._kept}
        for name in plant.inputs:
            values[name] = command.get(name, 0.0)
        for name, series in self._series.items():
            values[name] = series[step]
        sensed_series = self._sensed_series(step, sensed) if sensed and plant.closing_units else {}
        values |= sensed_series
        self._control.apply(values, meters)
        values |= {name: self._series[name][step] for name in sensed_series}
        for name, key in self._last_inputs.items():
            values[key] = before[name]
        return values, plant.next_states(values) | plant.remembered(values)

    def as_measured(self, record: Values, flows: Values) -> tuple[Values, Values]:
        """The same for a step in which meters have shown these inputs.

        The record keeps what the model made of the command, and the states that it expects of these flows,
        as `expected_<name>`. The expected import is the one that balances the other flows.
        """
        plant = self._plant
        values = record | flows
        expected = {name: record[name] for name in plant.metered_inputs}
        if name := plant.import_name:
            expected[name] = values[name] = plant.net_import_kw(values)
            export_kw = flows.get(export := f"{plant.grid_name}_export_kw", 0)
            if name in flows:
                values[name] = net_of_registers_kw(flows[name], export_kw)
            values |= metered(plant, values)
            if name in flows and export in plant.inputs:
                # A meter with two registers may have run both ways within the step.
                values[export] = max(values[export], export_kw)
        after = plant.next_states(values)
        values |= prefixed("expected", expected | after)
        return values, after | plant.remembered(values)

    def _sensed_series(self, step: int, sensed: Values) -> Values:
        """The plant's series under other values of some signals."""
        signals = window(self._signals, step, 1) | {name: np.array([x]) for name, x in sensed.items()}
        return {name: float(values[0]) for name, values in self._plant.series(signals).items()}

    def columns(self, records: list[Values], last: Values | None = None) -> Series:
        """The records of steps as columns, with their costs, and each unit's flows, readings and bill.

        With the `last` states, each step ends where the next begins, whatever the model says.
        """
        plant = self._plant
        columns = {name: np.array([record[name] for record in records], float) for name in records[0]}
        after = plant.next_states(columns)
        if last:
            after = {name: np.append(columns[name][1:], last[name]) for name in after}
        zeros = np.zeros(len(records))
        unserved_kw = sum((columns[f"unserved_{carrier}_kw"] for carrier in plant.unbacked), zeros)
        columns["penalty_eur"] = (
            self._breach_eur(columns, after) + plant.unserved_eur_kwh * plant.step_h * unserved_kw
        )
        running_eur = plant.money_eur(columns) + self._regularisation_eur(columns)
        for name, short_kw in plant.reserves.short_kw(columns, after).items() if plant.reserves else ():
            columns[f"{plant.grid_name}_{name}_short_kw"] = short_kw
        if plant.trading:
            running_eur = running_eur + sum(
                plant.trading.settled_eur(View(plant.grid_name, columns)).values()
            )
        columns["stage_cost_eur"] = running_eur + columns["penalty_eur"]
        flows_kw = plant.flows_kw(columns)
        derived = plant.line_flows_kw(flows_kw[ELECTRICITY])
        for carrier, flows in flows_kw.items():
            derived |= {flow_column(name, carrier): flow_kw for name, flow_kw in flows.items()}
        for name, unit in plant.units.items():
            derived |= prefixed(name, unit.readings(View(name, columns)))
        broken = breaks_rows(plant, columns, after, zeros + 1)
        derived |= {f"{name}_rows_broken": is_broken for name, is_broken in broken.items()}
        derived |= bill_columns(plant, columns)
        columns |= {name: values + zeros for name, values in derived.items()}
        hidden = {name for name, spec in plant.inputs.items() if not (spec.recorded or spec.memory)}
        hidden |= {*plant.past, *self._last_inputs.values()}
        if plant.trading:
            hidden |= {name for name in records[0] if " " in name and not name.endswith("_kw")}
        return {name: values for name, values in columns.items() if name not in hidden}

    def _regularisation_eur(self, values: Series) -> Expr:
        magnitude: Expr = 0.0
        move: Expr = 0.0
        for name, spec in self._plant.inputs.items():
            if spec.nominal:
                magnitude += abs(values[name]) / spec.nominal
                if spec.smoothed:
                    move += abs(values[name] - values[self._last_inputs[name]]) / spec.nominal
        weights = self._regularisation
        return (
            self._plant.step_h * weights.magnitude_weight * magnitude
            + BASE_STEP_H * weights.move_weight * move
        )

    def _breach_eur(self, values: Series, after: Series) -> Expr:
        penalty_eur: Expr = 0.0
        for name, state in self._soft_states.items():
            lowest, highest = self._plant.band(name, values)
            breach = np.maximum(lowest - after[name], after[name] - highest)
            # The penalty would blow the solver's tolerance up into real money.
            penalty_eur += state.breach_eur * np.where(
                breach > self._plant.dynamics.tolerances[name], breach, 0
            )
        return penalty_eur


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
