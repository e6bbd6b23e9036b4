"""All the series that a run needs, and the forecast that is made from them."""

from dataclasses import dataclass, field

from model.forecasts.day_ahead import DayAheadPrices, WithDayAhead
from model.forecasts.errors import Hindcast
from model.forecasts.history import HistoryForecast
from model.forecasts.own import OwnForecast
from model.forecasts.settings import ForecastSettings
from model.forecasts.simple import (
    Forecast,
    Issue,
    IssuedForecast,
    NoisyForecast,
    PerfectForecast,
    PersistenceForecast,
)
from model.plugins import Forecaster
from model.signals import CALENDAR, DAY_S, Series, window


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

    def forecast(self, settings: ForecastSettings) -> Forecast:
        day_steps = DAY_S // self.step_s
        now = settings.measured_now
        forecast: Forecast
        match settings.kind:
            case Forecaster() as own:
                return OwnForecast(
                    own, self.signals, self.past, settings, day_steps, self.day_ahead, self.on_the_clock
                )
            case "perfect":
                return PerfectForecast(self.signals)
            case "history":
                return HistoryForecast(
                    self.signals, self.past, settings, day_steps, self.day_ahead, self.on_the_clock
                )
            case "noisy":
                forecast = NoisyForecast(self.signals, settings, self.step_s / 3600, self.start_s)
            case "persistence":
                forecast = PersistenceForecast(self.signals, self.past, measured_now=now)
            case "file":
                forecast = IssuedForecast(self.signals, self.issues, day_steps, measured_now=now)
        return WithDayAhead(forecast, self.day_ahead) if self.day_ahead else forecast

    def hindcast(self, settings: ForecastSettings) -> Hindcast | None:
        if (earlier := self.earlier) is None:
            return None
        return Hindcast(
            earlier.forecast(settings), earlier.signals, (self.start_s - earlier.start_s) // DAY_S
        )

    def anchor_signals(self, settings: ForecastSettings, steps: int) -> Series:
        """What is expected of the first steps when the run starts."""
        calendar = window({name: self.signals[name] for name in CALENDAR}, 0, steps)
        return self.forecast(settings).issue(0, steps) | calendar

    def for_forecast(self) -> Series:
        """What decides the forecasts besides the signals, flat enough to be hashed."""
        series = {f"past {name}": values for name, values in self.past.items()}
        for name, issues in self.issues.items():
            series |= {f"{name} {n} {i.known_step} {i.first_step}": i.values for n, i in enumerate(issues)}
        if self.day_ahead:
            series |= {"day-ahead": self.day_ahead.values, "past day-ahead": self.day_ahead.past}
        if self.earlier:
            series |= {
                f"earlier {n}": x for n, x in (self.earlier.signals | self.earlier.for_forecast()).items()
            }
        return series
