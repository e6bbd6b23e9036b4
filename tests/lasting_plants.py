"""Seeded plants that remember: peak charges, slow stores, ratings that are series, and limited sources."""

import math

import numpy as np
from scipy.optimize import linprog

from random_plants import Case

DAYS, LOOKAHEAD_DAYS = 4, 2


class LastingCase(Case):
    co2_eur_t = 0

    @property
    def steps(self):
        return round(DAYS * 24 / self.step_h)

    def over_the_run(self, parameter):
        """A number or a series' name, as one number for each step of the run."""
        return self.as_series(parameter)[: self.steps]


def lasting_case(seed, *, switched):
    """Only a `switched` one has on/off decisions and ramps."""
    random = np.random.default_rng(seed)
    kw, step_minutes = 10 ** random.uniform(0, 5), int(random.choice([30, 60, 60]))
    hours = np.arange(0, 24 * (DAYS + LOOKAHEAD_DAYS), step_minutes / 60)

    def daily(mean, swing):
        wave = np.sin(2 * np.pi * hours / 24 + random.uniform(0, 6)) + 0.4 * random.uniform(-1, 1, len(hours))
        return mean + swing * wave * random.uniform(0.5, 1, DAYS + LOOKAHEAD_DAYS)[(hours // 24).astype(int)]

    def some(**options):
        return {key: value for key, value in options.items() if random.random() < 0.6}

    def store(carrier):
        # From two hours to three months.
        sizes = {
            "capacity_kwh": kw * 10 ** random.uniform(0.3, 3.3),
            "charge_kw": kw,
            "discharge_kw": 0.7 * kw,
        }
        losses = some(
            charge_efficiency=random.uniform(0.8, 1),
            discharge_efficiency=random.uniform(0.8, 1),
            loss_per_h=10 ** random.uniform(-5, -2),
            wear_eur_mwh=random.uniform(1, 8),
        )
        return {"type": "store", "carrier": carrier, **sizes, **losses}

    def commitment(power_kw):
        limits = some(
            min_kw=random.uniform(0.2, 0.4) * power_kw,
            start_cost_eur=random.uniform(0, 0.01) * power_kw,
            min_up_h=random.uniform(1, 4),
            ramp_kw_per_h=random.uniform(0.2, 0.5) * power_kw,
        )
        return limits if switched else {}

    outages = np.repeat(random.choice([1, 1, 1, 0.5, 0], len(hours) // 3), 3)
    series = {
        "price_eur_mwh": daily(120, random.choice([0, 60])),
        "use_kw": daily(1.5, 0.7) * kw,
        "warmth_kw": daily(1, 0.6) * kw,
        "sun_kw": np.maximum(daily(0, 2), 0) * kw,
        "river_kw": outages * kw,
        "month": 1.0 * (hours >= random.choice([48, 1000])),
    }
    coil = {"input": "solar", "outputs": {"warmth": 0.95}, "power_kw": 1.5 * kw}
    engine = {"input": "biogas", "outputs": {"electricity": 0.35, "warmth": 0.5}, "power_kw": kw}
    pump = {"input": "electricity", "outputs": {"warmth": 3}, "power_kw": 0.3 * kw}
    tariff = some(peak_eur_kw=random.uniform(5, 30), export_price_eur_mwh=20)
    units = {
        "users": {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"},
        "rooms": {"type": "demand", "carrier": "warmth", "power_kw": "warmth_kw"},
        "mill": {"type": "source", "carrier": "electricity", "power_kw": "river_kw", "price_eur_mwh": 30},
        "field": {"type": "source", "carrier": "solar", "power_kw": "sun_kw"},
        "coil": {"type": "converter", **coil},
        "digester": {"type": "source", "carrier": "biogas", "power_kw": 0.6 * kw, "price_eur_mwh": 45},
        "engine": {"type": "converter", **engine},
        "pump": {"type": "converter", **pump, **commitment(0.3 * kw)},
        "boiler": {"type": "source", "carrier": "warmth", "power_kw": 3 * kw, "price_eur_mwh": 70},
        "cooler": {"type": "sink", "carrier": "warmth", "power_kw": 2 * kw},
        "grid": {"type": "grid_connection", "power_kw": 5 * kw, **tariff},
        **some(cells=store("electricity"), pit=store("warmth"), tank=store("solar"), holder=store("biogas")),
    }
    units["mill"] |= commitment(kw)
    return LastingCase(units, series, step_minutes, kw)


def least_bill_eur(case, end_eur):
    """By an LP that shares no code with the product. `end_eur` is paid for each store's last level."""
    steps, step_h, columns, rows = case.steps, case.step_h, {}, {"equal": [], "at most": []}
    one, balances = np.eye(steps), {}

    def flow(name, upper_kw, eur_mwh, **into):
        columns[name] = np.broadcast_to(upper_kw, steps), np.broadcast_to(eur_mwh * step_h / 1000, steps)
        for carrier, factor in into.items():
            balances.setdefault(carrier, {})[name] = factor * one

    demands_kw = {}
    for name, unit in case.units.items():
        carrier, price = unit.get("carrier"), unit.get("price_eur_mwh", 0)
        match unit["type"]:
            case "demand":
                demands_kw[carrier] = case.over_the_run(unit["power_kw"])
            case "source":
                flow(name, case.over_the_run(unit["power_kw"]), price, **{carrier: 1})
            case "sink":
                flow(name, unit["power_kw"], -price, **{carrier: -1})
            case "converter":
                flow(name, unit["power_kw"], price, **{unit["input"]: -1}, **unit["outputs"])
            case "store":
                wear, loss = unit.get("wear_eur_mwh", 0), unit.get("loss_per_h", 1e-15)
                flow(f"{name} in", unit["charge_kw"], wear, **{carrier: -1})
                flow(f"{name} out", unit["discharge_kw"], wear, **{carrier: 1})
                columns[name] = (
                    np.full(steps, unit["capacity_kwh"]),
                    -end_eur[name] / unit["capacity_kwh"] * one[-1],
                )
                kept, hours = math.exp(-loss * step_h), -math.expm1(-loss * step_h) / loss
                level = {
                    name: one - kept * np.eye(steps, k=-1),
                    f"{name} in": -hours * unit.get("charge_efficiency", 1) * one,
                    f"{name} out": hours / unit.get("discharge_efficiency", 1) * one,
                }
                rows["equal"].append((level, kept * unit["capacity_kwh"] / 2 * one[0]))
                shared = {f"{name} in": one / unit["charge_kw"], f"{name} out": one / unit["discharge_kw"]}
                rows["at most"].append((shared, np.ones(steps)))
            case "grid_connection":
                flow("bought", unit["power_kw"], case.over_the_run("price_eur_mwh"), electricity=1)
                selling = case.over_the_run(unit.get("export_price_eur_mwh", "price_eur_mwh"))
                flow("sold", unit["power_kw"], -selling, electricity=-1)
                months = case.over_the_run("month")[:, None] == np.unique(case.over_the_run("month"))
                peak_eur = unit.get("peak_eur_kw", 0) * months.sum(axis=0) * step_h / 720
                columns["peak"] = np.full(len(peak_eur), np.inf), peak_eur
                rows["at most"].append(({"bought": one, "peak": -1.0 * months}, np.zeros(steps)))
    rows["equal"] += [
        (terms, demands_kw.get(carrier, np.zeros(steps))) for carrier, terms in balances.items()
    ]

    def stacked(kind):
        blocks = [
            [terms.get(n, np.zeros((steps, len(c)))) for n, (_, c) in columns.items()]
            for terms, _ in rows[kind]
        ]
        return np.block(blocks), np.concatenate([limits for _, limits in rows[kind]])

    upper, costs = (np.concatenate(part) for part in zip(*columns.values(), strict=True))
    best = linprog(costs, *stacked("at most"), *stacked("equal"), bounds=np.column_stack([0 * costs, upper]))
    assert best.success
    return best.fun
