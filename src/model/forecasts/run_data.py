"""All the series that a run is given."""

from dataclasses import dataclass, field

from model.conventions import DAY_S
from model.forecasts.day_ahead import DayAheadPrices, WithDayAhead
from model.forecasts.forecast import Forecast, KnownUntil, Sight
from model.forecasts.options import ForecastOptions
from model.signals import AT_END, Array, Series


@dataclass
class Issue:
    """Values for the steps from `first_step` on, that are known from `known_step` on."""

    known_step: int
    first_step: int
    values: Array


@dataclass
class RunData:
    start_s: int
    step_s: int
    signals: Series
    past: Series = field(default_factory=dict)
    """The days before the first step, for a forecast that looks back."""
    issues: dict[str, list[Issue]] = field(default_factory=dict)
    day_ahead: DayAheadPrices | None = None
    earlier: "RunData | None" = None
    """The same from some days before, for a controller that learns from errors."""
    on_the_clock: frozenset[str] = frozenset()
    """The series that move with a change of the clock."""
    controller_past: Series = field(default_factory=dict)
    """The days before the first step, for a controller that needs a history."""
    known: frozenset[str] = frozenset()
    """The signals that are known in advance."""
    known_until: KnownUntil = field(default_factory=dict)
    """How far the other prices are known."""

    def sight(self, options: ForecastOptions) -> Sight:
        return Sight(options.measured_now, self.known_until)

    @property
    def unknown(self) -> Series:
        """The signals that a forecaster has to give, and the calendar."""
        return {
            name: x
            for name, x in self.signals.items()
            if name not in self.known and not name.endswith(AT_END)
        }

    @property
    def day_steps(self) -> int:
        return DAY_S // self.step_s

    def with_day_ahead(self, forecast: Forecast) -> Forecast:
        """The forecast, with its price replaced by the day-ahead prices if there are any."""
        return WithDayAhead(forecast, self.day_ahead) if self.day_ahead else forecast
