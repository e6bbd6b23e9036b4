"""When each step's position has to be fixed."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from model.conventions import DAY_S
from model.signals import Array, Series
from model.units.timetables.base import LocalTimes, Timetable
from model.units.timetables.marks import IntervalBegins


@dataclass(frozen=True)
class AuctionGate(Timetable):
    """For each step, how many steps earlier the last command is that can fix its position."""

    kind = "steps_since_auction"
    gate_h: float

    def on(self, times: LocalTimes, series: Series) -> Array:
        days, places = np.unique(np.maximum.accumulate(times.clock_s // DAY_S), return_inverse=True)
        midnight = datetime(1970, 1, 1, tzinfo=times.zone)
        gates_s = [(midnight + timedelta(day - 1, hours=self.gate_h)).timestamp() for day in days.tolist()]
        return np.asarray(np.ceil((times.steps_s - np.array(gates_s)[places]) / times.step_s))


@dataclass(frozen=True)
class ContinuousGate(Timetable):
    """The same for a gate that lies a fixed time before each product."""

    kind = "steps_since_gate"
    product: IntervalBegins
    lead_minutes: float

    @property
    def reads_clock(self) -> bool:
        return self.product.reads_clock

    def on(self, times: LocalTimes, series: Series) -> Array:
        steps = np.arange(len(times.steps_s))
        begun_steps = times.clock_s[0] % (60 * self.product.minutes) // times.step_s
        firsts = np.maximum.accumulate(np.where(self.product.on(times, series), steps, -begun_steps))
        return np.asarray(steps - firsts + math.ceil(60 * self.lead_minutes / times.step_s), float)


def product_means(values: Array, begins: Array) -> Array:
    """In each step, the mean of its product. `begins` is 1 in each product's first step."""
    products = np.cumsum(begins > 0) - (begins[0] > 0)
    return np.asarray((np.bincount(products, values) / np.bincount(products))[products])
