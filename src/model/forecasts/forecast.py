"""What a controller sees of a forecast, and the forecast that is never wrong."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from model.signals import Series, window

KnownUntil = Mapping[str, NDArray[np.int64]]
"""For each price, and for each step, the first step whose value is not known then."""


@dataclass(frozen=True)
class Sight:
    """How far each series is known at each step."""

    measured_now: bool = True
    prices: KnownUntil = field(default_factory=dict)

    def until(self, name: str, step: int) -> int:
        """The first step of a series that is not known at `step`. For a price it may be an earlier one."""
        return int(self.prices[name][step]) if name in self.prices else step + self.measured_now

    def all_until(self, step: int) -> int:
        """The first of the steps before `step` of which anything is not yet known, or else `step`."""
        return min([step, *(self.until(name, step) for name in self.prices)])


MEASURED = Sight()


class Forecast(ABC):
    sight = MEASURED

    @property
    def measured_now(self) -> bool:
        """Whether the step at hand is the truth, but for its prices."""
        return self.sight.measured_now

    @abstractmethod
    def issue(self, step: int, steps: int) -> Series:
        """The signals from `step` on, as they are expected at `step`. Earlier calls do not change it."""

    def as_sensed(self, signals: Series, first: int, steps: int) -> Series:
        """The signals as a plant's own controls have them in these steps: an unseen price is expected."""
        sensed = signals | {name: signals[name].copy() for name in self.sight.prices}
        for step in range(first, first + steps):
            if unseen := [name for name in self.sight.prices if self.sight.until(name, step) <= step]:
                expected = self.issue(step, 1)
                for name in unseen:
                    sensed[name][step] = expected[name][0]
        return sensed


class PerfectForecast(Forecast):
    def __init__(self, signals: Series) -> None:
        self._signals = signals

    def issue(self, step: int, steps: int) -> Series:
        return window(self._signals, step, steps)
