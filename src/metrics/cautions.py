"""What a reader of a sweep's costs has to know."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import polars as pl

from metrics.tables import labels_text
from metrics.view import SweepView
from model.conventions import parse_zone

# By column of the results: what to say of its sum. A stored run may lack the column.
COUNTED = {
    "pct_is_misleading": "In {} run(s) the reference's mean cost is near zero, so gaps in % mislead. "
    "Read gap_corrected_eur_step.",
    "anchors_kept": "{} time(s) the plant could not follow the forecasts, so the last anchor was kept.",
    "steps_by_fallback": "In {} step(s) no plan fitted the forecast or was found, "
    "so the merit order took over.",
    "anchors_timed_out": "{} anchor(s) were used unproved, after solver.reference_time_limit_s.",
}
MOST_RUNS = 6
TELLING_SHORT_PCT = 0.1


def result_warnings(ok: pl.DataFrame) -> list[str]:
    if ok.is_empty():
        return []
    counts = {name: ok[name].sum() for name in COUNTED if name in ok}
    counted = (COUNTED[name].format(count) for name, count in counts.items() if count)
    return [*_missed_limits(ok), *_short_reserves(ok), *counted, *_open_proofs(ok)]


def _missed_limits(ok: pl.DataFrame) -> Iterator[str]:
    if (breaching := ok.filter(pl.col("band_breach_steps") > 0)).height:
        yield (
            f"{_counted(breaching)} leave the network's temperature band, by up to "
            f"{max(breaching['band_breach_max_k']):.3g} K. The penalty for that is on no bill."
        )
    if count := (unsound := ok.filter(pl.col("ref_total_penalty_eur") > 0)).height:
        text = f"In {count} run(s) even the reference leaves the band, so the plant cannot follow its demand."
        if count := unsound["money_gap_corrected_pct"].null_count():
            text += f" Its shadow prices reflect the penalty, so {count} have no corrected gap in money."
        yield text
    if (short := ok.filter(pl.col("unserved_kwh") > 0)).height:
        most_kwh = max(short["unserved_kwh"])
        style = ",.1f" if most_kwh >= 1 else ".2g"
        yield (
            f"{_counted(short)} leave demand unserved, by up to {most_kwh:{style}} kWh. "
            "Their bills look too low, as the penalty for that is not on them."
        )
    if (violating := ok.filter(pl.col("limit_violation_steps") > 0)).height:
        reserve = ", a reserve" * any(name.startswith("short_mwh_") for name in ok.columns)
        limits = f"a store, a line, the grid connection{reserve} or a balance"
        yield f"{_counted(violating)} violate a limit of {limits}."


def _short_reserves(ok: pl.DataFrame) -> Iterator[str]:
    for name in (x.removeprefix("short_mwh_") for x in ok.columns if x.startswith("short_mwh_")):
        short_pct = 100 * pl.col(f"short_mwh_{name}") / pl.col(f"volume_mwh_{name}")
        if (short := ok.filter(pl.col(f"short_mwh_{name}") > 0)).height:
            most_pct = short.select(short_pct.max()).item()
            if most_pct >= TELLING_SHORT_PCT:
                yield f"{_counted(short)} could not have delivered up to {most_pct:.2g} % of their {name}."


def _open_proofs(ok: pl.DataFrame) -> Iterator[str]:
    if "ref_timed_out" in ok and (unproved := ok.filter("ref_timed_out")).height:
        yield (
            f"In {unproved.height} run(s) the reference reached solver.reference_patience_s or "
            f"solver.reference_time_limit_s. It is proved only to within "
            f"{100 * max(unproved['ref_mip_gap']):.3g} % of the optimum, and so are the gaps."
        )
    # Other plants have binaries too, as for a store's direction, but no unit that is switched.
    has_switches = pl.any_horizontal(False, pl.col("^starts_.*$").is_not_null())
    if "relaxed_h" in ok and (count := ok.filter(has_switches, pl.col("relaxed_h") > 0).height):
        yield f"In {count} run(s) on/off decisions are relaxed beyond integer_h, and so is the proof."
    if count := ok.filter(pl.col("steps_timed_out") > 0).height:
        yield f"{count} run(s) applied unproved plans, as after solver.time_limit_s. See mip_gap_max."


def _counted(runs: pl.DataFrame) -> str:
    names = dict.fromkeys(runs["controller"].drop_nulls() if "controller" in runs else [])
    return f"{runs.height} run(s)" + (f" of {', '.join(names)}" if names else "")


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
    for job in layout.units_of("task"):
        if run.get(f"missed_steps_{job}"):
            missed_h = pl.col(f"{job}_missed_h")
            time, hours = sweep.trajectory(run["run_id"]).filter(missed_h > 0).select("time", missed_h).row(0)
            day = time.astimezone(parse_zone(zone)).date()
            yield f"{where}{job} misses {hours:.4g} h of its work on {day}, when the clocks skip an hour."
