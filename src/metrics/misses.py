"""Limits that change over time and are missed, each with its unit and its time."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import polars as pl

from metrics.tables import labels_text
from metrics.view import SweepView
from model.conventions import parse_zone

MOST_RUNS = 6


def miss_warnings(sweep: SweepView) -> list[str]:
    """The worst miss of each unit, in each run that has any. Of many runs, each controller's worst."""
    if not (counts := [name for name in sweep.ok.columns if name.startswith("missed_steps_")]):
        return []
    runs = sweep.ok.filter(pl.sum_horizontal(counts) > 0)
    shown = runs
    if runs.height > MOST_RUNS:
        worst = runs.sort(pl.max_horizontal("^worst_miss_.*$"), descending=True, maintain_order=True)
        key = "controller" if "controller" in runs else "status"
        shown = worst.unique(key, keep="first", maintain_order=True)
    messages = [text for run in shown.head(MOST_RUNS).iter_rows(named=True) for text in _misses(sweep, run)]
    if others := runs.height - min(shown.height, MOST_RUNS):
        messages.append(f"{others} more run(s) miss such a limit. See missed_steps_<unit>.")
    return messages


def _misses(sweep: SweepView, run: dict[str, Any]) -> Iterator[str]:
    layout = sweep.layout(run["run_id"])
    zone = sweep.zone(run["run_id"])
    keys = [key for key in sweep.axes if key != "role"]
    where = f"With {labels_text(run, keys)}, " if keys else ""
    for state in layout.states:
        if state.has_limits and (steps := run[f"missed_steps_{state.unit}"]):
            columns = pl.col("time", f"end_{state.column}"), *state.limits
            step = state.missed_by().arg_max()
            worst = sweep.trajectory(run["run_id"]).select(each.get(step) for each in columns)
            start, level, lowest, highest = worst.row(0)
            time = (start + timedelta(hours=layout.step_h)).astimezone(parse_zone(zone))
            limit = f"at least {lowest:.4g}" if level < lowest else f"at most {highest:.4g}"
            yield (
                f"{where}{state.unit} misses its limits in {steps} step(s). At worst, "
                f"at {time:%Y-%m-%d %H:%M} ({zone}), {state.column} is {level:.4g} and should be {limit}."
            )
    for job in (unit for unit, kind in layout.unit_types.items() if kind == "task"):
        if run.get(f"missed_steps_{job}"):
            missed_h = pl.col(f"{job}_missed_h")
            time, hours = sweep.trajectory(run["run_id"]).filter(missed_h > 0).select("time", missed_h).row(0)
            day = time.astimezone(parse_zone(zone)).date()
            yield f"{where}{job} misses {hours:.4g} h of its work on {day}, when the clocks skip an hour."
