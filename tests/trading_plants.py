"""Plants that trade, their data, and a battery's best days by a programme that shares no code with ours."""

from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import highspy
import numpy as np
import polars as pl
import yaml

import sweep

DAY_AHEAD = {"price_eur_mwh": "auction_eur_mwh", "product_minutes": 60, "gate_h": 12}
INTRADAY = {"price_eur_mwh": "index_eur_mwh", "product_minutes": 30, "lead_minutes": 60}
HISTORY_DAYS = 8
STEP_MINUTES = 30
ON_FORECASTS = ["+grid=year", "reference_days=2", "anchor.days=2"]


def battery(capacity_kwh=200, power_kw=100, **more):
    flows = {"charge_kw": power_kw, "discharge_kw": power_kw}
    efficiencies = {"charge_efficiency": 0.95, "discharge_efficiency": 0.9}
    return (
        {"type": "store", "carrier": "electricity", "capacity_kwh": capacity_kwh}
        | flows
        | efficiencies
        | more
    )


def reserve(*units, **more):
    keys = {"direction": "both", "price_eur_mw_h": "ready_eur_mw_h", "product_minutes": 240, "gate_h": 8}
    return {"units": list(units or ["cells"]), "energy_h": 0.5, "activation": 0} | keys | more


def grid(power_kw=300, *, reserves=None, **markets):
    traded = {"markets": markets, "imbalance_eur_mwh": "settled_eur_mwh"} if markets else {}
    return {"type": "grid_connection", "power_kw": power_kw, "reserves": reserves or {}} | traded


class Site:
    """Seeded series from some days before a first day on, at steps of half an hour."""

    def __init__(self, seed=0, day="2024-05-06", zone="America/Chicago", days=5):
        random = np.random.default_rng(seed)
        self.day, self.zone = day, zone
        self.start = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
        self.origin = 48 * HISTORY_DAYS
        steps = np.arange(-self.origin, 48 * days)
        self.times = [self.start + timedelta(minutes=STEP_MINUTES * step) for step in steps.tolist()]
        hours = np.array([self.local(time).hour for time in self.times])
        auction = (70 + 60 * np.sin(hours / 4)) + random.normal(0, 35, len(steps) // 2).repeat(2)
        blocks = self.products(240, self.times)
        self.series = {
            "auction_eur_mwh": auction,
            "index_eur_mwh": auction + random.normal(0, 30, len(steps)),
            "settled_eur_mwh": auction + random.normal(0, 90, len(steps)),
            "ready_eur_mw_h": random.uniform(2, 40, len(steps))[blocks],
            "other_eur_mw_h": random.uniform(2, 25, len(steps))[blocks],
            "calls": random.uniform(-0.2, 0.2, len(steps) // 2).repeat(2),
            "calls_up": random.uniform(0, 0.3, len(steps) // 2).repeat(2),
            "use_kw": 80 + 30 * np.sin(hours / 3) + random.uniform(-10, 10, len(steps)),
        }

    def local(self, time):
        return time.astimezone(ZoneInfo(self.zone))

    def products(self, minutes, times):
        """The number of each step's product."""

        def product(time):
            local = self.local(time)
            return local.date(), (60 * local.hour + local.minute) // minutes, minutes <= 60 and local.fold

        lengths = [len(list(steps)) for _, steps in groupby(times, product)]
        return np.arange(len(lengths)).repeat(lengths)

    def words(self, units):
        Path("trader.yaml").write_text(yaml.safe_dump(units))
        pl.DataFrame({"time": [x.isoformat() for x in self.times]} | self.series).write_csv("trader.csv")
        site = [f"week={self.day}", f"timezone={self.zone}", f"step_minutes={STEP_MINUTES}"]
        return ["plant=trader.yaml", "data.file=trader.csv", *site]

    def run(self, name, steps):
        return self.series[name][self.origin :][:steps]


def driven(words, steps=None, *, before_each=lambda controller: controller):
    """The trajectory of one run, and each step's command."""
    world = sweep.world(*words)
    controller = sweep.controller(*words)
    observation = world.reset()
    commands = []
    while not world.is_done and len(commands) != steps:
        controller = before_each(controller)
        commands.append(controller.step(observation))
        observation = world.step(commands[-1])
    return world.trajectory(), commands


def least_bill_eur(site, store, connection, steps):
    """That of a battery which ends where it began. The positions after each gate have their own schedule."""
    highs = highspy.Highs()
    highs.silent()
    hours = STEP_MINUTES / 60
    times = site.times[site.origin :][:steps]

    def constant(minutes, lowest):
        products = site.products(minutes, times)
        kw = [highs.addVariable(lowest, 1e6) for _ in range(products[-1] + 1)]
        return [kw[product] for product in products]

    cost = 0
    called = [0] * steps
    held = []
    for keys in connection["reserves"].values():
        kw = constant(keys["product_minutes"], 0)
        shares = site.run(keys["activation"], steps) if keys["activation"] else np.zeros(steps)
        earned = site.run(keys["price_eur_mw_h"], steps) + abs(shares) * keys.get("activation_eur_mwh", 0)
        cost -= sum(hours / 1000 * price * each for price, each in zip(earned, kw, strict=True))
        sign = -1 if keys["direction"] == "down" else 1
        called = [x + sign * share * each for x, share, each in zip(called, shares, kw, strict=True)]
        held.append((keys, kw))

    def needed(step, way, key):
        return sum(keys.get(key, 1) * kw[step] for keys, kw in held if keys["direction"] in (way, "both"))

    into, out_of = store["charge_efficiency"], store["discharge_efficiency"]
    lowest, highest = (
        store["capacity_kwh"] * store.get(key, x) for key, x in (("min_level", 0), ("max_level", 1))
    )
    bought = [0] * steps
    for market in connection["markets"].values():
        position = constant(market["product_minutes"], -1e6)
        levels = [highs.addVariable(lowest, highest) for _ in range(steps)]
        for step, price in enumerate(site.run(market["price_eur_mwh"], steps)):
            charge, discharge, size = (highs.addVariable(0, 1e6) for _ in range(3))
            highs.addConstrs(size >= position[step], size >= -position[step])
            cost += hours / 1000 * (price * position[step] + market.get("fee_eur_mwh", 0) * size)
            bought[step] = bought[step] + position[step]
            before, after = levels[step], levels[(step + 1) % steps]
            highs.addConstr(after == before + hours * into * charge - hours / out_of * discharge)
            highs.addConstr(1 / store["charge_kw"] * charge + 1 / store["discharge_kw"] * discharge <= 1)
            highs.addConstr(charge - discharge + called[step] == bought[step])
            for way, sign, limit in (("up", -1, "discharge_kw"), ("down", 1, "charge_kw")):
                most_kw = min(store[limit], connection["power_kw"])
                highs.addConstr(sign * bought[step] + needed(step, way, "power_factor") <= most_kw)
            highs.addConstrs(
                charge - discharge <= connection["power_kw"], discharge - charge <= connection["power_kw"]
            )
            for level in (before, after):
                highs.addConstr(level - 1 / out_of * needed(step, "up", "energy_h") >= lowest)
                highs.addConstr(level + into * needed(step, "down", "energy_h") <= highest)
    highs.minimize(cost)
    return highs.getObjectiveValue()
