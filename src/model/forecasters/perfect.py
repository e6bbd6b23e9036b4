"""The truth as a forecast."""

from model.forecasts.forecast import Forecast, PerfectForecast
from model.forecasts.kind import ForecastKind
from model.forecasts.options import ForecastOptions
from model.forecasts.run_data import RunData


class PerfectKind(ForecastKind):
    config_name = "perfect"
    list_rank = 0
    config_keys = ()
    is_the_truth = True

    def make_forecast(self, data: RunData, options: ForecastOptions) -> Forecast:
        return PerfectForecast(data.signals)
