"""The simple way to write a controller: a method from what is known now to inputs."""

import reprlib
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from model.control.anchor import Anchor
from model.control.decision import Decision
from model.control.kind import ControllerKind, Decider, Setup
from model.control.merit.dispatch import Dispatch
from model.errors import RunError
from model.forecasts.errors import PastErrors
from model.optimisation.warm.linear.highs import release_threads
from model.parameters import near_miss
from model.plant.assembly import Plant
from model.signals import Series
from model.simulation.local_control import Saturation

# The most earlier days whose errors a controller is shown.
MOST_ERROR_DAYS = 28


@dataclass(frozen=True)
class Situation:
    """All that a controller knows at one step."""

    step: int
    """Counted from the start of the run."""
    plant: Plant
    state: dict[str, float]
    """As measured, by the trajectory's names."""
    forecast: Series
    """Each series over its lookahead, from this step on."""
    memory: dict[str, Any]
    """Whatever JSON can hold. It lasts for the run, and through its checkpoints."""
    past: Series | None = None
    """If it needs a history: each series over those days, up to the step before this one."""
    anchor: Series | None = None
    """If it needs one: each state and `shadow_<state>`, from now to the end of its lookahead."""
    past_errors: Series | None = None
    """If it needs them: each series' errors over its lookahead, with a row for each earlier day."""


class Controller(ControllerKind):
    """The base of a controller that sets some units, and leaves the rest to the merit order."""

    @abstractmethod
    def decide(self, now: Situation) -> Mapping[str, float]:
        """Inputs by the trajectory's names. A unit that gets none follows the rule, and a store idles."""

    def make_decider(self, setup: Setup) -> Decider:
        return OwnDecider(self, setup)


class OwnDecider(Decider):
    """Shows a `Controller` what it may know, checks its answer, and sets the units that it leaves out."""

    def __init__(self, own: Controller, setup: Setup) -> None:
        self._own = own
        self._setup = setup
        plant = setup.plant
        self._plant = plant
        self._needs = own.declare_needs(setup.settings)
        self._dispatch = Dispatch(plant, setup.forecast, setup.settings.rule, setup.data_steps)
        self._saturation_of = cache(partial(Saturation, plant))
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
        # The user's controller may call HiGHS itself, with more threads than ours.
        release_threads()
        given = self._checked(self._own.decide(self._situation(step, measured, anchor)))
        values = self._dispatch.measured_values(step, measured) | given
        commanded = tuple(sorted({self._units[name] for name in given}))
        # The other units have to make up for what these will do, and not for what they were asked.
        self._saturation_of(commanded).apply(values)
        self._dispatch.complete(step, values, plant.units.keys() - commanded, {})
        return Decision({name: values[name] for name in plant.inputs}, "own")

    def _situation(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Situation:
        setup = self._setup
        forecast = setup.forecast.issue(step, setup.lookahead_steps)
        return Situation(
            step,
            self._plant,
            {name: float(measured[name]) for name in self._plant.states},
            # Copies, since a view could change the truth, and leads to the rest of it.
            {name: values.copy() for name, values in forecast.items()},
            setup.memory,
            setup.past.before(step) if setup.past else None,
            self._along(anchor, step) if anchor and self._needs.anchor else None,
            self._errors(setup.errors, step) if setup.errors else None,
        )

    def _along(self, anchor: Anchor, step: int) -> Series:
        rows = anchor.rows(step, self._setup.lookahead_steps + 1)
        series = {}
        for place, name in enumerate(self._plant.states):
            series[name] = anchor.states[rows, place]
            series[f"shadow_{name}"] = anchor.worth[rows, place]
        return series

    def _errors(self, errors: PastErrors, step: int) -> Series:
        leads = self._setup.lookahead_steps
        days = errors.at_this_time(step, leads, MOST_ERROR_DAYS)
        table = np.reshape(days, (len(days), leads, len(errors.names)))
        return {name: table[:, :, place] for place, name in enumerate(errors.names)}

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
