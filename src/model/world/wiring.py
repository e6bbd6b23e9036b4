"""How a controller's model is wired to a true plant, which may have other units and states."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from model.control.merit.dispatch import Dispatch
from model.parameters import near_miss
from model.plant.assembly import Plant
from model.plant.start import at_rest
from model.settings import LoopSettings
from model.signals import Series, window
from model.simulation.steering import Values
from model.units.general.task import DailyJob

Measure = Mapping[str, Mapping[str, float]]


def check_wiring(model: Plant, true: Plant, measure: Measure) -> None:
    for name, unit in model.units.items():
        for spec in unit.inputs():
            if name not in true.units:
                raise ValueError(f"true_plant has no unit {name}, which the controller commands. Add it")
            if spec.recorded and name != model.grid_name and f"{name}_{spec.name}" not in true.inputs:
                raise ValueError(f"true_plant.{name} has no input {spec.name}, which the controller commands")
    products = [
        {x: y.gate for x, y in each.trading.products.items()} if each.trading else {}
        for each in (model, true)
    ]
    if products[0] != products[1] or (products[0] and model.grid_name != true.grid_name):
        raise ValueError("the true plant must have the same markets and reserves, with the same gates")
    for name, job in model.of_type(DailyJob).items():
        if job.timetables() != true.units[name].timetables():
            raise ValueError(
                f"the job {name} must have the same times in the true plant. Only its power may differ"
            )
    for state, weights in measure.items():
        if state not in model.states:
            raise ValueError(f"measure: the plant has no state {state}. {near_miss(state, model.states)}")
        if not weights:
            raise ValueError(f"measure.{state} is empty. Give the weight of at least one true state")
        for name in weights:
            if name not in true.states:
                raise ValueError(
                    f"measure.{state}: true_plant has no state {name}. {near_miss(name, true.states)}"
                )
    for state in model.states:
        if state not in true.states and state not in measure:
            raise ValueError(
                f"true_plant has no state {state}. Say how it is measured, as "
                f"measure.{state}.<true state>=1. The true states are {', '.join(true.states)}"
            )


class Wiring:
    """Translates states and commands between the controller's model and the true plant.

    Units that the model lacks follow `idle`, and bring their networks to the temperature measured.
    """

    def __init__(self, model: Plant, true: Plant, settings: LoopSettings, signals: Series) -> None:
        check_wiring(model, true, settings.measure)
        self._model = model
        self._true = true
        self._measure = settings.measure
        self._uncommanded = {
            name for name, unit in true.units.items() if name not in model.units and unit.inputs()
        }
        self._rule = (
            Dispatch(true, partial(window, signals), settings.idle, {}) if self._uncommanded else None
        )
        self._part_of = {name: state for state, weights in self._measure.items() for name in weights}

    def start(self, believed: dict[str, float]) -> dict[str, float]:
        """Where the true plant starts, so that the controller measures `believed`."""
        values = at_rest(self._true) | believed
        for name, state in self._part_of.items():
            values[name] = believed[state] / (sum(self._measure[state].values()) or 1)
        return values

    def measured(self, carried: dict[str, float]) -> dict[str, float]:
        """What the controller is shown. The true plant's other states stay hidden."""
        shown = {name: float(carried[name]) for name in self._model.carried if name in carried}
        return shown | {state: self._weighted_sum(state, carried) for state in self._measure}

    def _weighted_sum(self, state: str, carried: dict[str, float]) -> float:
        return sum(weight * carried[name] for name, weight in self._measure[state].items())

    def command(self, step: int, carried: Values, given: Values, sensed: Values) -> Values:
        """The inputs with those of the units that the model lacks, which go by the `sensed` prices."""
        if self._rule is None:
            return given
        true = self._true
        values = self._rule.measured_values(step, carried, {x: np.array([sensed[x]]) for x in sensed}) | given
        set_points = {}
        for carrier in true.holders:
            if state := self._part_of.get(true.held_state(carrier)):
                set_points[carrier] = self._weighted_sum(state, carried)
        self._rule.complete(step, values, self._uncommanded, set_points)
        return {name: values[name] for name in true.inputs}
