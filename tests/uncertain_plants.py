"""Seeded plants with weeks of hourly series that can be forecast only in part, and their runs."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
import polars as pl
import yaml
from scipy.signal import lfilter

from lasting_plants import lasting_case
from model import ControlSettings, Plant, run_closed_loop
from model.judge.yardstick import solve_yardstick
from model.plant.timetabling import add_timetables, clock_signals
from model.units.timetables.base import LocalTimes
from model.world.news import RunData
from random_plants import random_case
from small_plants import converter, need, source, store
from support import ROOT, metrics_of
from sweep.runs.price_knowledge import published_until

HISTORY_DAYS, LOOKAHEAD_DAYS = 14, 5
START_S = int(datetime(2023, 3, 20, tzinfo=UTC).timestamp())
PRICES = "price_eur_mwh", "tariff", "fuel"
YEAR = yaml.safe_load((ROOT / "conf/grid/year.yaml").read_text())


def site_units(random):
    """A home or a business. It may have a stepped tariff, a peak charge, a weak grid, heat and a car."""
    kw = 10 ** random.uniform(0, 3)
    losses = dict.fromkeys(["charge_efficiency", "discharge_efficiency"], random.uniform(0.9, 0.98))
    evening = {"value": 200, "schedule": [{"hours": [16, 21], "value": 450}]}
    grid = {
        "type": "grid_connection",
        "power_kw": kw * random.choice([3, 12, 12]),
        "price_eur_mwh": [250, evening, "price_eur_mwh"][random.integers(3)],
        "import_fee_eur_mwh": 100,
        "export_price_eur_mwh": random.choice([0, 60]),
        "export_kw": kw * random.choice([0, 1, 10]),
        "peak_eur_kw": random.choice([0, 0, 12]),
    }
    units = {
        "users": need("use_kw"),
        "roof": source("sun_kw"),
        "cells": store(
            kw * 10 ** random.uniform(0.2, 1.3), 2 * kw, wear_eur_mwh=random.choice([0, 10]), **losses
        ),
        "grid": grid,
    }
    if random.random() < 0.4:
        units["rooms"] = need("warmth_kw", "warmth")
        units["pump"] = converter("electricity", 1.2 * kw, warmth=3)
        units["tank"] = store(6 * kw, 2 * kw, "warmth", loss_per_h=0.005)
    if random.random() < 0.3:
        away = {"hours": [8, 17]}
        units["car"] = store(20 * kw, 0) | {
            "charge_kw": {"value": 1.5 * kw, "schedule": [away | {"value": 0}]},
            "draw_kw": {"value": 0, "schedule": [away | {"value": 0.6 * kw}]},
            "min_level": {"value": 0.1, "schedule": [{"hours": [8, 9], "value": 0.7}]},
        }
    means = {"use_kw": kw, "sun_kw": random.uniform(0.3, 1.5) * kw, "warmth_kw": kw, "price_eur_mwh": 100}
    return json.loads(json.dumps(units, sort_keys=True, default=np.generic.item)), means


def weeks_of(name, mean, hours, random):
    def noise(lasting_h):
        kept = np.exp(-1 / lasting_h)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(len(hours)))

    if name == "sun_kw":
        values = np.maximum(-np.cos(2 * np.pi * hours / 24), 0) * np.clip(1 + 0.5 * noise(20), 0.1, 1.6)
    elif name in ("wind_kw", "river_kw"):
        values = np.clip(1 + 0.8 * noise(12), 0, 2)
    elif name in ("cop", "fuel", "ground_c"):
        values = 1 + 0.08 * noise(48)
    else:
        day = 0.3 * np.sin(2 * np.pi * hours / 24 + random.uniform(0, 6)) - 0.15 * (hours // 24 % 7 >= 5)
        values = 1 + day + 0.15 * noise(30) + random.uniform(0.05, 0.2) * noise(2)
        values = 2 * values - 1 if name in PRICES else np.maximum(values, 0.05)
    return mean * values / values.mean()


@dataclass
class UncertainCase:
    seed: int
    days: int = 28
    weather_seed: int = 0
    """Another gives the same plant in other weeks."""

    @cached_property
    def units_and_means(self):
        if self.seed % 2 == 0:
            return site_units(np.random.default_rng(self.seed))
        case = (
            random_case(self.seed, minutes=(60,))
            if self.seed % 4 == 1
            else lasting_case(self.seed, switched=True)
        )
        return case.units, {name: x.mean() for name, x in case.series.items() if name != "month"}

    @cached_property
    def plant(self):
        return Plant(self.units_and_means[0], step_minutes=60)

    @cached_property
    def data(self):
        random = np.random.default_rng([self.seed, self.weather_seed])
        origin = 24 * HISTORY_DAYS
        hours = np.arange(origin + 24 * (self.days + LOOKAHEAD_DAYS))
        series = {name: weeks_of(name, mean, hours, random) for name, mean in self.units_and_means[1].items()}
        series = {name: series[name] for name in self.plant.required_signals}
        times = LocalTimes(START_S + 3600 * hours[:-origin], 3600, UTC)
        own = {name: values[origin:] for name, values in series.items()}
        calendar = {name: x for name, x in add_timetables(self.plant, own, times).items() if name not in own}
        published = dict.fromkeys(series.keys() & PRICES, published_until(hours, 13) - origin)
        return RunData(
            START_S, 3600, "UTC", series, origin, calendar | clock_signals(times), known_until=published
        )

    def settings(self, controller, **more):
        """Those of `+grid=year`."""
        shared = {key: YEAR[key] for key in YEAR.keys() & ControlSettings.model_fields.keys()}
        horizon = (
            24 if self.plant.has_deadlines else YEAR["horizon_h"] * (1 + 2 * bool(self.plant.commitments))
        )
        return ControlSettings(**shared | {"controller": controller, "N": horizon} | more)

    @cached_property
    def yardstick(self):
        """A wide gap can only understate the possible saving."""
        loose = self.settings("idle", solver={"mip_gap": 0.03})
        signals = {name: values[: 24 * (self.days + 2)] for name, values in self.data.signals.items()}
        return solve_yardstick(self.plant, signals, loose, 24 * self.days, 48)

    def run(self, controller, **more):
        return run_closed_loop(
            self.plant, self.data, self.yardstick, self.settings(controller, **more), 24 * self.days
        )

    def metrics(self, controller, **more):
        return metrics_of(self.run(controller, **more), pl.DataFrame(self.yardstick.columns), self.plant)

    def shares(self):
        """What MPC and the rule capture of the possible saving over `idle`. Unserved demand counts."""
        found = {name: self.metrics(name) for name in ("idle", "empc", "rule")}
        paid_eur = {name: x["bill_corrected_eur"] + (x["unserved_eur"] or 0) for name, x in found.items()}
        idle_eur = paid_eur.pop("idle")
        return {
            name: (idle_eur - eur) / (idle_eur - found["idle"]["ref_bill_eur"])
            for name, eur in paid_eur.items()
        }
