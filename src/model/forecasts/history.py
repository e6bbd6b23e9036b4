"""The forecast that could have been made: each series from its own past, and the price from the day-ahead."""

import numpy as np

from model.forecasts.day_ahead import DayAheadPrices
from model.forecasts.learner import Learner
from model.forecasts.settings import ForecastSettings
from model.signals import CALENDAR, Series, length


class HistoryForecast:
    def __init__(
        self,
        signals: Series,
        past: Series,
        settings: ForecastSettings,
        day_steps: int,
        day_ahead: DayAheadPrices | None = None,
    ) -> None:
        """`past` holds at least the seven days before the first step."""
        self._signals, self._day_ahead, self.measured_now = signals, day_ahead, settings.measured_now
        options = length(past), day_steps, settings.history_days // 7
        whole = {name: np.concatenate([past[name], x]) for name, x in signals.items() if name not in CALENDAR}
        self._whole = whole
        self._learners = {name: Learner(values, *options) for name, values in whole.items()}
        if day_ahead:
            auction = np.concatenate([day_ahead.past, day_ahead.values])
            self._auction = Learner(auction, *options)
            self._learners[day_ahead.name] = Learner(
                whole[day_ahead.name] - auction, *options, is_spread=True
            )

    def issue(self, step: int, steps: int) -> Series:
        known = step + self.measured_now
        forecast = {
            name: values[step : step + steps] for name, values in self._signals.items() if name in CALENDAR
        }
        for name, learner in self._learners.items():
            forecast[name] = learner.expect(known, step, steps)
        if prices := self._day_ahead:
            forecast[prices.name] += self._auction.expect(prices.published_until(step), step, steps)
            if self.measured_now:
                forecast[prices.name][0] = self._signals[prices.name][step]
        return forecast
