"""A series laid out by the local clock, on which every day has 24 hours."""

import numpy as np

from model.forecast.learning.learner import Learner, Reading
from model.forecast.track import Track
from model.signals import Array


class LocalLearner:
    """A `Learner` for loads and tariffs, which move with the clock when that changes.

    The hour that the clock skips takes the value before it. The hour that it repeats counts once.
    """

    def __init__(
        self, reading: Reading, clock: Track, oldest: int, day_steps: int, weeks: int, *, is_spread: bool
    ) -> None:
        """`clock` has the hours on the clock. A place is a step of that clock, and is 0 at step 0."""
        self._reading = reading
        self._origin = -clock.first_step
        self._places = np.rint((clock.values - clock.values[self._origin]) * day_steps / 24).astype(int)
        self._reached = np.maximum.accumulate(self._places)
        self._learner = Learner(self._by_place, oldest, day_steps, weeks, is_spread=is_spread)

    def _by_place(self, first: int, end: int) -> Array:
        places = np.arange(first, end)
        rows = np.minimum(np.searchsorted(self._reached, places), len(self._reached) - 1)
        steps = np.maximum(rows - (self._reached[rows] > places), 0) - self._origin
        return (
            self._reading(int(steps[0]), int(steps[-1]) + 1)[steps - steps[0]] if len(steps) else np.empty(0)
        )

    def expect(self, known: int, first: int, steps: int) -> Array:
        if first + steps <= known:
            return self._reading(first, first + steps)
        places = self._places[self._origin + known : self._origin + first + steps]
        known_place = int(self._reached[self._origin + known - 1]) + 1
        first_place = min(int(places.min()), known_place)
        expected = self._learner.expect(known_place, first_place, int(places.max()) + 1 - first_place)
        return np.concatenate([self._reading(first, known), expected[places - first_place]])
