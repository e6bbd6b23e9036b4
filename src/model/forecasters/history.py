"""The forecast that could have been made, from each series' own past."""

from model.forecasts.forecast import Forecast
from model.forecasts.kind import COMMON_KEYS, ForecastKind
from model.forecasts.learning.history import HistoryForecast
from model.forecasts.options import LEAST_HISTORY_DAYS, ForecastOptions
from model.forecasts.run_data import RunData
from model.needs import Needs


class HistoryKind(ForecastKind):
    config_name = "history"
    list_rank = 1
    config_keys = (*COMMON_KEYS, "history_days")
    learns_from_history = True

    def declare_needs(self, settings: ForecastOptions) -> Needs:
        return Needs(history_days=LEAST_HISTORY_DAYS)

    def make_forecast(self, data: RunData, options: ForecastOptions) -> Forecast:
        return HistoryForecast.of(data, options)
