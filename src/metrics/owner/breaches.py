"""Each limit that a controller has missed: for how long, how far, and when."""

from dataclasses import dataclass
from datetime import datetime

import polars as pl

from metrics.clock import local_time
from metrics.layout import Layout
from metrics.limits import limits_of


@dataclass(frozen=True)
class Breach:
    limit: str
    hours: float
    first_time: datetime
    worst_time: datetime
    worst: str
    """By how much, with its unit. Empty where that has none."""


def breaches(steps: pl.DataFrame, layout: Layout, zone: str) -> list[Breach]:
    """Those of some steps, the longest first. Times are on the site's clocks."""
    found = []
    for limit in limits_of(layout, steps.columns):
        missed = steps.select(time=local_time(zone), by=limit.missed_by).filter(pl.col("by") > 0)
        if missed.height:
            time, by = missed.sort("by", descending=True, maintain_order=True).row(0)
            worst = limit.unit and f"{by:{',.3g' if by < 100 else ',.0f'}} {limit.unit}"
            found.append(Breach(limit.name, missed.height * layout.step_h, missed["time"][0], time, worst))
    return sorted(found, key=lambda breach: -breach.hours)
