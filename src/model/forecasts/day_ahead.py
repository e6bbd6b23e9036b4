"""Day-ahead prices, each known from its hour of publication."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from model.forecasts.forecast import Forecast
from model.signals import Array, Series


def published_until(clock_h: Array, published_h: float) -> NDArray[np.int64]:
    """For each step, the first whose price is not yet published. `clock_h` counts from any midnight."""
    reached_h = np.maximum.accumulate(clock_h)
    return np.searchsorted(reached_h, 24 * ((reached_h - published_h) // 24 + 2))


@dataclass
class DayAheadPrices:
    name: str
    """The series that they forecast."""
    past: Array
    values: Array
    published_until: NDArray[np.int64]


class WithDayAhead(Forecast):
    """Another forecast, with the price replaced as far as it is published."""

    def __init__(self, forecast: Forecast, prices: DayAheadPrices) -> None:
        self._forecast = forecast
        self._prices = prices
        self.sight = forecast.sight

    def issue(self, step: int, steps: int) -> Series:
        forecast = self._forecast.issue(step, steps)
        prices = self._prices
        published = prices.values[step : min(prices.published_until[step], step + steps)]
        return forecast | {prices.name: np.append(published, forecast[prices.name][len(published) :])}
