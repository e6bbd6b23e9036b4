"""Reads ten years of quarter hours, beside polars reading the same file as plain text."""

import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

import common


def write_files(folder):
    stamps = pl.datetime_range(datetime(2015, 1, 1), datetime(2025, 1, 1), "15m", time_zone="UTC", eager=True)
    prices = np.random.default_rng(0).normal(80, 50, len(stamps)).round(2)
    iso, german = folder / "ISO stamps.csv", folder / "German local time.csv"
    pl.DataFrame({"time": stamps, "price_eur_mwh": prices}).write_csv(iso)
    local = stamps.dt.convert_time_zone("Europe/Berlin").dt.strftime("%d.%m.%Y %H:%M")
    pl.DataFrame({"Zeit": local, "Preis [€/MWh]": prices}).write_csv(
        german, separator=";", decimal_comma=True
    )
    return {iso: ",", german: ";"}, len(stamps)


def main():
    common.print_machine()
    common.one_run()  # Untimed, since it prepares the built-in signals.
    common.print_header("file", "rows", "sweep s", "polars s")
    with tempfile.TemporaryDirectory() as folder:
        files, rows = write_files(Path(folder))
        for path, separator in files.items():
            started_s = time.perf_counter()
            common.one_run(f"data.price.file='{path}'")
            middle_s = time.perf_counter()
            pl.read_csv(path, separator=separator, infer_schema=False)
            times_s = middle_s - started_s, time.perf_counter() - middle_s
            common.print_row(path.stem, f"{rows:,}", *(f"{seconds:.2f}" for seconds in times_s))


if __name__ == "__main__":
    main()
