"""A job that has to be done each day, at a time of the controller's choosing."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat, field_validator

from model.signals import Array, Expr, Series
from model.units.base import Carrier, GeneralUnit, Input, Row, State, View, clip
from model.units.general.job_days import JobDue, JobHoursLeft, JobMayBegin, JobMissed, JobStunted, real_steps
from model.units.timetables.base import Timetable
from model.units.timetables.schedule import DAYS
from model.units.varying import Named, Switch, Varying, value_of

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
    """For how long it runs in each local day."""
    allowed: Switch = 1
    """It runs only in steps where this is 1, and not at all on a day that has none. Known in advance."""
    interruptible: bool = True
    """If false, it runs in one piece."""
    due_h: float = Field(24, ge=0, le=24)
    """The local hour at which its day ends."""
    sizes: ClassVar[tuple[str, ...]] = ("power_kw", "duration_h")

    @field_validator("allowed")
    @classmethod
    def _check_nights(cls, allowed: Varying) -> Varying:
        """A tariff means both ends of the day by such hours, and people mean the night."""
        for entry in allowed.schedule.entries if isinstance(allowed, Named) and allowed.schedule else ():
            first, end = entry.hours
            if entry.days != DAYS and 0 < end < first < 24:
                days = ", ".join(entry.days)
                next_days = ", ".join(DAYS[(DAYS.index(day) + 1) % 7] for day in entry.days)
                evening = f"{{days: [{days}], hours: [{first:g}, 24], value: {entry.value:g}}}"
                morning = f"hours: [0, {end:g}], value: {entry.value:g}}}"
                raise ValueError(
                    f"hours: [{first:g}, {end:g}] on some days only can mean two things. For the night that "
                    f"begins on such a day, write {evening}, {{days: [{next_days}], {morning}"
                    + f" and set due_h: {end:g}" * bool(entry.value)
                    + f". For both ends of the same day, write {evening}, {{days: [{days}], {morning}"
                )
        return allowed

    @cached_property
    def steps(self) -> int:
        """In how many steps it runs."""
        return math.ceil(real_steps(self.duration_h, self.step_h))

    @cached_property
    def _spare_share(self) -> float:
        """The share of a step by which those are longer than the job."""
        return self.steps - real_steps(self.duration_h, self.step_h)

    @cached_property
    def _pauses(self) -> bool:
        """Whether it chooses in which of its steps it stands still for that share. One piece ends early."""
        return self.interruptible and self._spare_share > 0 and not self.site.is_coarse

    @cached_property
    def is_one_piece(self) -> bool:
        return not (self.interruptible or self.site.is_coarse)

    @cached_property
    def _timetables(self) -> dict[str, Timetable]:
        job = self.allowed, self.duration_h, self.due_h, self.interruptible
        found: dict[str, Timetable] = {"due": JobDue(*job), "left_h": JobHoursLeft(*job)}
        found |= {"may_begin": JobMayBegin(*job), "missed_h": JobMissed(*job)}
        return found if self.interruptible else found | {"stunted": JobStunted(*job)}

    def timetables(self) -> list[Timetable]:
        return list(self._timetables.values())

    def series(self, signals: Series) -> Series:
        series = {key: signals[timetable.name] for key, timetable in self._timetables.items()}
        if self.site.is_coarse:
            # Its pieces do not fit such steps, so it runs for any share of one.
            series["may_begin"] = np.minimum(value_of(self.allowed, signals), 1)
        if self._pauses:
            series["same_day"] = 1.0 * (series["due"] == 0)
        return series

    def has_deadlines(self) -> bool:
        return True

    def states(self) -> list[State]:
        job_h = self.steps * self.step_h
        ahead = State("ahead_h", -job_h, 0, TUBE_SHARE * job_h, stores_energy=True, resting=0)
        paused = State("paused", 0, self._spare_share, math.inf, discrete=True)
        return [ahead, paused] if self._pauses else [ahead]

    def inputs(self) -> list[Input]:
        if self.is_one_piece:
            begins = Input("begins", 0, 1, binary=True, recorded=False, memory=self.steps - 1)
            return [Input("running", 0, 1), begins]
        if self._pauses:
            return [Input("running", 0, 1), Input("takes_step", 0, 1, binary=True, recorded=False)]
        return [Input("running", 0, 1, binary=not self.site.is_coarse)]

    def flows_kw(self, v: View) -> dict[str, Expr]:
        return {self.carrier: -self.power_kw * v.running}

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        return {"ahead_h": v.running - v.due}

    def next_states(self, v: View) -> dict[str, Expr]:
        return {"paused": v.same_day * v.paused + v.takes_step - v.running} if self._pauses else {}

    def _share_at(self, age: int) -> float:
        """The share of a step for which its one piece runs, so many steps after it began."""
        return 1 - self._spare_share if age == self.steps - 1 else 1

    def _goes_on(self, v: View) -> Expr:
        return v.stunted + sum(self._share_at(age) * v.ago("begins", age) for age in range(1, self.steps))

    @property
    def _switch(self) -> str:
        return "begins" if self.is_one_piece else "takes_step" if self._pauses else "running"

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        yield Row(after.ahead_h + v.left_h, lower=0, name="can still be done in time")
        yield Row(getattr(v, self._switch) - v.may_begin, upper=0, name="allowed")
        if self.is_one_piece:
            yield Row(v.running - self._share_at(0) * v.begins - self._goes_on(v), 0, 0, name="one piece")
        if self._pauses:
            yield Row(v.running - v.takes_step, upper=0, name="runs in the steps that it takes")

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        """Rounds the running sum, so that each day keeps its count."""
        shares = v.begins if self.is_one_piece else v.running * self.steps / (self.steps - self._spare_share)
        counts = np.ceil(np.cumsum(shares).round(6) - threshold)
        return {self._switch: np.minimum(np.diff(counts, prepend=0), 1)}

    def _owed(self, v: View) -> float:
        """The work that is left, in steps and with this one."""
        return float(v.due - v.ahead_h / self.step_h)

    @property
    def _noticed_share(self) -> float:
        """Less of a step than this is the solver's tolerance."""
        return (1 - self._spare_share) / 2

    def owed_steps(self, v: View) -> int:
        """In how many more steps it has to run, with this one."""
        return math.ceil(self._owed(v) - self._noticed_share)

    def is_under_way(self, v: View) -> bool:
        """Whether its one piece has begun, and is not over."""
        return self.is_one_piece and self._goes_on(v) > self._noticed_share

    def saturate(self, v: View) -> dict[str, float]:
        """As under a timer, it starts by itself at the last moment, and never does more than is due."""
        owed_steps = self.owed_steps(v)
        must_run = owed_steps > round(v.left_h / self.step_h)
        begins = owed_steps > 0 and v.may_begin > 0.5 and (v.running > self._noticed_share or must_run)
        if self.is_under_way(v):
            return {"running": float(self._goes_on(v)), "begins": 0.0}
        if self.is_one_piece:
            return {"running": self._share_at(0) * begins, "begins": float(begins)}
        if not self._pauses:
            return {"running": float(begins)}
        least = self._owed(v) - (owed_steps - 1)
        return {
            "running": begins * min(clip(v.running, least, self._owed(v)), 1),
            "takes_step": float(begins),
        }
