"""The metrics of one run. docs/results.md defines them."""

import math

import polars as pl

from metrics.layout import Layout, StateLayout

Metrics = dict[str, float | int | bool | None]

SOLVE_PATHS = ("tail", "relaxation", "rounding", "branching", "windows", "milp", "fallback")
# A store counts as idle below this part of its largest flow, or below the tolerance.
IDLE_SHARE = 1e-3
# A percentage misleads once the reference's mean cost is less than this part of its typical size.
NEAR_ZERO_SHARE = 0.25
# A bill that is nearer to zero counts as this in a percentage.
LEAST_BILL_EUR = 0.01


def run_metrics(trajectory: pl.DataFrame, reference: pl.DataFrame, layout: Layout) -> Metrics:
    """`reference` is the whole periodic reference. The trajectory holds the part beside the run."""
    # A yardstick has one step to spare, and its peak is that of the run's own days.
    is_chained = "bound_eur" in reference
    reference = reference[: trajectory.height] if is_chained else reference
    expressions = (
        _costs(layout, is_chained)
        | _bill(layout)
        | _alignment(layout)
        | _commitment(layout)
        | _storage(layout)
    )
    curtailed = [f"{unit}_curtail_kw" for unit in layout.unit_types if f"{unit}_curtail_kw" in trajectory]
    checked = [f"{unit}_rows_broken" for unit in layout.unit_types if f"{unit}_rows_broken" in trajectory]
    expressions |= {"curtailed_kwh": _energy_kwh(curtailed, layout)}
    expressions |= _violations(layout, checked) | _solving()
    metrics: Metrics = trajectory.select(**expressions).row(0, named=True)
    totals = {
        "ref_total_eur": pl.col("stage_cost_eur").sum(),
        "ref_total_penalty_eur": pl.col("penalty_eur").sum(),
        "ref_mip_gap": pl.col("mip_gap").max(),
        "ref_timed_out": pl.col("timed_out").max() > 0,
    }
    for unit, flow in _store_flows_kw(layout, "").items():
        state = layout.main_states[unit]
        totals[f"ref_total_throughput_kwh_{unit}"] = flow.abs().sum() * layout.step_h
        level = pl.col(state.column)
        totals[f"ref_total_level_range_{unit}"] = (level.max() - level.min()) / (state.upper - state.lower)
    metrics |= reference.select(**totals).row(0, named=True)
    if not is_chained and reference["penalty_eur"].sum():
        # An orbit's shadow prices then value stored energy at the penalty that it averts, which is not money.
        metrics["money_gap_corrected_pct"] = metrics["bill_corrected_eur"] = None
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in metrics.items()
    }


def _costs(layout: Layout, is_chained: bool) -> dict[str, pl.Expr]:
    cost = pl.col("stage_cost_eur")
    ref_cost = pl.col("ref_stage_cost_eur")
    money = cost - pl.col("penalty_eur")
    ref_money = ref_cost - pl.col("ref_penalty_eur")
    # A run that starts off the reference, as under forecast error, is also charged for its head start.
    correction_eur = pl.lit(0.0)
    for name in (state.column for state in layout.states if state.stores_energy):
        end_value = pl.col(f"shadow_end_{name}") * (pl.col(f"ref_end_{name}") - pl.col(f"end_{name}"))
        start_value = pl.col(f"shadow_{name}") * (pl.col(name) - pl.col(f"ref_{name}"))
        correction_eur += end_value.last() + start_value.first()
    if layout.grid and layout.grid.peak_eur_kw_h and not is_chained:
        # A run that ends before the reference's peak would otherwise never pay for it.
        peak = f"end_{layout.grid.unit}_peak_kw"
        short_kw = (pl.col(f"ref_{peak}") - pl.col(peak).max().over("month")).clip(lower_bound=0)
        correction_eur += layout.grid.peak_eur_kw_h * layout.step_h * short_kw.sum()

    def percent(own: pl.Expr, ref: pl.Expr, extra_eur: pl.Expr | float = 0.0) -> pl.Expr:
        return 100 * (own.sum() + extra_eur - ref.sum()) / ref.sum().abs()

    return (_bound() if is_chained else {}) | {
        "run_days": pl.len() * layout.step_h / 24,
        "bill_corrected_eur": pl.col("bill_eur").sum() + correction_eur,
        "aac_eur_step": cost.mean(),
        "ref_aac_eur_step": ref_cost.mean(),
        "gap_eur_step": cost.mean() - ref_cost.mean(),
        "gap_pct": percent(cost, ref_cost),
        "gap_corrected_eur_step": (cost.sum() + correction_eur - ref_cost.sum()) / pl.len(),
        "gap_corrected_pct": percent(cost, ref_cost, correction_eur),
        "money_eur_step": money.mean(),
        "penalty_eur_step": pl.col("penalty_eur").mean(),
        "money_gap_pct": percent(money, ref_money),
        "money_gap_corrected_pct": percent(money, ref_money, correction_eur),
        "pct_is_misleading": ref_money.mean().abs() < NEAR_ZERO_SHARE * ref_money.abs().mean(),
    }


