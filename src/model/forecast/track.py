"""One series as far as it is known."""

import numpy as np
from numpy.typing import ArrayLike

from model.signals import Array


class Track:
    """Values for the steps from `first_step` up to `end_step`. It grows at its end."""

    __slots__ = ("_values", "end_step", "first_step")

    def __init__(self, first_step: int, values: ArrayLike = ()) -> None:
        self._values = np.asarray(values, float)
        self.first_step = first_step
        self.end_step = first_step + len(self._values)

    @property
    def values(self) -> Array:
        return self._values[: self.end_step - self.first_step]

    def write(self, first: int, values: list[float]) -> None:
        """Takes values from a step on that leaves no gap. Any before `first_step` are of no more use."""
        values = values[max(self.first_step - first, 0) :]
        place = max(first - self.first_step, 0)
        if (end := place + len(values)) > len(self._values):
            self._values = np.resize(self._values, 2 * end)
        self._values[place:end] = values
        self.end_step = max(self.end_step, self.first_step + end)

    def between(self, first: int, end: int, until: int | None = None) -> Array:
        """The values of these steps. The nearest before `until` stands for any that it does not have."""
        until = self.end_step if until is None else until
        if end <= first or (self.first_step <= first and end <= until):
            return self._values[first - self.first_step :][: max(end - first, 0)]
        return self._values[np.clip(np.arange(first, end), self.first_step, until - 1) - self.first_step]

    def forget_before(self, step: int) -> None:
        if (count := min(step, self.end_step - 1) - self.first_step) > 0:
            self._values = self._values[count:]
            self.first_step += count
