"""The same plant at a longer step, for plans that look far ahead."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from model.plant.assembly import Plant
from model.plant.start import at_rest
from model.signals import AT_END, CALENDAR, Array, Series, length
from model.units.base import View, past_name


@dataclass(frozen=True)
class Coarse:
    fine: Plant
    plant: Plant

    @classmethod
    def at(cls, fine: Plant, step_minutes: int | None) -> Self:
        """The plant at these steps, or at its own with None or if a user's unit allows no other."""
        is_own = step_minutes in (None, fine.step_minutes)
        return cls(fine, fine if is_own else _at_step(fine, step_minutes))

    @classmethod
    def hourly(cls, fine: Plant) -> Self:
        return cls.at(fine, 60)

    @property
    def factor(self) -> int:
        return self.plant.step_minutes // self.fine.step_minutes

    def signals(self, signals: Series) -> Series:
        return means(signals, self.factor)

    def steps(self, fine_steps: int) -> int:
        """The coarse steps that cover so many fine ones."""
        return -(-fine_steps // self.factor)

    def carried(self, measured: Mapping[str, float]) -> Array:
        """What the coarse plant carries, given what the fine one does."""
        values = at_rest(self.plant)
        values |= {name: measured[name] for name in values if name in measured}
        for key, (name, age) in self.plant.past.items():
            values[key] = self._past_input(name, age, measured)
        return np.array([values[name] for name in self.plant.carried], float)

    def _past_input(self, name: str, age: int, measured: Mapping[str, float]) -> float:
        """An input `age` coarse steps ago: whether an event came, a switch's last state, or a flow's mean."""
        keys = (past_name(name, (age - 1) * self.factor + n) for n in range(1, self.factor + 1))
        if not (latest_first := [measured[key] for key in keys if key in self.fine.past]):
            return 0.0
        spec = self.plant.inputs[name]
        if spec.binary:
            return max(latest_first) if spec.counted else latest_first[0]
        return sum(latest_first) / len(latest_first)

    def interpolated(self, by_state: Array) -> Array:
        """Rows for the coarse steps' starts and their end, joined by straight lines at the fine steps."""
        by_state = self.to_fine(by_state)
        shares = np.arange(self.factor)[:, None] / self.factor
        within = by_state[:-1, None] + shares * np.diff(by_state, axis=0)[:, None]
        return np.vstack([*within, by_state[-1:]])

    def held(self, rows: Array) -> Array:
        """The same for values that jump to their next row with a coarse step's first fine one."""
        return np.concatenate([rows[:1], np.repeat(rows[1:], self.factor, axis=0)])

    def fine_states(self, carried: Array, inputs: Array) -> Array:
        """A coarse plan's states at each fine step. Energy moves evenly, and all else at once."""
        states = carried[:, : len(self.plant.states)]
        jumping = self.to_fine(states)
        # A ramp that cannot bind in a long step is no state there, but the inputs tell its value.
        values = defaultdict(
            float, zip([*self.plant.carried, *self.plant.inputs], [*carried[:-1].T, *inputs.T], strict=True)
        )
        for place, (key, state) in enumerate(self.fine.states.items()):
            if state.discrete and key not in self.plant.states:
                name = key.removesuffix(f"_{state.name}")
                after = self.fine.units[name].next_states(View(name, values))[state.name]
                # Inputs that only the fine plant has count as 0, which can lead out of bounds.
                jumping[1:, place] = np.clip(after, state.lower, state.upper)
        stores_energy = [state.stores_energy for state in self.fine.states.values()]
        return np.where(stores_energy, self.interpolated(states), self.held(jumping))

    def to_coarse(self, by_state: Array) -> Array:
        return _matched(by_state, self.fine, self.plant)

    def to_fine(self, by_state: Array) -> Array:
        return _matched(by_state, self.plant, self.fine)


def means(signals: Series, steps: int) -> Series:
    """The mean of each signal over each stretch of so many steps, of which the last may be cut short."""
    firsts = np.arange(0, length(signals), steps)
    counts = np.diff(firsts, append=length(signals))

    def coarse(name: str, values: Array) -> Array:
        if name in CALENDAR:
            return values[firsts]
        return (
            values[firsts + counts - 1] if name.endswith(AT_END) else np.add.reduceat(values, firsts) / counts
        )

    return {name: coarse(name, values) for name, values in signals.items()}


def _matched(by_state: Array, source: Plant, target: Plant) -> Array:
    """Values by the source's states as values by the target's, with 0 for those that the source lacks.

    A ramp or a dead time is a state at some steps only.
    """
    matched = np.zeros((*by_state.shape[:-1], len(target.states)))
    names = list(source.states)
    for place, name in enumerate(target.states):
        if name in source.states:
            matched[..., place] = by_state[..., names.index(name)]
    return matched


@lru_cache(maxsize=4)
def _at_step(plant: Plant, step_minutes: int) -> Plant:
    try:
        return plant.changed(step_minutes=step_minutes, is_coarse=True)
    except ValueError:
        return plant
