"""The truth with seeded errors, which a simulated world publishes."""

import zlib

import numpy as np
import scipy
from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat

from model.forecast.forecaster import Known, Simulated
from model.forecast.kinds.persistence import Repeating
from model.signals import Array, Series, held

PRICE_ERROR_SHARE = 0.3


class Noisy(Repeating):
    """Each time has one error, correlated with its neighbours', which shrinks to zero as the time nears."""

    model_config = ConfigDict(use_attribute_docstrings=True)
    config_name = "noisy"
    list_rank = 2
    starts_from_the_truth = True

    level: NonNegativeFloat = 1
    """`noisy`: a factor on the size of all errors."""
    seed: int = Field(0, ge=0)
    """`noisy`: runs with one seed and one week see the same errors."""
    price_error_eur_mwh: NonNegativeFloat | None = None
    """`noisy`: standard deviation a day ahead. By default 0.3 of the price's mean size."""
    ambient_error_k: NonNegativeFloat = 1.5
    """`noisy`: standard deviation a day ahead."""
    solar_error_share: NonNegativeFloat = 0.25
    """`noisy`: relative standard deviation of irradiance and PV."""
    heat_error_share: NonNegativeFloat = 0.08
    """`noisy`: relative standard deviation."""
    load_error_share: NonNegativeFloat = 0.05
    """`noisy`: relative standard deviation."""
    other_error_share: NonNegativeFloat = 0.1
    """`noisy`: relative standard deviation of any other series."""
    correlation_h: PositiveFloat = 3
    """`noisy`: the time over which errors stay alike."""
    growth_h: PositiveFloat = 6
    """`noisy`: the lead time at which errors have 63 % of their variance a day ahead."""
    growth_per_day: NonNegativeFloat = 0.25
    """`noisy`: the part of that variance that each further day adds."""

    def expected(self, known: Known, name: str) -> Array:
        published = known.published(name)
        if np.isnan(published).all():
            return super().expected(known, name)
        # A price that is known late is also asked for in steps that have passed.
        return held(held(published)[::-1])[::-1]

    def simulated(self, truth: Series, origin: int, step_h: float, start_s: int) -> Simulated:
        lead_h = step_h * np.arange(max(map(len, truth.values()), default=0) + 1)
        variance = -np.expm1(-lead_h / self.growth_h) + self.growth_per_day * np.maximum(lead_h / 24 - 1, 0)
        growth = self.level * np.sqrt(variance)
        memory = np.exp(-step_h / self.correlation_h)

        def noise(stream: str, steps: int) -> Array:
            shocks = np.random.default_rng([self.seed, zlib.crc32(stream.encode())]).standard_normal(steps)
            shocks[1:] *= np.sqrt(1 - memory**2)
            return np.asarray(scipy.signal.lfilter([1], [1, -memory], shocks))

        errors = {}
        for name, values in truth.items():
            stream, size = self._error(name, values[origin:])
            # The days before the run have a stream of their own, so that the run's do not depend on them.
            earlier = noise(f"{stream} before {start_s}", origin)[::-1]
            errors[name] = size * np.append(earlier, noise(f"{stream} {start_s}", len(values) - origin))

        def forecast(name: str, step: int, steps: int, until: int) -> Array:
            times = slice(origin + step, origin + step + steps)
            values = truth[name][times]
            error: Array = growth[max(step + 1 - until, 0) :][: len(values)] * errors[name][times]
            return (
                values + error
                if name in ("price_eur_mwh", "ambient_c")
                else values * np.maximum(1 + error, 0)
            )

        return forecast

    def _error(self, name: str, values: Array) -> tuple[str, float]:
        """The name of a series' stream of errors, and their size."""
        price_error_eur_mwh = self.price_error_eur_mwh
        if price_error_eur_mwh is None:
            price_error_eur_mwh = PRICE_ERROR_SHARE * float(np.abs(values).mean())
        standard = {
            "price_eur_mwh": ("price", price_error_eur_mwh),
            "ambient_c": ("ambient", self.ambient_error_k),
            "irradiance_w_m2": ("solar", self.solar_error_share),
            "pv_kw": ("solar", self.solar_error_share),
            "heat_kw": ("heat", self.heat_error_share),
            "load_kw": ("load", self.load_error_share),
            "ground_c": ("ground", 0.0),
        }
        return standard.get(name, (name, self.other_error_share))
