"""The rounds that find the best sizes: a first spread, steps towards each optimum, lines, and the judging."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from metrics.exploration.design import ADVISED, AS_GIVEN, JUDGE, POINT, RULE, SEARCH, UNDER, SizeDesign
from metrics.exploration.totals import IS_FIT, VIEWS, least, point_totals
from sweep.config.tree import Tree
from sweep.planning.plan import Proposal
from sweep.planning.study import Bench
from sweep.studies.advice.entrants import Entrant, with_error_days
from sweep.studies.advice.spells import Spells
from sweep.studies.ranges.checks import obstacle
from sweep.studies.ranges.surface import Sizes, Surface

# For each size: the points of its line, and those that are kept for the last small steps.
LINE_POINTS = 4
LAST_POINTS = 3
# How far a new point keeps from the others, as a share of the ranges, before those last steps.
FIRST_CLEARANCE = 0.12
LAST_CLEARANCE = 0.04
MOST_REPLACEMENTS = 6


def least_points(sizes: int) -> int:
    """The start, nothing, the first points, and the lines."""
    return 2 + (2 * sizes + 4) + LINE_POINTS * sizes


class Sizer:
    def __init__(
        self,
        bench: Bench,
        design: SizeDesign,
        surface: Surface,
        spells: Spells,
        own: Entrant,
        rule: Entrant | None,
    ) -> None:
        self._bench = bench
        self._design = design
        self._surface = surface
        self._spells = spells
        self._entrants = {ADVISED: own} | ({RULE: rule} if rule else {})
        self._keys = list(design.ranges)
        self._tried: list[Sizes] = []
        """The place of each is its number."""
        self._refused: list[Sizes] = []

    def rounds(self, start: Sizes, nothing: Sizes, budget: int) -> Iterator[list[Proposal]]:
        yield self._searching([start, nothing, *self._surface.first_points()], budget)
        if nothing in self._tried:
            self._design.nothing = self._tried.index(nothing)

        first = self._spent
        last = budget - (LINE_POINTS + LAST_POINTS) * len(self._keys)
        for step in range(last - first):
            done_share = max(self._spent - first, step) / (last - first)
            clearance = FIRST_CLEARANCE * (LAST_CLEARANCE / FIRST_CLEARANCE) ** done_share
            yield self._searching(self._expected_optima(clearance), last)

        totals = self._totals()
        # Along one size nothing would change, if another were 0.
        built = totals.filter(*(pl.col(key) > 0 for key in self._keys))
        if centre := least(built, ADVISED):
            self._design.centre = centre[POINT]
            lines = (self._surface.line_through(self._tried[centre[POINT]], key) for key in self._keys)
            yield self._searching([sizes for line in lines for sizes in line], budget)
        while runs := self._searching(self._expected_optima(0), budget):
            yield runs

        if self._spells.judging != self._spells.choosing:
            yield from self._judging()

    def _judging(self) -> Iterator[list[Proposal]]:
        """The optima meet on the other weeks. While the best fails there, a larger one follows."""
        totals = self._totals()
        optima = (least(totals, under) for under in VIEWS)
        numbers = [AS_GIVEN, self._design.nothing, *(point[POINT] for point in optima if point)]
        yield self._judged([number for number in numbers if number is not None])
        for _ in range(MOST_REPLACEMENTS):
            judged = point_totals(self._bench.results(stage=JUDGE), self._keys).filter(under=ADVISED)
            for failed in judged.filter(~pl.col(IS_FIT)).iter_rows(named=True):
                totals = totals.filter(pl.any_horizontal(pl.col(key) > failed[key] for key in self._keys))
            if (best := least(totals, ADVISED)) is None or best[POINT] in judged[POINT]:
                return
            yield self._judged([best[POINT]])

    def _judged(self, numbers: list[int]) -> list[Proposal]:
        spells = self._spells.judging
        return [run for n in numbers for run in self._runs(self._tried[n], spells, stage=JUDGE, point=n)]

    @property
    def _spent(self) -> int:
        return len(self._tried) + len(self._refused)

    def _expected_optima(self, clearance: float) -> list[Sizes]:
        """That of the advised controller, and those of the other views that lie apart from it."""
        totals = self._totals()
        refused = pl.DataFrame(self._refused, dict.fromkeys(self._keys, pl.Float64))
        refused = refused.with_columns(is_fit=False)
        found: list[Sizes] = []
        for under in VIEWS:
            points = pl.concat([totals.filter(pl.col(UNDER) == under), refused], how="diagonal_relaxed")
            sizes = self._surface.least(points, clearance)
            apart = max(clearance, LAST_CLEARANCE)
            if sizes and all(self._surface.distance(sizes, other) > apart for other in found):
                found.append(sizes)
        return found

    def _totals(self) -> pl.DataFrame:
        return point_totals(self._bench.results(stage=SEARCH), self._keys)

    def _searching(self, proposed: list[Sizes], most_points: int) -> list[Proposal]:
        """The runs of those points that are new and can be run, as far as the budget goes."""
        runs = []
        for sizes in proposed:
            if sizes in self._tried or sizes in self._refused:
                continue
            if self._spent >= most_points:
                break
            own = self._runs(sizes, self._spells.choosing, stage=SEARCH, point=len(self._tried))
            if refusal := obstacle(self._bench.plan, own, sizes):
                self._refused.append({key: sizes[key] for key in self._keys})
                self._design.refused += [refusal] if any(sizes.values()) else []
            else:
                self._tried.append(sizes)
                runs += own
        return runs

    def _runs(self, sizes: Sizes, spells: list[Tree], **labels: Any) -> list[Proposal]:
        return [
            entrant.run.changed(spell | sizes, under=under, **labels)
            for under, entrant in self._entrants.items()
            for spell in with_error_days(self._bench.plan, entrant, spells)
        ]
