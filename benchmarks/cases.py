"""The inputs of the benchmarks, as words of a command. Without the real data, built-in ones stand in."""

import os
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

REAL_DATA = Path(os.environ.get("SWEEP_REAL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
PLANTS = REAL_DATA.parent / "plants"
PUBLISHED = {
    "home": "step_minutes=30 week=2022-02-24",
    "island": "step_minutes=60 week=2020-01-01",
    "district": "step_minutes=15 week=2020-01-01",
    "flensburg": "step_minutes=60 week=2020-01-01 co2_eur_t=25",
    "cooling": "step_minutes=60 week=2019-07-08",
    "hydrogen": "step_minutes=60 week=2019-04-08",
}
FLEXIBLE = {
    "car": "step_minutes=30 week=2019-03-04",
    "office": "step_minutes=60 week=2019-04-22",
    "mill": "step_minutes=30 week=2019-06-03",
    "standby": "step_minutes=15 week=2019-06-03",
    "trader": "step_minutes=15 week=2019-06-03",
    "engine": "step_minutes=60 week=2019-04-22 reference_days=2 days=1",
}
CAMPUS = [f"data.file={REAL_DATA / 'campus_2019.csv'}"] if REAL_DATA.is_dir() else []
AUCTION = [
    f"file={REAL_DATA}/exports/smard_de_dayahead_2024_hour.csv",
    "column=Deutschland/Luxemburg",
    "year=2024",
]
DAY_AHEAD = [f"forecast.day_ahead.{word}" for word in AUCTION if CAMPUS]
SCHOOL = [
    f"plant={REAL_DATA.parent}/savings/school.yaml",
    f"data.file={REAL_DATA.parent}/savings/school.csv",
    *["timezone=Australia/Sydney", "currency=AUD", "data.price.column=Tariff", "forecast.known=[price]"],
]
PRICED = ["terminal=price", "w_term=0", "w_share=0.15"]
ZONE = "timezone=Europe/Berlin"
HISTORY = ["forecast.kind=history", "anchor.kind=plan", "anchor.refresh_h=24", *PRICED]
ONE_DAY = ["reference_days=1", "days=0.5", "N=48"]
CHP = "type:chp,max_kw:1000,ramp_up_kw:60"
MORE_CHPS = [f"+plant.chp{n}={{{CHP},min_kw:10,ramp_start_kw:15,ramp_down_kw:60}}" for n in range(2, 6)]
LUMPY_CHP = f"{{{CHP},min_kw:300,ramp_start_kw:300,ramp_down_kw:300}}"
THREE_CHPS = ["week=2019-11-11", f"+plant.chp2={LUMPY_CHP}", f"+plant.chp3={LUMPY_CHP}"]
_scratch = tempfile.TemporaryDirectory()


def general_plants():
    if not PLANTS.is_dir():
        return {
            name: [f"plant={name}", "step_minutes=30"] for name in ("home", "district_heating", "cooled_site")
        }
    return {
        name: [f"plant={PLANTS / name}.yaml", f"data.file={PLANTS / name}.csv", ZONE, *words.split()]
        for name, words in PUBLISHED.items()
    }


def flexible_plants():
    folder = PLANTS.parent / "flexibility"
    return {
        name: [f"plant={folder / name}.yaml", *CAMPUS, ZONE, *words.split()]
        for name, words in FLEXIBLE.items()
        if CAMPUS
    }


def with_history(name, words):
    if name == "home":
        # Its eight days of data leave none to run after seven of history.
        return ["plant=home", "step_minutes=30", *HISTORY]
    return [
        *words,
        *HISTORY,
        *(["week=first", "forecast.price_known=at_delivery"] if PLANTS.is_dir() else []),
    ]


def _written(name, plant, **hourly):
    """A plant file, and a table of two like days."""
    path = Path(_scratch.name, name)
    path.with_suffix(".yaml").write_text(plant)
    time = pl.datetime(2019, 9, 21, 22, time_zone="UTC") + pl.duration(hours=pl.int_range(pl.len()))
    table = pl.DataFrame({key: np.tile(np.array(x, float), 2) for key, x in hourly.items()})
    table.with_columns(time=time).write_csv(path.with_suffix(".csv"))
    return [f"plant={path}.yaml", f"data.file={path}.csv", *ONE_DAY]


def hard_cases():
    """Each with the words for the usual campus over the same window."""
    small = ["days=1.5", "reference_days=2", "N=48", "w_term=0"]
    battery = "battery: {type: battery, min_soc: 0, max_soc: 1, wear_eur_mwh: 0, "
    free = ["regularisation.move_weight=0", "regularisation.magnitude_weight=0"]
    campus = {
        "small battery, May": "week=2019-05-08 plant.battery.capacity_kwh=2000 plant.battery.wear_eur_mwh=0",
        "small battery with wear": "week=2019-05-08 plant.battery.capacity_kwh=2000",
        "four CHPs": " ".join(["week=2019-02-05", *MORE_CHPS[:3]]),
        "three CHPs": " ".join(THREE_CHPS),
        "large minimum load": "plant.chp.min_kw=400 plant.chp.ramp_start_kw=400 plant.chp.ramp_down_kw=400",
        "dear starts": "week=2019-12-20 plant.chp.start_cost_eur=500",
    }
    found = {name: ([*CAMPUS, *words.split()], CAMPUS) for name, words in campus.items()}
    tiny = ["week=2019-05-11", "plant.battery.capacity_kwh=100", "plant.battery.wear_eur_mwh=0"]
    found["tiny battery"] = [*CAMPUS, *small, *tiny], [*CAMPUS, *small]
    trader = (
        battery
        + "capacity_kwh: 500, power_kw: 1000, round_trip_efficiency: 0.8}\n"
        + "pcc: {type: grid_connection, power_kw: 1000}"
    )
    prices = [50] * 12 + [-100] * 2 + [50] * 10
    found["negative prices"] = [*_written("trader", trader, price_eur_mwh=prices), *free], [*CAMPUS, *ONE_DAY]
    cabin = (
        "pv: {type: pv, power_kw: 4}\nload: {type: load}\n"
        "pcc: {type: grid_connection, power_kw: 0.001, export_price_eur_mwh: price_eur_mwh}\n"
        f"{battery}capacity_kwh: 20, power_kw: 5, round_trip_efficiency: 0.9}}"
    )
    series = {"price_eur_mwh": [100] * 24, "load_kw": [1] * 24, "pv_kw": [0] * 6 + [4] * 12 + [0] * 6}
    found["off grid"] = [*_written("cabin", cabin, **series), *free], [*CAMPUS, *ONE_DAY]
    found["off grid, input terms"] = _written("cabin", cabin, **series), [*CAMPUS, *ONE_DAY]
    home = _written("feed_in", FEED_IN_HOME, price_eur_mwh=[70] * 6 + [280] * 18)
    hourly = ["step_minutes=60", "N=24", "days=0.5", "reference_days=2"]
    found["feed-in above the night tariff"] = [*home, *hourly], [*CAMPUS, *hourly]
    if PLANTS.is_dir():
        found["island, 5 min"] = [*general_plants()["island"], "step_minutes=5"], CAMPUS
        path = Path(_scratch.name, "island.yaml")
        path.write_text(ISLAND_OF_THE_PAPERS_UNITS)
        words = [f"plant={path}", f"data.file={PLANTS}/island.csv", "week=2020-01-01", *free]
        found["island, the paper's units"] = words, CAMPUS
    return found


def hard_loops():
    """Likewise for closed loops."""
    day = [*CAMPUS, "days=1", "reference_days=2", "w_term=0"]
    three = [*CAMPUS, "w_term=0"]
    dear = [*three, "week=2019-12-20", "plant.chp.start_cost_eur=500"]
    return {
        "tiny battery": hard_cases()["tiny battery"],
        "feed-in above the night tariff": hard_cases()["feed-in above the night tariff"],
        "three CHPs": ([*CAMPUS, *THREE_CHPS], [*CAMPUS, THREE_CHPS[0]]),
        "five CHPs": ([*day, "week=2019-02-05", *MORE_CHPS], day),
        "dear starts, limit 0.1 s": ([*dear, "solver.time_limit_s=0.1"], three),
    }


FEED_IN_HOME = """
house: {type: demand, carrier: electricity, power_kw: 0.5}
battery: {type: store, carrier: electricity, capacity_kwh: 10, charge_kw: 3.6, discharge_kw: 3.6,
          charge_efficiency: 0.95, discharge_efficiency: 0.95}
grid: {type: grid_connection, power_kw: 14, export_price_eur_mwh: 150}
"""
ISLAND_OF_THE_PAPERS_UNITS = """
town: {type: load}
sun: {type: pv, power_kw: 1e5}
generator: {type: chp, max_kw: 43725.6, min_kw: 2429.2, ramp_up_kw: 43725.6, ramp_down_kw: 43725.6,
            ramp_start_kw: 43725.6, start_cost_eur: 0, gas_eur_kg: 1.8, thermal_efficiency: 0.01}
cooler: {type: sink, carrier: heat, power_kw: 2000}
battery: {type: battery, capacity_kwh: 66116, power_kw: 16529, round_trip_efficiency: 0.81,
          max_soc: 1, wear_eur_mwh: 20}
"""
