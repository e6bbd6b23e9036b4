"""The world of one run as a Gymnasium environment."""

import math
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
import polars as pl
from numpy.typing import NDArray

from model.control.policy import AgentsController, as_vector, steered_units
from model.errors import RunError
from model.messages import Observation
from model.simulation.steering import Values
from model.units.base import View
from model.world.news import RunData
from model.world.world import World
from sweep.config.run import RunConfig
from sweep.errors import InputError
from sweep.runs.jobs import ReferenceJob

Vector = NDArray[np.float32]
# Observations are in the plant's own units, and no price or power has a bound.
LARGEST = 1e12


class PlantEnv(gymnasium.Env[Vector, Vector]):
    """An episode is the run's days. The agent knows what a controller would."""

    def __init__(self, world: World, config: RunConfig, data: RunData) -> None:
        self._world = world
        self._config = config
        self._data = data
        self.action_names = steered_units(config.model_plant())
        if not self.action_names:
            raise InputError("the plant has no store or other unit that an agent could steer.")
        self.observation_names = list(self._begin())
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(self.action_names),), np.float32)
        shape = (len(self.observation_names),)
        self.observation_space = gymnasium.spaces.Box(-LARGEST, LARGEST, shape, np.float32)

    def _begin(self) -> Values:
        config = self._config
        self._controller = AgentsController(config.model_plant(), config, config.reference_steps)
        observation = self._world.reset()
        self._first_states = self._world.state()["carried"]
        return self._seen(observation)

    def _seen(self, observation: Observation) -> Values:
        self._features = self._controller.seen(observation)
        return self._features

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        return as_vector(self._begin()), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        world = self._world
        if world.is_done:
            raise RunError("the episode is over. Call reset() to begin again")
        observation = world.step(self._controller.acted(action))
        row = world.last_step()
        info = {
            "bill_eur": row["bill_eur"],
            "penalty_eur": row["penalty_eur"] + world.plant.unserved_eur_kwh * self._beyond_limits_kwh(row),
            "stored_eur": self._stored_eur(row) if world.is_done else 0.0,
        }
        seen = self._features | observation["states"] if world.is_done else self._seen(observation)
        reward = info["stored_eur"] - info["bill_eur"] - info["penalty_eur"]
        return (
            as_vector({name: seen[name] for name in self.observation_names}),
            reward,
            world.is_done,
            False,
            info,
        )

    def trajectory(self) -> pl.DataFrame:
        """A row for each step of the episode so far."""
        return self._world.trajectory()

    def _beyond_limits_kwh(self, row: Values) -> float:
        """Those limits that have no penalty in a sweep, which counts their breaches instead."""
        plant = self._world.plant
        beyond_kw = sum(max(abs(row[line]) - kw, 0) for line, kw in plant.line_limits_kw.items())
        if plant.grid and plant.import_name:
            import_kw, export_kw = plant.grid.limits_kw(View(plant.grid_name, row))
            beyond_kw += max(row[plant.import_name] - import_kw, -row[plant.import_name] - export_kw, 0)
        beyond_kw += sum(row[f"dumped_{carrier}_kw"] for carrier in plant.unbacked)
        for name, storage in plant.storages.items():
            state = plant.states[level := f"{name}_{storage.state}"]
            lowest, highest = plant.band(level, row)
            missed = max(lowest - row[f"end_{level}"], row[f"end_{level}"] - highest)
            if missed > plant.dynamics.tolerances[level]:
                # For each hour that it lasts.
                beyond_kw += missed / (state.upper - state.lower) * storage.usable_kwh
        return float(beyond_kw * plant.step_h)

    def _stored_eur(self, row: Values) -> float:
        return math.fsum(
            eur * (row[f"end_{name}"] - self._first_states[name]) for name, eur in self._worth_eur.items()
        )

    @cached_property
    def _worth_eur(self) -> Values:
        """What one unit of each store's level is worth at the end, as a sweep values it."""
        reference = ReferenceJob.of(self._config, self._data, is_anchor=False).solve()
        states = self._config.judged_plant().states
        return {
            name: float(reference.through_end(f"shadow_{name}")[self._world.steps])
            for name, state in states.items()
            if state.stores_energy
        }
