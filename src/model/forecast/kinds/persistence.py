"""Yesterday as a forecast of today, and the truth as one."""

import numpy as np

from model.forecast.forecaster import Forecaster, ForecastOptions, Known
from model.plugins import Needs
from model.signals import Array, Series


class Repeating(Forecaster):
    """The last 24 hours that are known, repeated. Day-ahead prices come first, as far as they go."""

    learns_from_history = False

    def predict(self, known: Known) -> Series:
        predicted = {}
        for name in known.names:
            day_ahead = known.certain(known.knowledge.auction_of(name))
            predicted[name] = np.append(day_ahead, self.expected(known, name)[len(day_ahead) :])
        return predicted

    def expected(self, known: Known, name: str) -> Array:
        until = known.until(name)
        last_day = known.between(name, until - round(24 / known.step_h), until)
        return last_day.take(np.arange(known.steps) + known.first - until, mode="wrap")


class Persistence(Repeating):
    config_name = "persistence"
    list_rank = 3

    def declare_needs(self, settings: ForecastOptions) -> Needs:
        return Needs(history_days=1)


class Perfect(Repeating):
    """The world publishes the truth. Only beyond the end of its data is there anything to predict."""

    config_name = "perfect"
    list_rank = 0
    common_keys = ()
    is_the_truth = True
