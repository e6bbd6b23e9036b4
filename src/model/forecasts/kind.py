"""What the loop and the reader of data may know of a kind of forecast. Neither tests a name."""

from abc import abstractmethod
from typing import ClassVar

from model.forecasts.forecast import Forecast
from model.forecasts.options import ForecastOptions
from model.forecasts.run_data import RunData
from model.needs import Needs
from model.plugins import NamedKind

# The keys below `forecast` that every forecast reads, unless it is the truth.
COMMON_KEYS = "measured_now", "price_known", "day_ahead", "known", "error_days"


class ForecastKind(NamedKind):
    """A forecast as config chooses it. It declares what it needs, and makes the object that issues it."""

    config_keys: ClassVar[tuple[str, ...]] = COMMON_KEYS
    """The keys below `forecast` that it reads. Setting any other draws a warning."""
    is_the_truth: ClassVar[bool] = False
    """It makes no errors, and so needs no day-ahead prices."""
    starts_from_the_truth: ClassVar[bool] = False
    """Its errors are made up, so it does not need to be told when a price is known."""
    learns_from_history: ClassVar[bool] = False
    """It takes as many whole weeks as `forecast.history_days` allows, also of the day-ahead prices."""
    reads_forecast_file: ClassVar[bool] = False

    @abstractmethod
    def make_forecast(self, data: RunData, options: ForecastOptions) -> Forecast: ...

    def declare_needs(self, settings: ForecastOptions) -> Needs:
        """The history that it cannot do without."""
        return Needs()
