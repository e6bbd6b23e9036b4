"""A series laid out by the local clock, on which every day has 24 hours."""

import numpy as np

from model.forecasts.learning.learner import Learner
from model.signals import Array


class LocalLearner:
    """A `Learner` for loads and tariffs, which move with the clock when that changes.

    The hour that the clock skips takes the value before it. The hour that it repeats counts once.
    """

    def __init__(
        self,
        values: Array,
        clock_h: Array,
        origin: int,
        day_steps: int,
        weeks: int,
        *,
        is_spread: bool = False,
    ) -> None:
        """`values` and `clock_h` begin `origin` steps before step 0."""
        self._values = values
        self._origin = origin
        self._places = origin + np.rint((clock_h - clock_h[origin]) * day_steps / 24).astype(int)
        self._reached = np.maximum.accumulate(self._places)
        places = np.arange(self._reached[-1] + 1)
        steps = np.minimum(np.searchsorted(self._reached, places), len(values) - 1)
        steps = np.maximum(steps - (self._reached[steps] > places), 0)
        self._learner = Learner(values[steps], origin, day_steps, weeks, is_spread=is_spread)

    def expect(self, known: int, first: int, steps: int) -> Array:
        known = known + self._origin
        first = first + self._origin
        if first + steps <= known:
            return self._values[first : first + steps].copy()
        places = self._places[known : first + steps]
        known_place = int(self._reached[known - 1]) + 1
        first_place = int(places.min())
        first_place = min(first_place, known_place)
        count = int(places.max()) + 1 - first_place
        expected = self._learner.expect(known_place - self._origin, first_place - self._origin, count)
        return np.concatenate([self._values[first:known], expected[places - first_place]])
