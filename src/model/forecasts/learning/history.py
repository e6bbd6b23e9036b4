"""The forecast that could have been made: each series from its own past, and the price from the day-ahead."""

from collections.abc import Collection

import numpy as np

from model.forecasts.day_ahead import DayAheadPrices
from model.forecasts.learning.clock import LocalLearner
from model.forecasts.learning.learner import Learner
from model.forecasts.options import ForecastOptions
from model.signals import CALENDAR, CLOCK, Array, Series, length, window


class HistoryForecast:
    def __init__(
        self,
        signals: Series,
        past: Series,
        settings: ForecastOptions,
        day_steps: int,
        day_ahead: DayAheadPrices | None = None,
        on_the_clock: Collection[str] = (),
    ) -> None:
        """`past` holds at least the seven days before the first step.

        The series `on_the_clock` move with a change of the clock. The others follow the sun.
        """
        self._signals = signals
        self._day_ahead = day_ahead
        self.measured_now = settings.measured_now
        options = length(past), day_steps, settings.history_days // 7
        whole = {name: np.concatenate([past[name], x]) for name, x in signals.items() if name not in CALENDAR}
        clock_h = np.zeros(1)
        if on_the_clock:
            clock_h = np.append(
                past[CLOCK] - past[CLOCK][-1] - 24 / day_steps, signals[CLOCK] - signals[CLOCK][0]
            )
        clock_changes = bool(np.any(np.abs(np.diff(clock_h) - 24 / day_steps) > 1e-6))

        def learner(name: str, values: Array, *, is_spread: bool = False) -> Learner | LocalLearner:
            if clock_changes and name in on_the_clock:
                return LocalLearner(values, clock_h, *options, is_spread=is_spread)
            return Learner(values, *options, is_spread=is_spread)

        self._learners = {name: learner(name, values) for name, values in whole.items()}
        if day_ahead:
            name = day_ahead.name
            auction = np.concatenate([day_ahead.past, day_ahead.values])
            self._auction = learner(name, auction)
            self._learners[name] = learner(name, whole[name] - auction, is_spread=True)

    def issue(self, step: int, steps: int) -> Series:
        if self.measured_now and steps == 1:
            return window(self._signals, step, 1)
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
