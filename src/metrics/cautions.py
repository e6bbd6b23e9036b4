"""What a reader of a sweep's costs has to know."""

from collections.abc import Iterator

import polars as pl

# By column of the results: what to say of its sum. A stored run may lack the column.
COUNTED = {
    "pct_is_misleading": "In {} run(s) the reference's mean cost is near zero, so gaps in % mislead. "
    "Read gap_corrected_eur_step.",
    "anchors_kept": "{} time(s) the plant could not follow the forecasts, so the last anchor was kept.",
    "steps_by_fallback": "In {} step(s) no plan fitted the forecast or was found, "
    "so the merit order took over.",
    "anchors_timed_out": "{} anchor(s) were used unproved, after solver.reference_time_limit_s.",
}


def result_warnings(ok: pl.DataFrame) -> list[str]:
    if ok.is_empty():
        return []
    counts = {name: ok[name].sum() for name in COUNTED if name in ok}
    counted = (COUNTED[name].format(count) for name, count in counts.items() if count)
    return [*_missed_limits(ok), *counted, *_open_proofs(ok)]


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
        yield f"{_counted(violating)} violate a limit of a store, a line, the grid connection or a balance."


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
