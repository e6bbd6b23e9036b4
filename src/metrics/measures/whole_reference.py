"""The reference over its whole period, which may be longer than the run."""

import polars as pl

from metrics.measure import Measured, RunTables, measure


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
