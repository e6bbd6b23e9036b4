"""How often advice's interval under a monthly peak holds the saving of an unbroken year.

It takes windows of some months, judges on those that `advise` would, and compares MPC's saving over the rule
with that of the unbroken run in all other months. It needs the real data.
"""

import common  # isort: skip

import tempfile
from datetime import date, timedelta
from pathlib import Path

import polars as pl

import cases
import shares
import waits
from metrics.advice.comparison import Comparison
from metrics.advice.standings import standings
from sweep.runs.loading import Span
from sweep.storage.store import ResultStore
from sweep.storage.views import open_view
from sweep.studies.advice.spells import whole_months
from sweep.studies.advice.study import Advice

PEAK = [f"plant={shares.FOLDER}/savings/peak.yaml", *shares.CAMPUS]
PLANTS = {
    "school": (2024, cases.SCHOOL),
    "campus load": (2019, PEAK),
    "heat load": (2019, [*PEAK, "plant.site.power_kw=heat_kw"]),
    "factory": (
        2019,
        [
            f"plant={shares.FOLDER}/faults/factory.yaml",
            *shares.CAMPUS,
            *(f"data.price.{x}" for x in cases.AUCTION),
        ],
    ),
}
WINDOW_MONTHS = 4, 6, 8, 10
BOTH = ["+grid=year", shares.HOURLY, "axes.controller=[empc,rule]", *waits.QUIET]


def simulated(folder, words, months):
    """The run of each month by itself, and MPC's saving in each month of one unbroken run."""
    blocks = [f"blocks.m{n}.axes.{key}=[{x}]" for n, month in enumerate(months) for key, x in month.items()]
    monthly, _ = waits.run(folder / "months", [*BOTH, *words, *blocks])
    days = sum(month["days"] for month in months)
    year, _ = waits.run(folder / "year", [*BOTH, *words, f"week={months[0]['week']}", f"days={days}"])
    split = Comparison(open_view(ResultStore(year.folder))).split
    mpc, rule = map(split, year.table["run_id"])
    return monthly.table, rule.with_columns(saving_eur=rule["loss_eur"] - mpc["loss_eur"])


def is_held(monthly, unbroken, months, window):
    first = date.fromisoformat(window[0]["week"])
    spells = Advice().months_of(Span(first, first + timedelta(sum(x["days"] for x in window)), 0, 0))
    _, rule = standings(monthly.filter(pl.col("week").is_in([x["week"] for x in spells.judging])), 1, {})
    rest = unbroken.filter(pl.Series([month not in spells.judging for month in months]))
    true_eur = rest["saving_eur"].sum() / rest["days"].sum() * rule.days
    return abs(rule.saving_eur.mean - true_eur) <= rule.saving_eur.half_width


def main():
    titles = (f"held in windows of {count} months" for count in WINDOW_MONTHS)
    common.print_header("plant", "saving by months", "unbroken", *titles)
    with tempfile.TemporaryDirectory() as scratch:
        for name, (year, words) in PLANTS.items():
            months = whole_months(Span(date(year, 2, 1), date(year, 12, 1), 0, 0))
            monthly, unbroken = simulated(Path(scratch, name), words, months)
            cells = []
            for count in WINDOW_MONTHS:
                windows = [months[first : first + count] for first in range(len(months) - count + 1)]
                cells.append(
                    f"{sum(is_held(monthly, unbroken, months, x) for x in windows)} of {len(windows)}"
                )
            savings_eur = standings(monthly, 1, {})[1].saving_eur.mean, unbroken["saving_eur"].sum()
            common.print_row(name, *(f"{eur:,.0f}" for eur in savings_eur), *cells)


if __name__ == "__main__":
    main()
