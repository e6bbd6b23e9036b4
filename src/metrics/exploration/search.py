"""The best points of a search, and how they fare on data that it did not see."""

from typing import Any

import numpy as np
import polars as pl

from metrics.advice.intervals import euros
from metrics.exploration.design import AS_GIVEN, JUDGE, POINT, SEARCH, STAGE, SearchDesign
from metrics.exploration.findings import Findings
from metrics.exploration.guard import GUARD_COLUMNS, Guard
from metrics.exploration.points import (
    HAS_FAILED,
    IS_OK,
    number_text,
    paired_difference,
    point_means,
    where_they_lie,
    words,
)
from metrics.tables import listed
from metrics.view import SweepView

# Each point of a front that is judged costs a run for each unseen week.
MOST_JUDGED = 10
# A value within this share of its range from an end lies at that end.
EDGE_SHARE = 0.02
KEEPS_LIMITS = "keeps_limits"
MISSES_MORE = "misses_more"
IS_BEST = "is_best"


def scored(runs: pl.DataFrame, design: SearchDesign) -> pl.DataFrame:
    """A row for each point of some runs, with its objectives and limited columns."""
    columns = [*design.signs, *design.at_most]
    guarded = [*design.guarded, *GUARD_COLUMNS] if design.guarded else []
    keys = [*design.ranges, *design.list_keys]
    points = point_means(runs, [*columns, *design.replaced, *guarded], keys, [])
    conditions = [pl.col(IS_OK), *(pl.col(name).is_not_null() for name in columns)]
    conditions += [pl.col(name) <= limit for name, limit in design.at_most.items()]
    points = points.with_columns(pl.all_horizontal(conditions).fill_null(False).alias(KEEPS_LIMITS))
    guard = Guard(design.guarded)
    for point in points.filter(KEEPS_LIMITS).iter_rows(named=True):
        guard.meet(point)
    excesses = [point[KEEPS_LIMITS] and guard.excess(point) > 0 for point in points.iter_rows(named=True)]
    points = points.with_columns(pl.Series(MISSES_MORE, excesses, pl.Boolean))
    return points.with_columns(pl.col(KEEPS_LIMITS) & ~pl.col(MISSES_MORE))


def front(points: pl.DataFrame, design: SearchDesign) -> pl.DataFrame:
    """The points that keep the limits, and that no other beats in every objective. Of equals, the first."""
    order = [sign * pl.col(name) for name, sign in design.signs.items()]
    points = points.filter(KEEPS_LIMITS).sort(*order, POINT)
    costs = points.select(each.alias(str(n)) for n, each in enumerate(order)).to_numpy()
    kept: list[int] = []
    for place, own in enumerate(costs):
        if not (costs[kept] <= own).all(axis=1).any():
            kept.append(place)
    return points.filter(pl.int_range(pl.len()).is_in(kept))


def to_judge(best: pl.DataFrame) -> pl.DataFrame:
    """Of a long front, some that are spread over it."""
    places: list[int] = np.linspace(0, best.height - 1, min(best.height, MOST_JUDGED)).astype(int).tolist()
    return best[places]


