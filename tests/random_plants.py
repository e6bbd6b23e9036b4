"""Seeded general plants of any size, as the mappings that a user would write."""

from dataclasses import dataclass

import numpy as np

from model import Plant
from model.signals import length

CO2_EUR_T = 80


@dataclass
class Case:
    units: dict
    series: dict
    step_minutes: int
    size_kw: float
    co2_eur_t = CO2_EUR_T

    @property
    def plant(self):
        return Plant(self.units, step_minutes=self.step_minutes, co2_eur_t=self.co2_eur_t)

    @property
    def step_h(self):
        return self.step_minutes / 60

    def value(self, unit, key, default=0.0):
        """A parameter as one number for each step."""
        return self.as_series(self.units[unit].get(key, default))

    def as_series(self, parameter):
        return (
            self.series[parameter] if isinstance(parameter, str) else np.full(length(self.series), parameter)
        )


def random_case(seed, *, factor=1, steps=48, minutes=(10, 15, 30, 60)):
    """From 1 kW to 1 GW. `factor` scales every size and every cost of a start."""
    random = np.random.default_rng(seed)
    kw, step_minutes = factor * 10 ** random.uniform(0, 6), int(random.choice(minutes))
    step_h, phase = step_minutes / 60, np.linspace(0, 4 * np.pi, steps, endpoint=False)

    def wave(mean, swing):
        return mean + swing * (np.sin(phase + random.uniform(0, 6)) + 0.4 * random.uniform(-1, 1, steps))

    def some(**options):
        return {key: value for key, value in options.items() if random.random() < 0.6}

    def commitment(power_kw):
        return some(
            min_kw=random.uniform(0.2, 0.6) * power_kw,
            start_cost_eur=random.uniform(0, 0.02) * power_kw,
            min_up_h=random.uniform(1, 5) * step_h,
            min_down_h=random.uniform(1, 5) * step_h,
            ramp_kw_per_h=random.uniform(0.15, 0.7) * power_kw / step_h,
        )

    def store(carrier):
        extras = some(
            charge_efficiency=random.uniform(0.85, 1),
            discharge_efficiency=random.uniform(0.85, 1),
            min_level=0.1,
            max_level=0.9,
            wear_eur_mwh=random.uniform(1, 10),
            exclusive=True,
        )
        sizes = dict(zip(("charge_kw", "discharge_kw"), random.uniform(0.4, 1, 2) * kw, strict=True))
        # Without a leak, many levels would cost the same.
        extras["loss_per_h"] = random.uniform(0.002, 0.02)
        return {"type": "store", "carrier": carrier, "capacity_kwh": 5 * step_h * kw, **sizes, **extras}

    series = {
        "price_eur_mwh": wave(90, 70),
        "tariff": wave(50, 40),
        "fuel": wave(35, 8),
        "cop": wave(3, 0.7),
        "use_kw": wave(1, 0.5) * kw,
        "steam_kw": wave(1, 0.5) * kw,
        "wind_kw": np.maximum(wave(0.7, 0.8), 0) * kw,
        "ground_c": np.full(steps, 10.0),
        "month": 1.0 * (np.arange(steps) >= 14),
    }
    engine = {"input": "gas", "outputs": {"electricity": 0.4, "steam": 0.45}, "power_kw": 2.5 * kw}
    pump = {"input": "electricity", "outputs": {"steam": "cop"}, "power_kw": 0.3 * kw, "price_eur_mwh": 3}
    units = {
        "users": {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"},
        "wind": {"type": "source", "carrier": "electricity", "power_kw": "wind_kw"},
        "supply": {
            "type": "source",
            "carrier": "gas",
            "power_kw": 6 * kw,
            "price_eur_mwh": "fuel",
            "co2_kg_mwh": 200,
        },
        "engine": {"type": "converter", **engine, **commitment(2.5 * kw)},
        "boiler": {"type": "converter", "input": "gas", "outputs": {"steam": 0.8}, "power_kw": 2.5 * kw},
        "pump": {"type": "converter", **pump, **commitment(0.3 * kw)},
        "sale": {
            "type": "sink",
            "carrier": "steam",
            "power_kw": 2 * kw,
            "price_eur_mwh": random.uniform(-5, 15),
        },
        "process": {"type": "demand", "carrier": "steam", "power_kw": "steam_kw"},
        **some(cells=store("electricity"), tank=store("steam")),
    }
    if random.random() < 0.25:
        mass = {
            "capacity_gj_per_k": 2e-3 * step_h * kw,
            "loss_kw_per_k": 1e-4 * kw,
            "breach_eur_per_k": 10 * kw,
        }
        units["process"] = {"type": "heat_network", "carrier": "steam", "demand_kw": "steam_kw", **mass}
    if random.random() < 0.3:
        diesel = {"carrier": "electricity", "power_kw": 1.5 * kw, "price_eur_mwh": 250, "co2_kg_mwh": 700}
        units["diesel"] = {"type": "source", **diesel, **commitment(1.5 * kw)}
        units["users"]["unserved_eur_mwh"] = 2000
        units["dump"] = {"type": "sink", "carrier": "electricity", "power_kw": 2 * kw}
    else:
        tariff = some(
            export_price_eur_mwh="tariff",
            import_fee_eur_mwh=random.uniform(0, 40),
            export_fee_eur_mwh=2,
            export_kw=random.choice([0, kw]),
            co2_kg_mwh=300,
            peak_eur_kw=random.uniform(2, 15),
        )
        units["grid"] = {"type": "grid_connection", "power_kw": 3 * kw, **tariff}
    return Case(units, series, step_minutes, kw)
