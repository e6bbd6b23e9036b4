"""The forecast that could have been made: each series from its own past, and the price from the day-ahead."""

from collections.abc import Collection
from typing import Self

import numpy as np

from model.forecast.learning.clock import LocalLearner
from model.forecast.learning.learner import Learner
from model.forecast.options import ForecastOptions
from model.forecasts.day_ahead import DayAheadPrices
from model.forecasts.forecast import Forecast, KnownUntil, Sight
from model.signals import CALENDAR, CLOCK, Array, Series, length
from model.world.data import RunData


class HistoryForecast(Forecast):
    def __init__(
        self,
        signals: Series,
        past: Series,
        settings: ForecastOptions,
        day_steps: int,
        day_ahead: DayAheadPrices | None = None,
        on_the_clock: Collection[str] = (),
        known_until: KnownUntil | None = None,
    ) -> None:
        """`past` holds at least the seven days before the first step.

        The series `on_the_clock` move with a change of the clock. The others follow the sun.
        """
        self._signals = signals
        self._day_ahead = day_ahead
        self.sight = Sight(settings.measured_now, known_until or {})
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

    @classmethod
    def of(cls, data: RunData, options: ForecastOptions) -> Self:
        return cls(
            data.signals,
            data.past,
            options,
            data.day_steps,
            data.day_ahead,
            data.on_the_clock,
            data.known_until,
        )

    def issue(self, step: int, steps: int) -> Series:
        forecast = {
            name: values[step : step + steps] for name, values in self._signals.items() if name in CALENDAR
        }
        for name, learner in self._learners.items():
            known = self.sight.until(name, step)
            seen = self._signals[name][step : min(known, step + steps)]
            if len(seen) == steps:
                forecast[name] = seen
                continue
            first = min(known, step)
            forecast[name] = learner.expect(known, first, step + steps - first)[step - first :]
            if (prices := self._day_ahead) and name == prices.name:
                forecast[name] += self._auction.expect(int(prices.published_until[step]), step, steps)
                forecast[name][: len(seen)] = seen
        return forecast
