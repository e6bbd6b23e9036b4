"""Yesterday as a forecast of today."""

import numpy as np

from model.forecasts.forecast import Forecast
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
        forecast = PersistenceForecast(data.signals, data.past, measured_now=options.measured_now)
        return data.with_day_ahead(forecast)


class PersistenceForecast:
    """The last 24 hours that are known, repeated."""

    def __init__(self, signals: Series, day_before: Series, *, measured_now: bool = True) -> None:
        self._past = {name: np.concatenate([day_before[name], values]) for name, values in signals.items()}
        self._day_steps = length(day_before)
        self.measured_now = measured_now

    def issue(self, step: int, steps: int) -> Series:
        now = int(self.measured_now)
        latest_known = step + now + (np.arange(steps) - now) % self._day_steps
        return {name: values[latest_known] for name, values in self._past.items()}
