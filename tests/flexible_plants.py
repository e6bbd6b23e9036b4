"""Seeded plants with a car, a building, jobs, a curve, standby and peak charges, across a clock change."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import yaml

# Runs of four days from these hold a day of 23 or 25 hours, and the first two a change of the month.
STARTS = [
    ("Europe/Berlin", "2024-03-29"),
    ("America/New_York", "2024-10-31"),
    ("America/Santiago", "2024-09-06"),
    ("Australia/Sydney", "2024-04-05"),
]
DAYS = 4
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def scheduled(value, *entries):
    return {"value": value, "schedule": list(entries)}


@dataclass
class FlexibleCase:
    units: dict
    words: list
    zone: str
    step_h: float
    size_kw: float

    def local(self, run):
        return [time.astimezone(ZoneInfo(self.zone)) for time in run["time"]]

    def over(self, run, parameter):
        """A parameter in each step, worked out from the plant's file alone."""
        if isinstance(parameter, str):
            return run[parameter].to_numpy()
        return np.array([_value_at(parameter, time) for time in self.local(run)], float)


def _value_at(parameter, time):
    if not isinstance(parameter, dict):
        return parameter
    value, hour = parameter["value"], time.hour + time.minute / 60
    for entry in parameter["schedule"]:
        first, end = entry.get("hours", [0, 24])
        days = entry.get("days", WEEKDAYS)
        days = WEEKDAYS[:5] if days == "weekdays" else WEEKDAYS[5:] if days == "weekends" else days
        in_hours = first <= hour < end if first < end else hour >= first or hour < end
        if in_hours and WEEKDAYS[time.weekday()] in days and time.month in entry.get("months", [time.month]):
            value = entry["value"]
    return value


