"""A user's controller in the closed loop."""

import json
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from model.control.anchor import Anchor
from model.control.decision import Decision
from model.control.rule import Rule
from model.errors import RunError
from model.forecasts.simple import Forecast
from model.parameters import near_miss
from model.plant.assembly import Plant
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
        self._own, self._plant, self._forecast, self._steps = own, plant, forecast, settings.N
        self._memory, self._rule = memory, Rule(plant, forecast, settings.rule)
        self._name = f"{type(own).__name__}.decide"
        self._inputs = {
            name: {f"{name}_{spec.name}" for spec in unit.inputs()} for name, unit in plant.units.items()
        }

    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        plant = self._plant
        # Copies, since a view could change the truth, and leads to the rest of it.
        forecast = {name: values.copy() for name, values in self._forecast.issue(step, self._steps).items()}
        state = {name: float(measured[name]) for name in plant.states}
        given = self._checked(self._own.decide(Situation(step, plant, state, forecast, self._memory)))
        values = self._rule.measured_values(step, measured) | given
        self._rule.complete(values, {name for name, own in self._inputs.items() if own.isdisjoint(given)}, {})
        return Decision({name: values[name] for name in plant.inputs}, "own")

    def _checked(self, command: Any) -> dict[str, float]:
        if not isinstance(command, Mapping):
            raise RunError(f"{self._name} must return a dict of inputs, not {type(command).__name__}")
        known = [name for name, spec in self._plant.inputs.items() if spec.recorded]
        for name, value in command.items():
            if name not in self._plant.inputs:
                raise RunError(f"{self._name} set {name}, which is no input. {near_miss(str(name), known)}")
            if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
                raise RunError(f"{self._name} set {name} to {value!r}, which is no finite number")
            if self._plant.inputs[name].binary and value not in (0, 1):
                raise RunError(f"{self._name} set {name} to {value}, but it is either 0 or 1")
        return {name: float(value) for name, value in command.items()}


def stored(memory: dict[str, Any]) -> dict[str, Any]:
    """A controller's memory as it comes back from a checkpoint, so that a run that resumes is the same."""
    try:
        return dict(json.loads(json.dumps(memory, default=lambda value: np.generic.item(value))))
    except (TypeError, ValueError):
        raise RunError(
            "a controller's memory holds only numbers, text, lists and dicts. For an array, use tolist()"
        ) from None
