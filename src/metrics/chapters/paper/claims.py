"""The paper's claims, each checked against a sweep's results by a stated rule."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from metrics.chapters.paper.analysis import (
    ANCHORED_FRACTION,
    BASELINE_N,
    BASELINE_WEIGHT,
    FIT_FROM_N,
    activation_edge,
    first_unit,
    has_paper_setting,
    time_exponent,
)
from metrics.tables import CORRECTED_GAP, GAP, by_week, groups, label_text
from metrics.view import SweepView

HOLDS = "holds"
DIFFERS = "differs"
NOT_COVERED = "not covered"
ANCHORED_WEIGHT = 300

# Our figure, and whether the claim holds. None if the runs cannot tell.
Result = tuple[str, bool | None] | None
Check = Callable[[SweepView, pl.DataFrame], Result]
CLAIMS: list[tuple[str, str, str, Check]] = []


@dataclass(frozen=True)
class Finding:
    claim: str
    paper: str
    rule: str
    ours: str
    verdict: str


def claim(text: str, paper: str, rule: str) -> Callable[[Check], Check]:
    """Marks the check of a claim, with the paper's figure and the rule by which it holds."""

    def register(check: Check) -> Check:
        CLAIMS.append((text, paper, rule, check))
        return check

    return register


def _span(values: pl.Series, style: str) -> str:
    low = format(min(values), style)
    high = format(max(values), style)
    return low if low == high else f"{low} to {high}"


def _at_baseline_weight(week: pl.DataFrame) -> pl.DataFrame:
    return week.filter(w_term=BASELINE_WEIGHT).sort("N")


def _baseline(week: pl.DataFrame) -> dict[str, Any] | None:
    return next(week.filter(N=BASELINE_N, w_term=BASELINE_WEIGHT).iter_rows(named=True), None)


def _of_baseline(
    sweep: SweepView,
    week: pl.DataFrame,
    unit_type: str,
    metric: str,
    style: str,
    holds: Callable[[float], bool],
) -> Result:
    run = _baseline(week)
    unit = first_unit(sweep, unit_type)
    value = run[f"{metric}_{unit}"] if run and unit else None
    return None if value is None else (format(value, style), holds(value))


def _stress(
    sweep: SweepView, week: pl.DataFrame, key: str, value: float, holds: Callable[[float, float], bool]
) -> Result:
    """A stress test. `holds` takes the relative changes in the reference's cost and its store's use."""
    store = first_unit(sweep, "heat_store")
    nominal = week.row(0, named=True)
    if store is None or key not in sweep.scenario_keys or nominal[key] == value:
        return None
    others = (other for other in ["week", *sweep.scenario_keys] if other != key)
    same = [pl.col(other).eq_missing(pl.lit(nominal[other])) for other in others]
    stressed = next(sweep.ok.filter(pl.col(key) == value, *same).iter_rows(named=True), None)
    if stressed is None:
        return None
    moved = f"ref_total_throughput_kwh_{store}"
    cost_change = (stressed["ref_total_eur"] - nominal["ref_total_eur"]) / abs(nominal["ref_total_eur"])
    # For a store that is nearly inert, a change counts against one filling.
    capacity_kwh = sweep.layout(nominal["run_id"]).main_states[store].upper
    use_change = (stressed[moved] - nominal[moved]) / max(nominal[moved], capacity_kwh)
    cost = f"cost {stressed['ref_total_eur']:,.1f} € ({cost_change:+z.2%})"
    return f"{cost}, TES throughput {use_change:+z.1%}", holds(cost_change, use_change)


@claim(
    "Unanchored, the gap falls with N",
    "+23.5 % at N=4 to +0.09 % at N=864",
    "the corrected gap never rises by over 0.1 points, and at least halves",
)
def gap_falls_with_horizon(sweep: SweepView, week: pl.DataFrame) -> Result:
    runs = week.filter(w_term=0).sort("N")
    if runs.height < 3:
        return None
    ends = (
        f"{runs[CORRECTED_GAP][i]:+z.2f} % (raw {runs[GAP][i]:+z.2f} %) at N={runs['N'][i]}" for i in (0, -1)
    )
    gaps = runs[CORRECTED_GAP]
    return " to ".join(ends), bool((gaps.diff() <= 0.1).all()) and gaps[-1] < gaps[0] / 2


@claim("Anchored, the cost is flat in N", "+0.39 to +1.02 %", "gaps at w_term ≥ 300 lie within 1 point")
def anchored_cost_is_flat(sweep: SweepView, week: pl.DataFrame) -> Result:
    runs = week.filter(pl.col("w_term") >= ANCHORED_WEIGHT)
    if runs["N"].n_unique() < 2:
        return None
    return f"{_span(runs[GAP], '+z.2f')} % in {runs.height} runs", max(runs[GAP]) - min(runs[GAP]) <= 1


