"""`+grid=size` on the example home, against a dense grid of sizes under the same controller and weeks."""

import common  # isort: skip

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import sweep
from sweep.storage.store import ResultStore

HOME = ["plant=home", "step_minutes=30"]
KEYS = {"plant.battery.capacity_kwh": 24, "plant.battery.charge_kw": 12}
RUN_KEYS = ("controller", "N", "terminal", "w_term", "w_share", "integer_h", "replan_minutes", "days")


def total_by_sizes(runs):
    means = runs.group_by(*KEYS).agg(pl.col("total_cyclic_eur_year", "total_eur_year").mean())
    return means.sort("total_cyclic_eur_year")


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--marks", type=int, default=20, help="values of each size")
    parser.add_argument("--out", type=Path, help="keeps the runs")
    options = parser.parse_args()
    common.print_machine()
    with tempfile.TemporaryDirectory() as folder:
        out = options.out or Path(folder)
        words = [*HOME, *options.overrides, f"mlflow.uri=sqlite:///{out.resolve()}/mlflow.db"]
        sized, seconds = common.timed(lambda: sweep.run("+grid=size", *words, f"out={out}/size"))
        own = sized.table.filter(stage="search", under="advised")
        config = ResultStore(sized.folder).run(own["run_id"][0])["config"]
        setting = {key: config[key] for key in (*RUN_KEYS, "anchor", "rule", "solver")}
        # The values lie closer at small sizes, which favours the grid.
        shares = np.linspace(0, 1, options.marks) ** 2
        axes = {key: (most * shares).round(2) for key, most in KEYS.items()} | {
            "week": own["week"].unique().sort()
        }
        quiet = {"report.enabled": False, "mlflow.enabled": False, "out": out / "dense"}
        dense = sweep.run(*words, setting, {"forecast.kind": "history", "axes": axes}, quiet).table
        all_runs = len(list(sized.folder.glob("runs/*")))
    common.print_header("", "runs", "sets of sizes", *KEYS, "€ a year", "with the stores' first charge free")
    for name, runs, count in (("size", own, all_runs), ("dense grid", dense, dense.height)):
        totals = total_by_sizes(runs)
        common.print_row(name, count, totals.height, *(f"{value:.2f}" for value in totals.row(0)))
    print(f"\n+grid=size took {seconds:.0f} s.")


if __name__ == "__main__":
    main()