class SearchFindings(Findings):
    def __init__(self, sweep: SweepView, design: SearchDesign) -> None:
        super().__init__(sweep)
        self.design = design
        self.keys = [*design.ranges, *design.list_keys]
        self._columns = list({**design.signs, **design.at_most})
        self._judged_runs = sweep.results.filter(pl.col(STAGE) == JUDGE)
        self._searched_runs = sweep.results.filter(pl.col(STAGE) == SEARCH)
        self.points = scored(self._searched_runs, design)
        self.best = front(self.points, design)
        self._judged_points = scored(self._judged_runs, design)
        self.judged = {row[POINT]: row for row in self._judged_points.iter_rows(named=True)}
        """By the numbers of their points."""

    def sentences(self) -> list[str]:
        count = self.points.height
        if self.best.is_empty():
            return [f"None of the {count} points has a result that keeps the limits."]
        if len(self.design.signs) > 1:
            objectives = " and ".join(self.design.signs)
            text = f"Of {count} points, {self.best.height} are on the Pareto front of {objectives}."
            return [text, *self._basis()]
        (name,) = self.design.signs
        best = self.best.row(0, named=True)
        return [
            f"The best of {count} points is {words(best, self.keys)}, with {name} {number_text(best[name])}.",
            *self._verdict(name, best[POINT]),
            *self._basis(),
        ]

    def _basis(self) -> list[str]:
        """What the best points' figures count, and what their controller knew."""
        runs = self._searched_runs.filter(pl.col(POINT).is_in(self.best[POINT].implode()))
        found = []
        if replaced := self.design.replaced:
            found.append(
                f"The search values the energy that the stores use up, which in {listed(replaced)} is free."
            )
        means = point_means(self.featured_runs(), ["part_eur_co2", "cash_eur"], [], []).row(0, named=True)
        if means["part_eur_co2"] and self.best.height == 1:
            found.append(
                f"A run at that point pays {euros(means['cash_eur'])} € in cash. Its bill also counts "
                f"{euros(means['part_eur_co2'])} € for CO₂ at co2_eur_t."
            )
        if count := self.points[MISSES_MORE].sum():
            found.append(
                f"{count} point(s) do not count, as they keep the plant's limits less well than another. "
                f"To allow that, set a limit in search.at_most on {' or '.join(self.design.guarded)}."
            )
        return [*found, self.knowledge(runs)]

    def _verdict(self, name: str, number: int) -> list[str]:
        if (value := self.judged.get(number, {}).get(name)) is None:
            return []
        own, given = (self._judged_runs.filter(pl.col(POINT) == each) for each in (number, AS_GIVEN))
        weeks = own["week"].n_unique()
        sentences = [f"On {weeks} week(s) that the search did not see, it gives {number_text(value)}."]
        if name not in self.keys and (difference := paired_difference(own, given, name)):
            gain = difference.times(-self.design.signs[name])
            spread = "" if gain.half_width is None else f" ± {number_text(gain.half_width)}"
            verdict = "better" if gain.mean > 0 else "worse" if gain.mean < 0 else "apart"
            sentences.append(
                f"The config's own values give {number_text(self.judged[AS_GIVEN][name])} there"
                f"{'' if self.judged[AS_GIVEN][KEEPS_LIMITS] else ' and break a limit'}, so it is "
                f"{number_text(abs(gain.mean))}{spread} {verdict}."
                + ("" if gain.is_clearly_above(0) else " That is no clear gain.")
            )
        return sentences

    def cautions(self) -> list[str]:
        found = []
        if (failed := self.points.filter(HAS_FAILED)).height:
            found.append(
                f"{failed.height} of {self.points.height} points have a failed run, and count as the worst."
                + where_they_lie(failed, self.design.ranges)
            )
        if refused := self.design.refused:
            found.append(
                f"{len(refused)} point(s) could not be run, and count as the worst. One is {refused[0]}"
            )
        for name in self._columns if self.sweep.is_finished else ():
            if empty := self.points.filter(~pl.col(HAS_FAILED))[name].null_count():
                found.append(f"{empty} point(s) have no {name}, and count as the worst.")
        for best in self.best.iter_rows(named=True):
            found += self._doubts_on(best)
        return list(dict.fromkeys(found))

    def _doubts_on(self, best: dict[str, Any]) -> list[str]:
        found = []
        if judged := self.judged.get(best[POINT]):
            if judged[HAS_FAILED]:
                found.append(f"On the unseen weeks, a run of point {best[POINT]} fails.")
            if judged[MISSES_MORE]:
                found.append(f"On the unseen weeks, point {best[POINT]} misses limits that another keeps.")
            found += [
                f"On the unseen weeks, point {best[POINT]} has {name} {number_text(judged[name])}, "
                f"above the limit of {limit:g}."
                for name, limit in self.design.at_most.items()
                if (judged[name] or 0) > limit
            ]
        for key, span in self.design.ranges.items() if len(self.design.signs) == 1 else ():
            share = span.share_of(best[key])
            if share > 1 - EDGE_SHARE or (share < EDGE_SHARE and span.low):
                found.append(f"The best {key} lies at an end of its range. A wider one may hold a better.")
        return found

    def shown_rows(self) -> list[list[str]]:
        if self.best.is_empty():
            return []
        columns = [name for name in self._columns if name not in self.keys]
        unseen = columns if self.judged else []
        rows = []
        for best in to_judge(self.best).iter_rows(named=True):
            judged = self.judged.get(best[POINT], {})
            numbers = [*(best[name] for name in columns), *(judged.get(name) for name in unseen)]
            rows.append([str(best[POINT]), words(best, self.keys), *map(number_text, numbers)])
        if given := self.judged.get(AS_GIVEN):
            blanks = [""] * len(columns)
            cells = (number_text(given[name]) for name in unseen)
            rows.append(["as given", words(given, self.keys), *blanks, *cells])
        return [["point", "values", *columns, *(f"unseen {name}" for name in unseen)], *rows]

    def tables(self) -> dict[str, pl.DataFrame]:
        is_best = pl.col(POINT).is_in(self.best[POINT].implode()).alias(IS_BEST)
        unseen = self._judged_points.select(POINT, pl.col(self._columns).name.prefix("unseen_"))
        points = self.points.with_columns(is_best)
        return {"search.csv": points.join(unseen, POINT, "left", maintain_order="left")}

    def featured_runs(self) -> pl.DataFrame:
        if self.best.is_empty():
            return super().featured_runs()
        return self._searched_runs.filter(pl.col(POINT) == self.best[POINT][0])
