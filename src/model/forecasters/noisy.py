"""The truth with seeded errors."""

import zlib

import numpy as np
from scipy.signal import lfilter

from model.conventions import BASE_STEP_H
from model.forecasts.forecast import Forecast, KnownUntil, Sight
from model.forecasts.kind import COMMON_KEYS, ForecastKind
from model.forecasts.options import ForecastOptions
from model.forecasts.run_data import RunData
from model.signals import CALENDAR, SIGNAL_COLUMNS, Array, Series, length, window

PRICE_ERROR_SHARE = 0.3


class NoisyKind(ForecastKind):
    config_name = "noisy"
    list_rank = 2
    starts_from_the_truth = True
    config_keys = (
        *COMMON_KEYS,
        *("level", "seed", "correlation_h", "growth_h", "growth_per_day"),
        *("price_error_eur_mwh", "ambient_error_k"),
        *("solar_error_share", "heat_error_share", "load_error_share", "other_error_share"),
    )

    def make_forecast(self, data: RunData, options: ForecastOptions) -> Forecast:
        forecast = NoisyForecast(data.signals, options, data.step_s / 3600, data.start_s, data.known_until)
        return data.with_day_ahead(forecast)


class NoisyForecast(Forecast):
    """The truth with errors.

    Each time has one error, correlated with its neighbours', which shrinks to zero as the time nears.
    """

    def __init__(
        self,
        signals: Series,
        settings: ForecastOptions,
        step_h: float = BASE_STEP_H,
        week: int = 0,
        known_until: KnownUntil | None = None,
    ) -> None:
        """`week` is any number that tells this week from others."""
        self._signals = signals
        self.sight = Sight(settings.measured_now, known_until or {})
        steps = length(signals)
        lead_h = step_h * np.arange(steps + 1)
        later_days = np.maximum(lead_h / 24 - 1, 0)
        variance = -np.expm1(-lead_h / settings.growth_h) + settings.growth_per_day * later_days
        self._growth = settings.level * np.sqrt(variance)

        def noise(stream: str) -> Array:
            memory = np.exp(-step_h / settings.correlation_h)
            random = np.random.default_rng([settings.seed, zlib.crc32(f"{stream} {week}".encode())])
            shocks = random.standard_normal(steps)
            shocks[1:] *= np.sqrt(1 - memory**2)
            return np.asarray(lfilter([1], [1, -memory], shocks))

        price_error_eur_mwh = settings.price_error_eur_mwh
        if price_error_eur_mwh is None:
            price_error_eur_mwh = PRICE_ERROR_SHARE * float(np.abs(signals.get("price_eur_mwh", 0)).mean())
        solar = settings.solar_error_share * noise("solar")
        self._absolute = {
            "price_eur_mwh": price_error_eur_mwh * noise("price"),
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
        for name, values in forecast.items():
            unseen_steps = max(step + 1 - self.sight.until(name, step), 0)
            growth = self._growth[unseen_steps : unseen_steps + len(values)]
            if name in self._absolute:
                forecast[name] = values + growth * self._absolute[name][times]
            elif name in self._relative:
                forecast[name] = values * np.maximum(1 + growth * self._relative[name][times], 0)
        return forecast
