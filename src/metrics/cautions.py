"""What a reader of a sweep's costs has to know."""

import polars as pl


def result_warnings(ok: pl.DataFrame) -> list[str]:
    """What a reader of the costs has to know."""
    if ok.is_empty():
        return []
    messages = []
    if (breaching := ok.filter(pl.col("band_breach_steps") > 0)).height:
        messages.append(
            f"{_counted(breaching)} leave the network's temperature band, by up to "
            f"{max(breaching['band_breach_max_k']):.3g} K. The penalty for that is on no bill."
        )
    if count := (ok["ref_total_penalty_eur"] > 0).sum():
        messages.append(
            f"In {count} run(s) even the reference leaves the band, so the plant cannot follow its demand."
        )
        if count := ok.filter(pl.col("ref_total_penalty_eur") > 0)["money_gap_corrected_pct"].null_count():
            messages[-1] += (
                f" Its shadow prices reflect the penalty, so {count} have no corrected gap in money."
            )
    if (short := ok.filter(pl.col("unserved_kwh") > 0)).height:
        most_kwh = max(short["unserved_kwh"])
        style = ",.1f" if most_kwh >= 1 else ".2g"
        messages.append(
            f"{_counted(short)} leave demand unserved, by up to {most_kwh:{style}} kWh. "
            "Their bills look too low, as the penalty for that is not on them."
        )
    if (violating := ok.filter(pl.col("limit_violation_steps") > 0)).height:
        messages.append(
            f"{_counted(violating)} violate a limit of a store, a line, the grid connection or a balance."
        )
    if count := ok["pct_is_misleading"].sum():
        messages.append(
            f"In {count} run(s) the reference's mean cost is near zero, so gaps in % mislead. "
            "Read gap_corrected_eur_step."
        )
    if "anchors_kept" in ok and (count := ok["anchors_kept"].sum()):
        messages.append(
            f"{count} time(s) the plant could not follow the forecasts, so the last anchor was kept."
        )
    if "steps_by_fallback" in ok and (count := ok["steps_by_fallback"].sum()):
        messages.append(
            f"In {count} step(s) no plan fitted the forecast or was found, so the merit order took over."
        )
    if "ref_timed_out" in ok and (unproved := ok.filter("ref_timed_out")).height:
        messages.append(
            f"In {unproved.height} run(s) the reference reached solver.reference_patience_s or "
            f"solver.reference_time_limit_s. It is proved only to within "
            f"{100 * max(unproved['ref_mip_gap']):.3g} % of the optimum, and so are the gaps."
        )
    if "anchors_timed_out" in ok and (count := ok["anchors_timed_out"].sum()):
        messages.append(f"{count} anchor(s) were used unproved, after solver.reference_time_limit_s.")
    # Other plants have binaries too, as for a store's direction, but no unit that is switched.
    has_switches = pl.any_horizontal(False, pl.col("^starts_.*$").is_not_null())
    if "relaxed_h" in ok and (count := ok.filter(has_switches, pl.col("relaxed_h") > 0).height):
        messages.append(
            f"In {count} run(s) on/off decisions are relaxed beyond integer_h, and so is the proof."
        )
    if count := (ok["steps_timed_out"] > 0).sum():
        messages.append(
            f"{count} run(s) applied unproved plans, as after solver.time_limit_s. See mip_gap_max."
        )
    return messages


def _counted(runs: pl.DataFrame) -> str:
    names = dict.fromkeys(runs["controller"].drop_nulls() if "controller" in runs else [])
    return f"{runs.height} run(s)" + (f" of {', '.join(names)}" if names else "")
