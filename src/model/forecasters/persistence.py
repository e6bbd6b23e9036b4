"""Yesterday as a forecast of today."""

import numpy as np

from model.forecasts.forecast import MEASURED, Forecast, Sight
from model.forecasts.kind import ForecastKind
from model.forecasts.options import ForecastOptions
from model.forecasts.run_data import RunData
from model.needs import Needs
from model.signals import Series, length


class PersistenceKind(ForecastKind):
    config_name = "persistence"
    list_rank = 3

    def declare_needs(self, settings: ForecastOptions) -> Needs:
        return Needs(history_days=1)

    def make_forecast(self, data: RunData, options: ForecastOptions) -> Forecast:
        forecast = PersistenceForecast(data.signals, data.past, data.sight(options))
        return data.with_day_ahead(forecast)


class PersistenceForecast(Forecast):
    """The last 24 hours that are known, repeated."""

    def __init__(self, signals: Series, day_before: Series, sight: Sight = MEASURED) -> None:
        self._past = {name: np.concatenate([day_before[name], values]) for name, values in signals.items()}
        self._day_steps = length(day_before)
        self.sight = sight

    def issue(self, step: int, steps: int) -> Series:
        times = np.arange(step, step + steps)
        forecast = {}
        for name, values in self._past.items():
            known = self.sight.until(name, step)
            days_back = np.maximum((times - known) // self._day_steps + 1, 0)
            forecast[name] = values[times + (1 - days_back) * self._day_steps]
        return forecast
