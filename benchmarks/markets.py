"""What each German market of 2024 adds for a battery and for the campus, and MPC against fixed shares of FCR.

It needs the real data.
"""

import common  # isort: skip

import argparse
import tempfile
from datetime import date, timedelta

import polars as pl
import yaml

import cases
import sweep

BATTERY = cases.REAL_DATA.parent / "markets/battery.yaml"
PRICES = [f"data.file={cases.REAL_DATA}/markets_2024.csv", "timezone=Europe/Berlin", "step_minutes=15"]
CAMPUS_SERIES = [
    f"data.{signal}.{key}"
    for signal in ("ambient", "irradiance", "heat", "load")
    for key in (f"file={cases.REAL_DATA}/campus_2019.csv", "year=2019")
]
CAMPUS_WEEKS = [str(date(2024, 2, 5) + timedelta(weeks=4 * number)) for number in range(12)]
SHARES = [0.25, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]


def battery(out):
    results = sweep.run("+grid=markets", f"plant={BATTERY}", *PRICES, f"out={out}")
    print(results.table.select("traded", "controller", "bill_cyclic_eur", "ref_bill_eur", "run_days"))


def campus(out):
    """Its battery may hold each reserve, and its heat pump the two slower ones."""
    keys = {key: x for key, x in yaml.safe_load(BATTERY.read_text())["grid"].items() if key != "power_kw"}
    for name in ("afrr_up", "afrr_down"):
        keys["reserves"][name]["units"] = ["battery", "hp"]
    weeks = {"axes": {"week": CAMPUS_WEEKS}, "days": 7}
    results = sweep.run(
        "+grid=markets", {"plant": {"pcc": keys}}, *PRICES, *CAMPUS_SERIES, weeks, f"out={out}"
    )
    sums = pl.col("^(volume|short)_mwh_.*$", "market_eur_imbalance").sum()
    print(results.table.group_by("traded", "controller", maintain_order=True).agg(sums))


def shares(out):
    others = [
        f"plant.grid.{key}=null" for key in ("markets.intraday", "reserves.afrr_up", "reserves.afrr_down")
    ]
    blocks = {
        "planned": {"axes": {"controller": ["empc", "day_ahead"]}},
        "fixed": {"axes": {"controller": ["day_ahead"], "offer_share": {"fcr": SHARES}}},
    }
    words = "+grid=year", "axes.controller=null", f"plant={BATTERY}", *PRICES, *others
    results = sweep.run(*words, {"blocks": blocks}, f"out={out}")
    print(
        results.comparison.select(
            "offer_share.fcr", "controller", "bill_eur", "loss_pct", "mpc_saves_eur", "interval_eur"
        )
    )


def main():
    parts = {part.__name__: part for part in (battery, campus, shares)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--out", help="A folder that keeps the results.")
    arguments = parser.parse_args()
    common.print_machine()
    with tempfile.TemporaryDirectory() as folder, pl.Config(tbl_rows=40, tbl_cols=20):
        parts[arguments.part](arguments.out or folder)


if __name__ == "__main__":
    main()
