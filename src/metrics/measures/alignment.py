"""How a run lies against its reference, and what that does over its whole length."""

import polars as pl

from metrics.measure import Measured, RunTables, measure


@measure
def alignment(run: RunTables) -> Measured:
    """For each unit's main state: its distance from the reference, and what a σ of it is worth."""
    layout = run.layout
    metrics: Measured = {}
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


@measure
def whole_reference(run: RunTables) -> Measured:
    """The reference's cost over its whole length, its proof, and the use that it makes of each store."""
    layout = run.layout
    totals = {
        "ref_total_eur": pl.col("stage_cost_eur").sum(),
        "ref_total_penalty_eur": pl.col("penalty_eur").sum(),
        "ref_mip_gap": pl.col("mip_gap").max(),
        "ref_timed_out": pl.col("timed_out").max() > 0,
    }
    for unit, store in layout.stores.items():
        state = layout.main_states[unit]
        level = pl.col(state.column)
        totals[f"ref_total_throughput_kwh_{unit}"] = pl.col(store.flow_column).abs().sum() * layout.step_h
        totals[f"ref_total_level_range_{unit}"] = (level.max() - level.min()) / (state.upper - state.lower)
    # A yardstick has one step to spare.
    reference = run.reference[: run.trajectory.height] if run.has_yardstick else run.reference
    return reference.select(**totals).row(0, named=True)
