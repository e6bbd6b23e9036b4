"""Plants whose bill is a formula of their parameters."""

from pathlib import Path

import numpy as np
import yaml

from small_plants import GRID, need, source, store, written

# An hour at a price of 100 €/MWh, in which the demand is served by the grid alone.
HOUR = ["step_minutes=60", "days=0.042", "reference_days=0.125", "N=1"]
LOAD = "plant.load.power_kw"
FEE = "plant.grid.import_fee_eur_mwh"
ENGINE = "plant.engine.power_kw"
IDLE = "plant.grid.export_kw"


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
