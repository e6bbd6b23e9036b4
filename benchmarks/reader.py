"""Reads a year of minutes and a file at the size limit, beside polars reading the same file as plain text."""

import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

import common

YEAR_ROWS = 365 * 1440
LIMIT_ROWS = 3_700_000
MEANS = {"price_eur_mwh": 80, "ambient_c": 12, "irradiance_w_m2": 200, "heat_kw": 2200, "load_kw": 4000}
# Each reads in a process of its own, which prints its seconds and its highest resident MB.
TIMED = """
import resource, sys, time
import polars as pl
import common
started_s = time.perf_counter()
{}
print(time.perf_counter() - started_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)
"""
READERS = [
    "common.one_run(f'data.file={sys.argv[1]}')",
    "pl.read_csv(sys.argv[1], separator=sys.argv[2], infer_schema=False)",
]


def write_file(path, rows, is_german):
    start = datetime(2019, 1, 1)
    stamps = pl.datetime_range(start, start + timedelta(minutes=rows - 1), "1m", time_zone="UTC", eager=True)
    random = np.random.default_rng(0)
    series = {name: (mean * random.uniform(0.5, 1.5, rows)).round(2) for name, mean in MEANS.items()}
    if is_german:
        local = stamps.dt.convert_time_zone("Europe/Berlin").dt.strftime("%d.%m.%Y %H:%M")
        pl.DataFrame({"Zeit": local, **series}).write_csv(path, separator=";", decimal_comma=True)
    else:
        pl.DataFrame({"time": stamps.dt.strftime("%Y-%m-%dT%H:%MZ"), **series}).write_csv(path)


def main():
    common.print_machine()
    common.print_header("five series", "rows", "file MB", "sweep s", "sweep MB", "polars s", "polars MB")
    for rows in (YEAR_ROWS, LIMIT_ROWS):
        for name, separator in {"ISO stamps": ",", "German local time": ";"}.items():
            with tempfile.TemporaryDirectory() as folder:
                write_file(path := Path(folder, "data.csv"), rows, separator == ";")
                cells = []
                for reader in READERS:
                    command = [sys.executable, "-c", TIMED.format(reader), path, separator]
                    seconds, resident_mb = subprocess.check_output(command, cwd=Path(__file__).parent).split()
                    cells += [f"{float(seconds):.1f}", f"{float(resident_mb):,.0f}"]
                common.print_row(name, f"{rows:,}", f"{path.stat().st_size / common.MB:.0f}", *cells)


if __name__ == "__main__":
    main()