@claim("The tube holds the battery above a sharp edge", "(100, 300]", "the measured edge lies in the paper's")
def edge_is_the_papers(sweep: SweepView, week: pl.DataFrame) -> Result:
    battery = first_unit(sweep, "battery")
    if battery is None or week["w_term"].n_unique() < 2:
        return None
    edge = activation_edge(week, battery)
    below = edge.below or 0
    above = float("inf") if edge.above is None else edge.above
    holds = True if below >= 100 and above <= 300 else False if below >= 300 or above <= 100 else None
    return f"{edge.measured_text}; predicted {edge.predicted_text}", holds


@claim("The cost is flat in w_term from 1e3", "up to 1e15", "within 0.1 %, up to 1e12 or more")
def plateau_is_flat(sweep: SweepView, week: pl.DataFrame) -> Result:
    plateaus = [runs for runs in groups(week.filter(pl.col("w_term") >= 1e3), ["N"]) if runs.height > 1]
    if not plateaus:
        return None
    spread = max(max(runs["gap_pct"]) - min(runs["gap_pct"]) for runs in plateaus)
    top = max(max(runs["w_term"]) for runs in plateaus)
    holds = False if spread > 0.1 else True if top >= 1e12 else None
    return f"within {spread:.4f} % up to {label_text(top)}", holds


@claim("A second week gives the same picture", "it does", "the first three verdicts agree in all weeks")
def second_week_agrees(sweep: SweepView, week: pl.DataFrame) -> Result:
    weeks = by_week(sweep.sound)
    checks = (gap_falls_with_horizon, anchored_cost_is_flat, edge_is_the_papers)
    verdicts = [[(check(sweep, runs) or ("", None))[1] for runs in weeks.values()] for check in checks]
    covered = [row for row in verdicts if None not in row]
    if len(weeks) < 2 or not covered:
        return None
    agreeing = sum(len(set(row)) == 1 for row in covered)
    return f"{agreeing} of {len(covered)} verdicts agree over {len(weeks)} weeks", agreeing == len(covered)


@claim("Lookahead alone aligns the battery", "turnpike fraction 1 from N=576", "0.99 or more by N=864")
def lookahead_aligns_battery(sweep: SweepView, week: pl.DataFrame) -> Result:
    battery = first_unit(sweep, "battery")
    runs = week.filter(pl.col("N") >= 576, w_term=0).sort("N")
    if battery is None or runs.is_empty():
        return None
    fractions = runs[f"turnpike_{battery}"]
    ours = ", ".join(f"{fraction:.2f} at N={n}" for fraction, n in zip(fractions, runs["N"], strict=True))
    return ours, True if fractions[-1] >= ANCHORED_FRACTION else False if runs["N"][-1] >= 864 else None


@claim("No run costs less than the reference", "lowest gap +0.09 %", "no raw gap below −0.02 %")
def nothing_beats_reference(sweep: SweepView, week: pl.DataFrame) -> Result:
    if week.filter(w_term=0).is_empty():
        return None
    lowest_pct = min(week[GAP])
    ours = f"lowest gap {lowest_pct:+z.2f} %, corrected {min(week[CORRECTED_GAP]):+z.2f} %"
    return ours, lowest_pct >= -0.02


@claim("The baseline is close to the reference", "+0.77 %", "within 1 %")
def baseline_is_close(sweep: SweepView, week: pl.DataFrame) -> Result:
    run = _baseline(week)
    return (f"{run[GAP]:+z.3f} %", abs(run[GAP]) <= 1) if run else None


@claim(
    "Solve time grows linearly with N",
    "exponent 1.01: 275 ms at N=72 to 3,379 ms at N=864",
    "exponent within 0.25 of 1",
)
def time_is_linear(sweep: SweepView, week: pl.DataFrame) -> Result:
    runs = _at_baseline_weight(week).filter(pl.col("N") >= FIT_FROM_N)
    if (exponent := time_exponent(runs)) is None:
        return None
    ends = " to ".join(f"{runs['solve_ms_mean'][i]:.1f} ms at N={runs['N'][i]}" for i in (0, -1))
    return f"exponent {exponent:.2f}: {ends}", abs(exponent - 1) <= 0.25


@claim("The CHP schedule is frozen from N=144", "8 to 10 switches", "within 2 switches")
def schedule_is_frozen(sweep: SweepView, week: pl.DataFrame) -> Result:
    switches = _at_baseline_weight(week).filter(pl.col("N") >= 144)["chp_switches"]
    if first_unit(sweep, "chp") is None or len(switches) < 2:
        return None
    return f"{_span(switches, 'd')} switches", max(switches) - min(switches) <= 2


@claim("N=72 switches the CHP much more than N=288", "58 switches against 10", "over twice as often")
def short_horizon_switches_more(sweep: SweepView, week: pl.DataFrame) -> Result:
    short = _at_baseline_weight(week).filter(N=72)["chp_switches"]
    run = _baseline(week)
    if first_unit(sweep, "chp") is None or run is None or short.is_empty():
        return None
    return f"{short[0]} switches against {run['chp_switches']}", short[0] > 2 * run["chp_switches"]


