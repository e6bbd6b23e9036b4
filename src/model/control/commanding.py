"""From a controller's decision to a whole command: the other units, the fallback, and the fast layer."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from model.control.controller import Context, Controller, Situation
from model.control.merit.sequence import with_own_ranges
from model.errors import InfeasibleError, NoPlanError, RunError, TimeLimitError
from model.messages import Command, MeterCommand
from model.parameters import near_miss
from model.simulation.local_control import Saturation
from model.solve.warm.linear.highs import release_threads


def command_of(controller: Controller, now: Situation) -> Command:
    answer = _answer(controller, now)
    return {"inputs": {name: float(answer[name]) for name in now.plant.inputs}, "meters": _meters(now)}


def _answer(controller: Controller, now: Situation) -> Mapping[str, float]:
    """The controller's inputs, or the merit order's if no plan fits a wild forecast, or none is found."""
    try:
        if controller.sets_every_input:
            return controller.decide(now)
        # It may call HiGHS itself, with more threads than ours.
        release_threads()
        method = f"{type(controller).__name__}.decide"
        return now.tool(Completion).completed(controller.decide(now), now, method)
    except (InfeasibleError, NoPlanError) as error:
        if isinstance(error, InfeasibleError) and now.context.forecast.is_the_truth:
            raise
        now.log |= {"solved_by": "fallback", "is_fallback": True}
        now.log["timed_out"] = isinstance(error, TimeLimitError)
        now.decision = now.context.merit_order.idle(now.step, now.measured)
        return now.decision.values


def _meters(now: Situation) -> dict[str, MeterCommand]:
    """The fast layer's orders. Under foresight it has nothing to make up for, unless it is asked to."""
    if now.context.forecast.is_the_truth and not now.followed:
        return {}
    meters = now.meters()
    for carrier, own in now.followed.items():
        meters[carrier] = with_own_ranges(meters.get(carrier, {}), own)
    return meters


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
        ranges = {each["unit"]: each for meter in now.followed.values() for each in meter["ranges"]}
        following = {name: ranges[name] for name in plant.storages if name in ranges}
        commanded = tuple(sorted({self._units[name] for name in answer} | following.keys()))
        # The other units have to make up for what these will do, and not for what they were asked.
        self._saturation_of(commanded).apply(values)
        now.decision = merit_order.complete(now.step, values, plant.units.keys() - commanded, {}, following)
        return values
