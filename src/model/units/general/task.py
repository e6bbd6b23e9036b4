"""A job that has to be done each day, at a time of the controller's choosing."""

from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat

from model.signals import Array, Expr, Series
from model.units.base import Carrier, GeneralUnit, Input, Row, State, View
from model.units.general.job_days import JobDue, JobHoursLeft, JobMayBegin, whole_steps
from model.units.timetables.base import Timetable
from model.units.varying import Switch, value_of

# The σ of its progress in the terminal cost, as a share of the job.
TUBE_SHARE = 0.05


class DailyJob(GeneralUnit):
    """Its state `ahead_h` is the work that it owes, negated. So it is valued as a store's level is."""

    type: str = "task"
    carrier: Carrier
    """What it draws."""
    power_kw: NonNegativeFloat
    """Its draw while it runs."""
    duration_h: float = Field(ge=0, le=24)
    """For how long it runs in each local day, rounded up to steps."""
    allowed: Switch = 1
    """It runs only in steps where this is 1, and not at all on a day that has none. Known in advance."""
    interruptible: bool = True
    """If false, it runs in one piece."""
    due_h: float = Field(24, ge=0, le=24)
    """The local hour at which its day ends."""
    sizes: ClassVar[tuple[str, ...]] = ("power_kw", "duration_h")

    @cached_property
    def steps(self) -> int:
        return whole_steps(self.duration_h, self.step_h)

    @cached_property
    def is_one_piece(self) -> bool:
        return not (self.interruptible or self.site.is_coarse)

    @cached_property
    def _timetables(self) -> dict[str, Timetable]:
        job = self.allowed, self.duration_h, self.due_h, self.interruptible
        return {"due": JobDue(*job), "left_h": JobHoursLeft(*job), "may_begin": JobMayBegin(*job)}

    def timetables(self) -> list[Timetable]:
        return list(self._timetables.values())

    def series(self, signals: Series) -> Series:
        series = {key: signals[timetable.name] for key, timetable in self._timetables.items()}
        if self.site.is_coarse:
            # Its pieces do not fit such steps, so it runs for any share of one.
            series["may_begin"] = np.minimum(value_of(self.allowed, signals), 1)
        return series

    def has_deadlines(self) -> bool:
        return True

    def states(self) -> list[State]:
        job_h = self.steps * self.step_h
        return [State("ahead_h", -job_h, 0, TUBE_SHARE * job_h, stores_energy=True, resting=0)]

    def inputs(self) -> list[Input]:
        if self.is_one_piece:
            begins = Input("begins", 0, 1, binary=True, recorded=False, memory=self.steps - 1)
            return [Input("running", 0, 1), begins]
        return [Input("running", 0, 1, binary=not self.site.is_coarse)]

    def flows_kw(self, v: View) -> dict[str, Expr]:
        return {self.carrier: -self.power_kw * v.running}

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        return {"ahead_h": v.running - v.due}

    def _goes_on(self, v: View) -> Expr:
        return sum(v.ago("begins", age) for age in range(1, self.steps))

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        yield Row(after.ahead_h + v.left_h, lower=0, name="can still be done in time")
        yield Row((v.begins if self.is_one_piece else v.running) - v.may_begin, upper=0, name="allowed")
        if self.is_one_piece:
            yield Row(v.running - v.begins - self._goes_on(v), 0, 0, name="one piece")

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        """Rounds the running sum, so that each day keeps its count."""
        name = "begins" if self.is_one_piece else "running"
        counts = np.ceil(np.cumsum(getattr(v, name)).round(6) - threshold)
        return {name: np.diff(counts, prepend=0)}

    def owed_steps(self, v: View) -> int:
        """The steps of work that are left, with this one."""
        return round(float(v.due - v.ahead_h / self.step_h))

    def is_under_way(self, v: View) -> bool:
        """Whether its one piece has begun, and is not over."""
        return self.is_one_piece and self._goes_on(v) > 0.5

    def saturate(self, v: View) -> dict[str, float]:
        """As under a timer, it starts by itself at the last moment, and never does more than is due."""
        owed_steps = self.owed_steps(v)
        must_run = owed_steps > round(v.left_h / self.step_h)
        begins = owed_steps > 0 and v.may_begin > 0.5 and (v.running > 0.5 or must_run)
        if not self.is_one_piece:
            return {"running": float(begins)}
        goes_on = self.is_under_way(v)
        return {"running": float(begins or goes_on), "begins": float(begins and not goes_on)}
