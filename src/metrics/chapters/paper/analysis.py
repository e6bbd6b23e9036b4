"""How a sweep corresponds to the paper's setting, and the answers that take several of its runs."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from metrics.tables import label_text
from metrics.view import SweepView

BASELINE_N = 288
BASELINE_WEIGHT = 1e3
# The paper's claims are about these settings.
PAPER_SETTING = {
    "controller": "empc",
    "terminal": "tube",
    "forecast.kind": "perfect",
    "regularisation.storage_weight": 0.0,
}
ANCHORED_FRACTION = 0.99
ON_TARGET = 1e-6
# Below this horizon a step's time is mostly overhead. The paper fits from here too.
FIT_FROM_N = 72
# Times this close count as equal, since they differ by more from one sweep to the next.
TIME_TIE = 1.15


def has_paper_setting(sweep: SweepView) -> bool:
    """Whether the main runs use the paper's controller, with perfect forecasts and a perfect model."""
    if sweep.ok.is_empty():
        return False
    config = sweep.config(sweep.baseline["run_id"])
    has_mismatch = any(factor != 1 for key, factor in config.items() if key.startswith("mismatch."))
    has_true_plant = any(key.startswith("true_plant.") for key in config)
    if has_mismatch or has_true_plant or config.get("robust.margin_k") or config.get("w_share"):
        return False
    return all(config.get(key) == value for key, value in PAPER_SETTING.items())


def first_unit(sweep: SweepView, unit_type: str) -> str | None:
    """The name of the baseline's first unit of a type."""
    return next(iter(sweep.main_layout.units_of(unit_type)), None)


def sigma_worths_eur(sweep: SweepView) -> dict[str, float]:
    """For each unit that holds energy, the most that one σ of it is worth on the sound references."""
    units = [unit for unit, state in sweep.main_layout.main_states.items() if state.stores_energy]
    return {unit: max(sweep.sound[f"edge_high_{unit}"]) for unit in units if sweep.sound.height}


def dearest_store(sweep: SweepView) -> str | None:
    """The store whose σ is worth most, and which so needs the highest weight."""
    worths_eur = sigma_worths_eur(sweep)
    stores = [unit for unit in worths_eur if unit in sweep.main_layout.stores]
    return max(stores, key=worths_eur.__getitem__, default=None)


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
        if self.above is None:
            return f"above {label_text(self.below)}"
        return f"({label_text(self.below)}, {label_text(self.above)}]"

    @property
    def predicted_text(self) -> str:
        return f"{self.predicted_low:.4g} to {self.predicted_high:.4g}"


def activation_edge(week: pl.DataFrame, unit: str) -> Edge:
    """The prediction: the tube holds once w_term exceeds the worth of one σ on the reference."""
    # Where many schedules cost the same, a run can wander although each plan ends on the reference.
    wanders = pl.col(f"turnpike_{unit}") < ANCHORED_FRACTION
    loose = week.filter(wanders, pl.col(f"terminal_deviation_{unit}") > ON_TARGET)["w_term"].to_list()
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
