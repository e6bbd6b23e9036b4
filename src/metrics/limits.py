"""The limits of a plant, each with what a sentence calls it and by how much each step misses it."""

from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from metrics.layout import Layout, StateLayout


@dataclass(frozen=True)
class NamedLimit:
    name: str
    missed_by: pl.Expr
    """0 in a step that keeps it."""
    unit: str
    """Of that. Empty if only whether it is missed is known."""
    is_band: bool = False


def limits_of(layout: Layout, columns: Collection[str]) -> list[NamedLimit]:
    """`columns` are those of the trajectory."""
    limits = [_of_state(state, layout) for state in layout.states]
    for column, limit_kw in layout.line_limits_kw.items():
        name = f"the rating of the line {column.removesuffix('_kw')}"
        limits.append(NamedLimit(name, _beyond_kw(pl.col(column).abs() - limit_kw, layout), "kW"))
    if grid := layout.grid:
        least_kw, most_kw = grid.limits_kw
        import_kw = pl.col(f"{grid.unit}_import_kw")
        for way, excess_kw in (("import", import_kw - most_kw), ("export", least_kw - import_kw)):
            limits.append(NamedLimit(f"the {way} limit of {grid.unit}", _beyond_kw(excess_kw, layout), "kW"))
    for carrier in layout.unbacked:
        limits.append(NamedLimit(f"the demand for {carrier}", pl.col(f"unserved_{carrier}_kw"), "kW"))
        limits.append(
            NamedLimit(
                f"the balance of {carrier} (a surplus is dumped)", pl.col(f"dumped_{carrier}_kw"), "kW"
            )
        )
    for unit in layout.unit_types:
        if f"{unit}_rows_broken" in columns:
            limits.append(NamedLimit(f"the operating rules of {unit}", pl.col(f"{unit}_rows_broken"), ""))
    return limits


def _of_state(state: StateLayout, layout: Layout) -> NamedLimit:
    if state.is_soft:
        return NamedLimit(f"the temperature band of {state.unit}", state.missed_by(), "K", is_band=True)
    if state.unit in layout.stores and state.stores_energy:
        missed_by = state.percent * state.missed_by()
        return NamedLimit(f"the allowed level of {state.unit}", missed_by, "% of its capacity")
    return NamedLimit(f"the limits on {state.column}", state.missed_by(), "")


def _beyond_kw(excess_kw: pl.Expr, layout: Layout) -> pl.Expr:
    return pl.when(excess_kw > layout.flow_tolerance_kw).then(excess_kw).otherwise(0.0)
