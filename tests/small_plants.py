"""Plants that can be worked out by hand, as files, and runs of them from rest."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from support import compute

FIRST_DAY = datetime(2023, 3, 1, tzinfo=UTC)
PLAN = ["terminal=price", "w_term=0", "w_share=0.15", "anchor.kind=plan", "anchor.refresh_h=24"]
HISTORY = [*PLAN, "forecast.kind=history", "forecast.price_known=at_delivery"]
GRID = {"type": "grid_connection", "power_kw": 50, "export_kw": 0}


def need(power_kw, carrier="electricity"):
    return {"type": "demand", "carrier": carrier, "power_kw": power_kw}


def source(power_kw, carrier="electricity", **more):
    return {"type": "source", "carrier": carrier, "power_kw": power_kw, **more}


def store(capacity_kwh, power_kw, carrier="electricity", **more):
    sizes = {"capacity_kwh": capacity_kwh, "charge_kw": power_kw, "discharge_kw": power_kw}
    return {"type": "store", "carrier": carrier, **sizes, **more}


def converter(drawn, power_kw, **outputs):
    return {"type": "converter", "input": drawn, "outputs": outputs, "power_kw": power_kw}


def hours(days):
    return np.arange(24 * days)


def sun(days):
    return np.maximum(-np.cos(2 * np.pi * (hours(days) + 0.5) / 24), 0)


def written(units, *, zone="UTC", **series):
    """The words for a plant, and for hourly series from `FIRST_DAY` on."""
    Path("plant.yaml").write_text(yaml.safe_dump(units))
    table = pl.DataFrame({name: np.asarray(values, float) for name, values in series.items()})
    times = [FIRST_DAY + timedelta(hours=hour) for hour in range(table.height)]
    table.with_columns(time=pl.Series(times)).write_csv("data.csv")
    return ["plant=plant.yaml", "data.file=data.csv", "step_minutes=60", f"timezone={zone}"]


def results(*words):
    """For each run, its row of the results with its `trajectory`."""
    store, table, _ = compute(*words)
    assert table["error"].drop_nulls().to_list() == []
    return [
        row | {"trajectory": pl.read_parquet(store.trajectory_path(row["run_id"]))}
        for row in table.iter_rows(named=True)
    ]
