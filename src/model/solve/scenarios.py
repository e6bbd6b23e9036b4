"""A plant once for each scenario, named so that a solver can take all of them for one plant."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

import numpy as np

from model.plant.assembly import Plant
from model.signals import Array

T = TypeVar("T")


class Copies:
    def __init__(self, plant: Plant, count: int) -> None:
        self.prefixes = ["", *(f"{number}:" for number in range(1, count))]
        self.scale = plant.scale
        self.size_kw = plant.size_kw
        self.units = self._each_of(plant.units)
        self.states = self._each_of(plant.states)
        self.inputs = self._each_of(plant.inputs)
        self._own_states = len(plant.states)
        self.carried = [*self.states, *self.each(plant.carried[self._own_states :])]

    def each(self, names: Iterable[str]) -> list[str]:
        return [prefix + name for prefix in self.prefixes for name in names]

    def _each_of(self, mapping: Mapping[str, T]) -> dict[str, T]:
        return {prefix + name: value for prefix in self.prefixes for name, value in mapping.items()}

    def repeated(self, values: Array) -> Array:
        """The plant's states, or all that it carries, for every scenario."""
        if len(self.prefixes) == 1:
            return values
        return np.concatenate(
            [np.tile(part, len(self.prefixes)) for part in np.split(values, [self._own_states])]
        )

    def mean(self, values: Array) -> Array:
        """Of the scenarios' states or inputs, which lie along the last axis."""
        count = len(self.prefixes)
        return values if count == 1 else values.reshape(*values.shape[:-1], count, -1).mean(axis=-2)