@claim("The weight does not move the CHP schedule", "identical", "equal switches at N=288")
def weight_leaves_schedule(sweep: SweepView, week: pl.DataFrame) -> Result:
    switches = week.filter(N=BASELINE_N)["chp_switches"]
    if first_unit(sweep, "chp") is None or len(switches) < 3:
        return None
    return f"{_span(switches, 'd')} switches over {len(switches)} weights", switches.n_unique() == 1


@claim("The battery reverses rarely", "7 reversals", "at most 3 times the paper's")
def battery_reverses_rarely(sweep: SweepView, week: pl.DataFrame) -> Result:
    return _of_baseline(sweep, week, "battery", "reversals", "d", lambda n: n <= 21)


@claim("The battery charges against the price", "correlation −0.77", "within 0.25")
def battery_follows_price(sweep: SweepView, week: pl.DataFrame) -> Result:
    return _of_baseline(sweep, week, "battery", "price_correlation", "+.2f", lambda r: abs(r + 0.77) <= 0.25)


@claim("The TES reverses very often", "about 410 reversals", "at least a third of the paper's")
def store_reverses_often(sweep: SweepView, week: pl.DataFrame) -> Result:
    return _of_baseline(sweep, week, "heat_store", "reversals", "d", lambda n: n >= 410 / 3)


@claim("The TES flow ignores the price", "correlation +0.03", "within 0.25")
def store_ignores_price(sweep: SweepView, week: pl.DataFrame) -> Result:
    return _of_baseline(
        sweep, week, "heat_store", "price_correlation", "+.2f", lambda r: abs(r - 0.03) <= 0.25
    )


@claim("The reference leaves the TES inert", "nearly constant and empty", "under 25 % of its range")
def reference_store_is_inert(sweep: SweepView, week: pl.DataFrame) -> Result:
    if (store := first_unit(sweep, "heat_store")) is None:
        return None
    used = week[f"ref_total_level_range_{store}"][0]
    moved_kwh = week[f"ref_total_throughput_kwh_{store}"][0]
    return f"uses {used:.0%} of its range and moves {moved_kwh:,.0f} kWh", used < 0.25


@claim(
    "The anchored TES drifts off the reference",
    "no weight anchors it",
    "turnpike fraction under 0.8 in most runs",
)
def store_drifts(sweep: SweepView, week: pl.DataFrame) -> Result:
    store = first_unit(sweep, "heat_store")
    runs = week.filter(pl.col("w_term") >= ANCHORED_WEIGHT)
    if store is None or runs.is_empty():
        return None
    fractions = runs[f"turnpike_{store}"]
    offsets = 100 * runs[f"drift_{store}"]
    ours = f"turnpike fraction {_span(fractions, '.2f')}, mean offset {_span(offsets, '+z.1f')} % of capacity"
    return ours, sum(fraction < 0.8 for fraction in fractions) > len(fractions) / 2


@claim("Heat demand × 1.5 leaves the reference TES as it is", "unchanged", "throughput within 5 %")
def more_heat_leaves_store(sweep: SweepView, week: pl.DataFrame) -> Result:
    return _stress(sweep, week, "data.heat.scale", 1.5, lambda _, use: abs(use) <= 0.05)


@claim(
    "A band of 92–95 °C barely activates the TES",
    "marginal use, modestly dearer",
    "cost up by under 5 %, throughput within 25 %",
)
def narrow_band_leaves_store(sweep: SweepView, week: pl.DataFrame) -> Result:
    return _stress(sweep, week, "plant.dhn.min_c", 92, lambda cost, use: 0 < cost < 0.05 and abs(use) <= 0.25)


@claim(
    "A TES of 2 MW changes neither cost nor dispatch",
    "unchanged",
    "cost within 0.02 %, throughput within 5 %",
)
def larger_store_changes_nothing(sweep: SweepView, week: pl.DataFrame) -> Result:
    return _stress(
        sweep, week, "plant.tes.power_kw", 2000, lambda cost, use: abs(cost) <= 2e-4 and abs(use) <= 0.05
    )


def findings(sweep: SweepView) -> list[Finding]:
    """The paper's claims, checked on the first week of the main runs, as its figures are on its first."""
    is_covered = has_paper_setting(sweep) and sweep.sound.height
    week = sweep.sound.filter(week=sweep.baseline["week"]) if is_covered else None
    rows = []
    for text, paper, rule, check in CLAIMS:
        ours, holds = (None if week is None else check(sweep, week)) or ("", None)
        verdict = NOT_COVERED if holds is None else HOLDS if holds else DIFFERS
        rows.append(Finding(text, paper, rule, ours, verdict))
    return rows
