"""How the units are run."""

import polars as pl
import rainflow

from metrics.finance.assets import CYCLES
from metrics.measure import Measured, RunTables, measure

# A store counts as idle below this part of its largest flow, or below the tolerance.
IDLE_SHARE = 1e-3


@measure
def commitment(run: RunTables) -> Measured:
    """Starts and stops, in the run and in the reference."""
    layout = run.layout
    metrics: Measured = {}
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


@measure
def storage(run: RunTables) -> Measured:
    """How often and how much the stores move, in the run and in the reference."""
    layout = run.layout
    metrics: Measured = {}
    tolerance_kw = layout.flow_tolerance_kw
    for prefix in ("", "ref_"):
        for unit, store in layout.stores.items():
            flow = store.sign * pl.col(prefix + store.flow_column)
            moving = (flow.abs() > IDLE_SHARE * flow.abs().max()) & (flow.abs() > tolerance_kw)
            metrics[f"{prefix}reversals_{unit}"] = (flow.filter(moving).sign().diff() != 0).sum()
            if layout.price_column:
                metrics[f"{prefix}price_correlation_{unit}"] = pl.corr(flow, layout.price_column)
            metrics[f"{prefix}throughput_kwh_{unit}"] = flow.abs().sum() * layout.step_h
    for unit in (unit for unit, store in layout.stores.items() if store.shares_steps):
        both_kw = pl.min_horizontal(f"{unit}_charge_kw", f"{unit}_discharge_kw")
        metrics[f"shared_steps_{unit}"] = (both_kw > tolerance_kw).sum()
    return metrics


@measure
def cycles(run: RunTables) -> Measured:
    """Full cycles of each store, by rainflow. Each counts by its depth, as a share of the usable levels."""
    metrics: Measured = {}
    for state in run.layout.energy_states:
        if state.unit in run.layout.stores:
            levels = run.trajectory[state.column].to_list()
            if (end := f"end_{state.column}") in run.trajectory:
                levels.append(run.trajectory[end][-1])
            # The run begins where it ends. Its move off the arbitrary start would age short runs wrongly.
            turns = [level for _, level in rainflow.reversals(levels)]
            counted = rainflow.extract_cycles([levels[-1], *turns[1:]])
            swings = sum(depth * count for depth, _, count, *_ in counted)
            metrics[CYCLES.format(state.unit)] = swings / (state.upper - state.lower)
    return metrics


@measure
def curtailment(run: RunTables) -> Measured:
    return {"curtailed_kwh": run.energy_kwh(run.unit_columns("curtail_kw"))}
