"""How a run's steps were solved."""

import polars as pl

from metrics.measure import Measured, RunTables, measure

SOLVE_PATHS = ("tail", "relaxation", "rounding", "branching", "windows", "milp", "fallback", "schedule")


@measure
def solving(run: RunTables) -> Measured:
    """Solve times, proofs, anchors, and the steps that each path settled."""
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
        "relaxed_h": run.layout.step_h
        * (pl.col("relaxed_steps").max() if "relaxed_steps" in run.trajectory else 0),
        **{f"steps_by_{path}": (pl.col("solved_by") == path).sum() for path in SOLVE_PATHS},
    }
