"""Day-ahead prices, each known from its hour of publication."""

from dataclasses import dataclass

import numpy as np

from model.forecasts.forecast import Forecast
from model.signals import Array, Series


@dataclass
class DayAheadPrices:
    name: str
    """The series that they forecast."""
    past: Array
    values: Array
    clock_h: Array
    """For each step, the hours on the local clock since the first midnight."""
    published_h: float

    def published_until(self, step: int) -> int:
        """The first step whose price is not yet known at `step`."""
        midnight_h = 24 * ((self.clock_h[step] - self.published_h) // 24 + 2)
        return int(np.searchsorted(self.clock_h, midnight_h))


class WithDayAhead:
    """Another forecast, with the price replaced as far as it is published."""

    def __init__(self, forecast: Forecast, prices: DayAheadPrices) -> None:
        self._forecast = forecast
        self._prices = prices
        self.measured_now = forecast.measured_now

    def issue(self, step: int, steps: int) -> Series:
        forecast = self._forecast.issue(step, steps)
        prices = self._prices
        first = int(self.measured_now)
        last = min(prices.published_until(step) - step, steps)
        values = forecast[prices.name].copy()
        values[first:last] = prices.values[step + first : step + last]
        return forecast | {prices.name: values}
