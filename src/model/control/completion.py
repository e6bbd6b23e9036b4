"""The inputs of a controller that sets only some units, checked and completed by the merit order."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from model.control.controller import Context, Situation
from model.errors import RunError
from model.parameters import near_miss
from model.simulation.local_control import Saturation


class Completion:
    def __init__(self, context: Context) -> None:
        plant = context.plant
        self._saturation_of = cache(partial(Saturation, plant))
        self._units = {
            f"{name}_{spec.name}": name
            for name, unit in plant.units.items()
            for spec in unit.inputs()
            if spec.recorded and name != plant.grid_name
        }
        """By the inputs that can be commanded."""

    def completed(self, answer: Any, now: Situation, method: str) -> dict[str, float]:
        """`method` names what gave the answer."""
        if not isinstance(answer, Mapping):
            raise RunError(f"{method} must return a dict of inputs, not {type(answer).__name__}")
        plant = now.plant
        for name, value in answer.items():
            if name not in self._units:
                raise RunError(f"{method} set {name}, which is no input. {near_miss(str(name), self._units)}")
            if np.shape(value) or np.asarray(value).dtype.kind not in "biuf" or not np.isfinite(value):
                raise RunError(f"{method} set {name} to {value!r}, which is no finite number")
            if plant.inputs[name].binary and value not in (0, 1):
                raise RunError(f"{method} set {name} to {value}, but it is either 0 or 1")
            if (unit := self._units[name]) in plant.commitments and f"{unit}_command" not in answer:
                raise RunError(f"{method} set {name}, so it has to set {unit}_command to 0 or 1 too")
        merit_order = now.context.merit_order
        values = merit_order.measured_values(now.step, now.measured)
        values |= {name: float(value) for name, value in answer.items()}
        commanded = tuple(sorted({self._units[name] for name in answer}))
        # The other units have to make up for what these will do, and not for what they were asked.
        self._saturation_of(commanded).apply(values)
        merit_order.complete(now.step, values, plant.units.keys() - commanded, {})
        return values
