"""`+grid=size` against a dense grid of sizes, under each of its controllers, on all days that it has run.

It fails if a point of the grid beats the answer by more than the answer's interval. Each size takes `--marks`
values. The grid's totals leave out the fade of a store, so a case has no `cycle_life`.
"""

import common  # isort: skip

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import cases
import sweep
from metrics.finance.years import Years
from sweep.config.finance import Finance
from sweep.storage.store import ResultStore

TANK = {"type": "store", "carrier": "heat", "capacity_kwh": 600, "c_rate": 0.5, "loss_per_h": 0.004}
HEATING = {
    "rooms": {"type": "demand", "carrier": "heat", "power_kw": {"series": "heat_kw", "scale": 0.03}},
    "pump": {"type": "converter", "input": "electricity", "outputs": {"heat": 3}, "power_kw": 130},
    "tank": TANK | {"capex_eur": {"capacity_kwh": 30}, "fixed_capex_eur": 3000, "life_years": 25},
    "meter": {"type": "grid_connection", "power_kw": 200, "export_kw": 0, "import_fee_eur_mwh": 80},
}
REAL = [*cases.CAMPUS, cases.ZONE, "forecast.price_known=day_before"]
CASES = {
    "factory": [f"plant={cases.REAL_DATA.parent}/faults/factory.yaml", *REAL],
    "tank": ["plant=heating.yaml", *REAL],
    "workshop": ["plant=workshop", "plant.battery.cycle_life=null"],
}
RUN_KEYS = [
    "controller",
    "N",
    "terminal",
    "w_term",
    "w_share",
    "integer_h",
    "replan_minutes",
    "command_minutes",
]
RUN_KEYS += ["anchor", "rule", "solver"]


def dense_totals(sized, words, keys, marks):
    """The yearly total of each point and controller. The answer is one of the points."""
    runs = sized.table.filter(pl.col("stage").is_in(["search", "judge"]))
    spells = {
        f"from_{week}".replace("-", "_"): {"week": week, "days": days}
        for week, days in runs.select("week", "run_days").unique().rows()
    }
    answer = pl.read_csv(sized.folder / "sizes.csv").filter("is_advised")
    # The values lie closer at small sizes, as those of the search do.
    shares = np.linspace(0, 1, marks) ** 1.5
    axes = {key: sorted({*(runs[key].max() * shares).round().tolist(), answer[key].item()}) for key in keys}
    parts = []
    for own in runs.filter(stage="judge").unique("under").iter_rows(named=True):
        config = ResultStore(sized.folder).run(own["run_id"])["config"]
        setting = {key: config[key] for key in RUN_KEYS} | {"forecast.kind": "history"}
        quiet = {"report.enabled": False, "mlflow.enabled": False, "out": sized.folder.with_name("dense")}
        table = sweep.run(*words, setting, {"axes": axes, "variants": spells}, quiet).table
        total_eur = (pl.col("total_cyclic_eur_year") * pl.col("run_days")).sum() / pl.col("run_days").sum()
        parts.append(
            table.group_by(keys).agg(total_eur=total_eur).with_columns(controller=pl.lit(own["controller"]))
        )
    return pl.concat(parts), answer


def main():
    parser = common.parser(__doc__)
    parser.add_argument("--only", nargs="*", choices=CASES, default=list(CASES))
    parser.add_argument("--marks", type=int, help="by default 16 for one size, and 6 for each of two")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the runs")
    options = parser.parse_args()
    common.print_machine()
    common.print_header(
        "plant", "s", "answer", "its NPV ± €", "points", "the grid's best", "its lead in NPV, €"
    )
    holds = True
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.only:
            (folder := (options.keep or Path(scratch)).resolve() / name).mkdir(parents=True, exist_ok=True)
            (folder / "heating.yaml").write_text(json.dumps(HEATING))
            words = [word.replace("heating.yaml", f"{folder}/heating.yaml") for word in CASES[name]]
            words += ["step_minutes=60", *options.overrides]
            kept = f"mlflow.uri=sqlite:///{folder}/mlflow.db", f"out={folder}/size"
            sized, seconds = common.timed(sweep.run, "+grid=size", *words, *kept)
            keys = [
                key for key in pl.read_csv(sized.folder / "sizes.csv").columns if key.startswith("plant.")
            ]
            totals, answer = dense_totals(sized, words, keys, options.marks or (16 if len(keys) == 1 else 6))
            row = answer.row(0, named=True)
            best = totals.sort("total_eur").row(0, named=True)
            own_eur = totals.filter(**{key: row[key] for key in (*keys, "controller")})["total_eur"].item()
            lead_eur = (own_eur - best["total_eur"]) * Years(
                row["years"], Finance().discount_rate
            ).annuity_factor
            doubt_eur = row["npv_eur_high"] - row["npv_eur"]
            answer_text, best_text = (
                ", ".join(str(x[key]) for key in (*keys, "controller")) for x in (row, best)
            )
            npv = f"{row['npv_eur']:,.0f} ± {doubt_eur:,.0f}"
            common.print_row(
                name, f"{seconds:.0f}", answer_text, npv, totals.height, best_text, f"{lead_eur:,.0f}"
            )
            holds &= lead_eur <= doubt_eur
    return holds


if __name__ == "__main__":
    sys.exit(not main())
