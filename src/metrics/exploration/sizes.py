"""What to build, what that saves, and what it would cost to size with perfect foresight."""

from functools import cached_property
from typing import Any

import polars as pl

from metrics.advice.intervals import LEAST_YEAR_DAYS, Estimate, euros
from metrics.exploration.design import ADVISED, AS_GIVEN, JUDGE, POINT, RULE, SEARCH, STAGE, UNDER, SizeDesign
from metrics.exploration.findings import Findings
from metrics.exploration.points import HAS_FAILED, paired_difference, where_they_lie, words
from metrics.exploration.totals import CO2, FORESIGHT, IS_FIT, TOTAL, VIEWS, least, point_totals, with_totals
from metrics.view import SweepView

Point = dict[str, Any]


class SizeFindings(Findings):
    def __init__(self, sweep: SweepView, design: SizeDesign) -> None:
        super().__init__(sweep)
        self.design = design
        self.keys = list(design.ranges)
        self.titles = {ADVISED: design.controller, RULE: "the tuned rule", FORESIGHT: "perfect foresight"}
        self._judged_runs = sweep.results.filter(pl.col(STAGE) == JUDGE)
        self._is_judged = bool(self._judged_runs.height) and sweep.is_finished
        self.points = point_totals(sweep.results.filter(pl.col(STAGE) == SEARCH), self.keys)

    @cached_property
    def optima(self) -> dict[str, Point]:
        """For each view that has one."""
        return {under: point for under in VIEWS if (point := least(self.points, under))}

    @cached_property
    def judged(self) -> pl.DataFrame:
        """The totals on the weeks for judging, or while there are none, on those of the search."""
        return point_totals(self._judged_runs, self.keys) if self._is_judged else self.points

    def _point(self, number: int | None, under: str = ADVISED) -> Point | None:
        found = self.judged.filter(pl.col(POINT).eq_missing(number), pl.col(UNDER) == under).drop_nulls(TOTAL)
        return found.row(0, named=True) if found.height else None

    def _dearer_eur(self, number: int | None, other: int, column: str = TOTAL) -> Estimate | None:
        """By how much one point's yearly total, or a part of it, lies above another's."""
        stage = JUDGE if self._is_judged else SEARCH
        runs = with_totals(self.sweep.results).filter(pl.col(STAGE) == stage, pl.col(UNDER) == ADVISED)
        own, others = (runs.filter(pl.col(POINT).eq_missing(each)) for each in (number, other))
        return paired_difference(own, others, column)

    def _can_do_without(self) -> bool:
        searched = self.points.filter(pl.col(POINT).eq_missing(self.design.nothing), pl.col(UNDER) == ADVISED)
        judged = self._point(self.design.nothing)
        return bool(searched[IS_FIT].any() and judged and judged[IS_FIT])

    @cached_property
    def _proved(self) -> Point | None:
        """The best of the search among those that keep the limits on the weeks for judging too."""
        passed = self.judged.filter(IS_FIT, pl.col(UNDER) == ADVISED)[POINT]
        return least(self.points.filter(pl.col(POINT).is_in(passed.implode())), ADVISED)

    @cached_property
    def advised(self) -> Point | None:
        """That, unless buying nothing beats it on the weeks for judging."""
        best = self._proved
        if best and self._can_do_without():
            saving = self._dearer_eur(self.design.nothing, best[POINT])
            if saving and saving.mean <= 0:
                return self._point(self.design.nothing)
        return best

    def sentences(self) -> list[str]:
        advised = self.advised
        if advised is None or (own := self._point(advised[POINT])) is None:
            return ["None of the sizes that were tried gets through all weeks. Raise the ranges."]
        total = f"{euros(own[TOTAL])} € a year under {self.design.controller}"
        if self.design.covered_days < LEAST_YEAR_DAYS:
            total += f", at the rate of these {self.design.covered_days:g} days"
        if advised[POINT] == self.design.nothing:
            found = [f"Buying nothing is best. The total is then {total}."]
        else:
            sizes = f"{euros(own['sizes_eur_year'])} € are for what has a price"
            found = [f"Build {words(advised, self.keys)}. The total is then {total}, of which {sizes}."]
            found += self._saving(advised)
        found += self._co2(own) + self._passed_over(advised)
        found += self._trusting_foresight(advised) + self._under_the_rule(advised)
        if self.sweep.knew_the_future(self.featured_runs()["run_id"][0]):
            found.append("All these runs knew the future exactly, as forecast.kind=perfect.")
        return found

    def _co2(self, own: Point) -> list[str]:
        """How much of the total, and of the saving, is on no invoice because it is for CO₂."""
        if not own[CO2]:
            return []
        text = f"The total counts {euros(own[CO2])} € for CO₂ at co2_eur_t."
        if self.design.nothing != own[POINT] and self._can_do_without():
            saving, co2 = (self._dearer_eur(self.design.nothing, own[POINT], name) for name in (TOTAL, CO2))
            if saving and co2:
                text += f" Without CO₂, building saves {euros(saving.mean - co2.mean)} € a year."
        return [text]

    def _passed_over(self, advised: Point) -> list[str]:
        best = self.optima[ADVISED]
        if best[POINT] == advised[POINT]:
            return []
        fate = self._fate(best, advised)
        return [
            f"The choice {self._choice(best)} won on the weeks of the search, but on the others it {fate}."
        ]

    def _fate(self, point: Point, advised: Point) -> str:
        """How a point fares against the advised one, on real forecasts and on the weeks for judging."""
        real = self._point(point[POINT])
        more = self._dearer_eur(point[POINT], advised[POINT])
        if real is None or more is None:
            return "fails"
        return f"costs {_more(more)} than ours" + ("" if real[IS_FIT] else ", and keeps the limits less well")

    def _saving(self, advised: Point) -> list[str]:
        found = []
        if not self._can_do_without():
            found.append("Buying nothing is no choice, as the plant would fail or keep its limits less well.")
        elif saving := self._dearer_eur(self.design.nothing, advised[POINT]):
            is_clear = saving.half_width is None or saving.is_clearly_above(0)
            doubt = "" if is_clear else " That is no clear gain."
            found.append(f"That saves {saving.text} € a year over buying nothing.{doubt}")
            if (nothing := self._point(self.design.nothing)) and nothing["sizes_eur_year"]:
                found.append(
                    f"Both include {euros(nothing['sizes_eur_year'])} € for units that were not sized."
                )
        given = self._point(AS_GIVEN)
        if given and advised[POINT] != AS_GIVEN and (more := self._dearer_eur(AS_GIVEN, advised[POINT])):
            found.append(f"The starting sizes, {words(given, self.keys)}, cost {_more(more)}.")
        return found

    def _trusting_foresight(self, advised: Point) -> list[str]:
        if (foreseen := self.optima.get(FORESIGHT)) is None:
            return []
        promised = self._point(foreseen[POINT], FORESIGHT)
        promise = f", and promises a total of {euros(promised[TOTAL])} €" if promised else ""
        if foreseen[POINT] == advised[POINT]:
            return [f"Perfect foresight chooses the same{promise}."]
        other_days = " and the weeks for judging" if self._is_judged else ""
        return [
            f"Perfect foresight chooses {self._choice(foreseen)}{promise}. "
            f"On real forecasts{other_days}, that {self._fate(foreseen, advised)}."
        ]

    def _under_the_rule(self, advised: Point) -> list[str]:
        if self.design.is_rule or (ruled := self.optima.get(RULE)) is None:
            return []
        judged = self._point(ruled[POINT], RULE)
        failure = "but that fails on the weeks for judging"
        total = f"with a total of {euros(judged[TOTAL])} €" if judged else failure
        choice = "the same" if ruled[POINT] == advised[POINT] else self._choice(ruled)
        return [f"Under the tuned rule, the best is {choice}, {total}."]

    def _choice(self, point: Point) -> str:
        return "buying nothing" if point[POINT] == self.design.nothing else words(point, self.keys)

    def cautions(self) -> list[str]:
        found = []
        design = self.design
        own = self.points.filter(pl.col(UNDER) == ADVISED)
        if design.covered_days < LEAST_YEAR_DAYS:
            found.append(
                f"The data cover {design.covered_days:g} days, which are scaled to a year. "
                "The other seasons may call for other sizes."
            )
        if not design.judged_weeks_are_new:
            found.append(
                "The sizes are judged on the days on which they were chosen, as each run is unbroken."
            )
        if (failed := own.filter(HAS_FAILED)).height:
            found.append(
                f"{failed.height} point(s) have a failed run.{where_they_lie(failed, design.ranges)}"
            )
        if design.refused:
            found.append(f"{len(design.refused)} point(s) could not be run. One is {design.refused[0]}")
        if (advised := self.advised) is None:
            return found
        if cheaper := own.filter(~pl.col(IS_FIT), pl.col(TOTAL) < advised[TOTAL]).height:
            found.append(f"{cheaper} cheaper point(s) keep the limits less well than the starting sizes.")
        if self._is_judged and self.optima[ADVISED][POINT] != (self._proved or advised)[POINT]:
            found.append(
                "The size is set by a few hard days, and the weeks that were run may miss harder ones."
            )
        for key, span in design.ranges.items():
            if advised[key] >= span.high or (span.low and advised[key] == span.low):
                found.append(
                    f"The best {key} lies at an end of its range. Set a wider axes.{key}=interval(a,b)."
                )
        return found

    def shown_rows(self) -> list[list[str]]:
        named = {"advised": self.advised[POINT]} if self.advised else {}
        named |= {f"best under {self.titles[under]}": point[POINT] for under, point in self.optima.items()}
        if self.advised and self.advised[POINT] == self.optima[ADVISED][POINT]:
            del named["advised"]
        views = [under for under in VIEWS if under in self.points[UNDER]]
        rows = []
        for name, number in (named | {"starting sizes": AS_GIVEN, "nothing": self.design.nothing}).items():
            if point := self._point(number):
                totals = (self._point(number, under) for under in views)
                cells = (
                    "" if each is None else euros(each[TOTAL]) + ("" if each[IS_FIT] else " (misses limits)")
                    for each in totals
                )
                rows.append([name, *(f"{point[key]:g}" for key in self.keys), *cells])
        titles = ["sizes", *(key.removeprefix("plant.") for key in self.keys)]
        return [[*titles, *(f"€ a year: {self.titles[under]}" for under in views)], *rows] if rows else []

    def tables(self) -> dict[str, pl.DataFrame]:
        stages = {SEARCH: self.points} | ({JUDGE: self.judged} if self._is_judged else {})
        parts = (points.select(pl.lit(stage).alias(STAGE), pl.all()) for stage, points in stages.items())
        return {"sizes.csv": pl.concat(parts)}

    def featured_runs(self) -> pl.DataFrame:
        if self.advised is None:
            return super().featured_runs()
        return self.sweep.ok.filter(pl.col(POINT) == self.advised[POINT], pl.col(UNDER) == ADVISED)


def _more(difference_eur: Estimate) -> str:
    if difference_eur.mean < 0:
        return f"{difference_eur.times(-1).text} € a year less"
    return f"{difference_eur.text} € a year more"
