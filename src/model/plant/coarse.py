"""The same plant at a longer step, for plans that look far ahead."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from model.plant.assembly import Plant
from model.signals import CALENDAR, Array, Series, length


@dataclass(frozen=True)
class Coarse:
    fine: Plant
    plant: Plant

    @classmethod
    def hourly(cls, fine: Plant) -> Self:
        return cls(fine, _at_an_hour(fine))

    @property
    def factor(self) -> int:
        return self.plant.step_minutes // self.fine.step_minutes

    def signals(self, signals: Series) -> Series:
        return means(signals, self.factor)

    def to_coarse(self, by_state: Array) -> Array:
        return _matched(by_state, self.fine, self.plant)

    def to_fine(self, by_state: Array) -> Array:
        return _matched(by_state, self.plant, self.fine)


def means(signals: Series, steps: int) -> Series:
    """The mean of each signal over each stretch of so many steps, of which the last may be cut short."""
    firsts = np.arange(0, length(signals), steps)
    counts = np.diff(firsts, append=length(signals))
    return {
        name: values[firsts] if name in CALENDAR else np.add.reduceat(values, firsts) / counts
        for name, values in signals.items()
    }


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
def _at_an_hour(plant: Plant) -> Plant:
    try:
        return Plant(plant.units, step_minutes=60, co2_eur_t=plant.co2_eur_t)
    except ValueError:  # A user's unit may be written for one step alone.
        return plant
