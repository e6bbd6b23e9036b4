"""Each limit that a controller has missed: for how long, how far, and when."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from metrics.clock import local_time
from metrics.layout import Layout
from metrics.limits import NamedLimit, limits_of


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
            short_kw = pl.when(pl.col(name) > layout.flow_tolerance_kw).then(name).otherwise(0.0)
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
