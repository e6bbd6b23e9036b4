"""The days on which settings compete, and the others on which the winners are judged."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import TypeVar

import numpy as np
import polars as pl

from metrics.advice.intervals import LEAST_YEAR_DAYS
from metrics.advice.samples import LEAST_MONTH_DAYS, WEEK_DAYS
from model.carryover.replacement import Replacement
from model.plant.assembly import Plant
from model.signals import Series
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.runs.loading import Span

# Fewer days than these cannot show a loser.
LEAST_HEAT_DAYS = 3 * WEEK_DAYS
# A week can judge a store that can be filled and emptied at least twice in it.
LONGEST_TURNOVER_H = 84

Item = TypeVar("Item")


@dataclass(frozen=True)
class Spells:
    """Each spell is the keys of a run."""

    choosing: list[Tree]
    judging: list[Tree]
    covered_days: float
    """The days that the judged runs stand for."""
    remark: str
    whole: Tree | None = None
    """One run through all the data, if the plant remembers too much for any part to stand for them."""

    @property
    def heat(self) -> list[Tree]:
        """The part of `choosing` that every setting runs."""
        half = self.choosing[len(self.choosing) % 2 :: 2]
        is_enough = sum(spell.get("days", WEEK_DAYS) for spell in half) >= LEAST_HEAT_DAYS
        return half if is_enough else self.choosing


def spread(pool: list[Item], count: int) -> list[Item]:
    return [pool[int((index + 0.5) * len(pool) / count)] for index in range(count)]


def side_by_side(pool: list[Tree], choosing_count: int, covered_days: float, name: str) -> Spells:
    choosing = spread(pool, choosing_count)
    judging = [spell for spell in pool if spell not in choosing]
    plural = "s" if len(choosing) > 1 else ""
    remark = f"The settings compete on {len(choosing)} {name}{plural}, and leave {len(judging)} for judging."
    return Spells(choosing, judging, covered_days, remark)


def _firsts_of_months(span: Span) -> list[date]:
    days = pl.date_range(span.first, span.end, eager=True)
    return days.filter(days.dt.day() == 1).to_list()


def _between(edges: list[date]) -> list[Tree]:
    return [{"week": str(first), "days": (end - first).days} for first, end in pairwise(edges)]


def whole_months(span: Span) -> list[Tree]:
    return _between(_firsts_of_months(span))


def months(span: Span) -> list[Tree]:
    """With those at either end, if the data have most of them."""
    spells = _between([span.first, *_firsts_of_months(span), span.end])
    return [spell for spell in spells if spell["days"] >= LEAST_MONTH_DAYS]


def in_two_parts(span: Span, choosing_days: int) -> Spells:
    """As a site would: it tunes on the first days, and then runs on."""
    later = span.first + timedelta(choosing_days)
    days = span.days - choosing_days
    return Spells(
        [{"week": str(span.first), "days": choosing_days}],
        [{"week": str(later), "days": days}],
        days,
        f"The settings compete on the first {choosing_days} days. Each controller is then judged on one "
        f"unbroken run of {days} days from {later}.",
        {"week": str(span.first), "days": span.days},
    )


@dataclass(frozen=True)
class Memory:
    what: str
    days: float
    """It takes so many to show what it is worth, if the interval does not tell."""
    ends_each_month: bool = False


def long_memory(config: RunConfig, samples: list[Series]) -> Memory | None:
    """The longest that the plant remembers, if over a week. `samples` are signals of some seasons."""
    plant = config.judged_plant()
    periods = {meter.tariff.period for meter in plant.peaks.values()}
    if "year" in periods:
        return Memory("the year's peak", LEAST_YEAR_DAYS)
    seasons_h = [
        {name: h * _free_share(plant, name, x) for name, h in Replacement(plant, x).turnover_h().items()}
        for x in samples
    ]
    # A tank that stands idle in summer is no slow store, so its quickest season counts.
    turnovers_h = {name: min(season[name] for season in seasons_h) for name in seasons_h[0]}
    name = max(turnovers_h, key=turnovers_h.__getitem__, default="")
    if turnovers_h.get(name, 0) > LONGEST_TURNOVER_H:
        return Memory(f"the level of {name}", min(turnovers_h[name] / 24, LEAST_YEAR_DAYS))
    return Memory("the month's peak", 0, ends_each_month=True) if periods else None


def _free_share(plant: Plant, name: str, signals: Series) -> float:
    """The part of a store that its narrowest limits leave open. A car that leaves full forgets the rest."""
    if name not in plant.storages or (level := f"{name}_{plant.storages[name].state}") not in plant.limited:
        return 1.0
    lowest, highest = plant.band(level, plant.series(signals))
    return float(np.min(highest - lowest)) / (plant.states[level].upper - plant.states[level].lower)