def _bound() -> dict[str, pl.Expr]:
    bill_eur = pl.col("ref_bill_eur").sum()
    bound_eur = pl.col("ref_bound_eur").sum()
    gap_pct = 100 * (bill_eur - bound_eur) / pl.max_horizontal(bill_eur.abs(), LEAST_BILL_EUR)
    return {"ref_bound_eur": bound_eur, "ref_bound_gap_pct": gap_pct}


def _bill(layout: Layout) -> dict[str, pl.Expr]:
    metrics = {name: pl.col(name).sum() for name in ("bill_eur", "ref_bill_eur")}
    metrics |= {f"bill_eur_{unit}": pl.col(f"{unit}_bill_eur").sum() for unit in layout.billed}
    metrics["co2_t"] = pl.col("co2_kg").sum() / 1000
    if layout.grid:
        metrics["peak_import_kw"] = pl.col(f"{layout.grid.unit}_import_kw").max().clip(lower_bound=0)
    return metrics


def _energy_kwh(columns: list[str], layout: Layout) -> pl.Expr:
    return sum((pl.col(name).sum() * layout.step_h for name in columns), pl.lit(0.0))


def _alignment(layout: Layout) -> dict[str, pl.Expr]:
    metrics = {}
    for unit, state in layout.main_states.items():
        name = state.column
        offset = pl.col(name) - pl.col(f"ref_{name}")
        final_offset = (pl.col(f"end_{name}") - pl.col(f"ref_end_{name}")).last()
        metrics[f"turnpike_{unit}"] = (offset.abs() < state.turnpike_sigma).mean()
        metrics[f"terminal_deviation_{unit}"] = pl.col(f"planned_deviation_{name}").mean()
        metrics[f"final_deviation_{unit}"] = final_offset.abs() / state.tube_sigma
        if state.stores_energy:
            metrics[f"drift_{unit}"] = offset.mean() / (state.upper - state.lower)
            worth_eur = pl.col(f"shadow_{name}").abs() * state.tube_sigma
            metrics[f"edge_low_{unit}"] = worth_eur.min()
            metrics[f"edge_high_{unit}"] = worth_eur.max()
    return metrics


def _store_flows_kw(layout: Layout, prefix: str) -> dict[str, pl.Expr]:
    return {unit: store.sign * pl.col(prefix + store.flow_column) for unit, store in layout.stores.items()}


def _commitment(layout: Layout) -> dict[str, pl.Expr]:
    metrics: dict[str, pl.Expr] = {}
    zero = pl.lit(0, pl.Int64)
    for prefix in ("", "ref_"):
        on = {unit: pl.col(f"{prefix}{unit}_command") for unit in layout.committed}
        starts = {unit: (pl.col(f"{prefix}{unit}_start") > 0.5).sum() for unit in on}
        switches = {unit: ((on[unit] - pl.col(f"{prefix}{unit}_on")).abs() > 0.5).sum() for unit in on}
        metrics |= {f"{prefix}starts_{unit}": count for unit, count in starts.items()}
        metrics[f"{prefix}switches"] = sum(switches.values(), zero)
        metrics[f"{prefix}chp_starts"] = sum((starts[unit] for unit in layout.chps), zero)
        metrics[f"{prefix}chp_switches"] = sum((switches[unit] for unit in layout.chps), zero)
        if layout.chps:
            metrics[f"{prefix}chp_duty"] = pl.mean_horizontal(on[unit].mean() for unit in layout.chps)
    return metrics


