"""A controller that turns a vector of observations into a vector of actions, as a trained agent does."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from model.control.controller import Controller, Situation
from model.control.live import LiveController
from model.control.settings import ControlSettings
from model.errors import RunError
from model.messages import Command, Observation
from model.plant.assembly import Plant
from model.plant.probe import prefixed
from model.signals import CLOCK
from model.units.base import View
from model.units.markets.trading import FIXED

HOURS_AHEAD = 24


def steered_units(plant: Plant) -> list[str]:
    """The units that have an action. Sources such as PV, and demands, are left to `idle`."""
    left = {plant.grid_name, *(name for names in plant.free_running.values() for name in names)}
    return sorted(
        name
        for name, unit in plant.units.items()
        if name not in left and plant.unit_inputs[name] and unit.type != "demand"
    )


def features(now: Situation) -> dict[str, float]:
    """The states, the clock, and what is expected of each series in this step and in each coming hour."""
    plant = now.plant
    forecast = now.context.forecast
    signals = forecast.issue(now.step, plant.day_steps)
    angle = 2 * np.pi * signals[CLOCK][0] / 24
    found = {name: now.measured[name] for name in sorted(plant.states)}
    found |= {"clock_sin": np.sin(angle), "clock_cos": np.cos(angle)}
    series = plant.series(signals)
    ahead = {name: signals[name] for name in plant.required_signals}
    ahead |= {key: series[key] for name in plant.limited for key in (f"{name}_lowest", f"{name}_highest")}
    if plant.trading:
        ahead |= {f"{name}_kw": signals[FIXED.format(name)] for name in plant.trading.products}
    own = {x.name for x in plant.trading.timetables()} if plant.trading else set()
    ahead |= {name: signals[name] for name in plant.timetables.keys() - own}
    for name, values in sorted(ahead.items()):
        found[name] = values[0]
        means = values.reshape(HOURS_AHEAD, -1).mean(axis=1).tolist()
        found |= {f"{name} in hour {hour}": mean for hour, mean in enumerate(means, 1)}
    return found


def as_vector(features: Mapping[str, float]) -> NDArray[np.float32]:
    return np.array(list(features.values()), np.float32)


def inputs_for(action: ArrayLike, now: Situation) -> dict[str, float]:
    """An action runs from -1 to 1: a store from charging to discharging, any other unit from off to full."""
    plant = now.plant
    names = steered_units(plant)
    shares = np.asarray(action, float)
    if shares.shape != (len(names),) or not np.isfinite(shares).all():
        raise RunError(f"an action has one finite number for each of {', '.join(names)}, unlike {action!r}")
    values = now.context.merit_order.measured_values(now.step, now.measured)
    inputs: dict[str, float] = {}
    for name, share in zip(names, shares.clip(-1, 1).tolist(), strict=True):
        unit = plant.units[name]
        view = View(name, values)
        if storage := plant.storages.get(name):
            own = unit.exchange(view, share * (storage.discharge_kw if share > 0 else storage.charge_kw))
        elif (load := (share + 1) / 2) < unit.least_share(view) / 2:
            own = unit.steer(view, 0)
        else:
            own = unit.steer(view, max(load, unit.least_share(view))) or {"running": float(share > 0)}
        inputs |= prefixed(name, own)
    return {name: value for name, value in inputs.items() if name in plant.metered_inputs}


class Policy(Controller):
    """A controller that sees and acts as an agent in `sweep.env` does."""

    trading = "planned"

    @abstractmethod
    def act(self, observation: NDArray[np.float32]) -> ArrayLike:
        """The action for one step.

        Args:
            observation: As the environment gives it.
        """

    def decide(self, now: Situation) -> dict[str, float]:
        return inputs_for(self.act(as_vector(features(now))), now)


class Prompted(Controller):
    """It does what it was last told."""

    trading = "planned"

    def decide(self, now: Situation) -> dict[str, float]:
        return inputs_for(now.memory["action"], now)


class AgentsController(LiveController):
    """It stops between an observation and its command, for an agent to act."""

    def __init__(self, plant: Plant, settings: ControlSettings, reference_steps: int) -> None:
        super().__init__(plant, settings, reference_steps)
        self._controller = Prompted()

    def seen(self, observation: Observation) -> dict[str, float]:
        self._observe(observation)
        self._now = self._situation(observation["states"])
        return features(self._now)

    def acted(self, action: ArrayLike) -> Command:
        self._now.memory["action"] = action
        return self._decided(self._now)
