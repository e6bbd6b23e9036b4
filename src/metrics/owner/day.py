"""What two controllers do differently, hour by hour of an average day."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metrics.advice.intervals import decimals_for
from metrics.layout import FlowLayout, Layout
from metrics.tables import local_time

HOURS = 24
MOST_UNITS = 3
# A difference is worth a sentence from this share of the unit's own highest flow.
TELLING_SHARE = 0.05
# An hour belongs to a shift from this share of the largest difference.
SHIFT_SHARE = 0.2
# A flow below this share of the other one is at rest.
REST_SHARE = 0.01


@dataclass(frozen=True)
class Shift:
    """The hours in which a unit's flow differs most between the two."""

    flow: FlowLayout
    first_h: int
    hours: int
    own_kw: float
    other_kw: float

    @property
    def larger_kw(self) -> float:
        return max(abs(self.own_kw), abs(self.other_kw))

    @property
    def hours_text(self) -> str:
        if self.hours == HOURS:
            return "all day"
        return f"from {self.first_h:02}:00 to {(self.first_h + self.hours) % HOURS:02}:00"


def average_day(steps: pl.DataFrame, layout: Layout, zone: str) -> pl.DataFrame:
    """The mean of each flow and of the price, for each `hour` on the site's clocks."""
    columns = dict.fromkeys([*(flow.column for flow in layout.flows), *filter(None, [layout.price_column])])
    return steps.group_by(hour=local_time(zone).dt.hour()).agg(pl.col(*columns).mean()).sort("hour")


def differing_flows(own: pl.DataFrame, other: pl.DataFrame, layout: Layout) -> list[FlowLayout]:
    """One flow of each of the units whose average days differ most."""
    found: dict[str, FlowLayout] = {}
    for flow in sorted(layout.flows, key=lambda each: -np.abs(own[each.column] - other[each.column]).sum()):
        flows_kw = np.array([own[flow.column], other[flow.column]])
        least_kw = max(TELLING_SHARE * np.abs(flows_kw).max(), layout.flow_tolerance_kw)
        if np.ptp(flows_kw, axis=0).max() > least_kw:
            found.setdefault(flow.unit, flow)
    return list(found.values())[:MOST_UNITS]


def shifts(own: pl.DataFrame, other: pl.DataFrame, flow: FlowLayout) -> list[Shift]:
    """The unbroken hours in which the first feeds most more than the second, and those with most less."""
    if own.height < HOURS:
        return []
    own_kw, other_kw = (day[flow.column].to_numpy() for day in (own, other))
    more_kw = own_kw - other_kw
    least_kw = SHIFT_SHARE * np.abs(more_kw).max()
    found = []
    for sign in (1, -1):
        # A mean over hours of charging and of discharging would hide both.
        ways = (_spells((sign * more_kw > least_kw) & way) for way in (own_kw >= 0, own_kw < 0))
        if spells := [spell for way in ways for spell in way]:
            hours = spells[int(np.argmax([abs(more_kw[spell].sum()) for spell in spells]))]
            means_kw = (float(day_kw[hours].mean()) for day_kw in (own_kw, other_kw))
            found.append(Shift(flow, hours[0], len(hours), *means_kw))
    telling = (x for x in found if abs(x.own_kw - x.other_kw) > TELLING_SHARE * x.larger_kw)
    return sorted(telling, key=lambda shift: shift.first_h)


def _spells(is_marked: NDArray[np.bool_]) -> list[list[int]]:
    """The marked hours that follow each other, through midnight too."""
    unmarked_h = int(is_marked.argmin())
    hours = ((unmarked_h + later) % HOURS for later in range(HOURS))
    return [list(spell) for marked, spell in groupby(hours, is_marked.__getitem__) if marked]


def shift_text(shift: Shift, layout: Layout) -> str:
    """Such as "charging 3 kW instead of 1 kW from 02:00 to 06:00"."""
    if layout.grid and shift.flow.unit == layout.grid.unit:
        verbs = "importing", "exporting"
    elif shift.flow.unit in layout.stores:
        verbs = "discharging", "charging"
    else:
        verbs = "supplying", "drawing"
    own, other = (verbs[flow_kw < 0] for flow_kw in (shift.own_kw, shift.other_kw))
    own_rests, other_rests = (abs(x) < REST_SHARE * shift.larger_kw for x in (shift.own_kw, shift.other_kw))
    decimals = decimals_for([shift.larger_kw], 0)
    decimals += round(shift.own_kw, decimals) == round(shift.other_kw, decimals)
    own_size, other_size = (f"{abs(x):,.{decimals}f} kW" for x in (shift.own_kw, shift.other_kw))
    if own_rests:
        return f"at rest instead of {other} {other_size} {shift.hours_text}"
    instead = other_size if own == other or other_rests else f"{other} {other_size}"
    return f"{own} {own_size} instead of {instead} {shift.hours_text}"
