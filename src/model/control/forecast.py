"""What a controller knows of the future. In every kind, the step at hand is measured."""

import zlib
from typing import Literal, Protocol

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.signal import lfilter

from model.settings import Settings
from model.signals import MONTH, PAPER_STEP_H, SIGNAL_COLUMNS, Array, Series, length, window


class ForecastSettings(Settings):
    kind: Literal["perfect", "noisy", "persistence", "file"] = "perfect"
    """The truth, the truth with seeded errors, the same time yesterday, or the table `forecast.file`."""
    level: NonNegativeFloat = 1
    """`noisy`: a factor on the size of all errors."""
    seed: int = Field(0, ge=0)
    """`noisy`: runs with one seed see the same errors."""
    price_error_eur_mwh: NonNegativeFloat = 25
    """`noisy`: standard deviation at long lead times."""
    ambient_error_k: NonNegativeFloat = 1.5
    """`noisy`: standard deviation at long lead times."""
    solar_error_share: NonNegativeFloat = 0.25
    """`noisy`: relative standard deviation of irradiance and PV."""
    heat_error_share: NonNegativeFloat = 0.08
    """`noisy`: relative standard deviation."""
    load_error_share: NonNegativeFloat = 0.05
    """`noisy`: relative standard deviation."""
    other_error_share: NonNegativeFloat = 0.1
    """`noisy`: relative standard deviation of each series that is not a standard signal."""
    correlation_h: PositiveFloat = 3
    """`noisy`: the time over which errors stay alike."""
    growth_h: PositiveFloat = 6
    """`noisy`: the lead time at which errors have 63 % of their full variance."""
    file: str | None = None
    """`file`: a table like `data.file`, holding what was forecast for each time."""


class Forecast(Protocol):
    def issue(self, step: int, steps: int) -> Series:
        """The signals from `step` on, as they are expected at `step`."""


class PerfectForecast:
    def __init__(self, signals: Series) -> None:
        self._signals = signals

    def issue(self, step: int, steps: int) -> Series:
        return window(self._signals, step, steps)


class GivenForecast:
    """One expected value for each time, whenever it is asked for."""

    def __init__(self, signals: Series, expected: Series) -> None:
        self._signals, self._expected = signals, signals | expected

    def issue(self, step: int, steps: int) -> Series:
        return {
            name: np.concatenate([values[step : step + 1], self._expected[name][step + 1 : step + steps]])
            for name, values in self._signals.items()
        }


class PersistenceForecast:
    """The last 24 hours, the step at hand included, repeated."""

    def __init__(self, signals: Series, day_before: Series) -> None:
        self._past = {name: np.concatenate([day_before[name], values]) for name, values in signals.items()}
        self._day_steps = length(day_before)

    def issue(self, step: int, steps: int) -> Series:
        latest_known = step + 1 + (np.arange(steps) - 1) % self._day_steps
        return {name: values[latest_known] for name, values in self._past.items()}


class NoisyForecast:
    """Each time has one error, correlated with its neighbours', which shrinks to zero as the time nears."""

    def __init__(self, signals: Series, settings: ForecastSettings, step_h: float = PAPER_STEP_H) -> None:
        self._signals = signals
        steps = length(signals)
        self._growth = settings.level * np.sqrt(-np.expm1(-np.arange(steps) * step_h / settings.growth_h))

        def noise(stream: str) -> Array:
            memory = np.exp(-step_h / settings.correlation_h)
            shocks = np.random.default_rng([settings.seed, zlib.crc32(stream.encode())]).standard_normal(
                steps
            )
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
        others = signals.keys() - {*SIGNAL_COLUMNS.values(), MONTH}
        self._relative |= {name: settings.other_error_share * noise(name) for name in others}

    def issue(self, step: int, steps: int) -> Series:
        forecast, times, growth = (
            window(self._signals, step, steps),
            slice(step, step + steps),
            self._growth[:steps],
        )
        for name, values in forecast.items():
            if name in self._absolute:
                forecast[name] = values + growth * self._absolute[name][times]
            elif name in self._relative:
                forecast[name] = values * np.maximum(1 + growth * self._relative[name][times], 0)
        return forecast
