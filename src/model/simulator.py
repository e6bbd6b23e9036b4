"""The plant as it really responds. It knows nothing of plans or solvers."""

from collections.abc import Mapping

import numpy as np

from model.plant import Plant
from model.settings import Regularisation
from model.signals import STEP_H, Series
from model.units.base import View, clip

# Smaller breaches are solver tolerance, which the penalty would blow up into real money.
BREACH_TOLERANCE = 1e-5


class Simulator:
    def __init__(self, plant: Plant, regularisation: Regularisation, signals: Series) -> None:
        self._plant = plant
        self._regularisation = regularisation
        self._series = {name: values.tolist() for name, values in plant.series(signals).items()}

    def step(
        self, step: int, before: Mapping[str, float], command: Mapping[str, float]
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Applies a command. Returns the step's record, and what it carries to the next step."""
        plant = self._plant
        values = {name: before[name] for name in plant.states}
        for name, spec in plant.inputs.items():
            values[name] = clip(command.get(name, 0.0), spec.lower, spec.upper)
        for name, series in self._series.items():
            values[name] = series[step]
        for name, unit in plant.units.items():
            for key, value in unit.saturate(View(name, values)).items():
                values[f"{name}_{key}"] = value

        # The grid takes whatever is left, within its limit or not.
        values[plant.import_name] = 0.0
        injections_kw = plant.injections_kw(values)
        values[plant.import_name] = injections_kw[plant.pcc_name] = -sum(injections_kw.values())

        after = plant.next_states(values) | {name: values[name] for name in plant.smoothed}
        running_eur = plant.money_eur(values) + self._regularisation_eur(values, before)
        penalty_eur = self._penalty_eur(after)
        costs = {"stage_cost_eur": running_eur + penalty_eur, "penalty_eur": penalty_eur}
        return values | plant.line_flows_kw(injections_kw) | costs, after

    def columns(self, records: list[dict[str, float]]) -> Series:
        """The records of steps as columns, with each unit's heat and electricity."""
        plant = self._plant
        columns = {name: np.array([record[name] for record in records]) for name in records[0]}
        heat = {f"{name}_heat_kw": flow for name, flow in plant.heat_flows_kw(columns).items()}
        electricity = {f"{name}_injection_kw": flow for name, flow in plant.injections_kw(columns).items()}
        hidden = {name for name, spec in plant.inputs.items() if not spec.recorded}
        return {name: values for name, values in (columns | heat | electricity).items() if name not in hidden}

    def _regularisation_eur(self, values: Mapping[str, float], before: Mapping[str, float]) -> float:
        magnitude = move = 0.0
        for name, spec in self._plant.inputs.items():
            if spec.nominal:
                magnitude += abs(values[name]) / spec.nominal
                if spec.smoothed:
                    move += abs(values[name] - before[name]) / spec.nominal
        weights = self._regularisation
        return STEP_H * (weights.magnitude_weight * magnitude + weights.move_weight * move)

    def _penalty_eur(self, after: Mapping[str, float]) -> float:
        penalty_eur = 0.0
        for name, state in self._plant.states.items():
            breach = max(state.lower - after[name], after[name] - state.upper)
            if state.breach_eur and breach > BREACH_TOLERANCE:
                penalty_eur += state.breach_eur * breach
        return penalty_eur
