"""A user's controller in the closed loop."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from model.control.anchor import Anchor
from model.control.decision import Decision
from model.control.rule import Dispatch
from model.errors import RunError
from model.forecasts.simple import Forecast
from model.parameters import near_miss
from model.plant.assembly import Plant
from model.plant.simulator import Saturation
from model.plugins import Controller, Situation
from model.settings import ControlSettings


class OwnController:
    def __init__(
        self,
        own: Controller,
        plant: Plant,
        forecast: Forecast,
        settings: ControlSettings,
        memory: dict[str, Any],
    ) -> None:
        self._own = own
        self._plant = plant
        self._forecast = forecast
        self._steps = settings.N
        self._memory = memory
        self._rule = Dispatch(plant, forecast, settings.rule)
        self._name = f"{type(own).__name__}.decide"
        self._units = {
            f"{name}_{spec.name}": name
            for name, unit in plant.units.items()
            for spec in unit.inputs()
            if spec.recorded and name != plant.grid_name
        }
        """By the inputs that can be commanded."""

    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        plant = self._plant
        # Copies, since a view could change the truth, and leads to the rest of it.
        forecast = {name: values.copy() for name, values in self._forecast.issue(step, self._steps).items()}
        state = {name: float(measured[name]) for name in plant.states}
        given = self._checked(self._own.decide(Situation(step, plant, state, forecast, self._memory)))
        values = self._rule.measured_values(step, measured) | given
        commanded = sorted({self._units[name] for name in given})
        # The other units have to make up for what these will do, and not for what they were asked.
        Saturation(plant, commanded).apply(values)
        self._rule.complete(values, plant.units.keys() - commanded, {})
        return Decision({name: values[name] for name in plant.inputs}, "own")

    def _checked(self, command: Any) -> dict[str, float]:
        if not isinstance(command, Mapping):
            raise RunError(f"{self._name} must return a dict of inputs, not {type(command).__name__}")
        for name, value in command.items():
            if name not in self._units:
                hint = near_miss(str(name), self._units)
                raise RunError(f"{self._name} set {name}, which is no input. {hint}")
            if np.shape(value) or np.asarray(value).dtype.kind not in "biuf" or not np.isfinite(value):
                raise RunError(f"{self._name} set {name} to {value!r}, which is no finite number")
            if self._plant.inputs[name].binary and value not in (0, 1):
                raise RunError(f"{self._name} set {name} to {value}, but it is either 0 or 1")
            if (unit := self._units[name]) in self._plant.commitments and f"{unit}_command" not in command:
                raise RunError(f"{self._name} set {name}, so it has to set {unit}_command to 0 or 1 too")
        return {name: float(value) for name, value in command.items()}


def stored(memory: Any) -> Any:
    """A copy of a controller's memory. What a checkpoint would change or lose is refused."""
    if isinstance(memory, np.generic):
        memory = memory.item()
    if type(memory) is dict and all(isinstance(key, str) for key in memory):
        return {key: stored(value) for key, value in memory.items()}
    if type(memory) is list:
        return [stored(value) for value in memory]
    if memory is None or isinstance(memory, str | int | float):
        return memory
    raise RunError(
        "a controller's memory holds only numbers, text, lists, and dicts whose keys are text, "
        f"and not {reprlib.repr(memory)}. For an array, use tolist()"
    )
