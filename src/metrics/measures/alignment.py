"""How closely a run follows its reference."""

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
