"""The limits that a run does not keep."""

import polars as pl

from metrics.layout import Layout
from metrics.limits import limits_of
from metrics.measure import Measured, RunTables, measure


@measure
def violations(run: RunTables) -> Measured:
    """Breaches of soft bands and of hard limits, and what is left of an imbalance."""
    layout = run.layout
    limits = limits_of(layout, run.trajectory.columns)
    hard = [pl.lit(False), *(limit.missed_by > 0 for limit in limits if not limit.is_band)]
    unbalanced = {
        kind: [f"{kind}_{carrier}_kw" for carrier in layout.unbacked] for kind in ("unserved", "dumped")
    }
    worst_k = _outside_band_k(layout, "")
    return {
        "band_breach_steps": (worst_k > 0).sum(),
        "band_breach_max_k": worst_k.max(),
        "band_breach_k_h": worst_k.sum() * layout.step_h,
        "ref_band_breach_k_h": _outside_band_k(layout, "ref_").sum() * layout.step_h,
        "limit_violation_steps": pl.any_horizontal(hard).sum(),
        "limit_violation_share": pl.any_horizontal(hard).mean(),
        "violation_share": (pl.any_horizontal(hard) | (worst_k > 0)).mean(),
        **{f"{kind}_kwh": run.energy_kwh(names) for kind, names in unbalanced.items()},
        "unserved_eur": layout.unserved_eur_kwh * run.energy_kwh(unbalanced["unserved"]),
    }


@measure
def missed_limits(run: RunTables) -> Measured:
    """For each job and each unit whose limits change over time: how often it misses, and by how much."""
    metrics: Measured = {}
    for state in (state for state in run.layout.states if state.has_limits):
        metrics[f"missed_steps_{state.unit}"] = (state.missed_by() > 0).sum()
        metrics[f"worst_miss_{state.unit}"] = state.missed_by().max()
    for job in (unit for unit in run.layout.unit_types if f"{unit}_missed_h" in run.trajectory.columns):
        missed_h = pl.col(f"{job}_missed_h")
        metrics[f"missed_steps_{job}"] = (missed_h / run.layout.step_h).round(6).ceil().sum().cast(pl.Int64)
        metrics[f"worst_miss_{job}"] = missed_h.max()
    return metrics


def _outside_band_k(layout: Layout, prefix: str) -> pl.Expr:
    """In each step, by how much the worst network ends outside its band."""
    breaches = (state.missed_by(prefix) for state in layout.states if state.is_soft)
    return pl.max_horizontal(pl.col("penalty_eur") * 0, *breaches)
