"""How often the interval of `advise` holds the saving of an unbroken run, over rolling windows of its weeks.

python benchmarks/intervals.py step_minutes=15 data.file=campus.csv
"""

from datetime import date, timedelta

import polars as pl

import sweep
from common import parser, print_header, print_row
from metrics.advice.comparison import Comparison
from metrics.advice.standings import standings
from metrics.advice.terms import MPC
from sweep.runs.loading import Span
from sweep.storage.store import ResultStore
from sweep.storage.views import open_view
from sweep.studies.advice.study import Advice

RIVALS = "rule", "unit_commitment"
WINDOW_WEEKS = 8, 13, 26, 48


def held_counts(weekly, losses_eur, first, weeks):
    """By rival, the windows whose interval holds the truth. Also the number of windows."""
    held, starts = dict.fromkeys(RIVALS, 0), range(len(losses_eur[MPC]) - weeks)
    for start in starts:
        begins = first + timedelta(weeks=start)
        spells = Advice().weeks_of(Span(begins, begins + timedelta(weeks=weeks), 0, 0), 7)
        judged = [spell["week"] for spell in spells.judging]
        for rival in standings(weekly.filter(pl.col("week").is_in(judged)), 1, {}, 7 * weeks)[1:]:
            true_eur = (losses_eur[rival.controller] - losses_eur[MPC])[start : start + weeks].sum()
            error_eur = rival.saving_eur.mean - true_eur * rival.days / (7 * weeks)
            held[rival.controller] += abs(error_eur) <= rival.saving_eur.half_width
    return held, len(starts)


def main():
    words = ["+grid=year", "report.enabled=false", *parser(__doc__).parse_args().overrides]
    controllers = {"axes.controller": [MPC, *RIVALS]}
    year = sweep.run(*words, controllers)
    runs = year.table.select("controller", "run_id").rows()
    split = Comparison(open_view(ResultStore(year.folder))).split
    losses_eur = {name: split(run_id)["loss_eur"] for name, run_id in runs}
    first = date.fromisoformat(year.table["week"][0])
    weeks = [first + timedelta(weeks=number) for number in range(len(losses_eur[MPC]))]
    weekly = sweep.run(*words, controllers, {"days": 7, "axes.week": weeks}).table

    print_header("weeks in a window", "windows", *(f"held for {name}" for name in RIVALS))
    for count in WINDOW_WEEKS:
        held, windows = held_counts(weekly, losses_eur, first, count)
        print_row(count, windows, *held.values())


if __name__ == "__main__":
    main()
