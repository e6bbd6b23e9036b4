"""A sweep in stages: settings compete on some weeks, and the winner meets its rivals on others."""

import math
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import pairwise
from typing import ClassVar

import numpy as np
from pydantic import Field, PositiveInt

from metrics.advice.terms import ROLE, SETTING
from model.carryover.replacement import Replacement
from model.conventions import DIVISORS_OF_AN_HOUR
from model.plant.assembly import Plant
from model.signals import Series
from sweep.config.grid import Grid
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.errors import InputError
from sweep.planning.plan import Proposal, SweepPlan
from sweep.planning.study import Bench, Study
from sweep.studies.advice.entrants import Entrant, points
from sweep.studies.advice.tournament import Spells, Tournament

LEAST_WEEKS = 2
LARGEST_FACTOR = 3
# The rule's quickest thermostat answers in half an hour, which a longer step could not tell from the others.
LONGEST_THERMAL_MINUTES = 15
# A week can judge a store that can be filled and emptied at least twice in it.
LONGEST_TURNOVER_H = 84


class Advice(Study):
    """These keys make a sweep one of [advice](operation.md#advice)."""

    key: ClassVar[str] = "advice"

    choose_weeks: int = Field(8, ge=LEAST_WEEKS)
    """The most weeks on which the settings compete, at least 2."""
    judge_weeks: int = Field(16, ge=LEAST_WEEKS)
    """The most other weeks on which the winner meets the other controllers."""
    weeks: list[date] | None = None
    """The first days of the weeks to draw from. By default, all that the data allow."""
    unbroken: bool | None = None
    """Run through all the data, and not in weeks. By default under a peak charge, or with a slow store."""
    choose_step_minutes: PositiveInt | None = None
    """The step at which the settings compete. By default up to three times the run's."""

    def labelled_keys(self) -> list[str]:
        return ["step_minutes"]

    def axes(self, grid: Grid) -> list[str]:
        return [ROLE, SETTING, "week"]

    def rounds(self, bench: Bench) -> Iterator[Iterable[Proposal]]:
        yield from self.tournament(bench).rounds()

    def tournament(self, bench: Bench, common: Tree | None = None) -> Tournament:
        """Of the grid's points, with the `common` keys set in all."""
        if "week" in bench.grid.keys or "week" in bench.plan.request.typed_keys:
            raise InputError(
                f"{self.key} picks its own weeks. To name them, set {self.key}.weeks and not week."
            )
        entrants = points(bench, common)
        spells = self._spells(bench, entrants)
        bench.notes.remark(spells.remark)
        bench.plan.covered_days = spells.covered_days
        return Tournament(bench, entrants, spells, self._choose_minutes(bench, entrants))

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
        spans = [inputs.span(entrant.config) for entrant in entrants]
        first = max(span.first for span in spans)
        end = min(span.end for span in spans)
        days = math.ceil(max(entrant.config.days for entrant in entrants))
        weeks = self._weeks(first, end, days)

        samples = (inputs.checked(entrants[0].run.overrides | week)[1] for week in weeks.choosing)
        memory = long_memory(entrants[0].config, [loaded.data.signals for loaded in samples])
        can_be_unbroken = not self.weeks and all(entrant.config.anchor.refresh_h for entrant in entrants)
        if self.unbroken and not can_be_unbroken:
            raise InputError(f"{self.key}.unbroken=true needs anchor.refresh_h, and no {self.key}.weeks.")
        wants_unbroken = bool(memory) if self.unbroken is None else self.unbroken
        if can_be_unbroken and wants_unbroken:
            return self._unbroken(first, end, days, memory)
        if memory:
            bench.notes.doubt(f"the plant remembers {memory}, which single weeks cannot show")
        return weeks

    def _weeks(self, first: date, end: date, days: int) -> Spells:
        choosing, judging = self.split(first, end, days)
        return Spells(
            [{"week": str(week)} for week in choosing],
            [{"week": str(week)} for week in judging],
            len(self.weeks) * days if self.weeks else (end - first).days,
            f"The settings compete on {len(choosing)} weeks, and leave {len(judging)} for judging.",
        )

    def _unbroken(self, first: date, end: date, days: int, memory: str | None) -> Spells:
        all_days = (end - first).days
        choosing_days = all_days
        if "choose_weeks" in self.model_fields_set:
            choosing_days = min(self.choose_weeks * days, all_days)
        reason = f"The plant remembers {memory}. " if memory else ""
        part = "the same days" if choosing_days == all_days else f"the first {choosing_days} of them"
        return Spells(
            [{"week": str(first), "days": choosing_days}],
            [{"week": str(first), "days": all_days}],
            all_days,
            f"{reason}Each controller is judged on one unbroken run of {all_days} days from {first}, "
            f"and its settings compete on {part}.",
        )

    def split(self, first: date, end: date, days: int) -> tuple[list[date], list[date]]:
        """The weeks for choosing and for judging. Both are spread evenly over the data, and none overlap."""
        pool = sorted(
            self.weeks or (first + timedelta(n) for n in range(0, (end - first).days - days + 1, days))
        )
        if any((later - earlier).days < days for earlier, later in pairwise(pool)):
            raise InputError(f"{self.key}.weeks must lie at least days={days} apart, or they would overlap")
        if len(pool) < 2 * LEAST_WEEKS:
            raise InputError(
                f"{self.key} needs {2 * LEAST_WEEKS} spells of days={days}, and has {len(pool)} "
                f"from {first} to {end}. Give more data, or lower days."
            )
        count = min(len(pool), self.choose_weeks + self.judge_weeks)
        share = self.choose_weeks / (self.choose_weeks + self.judge_weeks)
        used = spread(pool, count)
        choosing = spread(used, int(np.clip(round(share * count), LEAST_WEEKS, count - LEAST_WEEKS)))
        return choosing, [week for week in used if week not in choosing]


def spread(weeks: list[date], count: int) -> list[date]:
    return [weeks[int((index + 0.5) * len(weeks) / count)] for index in range(count)]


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


def _free_share(plant: Plant, name: str, signals: Series) -> float:
    """The part of a store that its narrowest limits leave open. A car that leaves full forgets the rest."""
    if name not in plant.storages or (level := f"{name}_{plant.storages[name].state}") not in plant.limited:
        return 1.0
    lowest, highest = plant.band(level, plant.series(signals))
    return float(np.min(highest - lowest)) / (plant.states[level].upper - plant.states[level].lower)


def long_memory(config: RunConfig, samples: list[Series]) -> str | None:
    """What the plant remembers for longer than a week, if anything. `samples` are signals of some seasons."""
    plant = config.judged_plant()
    if periods := {meter.tariff.period for meter in plant.peaks.values()}:
        return f"the {max(periods)}'s peak"
    for signals in samples:
        for name, hours in Replacement(plant, signals).turnover_h().items():
            if hours * _free_share(plant, name, signals) > LONGEST_TURNOVER_H:
                return f"the level of {name}"
    return None
