"""The limits of a plant: what a sentence calls each, and when and by how much a run misses it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from metrics.layout import Layout, StateLayout
from metrics.tables import local_time

# Any shortfall of a reserve is billed. It counts as a missed limit from this share of all that is sold.
RESERVE_TOLERANCE = 0.02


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
        import_kw = pl.col(grid.import_column)
        for way, excess_kw in (("import", import_kw - most_kw), ("export", least_kw - import_kw)):
            limits.append(NamedLimit(f"the {way} limit of {grid.unit}", _beyond_kw(excess_kw, layout), "kW"))
        sold_kw = sum(pl.col(f"{grid.unit}_{name}_kw") for name in grid.reserves)
        for name in grid.reserves:
            short_kw = pl.col(f"{grid.unit}_{name}_short_kw")
            is_missed = short_kw > RESERVE_TOLERANCE * sold_kw
            limits.append(NamedLimit(f"the reserve {name}", short_kw * is_missed, "kW"))
    for carrier in layout.unbacked:
        limits.append(NamedLimit(f"the demand for {carrier}", pl.col(f"unserved_{carrier}_kw"), "kW"))
        name = f"the balance of {carrier} (a surplus is dumped)"
        limits.append(NamedLimit(name, pl.col(f"dumped_{carrier}_kw"), "kW"))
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


@dataclass(frozen=True)
class Breach:
    limit: str
    hours: float
    first_time: datetime
    worst_time: datetime
    worst: str
    """By how much, with its unit. Empty where that has none."""


def _priced_demands(layout: Layout, columns: list[str]) -> Iterator[NamedLimit]:
    """Those that may go short at a price. That is no violation, but an owner has to hear of it."""
    for unit in layout.units_of("demand"):
        if (name := f"{unit}_unserved_kw") in columns:
            short_kw = _beyond_kw(pl.col(name), layout)
            yield NamedLimit(f"the demand of {unit} (at the price set for that)", short_kw, "kW")


def breaches(steps: pl.DataFrame, layout: Layout, zone: str) -> list[Breach]:
    """Those of some steps, the longest first. Times are on the site's clocks."""
    found = []
    for limit in [*limits_of(layout, steps.columns), *_priced_demands(layout, steps.columns)]:
        missed = steps.select(time=local_time(zone), by=limit.missed_by).filter(pl.col("by") > 0)
        if missed.height:
            time, by = missed.sort("by", descending=True, maintain_order=True).row(0)
            worst = limit.unit and f"{by:{',.3g' if by < 100 else ',.0f'}} {limit.unit}"
            found.append(Breach(limit.name, missed.height * layout.step_h, missed["time"][0], time, worst))
    return sorted(found, key=lambda breach: -breach.hours)
