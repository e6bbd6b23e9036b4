"""What a run trades, and what each market and reserve comes to."""

import polars as pl

from metrics.measure import Measured, RunTables, measure


@measure
def markets(run: RunTables) -> Measured:
    """Sums of money are parts of the bill, so earnings are below zero."""
    if (grid := run.layout.grid) is None:
        return {}
    mwh_kw = run.layout.step_h / 1000
    metrics: Measured = {}
    for name in grid.settled:
        metrics[f"market_eur_{name}"] = pl.col(f"{grid.unit}_{name}_eur").sum()
        metrics[f"ref_market_eur_{name}"] = pl.col(f"ref_{grid.unit}_{name}_eur").sum()
        metrics[f"volume_mwh_{name}"] = mwh_kw * pl.col(f"{grid.unit}_{name}_kw").abs().sum()
    for name in grid.reserves:
        metrics[f"short_mwh_{name}"] = mwh_kw * pl.col(f"{grid.unit}_{name}_short_kw").sum()
    if grid.markets:
        metrics |= {f"{x}luck_eur": pl.col(f"{x}{grid.unit}_luck_eur").sum() for x in ("", "ref_")}
    return metrics
