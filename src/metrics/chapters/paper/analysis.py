"""Answers that take several runs: the activation edge, the growth of solve time, the setting to choose."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from metrics.tables import label_text
from metrics.view import SweepView

ANCHORED_FRACTION = 0.99
ON_TARGET = 1e-6
# Below this horizon a step's time is mostly overhead. The paper fits from here too.
FIT_FROM_N = 72
# Times this close count as equal, since they differ by more from one sweep to the next.
TIME_TIE = 1.15


@dataclass(frozen=True)
class Edge:
    """The tube starts to hold the unit at a weight in (below, above]. None: beyond the weights tried."""

    below: float | None
    above: float | None
    predicted_low: float
    predicted_high: float

    @property
    def measured_text(self) -> str:
        if self.below is None:
            return f"at or below {label_text(self.above)}"
        return (
            f"above {label_text(self.below)}"
            if self.above is None
            else f"({label_text(self.below)}, {label_text(self.above)}]"
        )

    @property
    def predicted_text(self) -> str:
        return f"{self.predicted_low:.4g} to {self.predicted_high:.4g}"


def activation_edge(week: pl.DataFrame, unit: str) -> Edge:
    """The prediction: the tube holds once w_term exceeds the worth of one σ on the reference."""
    # Where many schedules cost the same, a run can wander although each plan ends on the reference.
    is_loose = (pl.col(f"turnpike_{unit}") < ANCHORED_FRACTION) & (
        pl.col(f"terminal_deviation_{unit}") > ON_TARGET
    )
    loose = week.filter(is_loose)["w_term"].to_list()
    below = max(loose, default=None)
    above = min((weight for weight in week["w_term"] if below is None or weight > below), default=None)
    return Edge(below, above, min(week[f"edge_low_{unit}"]), max(week[f"edge_high_{unit}"]))


def time_exponent(runs: pl.DataFrame) -> float | None:
    """The p in solve time ∝ N^p."""
    long = runs.filter(pl.col("N") >= FIT_FROM_N)
    fitted = long if long["N"].n_unique() > 1 else runs
    if fitted["N"].n_unique() < 2:
        return None
    return float(np.polyfit(fitted["N"].log(), fitted["solve_ms_mean"].log(), 1)[0])


@dataclass(frozen=True)
class Recommendation:
    N: int
    w_term: float
    worst_gap_pct: float
    solve_ms: float
    is_within_tolerance: bool
    """If not, no setting is, and this one comes closest."""
    weeks: int
    candidates: int
    slowest_ms: float


def recommend(sweep: SweepView, tolerance_pct: float) -> Recommendation | None:
    """The quickest setting whose corrected gap is within the tolerance in every week, with every seed."""
    if sweep.sound.is_empty():
        return None
    runs = sweep.main_with_seeds.filter(ref_total_penalty_eur=0)
    weeks = runs["week"].n_unique()
    cases = runs.n_unique(["week", *sweep.seed_keys])
    settings = (
        runs.drop_nulls("gap_corrected_pct")
        .group_by("N", "w_term")
        .agg(gap=pl.col("gap_corrected_pct").abs().max(), ms=pl.col("solve_ms_mean").mean(), cases=pl.len())
        .filter(cases=cases)
    )
    if settings.is_empty():
        return None
    good = settings.filter(pl.col("gap") <= tolerance_pct)
    quickest = good.filter(pl.col("ms") <= TIME_TIE * pl.col("ms").min()).sort("N", "w_term")
    best = (quickest if good.height else settings.sort("gap", "N", "w_term")).row(0, named=True)
    return Recommendation(
        best["N"],
        best["w_term"],
        best["gap"],
        best["ms"],
        bool(good.height),
        weeks,
        settings.height,
        max(settings["ms"]),
    )