def flexible_case(seed):
    """Writes the plant and its data into the working folder."""
    random = np.random.default_rng(seed)
    kw, step_minutes = float(10 ** random.uniform(0, 4)), int(random.choice([30, 60]))
    zone, week = STARTS[seed % len(STARTS)]
    hours = np.arange(24 * (DAYS + 14))

    def between(low, high):
        return float(random.uniform(low, high))

    def some(**options):
        return {key: value for key, value in options.items() if random.random() < 0.6}

    def daily(mean, swing):
        return mean + swing * (
            np.sin(2 * np.pi * hours / 24 + between(0, 6)) + random.uniform(-0.5, 0.5, len(hours))
        )

    away = {"days": ["weekdays", WEEKDAYS][seed // 4 % 2], "hours": [8, 17]}
    car = {
        "type": "store",
        "carrier": "electricity",
        "capacity_kwh": between(5, 40) * kw,
        "charge_kw": scheduled(3 * kw, away | {"value": 0}),
        "discharge_kw": scheduled(kw, away | {"value": 0}) if seed % 3 else 0,
        "charge_efficiency": 0.9,
        "draw_kw": scheduled(0, away | {"value": 0.2 * kw}),
        "min_level": scheduled(0.1, away | {"hours": [8, 9], "value": 0.6}),
        **some(
            max_level=scheduled(0.95, {"hours": [22, 2], "value": 0.85}), exclusive=True, loss_per_h=0.002
        ),
    }
    cells = {
        "type": "store",
        "carrier": "electricity",
        "capacity_kwh": 2 * kw,
        "charge_kw": kw,
        "discharge_kw": kw,
    }
    cells |= {"discharge_efficiency": 0.9, "cycles_per_day": between(0.3, 1.5)}
    working = {"hours": [7, 19]}
    rooms = {
        "type": "heat_network",
        "demand_kw": 0,
        "capacity_gj_per_k": between(0.003, 0.03) * kw,
        "loss_kw_per_k": 0.1 * kw,
        "surroundings_c": "outside_c",
        "gain_kw": "sun_kw",
        "min_c": scheduled(17, working | {"value": 20}),
        "max_c": scheduled(27, working | {"value": 23}),
        "breach_eur_per_k": 100 * kw,
    }
    points = np.array([1, 2, 3]) * kw
    curve = {"input_kw": points, "electricity": points * random.uniform(0.25, 0.4, 3), "heat": 0.3 * points}
    engine = {"type": "converter", "input": "gas", "curve": {key: x.tolist() for key, x in curve.items()}}
    engine |= some(start_cost_eur=0.01 * kw, min_up_h=2, standby_kw=0.02 * kw)
    stack = {
        "type": "converter",
        "input": "electricity",
        "outputs": {"fuel": 0.6},
        "power_kw": kw,
        "min_kw": 0.3 * kw,
    }
    stack |= {"start_cost_eur": between(0.01, 0.1) * kw, "standby_kw": 0.03 * kw}
    job = {"type": "task", "carrier": "electricity", "power_kw": kw}
    tiers = {"up_to_kw": [3 * kw, 5 * kw, 8 * kw], "eur": [kw, 4 * kw, 9 * kw]}
    peaks = some(
        tiered={"tiers": tiers, **some(days=int(random.integers(2, 4)))},
        daytime={
            "eur_kw": between(1, 9),
            "window": scheduled(0, {"hours": [6, 22], "value": 1}),
            **some(days=2),
        },
        yearly={"eur_kw": between(10, 60), "period": "year", **some(interval_minutes=60)},
    )
    grid = {
        "type": "grid_connection",
        "peaks": peaks,
        "export_kw": scheduled(kw, {"hours": [11, 14], "value": 0}),
    }
    grid["power_kw"] = scheduled(14 * kw, {"hours": [18, 20], "value": 8 * kw})
    grid["import_fee_eur_mwh"] = scheduled(
        40, {"days": "weekends", "value": 10}, {"months": [4, 11], "value": 25}
    )
    groups = some(
        car={"car": car},
        cells={"cells": cells},
        building={
            "rooms": rooms,
            "pump": {
                "type": "converter",
                "input": "electricity",
                "outputs": {"heat": 3},
                "power_kw": 1.5 * kw,
            },
            "chiller": {"type": "converter", "input": "electricity", "outputs": {"heat": -3}, "power_kw": kw},
            "gas": {"type": "source", "carrier": "gas", "power_kw": 4 * kw, "price_eur_mwh": 45},
            "engine": engine,
        },
        hydrogen={
            "stack": stack,
            "sale": {"type": "sink", "carrier": "fuel", "power_kw": kw, "price_eur_mwh": 220},
        },
        kiln={
            "kiln": job
            | {
                "duration_h": 3,
                "interruptible": False,
                "allowed": scheduled(0, {"hours": [1, 20], "value": 1}),
            }
        },
        washer={"washer": job | {"duration_h": between(1, 6), **some(due_h=7)}},
    )
    units = {"site": {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"}, "grid": grid}
    units |= {name: unit for group in groups.values() for name, unit in group.items()}

    first = datetime.fromisoformat(week).replace(tzinfo=UTC) - timedelta(9)
    series = {
        "price_eur_mwh": daily(100, 60),
        "use_kw": daily(1.2, 0.6) * kw,
        "outside_c": daily(between(5, 28), 4),
    }
    table = pl.DataFrame(series | {"sun_kw": np.maximum(daily(0, 1), 0) * kw})
    table.with_columns(time=pl.Series([first + timedelta(hours=int(n)) for n in hours])).write_csv("data.csv")
    Path("plant.yaml").write_text(yaml.safe_dump(_plain(units)))
    words = ["plant=plant.yaml", "data.file=data.csv", f"step_minutes={step_minutes}", f"timezone={zone}"]
    return FlexibleCase(units, [*words, f"week={week}", f"days={DAYS}"], zone, step_minutes / 60, kw)


def _plain(node):
    """A copy in which nothing is shared, so that the file has no aliases."""
    if isinstance(node, dict):
        return {key: _plain(value) for key, value in node.items()}
    return [_plain(value) for value in node] if isinstance(node, list) else node