def _storage(layout: Layout) -> dict[str, pl.Expr]:
    metrics = {}
    tolerance_kw = layout.flow_tolerance_kw
    for prefix in ("", "ref_"):
        for unit, flow in _store_flows_kw(layout, prefix).items():
            moving = (flow.abs() > IDLE_SHARE * flow.abs().max()) & (flow.abs() > tolerance_kw)
            metrics[f"{prefix}reversals_{unit}"] = (flow.filter(moving).sign().diff() != 0).sum()
            if layout.price_column:
                metrics[f"{prefix}price_correlation_{unit}"] = pl.corr(flow, layout.price_column)
            metrics[f"{prefix}throughput_kwh_{unit}"] = flow.abs().sum() * layout.step_h
    for unit in (unit for unit, store in layout.stores.items() if store.shares_steps):
        both_kw = pl.min_horizontal(f"{unit}_charge_kw", f"{unit}_discharge_kw")
        metrics[f"shared_steps_{unit}"] = (both_kw > tolerance_kw).sum()
    return metrics


def _outside_band_k(layout: Layout, prefix: str) -> pl.Expr:
    """In each step, by how much the worst network ends outside its band."""
    breaches = [pl.col("penalty_eur") * 0]
    for state in (state for state in layout.states if state.is_soft):
        breach = _beyond_bounds(state, prefix)
        breaches.append(pl.when(breach > state.tolerance).then(breach).otherwise(0.0))
    return pl.max_horizontal(breaches)


def _beyond_bounds(state: StateLayout, prefix: str) -> pl.Expr:
    level = pl.col(f"{prefix}end_{state.column}")
    return pl.max_horizontal(state.lower - level, level - state.upper)


def _violations(layout: Layout, broken_row_columns: list[str]) -> dict[str, pl.Expr]:
    tolerance_kw = layout.flow_tolerance_kw
    hard = [pl.lit(False), *(pl.col(name) > 0 for name in broken_row_columns)]
    for state in (state for state in layout.states if not state.is_soft):
        hard.append(_beyond_bounds(state, "") > state.tolerance * max(state.upper - state.lower, 1))
    hard += [pl.col(name).abs() > limit_kw + tolerance_kw for name, limit_kw in layout.line_limits_kw.items()]
    if grid := layout.grid:
        limits_kw = -grid.export_kw - tolerance_kw, grid.import_kw + tolerance_kw
        hard.append(~pl.col(f"{grid.unit}_import_kw").is_between(*limits_kw))
    unbalanced = {
        kind: [f"{kind}_{carrier}_kw" for carrier in layout.unbacked] for kind in ("unserved", "dumped")
    }
    hard += [pl.col(name) > 0 for names in unbalanced.values() for name in names]
    worst_k = _outside_band_k(layout, "")
    return {
        "band_breach_steps": (worst_k > 0).sum(),
        "band_breach_max_k": worst_k.max(),
        "band_breach_k_h": worst_k.sum() * layout.step_h,
        "ref_band_breach_k_h": _outside_band_k(layout, "ref_").sum() * layout.step_h,
        "limit_violation_steps": pl.any_horizontal(hard).sum(),
        "violation_share": (pl.any_horizontal(hard) | (worst_k > 0)).mean(),
        **{f"{kind}_kwh": _energy_kwh(names, layout) for kind, names in unbalanced.items()},
    }


def _solving() -> dict[str, pl.Expr]:
    solve_ms = pl.col("solve_ms")
    return {
        "solve_ms_mean": solve_ms.mean(),
        "solve_ms_p95": solve_ms.quantile(0.95, "linear"),
        "solve_ms_max": solve_ms.max(),
        "solve_ms_anchor_mean": pl.col("solve_ms_anchor").mean(),
        "anchors_renewed": (pl.col("anchor") == "renewed").sum(),
        "anchors_kept": (pl.col("anchor") == "kept").sum(),
        "anchors_timed_out": (pl.col("anchor") == "timed out").sum(),
        "weight_mean": pl.col("weight").mean(),
        "mip_gap_max": pl.col("mip_gap").max(),
        "steps_timed_out": pl.col("timed_out").sum(),
        "solver_retries": pl.col("retries").sum(),
        **{f"steps_by_{path}": (pl.col("solved_by") == path).sum() for path in SOLVE_PATHS},
    }
