"""Forecasts that learn nothing: the truth, the truth with noise, yesterday, and those that are given."""

import zlib
from bisect import bisect_right
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.signal import lfilter

from model.forecasts.settings import ForecastSettings
from model.signals import CALENDAR, PAPER_STEP_H, SIGNAL_COLUMNS, Array, Series, length, window


class Forecast(Protocol):
    measured_now: bool
    """Whether the step at hand is the truth."""

    def issue(self, step: int, steps: int) -> Series:
        """The signals from `step` on, as they are expected at `step`. Earlier calls do not change it."""


class PerfectForecast:
    measured_now = True

    def __init__(self, signals: Series) -> None:
        self._signals = signals

    def issue(self, step: int, steps: int) -> Series:
        return window(self._signals, step, steps)


@dataclass
class Issue:
    """Values for the steps from `first_step` on, that are known from `known_step` on."""

    known_step: int
    first_step: int
    values: Array


class IssuedForecast:
    """For each time, the latest issue that covers it. Beyond them all, their last day is repeated."""

    def __init__(
        self, signals: Series, issues: dict[str, list[Issue]], day_steps: int, *, measured_now: bool = True
    ) -> None:
        self._signals = signals
        self._issues = issues
        self._day_steps = day_steps
        self.measured_now = measured_now
        self._known_steps = {name: [issue.known_step for issue in own] for name, own in issues.items()}
        self._laid: dict[str, tuple[int, Array, int]] = {}

    def _expected(self, name: str, step: int) -> tuple[Array, int]:
        """The issues known at `step`, laid over each other, and where they end."""
        count = bisect_right(self._known_steps[name], step)
        laid, values, end = self._laid.get(name) or (count + 1, np.empty(0), 0)
        if laid > count:
            laid = 0
            values = np.full(length(self._signals), np.nan)
            end = 0
        for issue in self._issues[name][laid:count]:
            last = issue.first_step + len(issue.values)
            values[issue.first_step : last] = issue.values
            end = max(end, last)
        self._laid[name] = count, values, end
        return values, end

    def issue(self, step: int, steps: int) -> Series:
        forecast = window(self._signals, step, steps)
        for name in self._issues:
            expected, end = self._expected(name, step)
            times = np.arange(step, step + len(forecast[name]))
            period = min(self._day_steps, end)
            values = expected[np.where(times < end, times, end - period + (times - end) % period)]
            if (missing := np.isnan(values)).any():
                values = np.interp(times, times[~missing], values[~missing])
            if self.measured_now:
                values[0] = forecast[name][0]
            forecast[name] = values
        return forecast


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


class NoisyForecast:
    """Each time has one error, correlated with its neighbours', which shrinks to zero as the time nears."""

    def __init__(
        self, signals: Series, settings: ForecastSettings, step_h: float = PAPER_STEP_H, week: int = 0
    ) -> None:
        """`week` is any number that tells this week from others."""
        self._signals = signals
        self.measured_now = settings.measured_now
        steps = length(signals)
        lead_h = step_h * (np.arange(steps) + (not settings.measured_now))
        later_days = np.maximum(lead_h / 24 - 1, 0)
        variance = -np.expm1(-lead_h / settings.growth_h) + settings.growth_per_day * later_days
        self._growth = settings.level * np.sqrt(variance)

        def noise(stream: str) -> Array:
            memory = np.exp(-step_h / settings.correlation_h)
            random = np.random.default_rng([settings.seed, zlib.crc32(f"{stream} {week}".encode())])
            shocks = random.standard_normal(steps)
            shocks[1:] *= np.sqrt(1 - memory**2)
            return np.asarray(lfilter([1], [1, -memory], shocks))

        solar = settings.solar_error_share * noise("solar")
        self._absolute = {
            "price_eur_mwh": settings.price_error_eur_mwh * noise("price"),
            "ambient_c": settings.ambient_error_k * noise("ambient"),
        }
        self._relative = {
            "irradiance_w_m2": solar,
            "pv_kw": solar,
            "heat_kw": settings.heat_error_share * noise("heat"),
            "load_kw": settings.load_error_share * noise("load"),
        }
        others = signals.keys() - {*SIGNAL_COLUMNS.values(), *CALENDAR}
        self._relative |= {name: settings.other_error_share * noise(name) for name in others}

    def issue(self, step: int, steps: int) -> Series:
        forecast = window(self._signals, step, steps)
        times = slice(step, step + steps)
        growth = self._growth[:steps]
        for name, values in forecast.items():
            if name in self._absolute:
                forecast[name] = values + growth * self._absolute[name][times]
            elif name in self._relative:
                forecast[name] = values * np.maximum(1 + growth * self._relative[name][times], 0)
        return forecast
