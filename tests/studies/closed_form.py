"""Plants whose bill is a formula of their parameters."""

from pathlib import Path

import numpy as np
import yaml

from metrics.kinds import findings_of
from small_plants import GRID, need, source, store, written
from support import compute
from sweep.storage.views import open_view

# An hour at a price of 100 €/MWh, in which the demand is served by the grid alone.
HOUR = ["step_minutes=60", "days=0.042", "reference_days=0.125", "N=1"]
LOAD = "plant.load.power_kw"
FEE = "plant.grid.import_fee_eur_mwh"
ENGINE = "plant.engine.power_kw"
IDLE = "plant.grid.export_kw"
SIZE = "plant.battery.capacity_kwh"
# Few settings and short spells, which is all that these plants need.
BRIEF = ["+grid=size", "days=2", "size.choose_weeks=2", "size.judge_weeks=2", "blocks.periodic=null"]
BRIEF += ["blocks.tube=null", "blocks.unanchored=null", "blocks.settings.axes.horizon_h=[24]"]
BRIEF += ["blocks.settings.axes.w_share=[0.15]", "blocks.rivals.axes.controller=[rule]"]
BRIEF += ["anchor.refresh_h=24"]
SEEN = "forecast.price_known=at_delivery"


def sized(*words):
    store, table, _ = compute(*BRIEF, *words)
    return findings_of(open_view(store)), table, store


def quoted_battery(**more):
    """A load of 1 kW pays 250 €/MWh from 8 to 18 h, and else 100. A kWh of battery costs 300 € for 10 years.

    So each kWh saves 54.75 € a year, up to 10 kWh.
    """
    tariff = {"value": 100, "schedule": [{"hours": [8, 18], "value": 250}]}
    battery = store(6, 5, capex_eur={"capacity_kwh": 300}, life_years=10) | more
    units = {"load": need("use_kw"), "battery": battery, "grid": GRID | {"price_eur_mwh": tariff}}
    return written(units, use_kw=np.ones(24 * 44))


def site():
    """Its bill for an hour is load × (100 + fee) / 1000. A dear engine only stands by."""
    grid = GRID | {"price_eur_mwh": 100, "export_price_eur_mwh": 100}
    engine = source(0.5, price_eur_mwh=5000)
    Path("plant.yaml").write_text(yaml.safe_dump({"load": need(10), "grid": grid, "engine": engine}))
    return ["plant=plant.yaml", *HOUR]


def night_and_day(battery_eur_kwh_year, days=44):
    """Power is free for 12 hours, and then costs 200 €/MWh for 12 hours in which 1 kW is needed.

    So each kWh of battery saves 73 € a year, up to 12 kWh.
    """
    battery = store(6, 5, yearly_eur={"capacity_kwh": battery_eur_kwh_year})
    units = {"load": need(1), "battery": battery, "grid": GRID}
    return written(units, price_eur_mwh=np.tile(np.repeat([0, 200], 12), days))
