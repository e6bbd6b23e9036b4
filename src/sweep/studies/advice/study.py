"""A sweep in stages: settings compete on some weeks, and the winner meets its rivals on others."""

import math
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import pairwise
from typing import ClassVar

import numpy as np
from pydantic import Field, PositiveInt

from metrics.advice.terms import ROLE, SETTING
from model.conventions import DIVISORS_OF_AN_HOUR
from sweep.config.grid import Grid
from sweep.errors import InputError
from sweep.planning.plan import Proposal, SweepPlan
from sweep.planning.study import Bench, Study
from sweep.runs.loading import Span, common_span
from sweep.studies.advice.entrants import Entrant, points
from sweep.studies.advice.spells import (
    Spells,
    in_two_parts,
    long_memory,
    months,
    side_by_side,
    spread,
    whole_months,
)
from sweep.studies.advice.tournament import Tournament

LEAST_WEEKS = 2
LARGEST_FACTOR = 3
# The rule's quickest thermostat answers in half an hour, which a longer step could not tell from the others.
LONGEST_THERMAL_MINUTES = 15
WEEKS_A_MONTH = 4
MOST_JUDGED_MONTHS = 12


class Advice(Study):
    """These keys make a sweep one of [advice](operation.md#advice)."""

    key: ClassVar[str] = "advice"
    takes_cut_months: ClassVar[bool] = False

    choose_weeks: int = Field(8, ge=LEAST_WEEKS)
    """The most weeks on which the settings compete, at least 2. Of months, one more than these make."""
    judge_weeks: int = Field(16, ge=LEAST_WEEKS)
    """The most other weeks on which the winner meets the other controllers."""
    weeks: list[date] | None = None
    """The first days of the weeks to draw from. By default, all that the data allow."""
    unbroken: bool | None = None
    """Choose on the first weeks, and judge on one run through the rest. By default for a long memory."""
    choose_step_minutes: PositiveInt | None = None
    """The step at which the settings compete. By default up to three times the run's."""

    def labelled_keys(self) -> list[str]:
        return ["step_minutes"]

    def axes(self, grid: Grid) -> list[str]:
        return [ROLE, SETTING, "week"]

    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        entrants = points(bench)
        yield from Tournament(bench, entrants, *self.terms(bench, entrants)).rounds()

    def terms(self, bench: Bench, entrants: list[Entrant]) -> tuple[Spells, int]:
        """The days of a tournament, and the minutes of the step at which its settings compete."""
        if "week" in bench.grid.keys or "week" in bench.plan.request.typed_keys:
            raise InputError(
                f"{self.key} picks its own weeks. To name them, set {self.key}.weeks and not week."
            )
        spells = self._spells(bench, entrants)
        bench.notes.remark(spells.remark)
        bench.plan.covered_days = spells.covered_days
        return spells, self._choose_minutes(bench, entrants)

    def _choose_minutes(self, bench: Bench, entrants: list[Entrant]) -> int:
        own_minutes = entrants[0].config.step_minutes
        minutes = self.choose_step_minutes or usual_choose_minutes(entrants)
        if minutes == own_minutes:
            return minutes
        if obstacle := obstacle_to_step(bench.plan, entrants, minutes):
            if self.choose_step_minutes:
                raise InputError(f"{self.key}.choose_step_minutes={minutes}: {obstacle}")
            return own_minutes
        bench.notes.remark(f"They compete at steps of {minutes} minutes, and are judged at {own_minutes}.")
        return minutes

    def _spells(self, bench: Bench, entrants: list[Entrant]) -> Spells:
        """Single weeks, unless the plant remembers more than a week can show."""
        inputs = bench.plan.inputs
        span = common_span([inputs.span(entrant.config) for entrant in entrants])
        days = math.ceil(max(entrant.config.days for entrant in entrants))
        weeks = self.weeks_of(span, days)

        samples = (inputs.checked(entrants[0].run.overrides | week)[1] for week in weeks.choosing)
        memory = long_memory(entrants[0].config, [loaded.data.signals for loaded in samples])
        can_be_unbroken = not self.weeks and all(entrant.config.anchor.refresh_h for entrant in entrants)
        if self.unbroken and not can_be_unbroken:
            raise InputError(f"{self.key}.unbroken=true needs anchor.refresh_h, and no {self.key}.weeks.")
        if not (can_be_unbroken and (memory if self.unbroken is None else self.unbroken)):
            if memory:
                bench.notes.doubt(f"the plant remembers {memory.what}, which single weeks cannot show")
            return weeks
        if memory and memory.ends_each_month and not self.unbroken and (monthly := self.months_of(span)):
            return monthly
        spells = in_two_parts(span, min(self.choose_weeks, max(span.days // days // 3, 1)) * days)
        if memory:
            bench.notes.remark(f"The plant remembers {memory.what}.")
            if spells.covered_days < memory.days:
                bench.plan.is_too_short = True
                bench.notes.doubt(
                    f"{spells.covered_days:g} days to judge on cannot tell what {memory.what} is worth. "
                    f"That takes {memory.days:.0f}"
                )
        return spells

    def weeks_of(self, span: Span, days: int) -> Spells:
        """Weeks for choosing and for judging. Both are spread evenly over the data, and none overlap."""
        starts = (span.first + timedelta(n) for n in range(0, span.days - days + 1, days))
        pool = sorted(self.weeks or starts)
        if any((later - earlier).days < days for earlier, later in pairwise(pool)):
            raise InputError(f"{self.key}.weeks must lie at least days={days} apart, or they would overlap")
        if len(pool) < 2 * LEAST_WEEKS:
            raise InputError(
                f"{self.key} needs {2 * LEAST_WEEKS} spells of days={days}, and has {len(pool)} "
                f"from {span.first} to {span.end}. Give more data, or lower days."
            )
        used = spread(pool, min(len(pool), self.choose_weeks + self.judge_weeks))
        share = self.choose_weeks / (self.choose_weeks + self.judge_weeks)
        count = int(np.clip(round(share * len(used)), LEAST_WEEKS, len(used) - LEAST_WEEKS))
        covered_days = len(self.weeks) * days if self.weeks else span.days
        return side_by_side([{"week": str(week)} for week in used], count, covered_days, "week")

    def months_of(self, span: Span) -> Spells | None:
        """The same in whole months, if there are enough. A third of them choose, and the rest judge."""
        pool = months(span) if self.takes_cut_months else whole_months(span)
        if len(pool) <= LEAST_WEEKS:
            return None
        count = min(max(len(pool) // 3, 1), math.ceil(self.choose_weeks / WEEKS_A_MONTH) + 1)
        used = spread(pool, min(len(pool), count + MOST_JUDGED_MONTHS))
        return side_by_side(used, count, span.days, "month")


def usual_choose_minutes(entrants: list[Entrant]) -> int:
    config = entrants[0].config
    plant = config.model_plant()
    # A mean hides a peak, a timetable may not fit a longer step, and a user's class may count in steps.
    if plant.peaks or plant.timetables or any(entrant.config.own_classes for entrant in entrants):
        return config.step_minutes
    longest = min(LARGEST_FACTOR * config.step_minutes, LONGEST_THERMAL_MINUTES if plant.holders else 60)
    fitting = (x for x in DIVISORS_OF_AN_HOUR if x <= longest and x % config.step_minutes == 0)
    return max(fitting, default=config.step_minutes)


def obstacle_to_step(plan: SweepPlan, entrants: list[Entrant], minutes: int) -> str | None:
    """Why the settings would not be the same ones at this step, if there is a reason."""
    for entrant in entrants:
        if "N" in plan.request.run_tree(entrant.run.overrides) and not entrant.config.horizon_h:
            return "N counts steps. Give the horizon as horizon_h"
        try:
            plan.inputs.config(entrant.run.overrides | {"step_minutes": minutes})
        except InputError as error:
            return str(error)
    return None
