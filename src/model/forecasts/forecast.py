"""What a controller sees of a forecast, and the forecast that is never wrong."""

from typing import Protocol

from model.signals import Series, window


class Forecast(Protocol):
    measured_now: bool
    """Whether the step at hand is the truth."""

    def issue(self, step: int, steps: int) -> Series:
        """The signals from `step` on, as they are expected at `step`. Earlier calls do not change it."""


class PerfectForecast:
    measured_now = True

    def __init__(self, signals: Series) -> None:
        self._signals = signals

    def issue(self, step: int, steps: int) -> Series:
        return window(self._signals, step, steps)
