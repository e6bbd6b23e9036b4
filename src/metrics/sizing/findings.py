"""The sizes as they would be typed, how other choices fare, and the table of all that were tried."""

from functools import cached_property

import polars as pl

from metrics.advice.intervals import Estimate, euros
from metrics.exploration.design import AS_GIVEN, JUDGE, SEARCH, STAGE, UNDER, SizeDesign
from metrics.exploration.findings import Findings
from metrics.exploration.points import HAS_FAILED, where_they_lie, words
from metrics.sizing.appraisal import COLUMNS
from metrics.sizing.choice import Choice
from metrics.sizing.offer import ClientOffer
from metrics.sizing.options import FORESIGHT, Option
from metrics.view import SweepView

IS_ADVISED = "is_advised"


class SizeFindings(Findings):
    def __init__(self, sweep: SweepView, design: SizeDesign) -> None:
        super().__init__(sweep)
        self.design = design
        self.keys = list(design.ranges)
        self.choice = Choice(sweep, design)
        self._titles = design.controls | {FORESIGHT: "perfect foresight"}

    @cached_property
    def offer(self) -> ClientOffer | None:
        return ClientOffer(self.choice) if self.choice.advised else None

    @cached_property
    def optima(self) -> dict[str, Option]:
        """On the days of the search, under each controller and with foresight."""
        field = self.choice.searched
        return {under: option for under in self._titles if (option := field.least(field.under(under)))}

    def answer(self) -> list[str]:
        offer = self.offer
        return [offer.headline, *offer.returns, offer.certainty, *offer.control] if offer else []

    def sentences(self) -> list[str]:
        if (advised := self.choice.advised) is None:
            return ["None of the sizes that were tried gets through all weeks. Raise the ranges."]
        typed = words(advised.sizes, self.keys), self.design.settings.get(advised.under)
        found = [f"The words for it are {' '.join(filter(None, typed))}."]
        found.append("A total is a year's bill together with the yearly cost of the equipment.")
        field = self.choice.searched
        if (best := field.least(field.real)) and best.point != advised.point:
            fate = self._fate(best, best.under)
            found.append(f"On the days of the search, {self._named(best)} won. On the others it {fate}.")
        if (foreseen := self.optima.get(FORESIGHT)) and foreseen.point != advised.point:
            fate = self._fate(foreseen, advised.under)
            found.append(
                f"Perfect foresight chooses {self._named(foreseen)}. On real forecasts, that {fate}."
            )
        return found

    def _named(self, option: Option) -> str:
        return "buying nothing" if option.point == self.design.nothing else words(option.sizes, self.keys)

    def _fate(self, option: Option, under: str) -> str:
        """How its sizes fare against the advised ones on the days for judging."""
        field = self.choice.judged
        advised = self.choice.advised
        if advised is None or (own := field.at(option.point, under)) is None:
            return "fails"
        more = own.estimate(own.totals_eur_year - advised.totals_eur_year).without_noise(own.noise_eur_year)
        return f"costs {_more(more)}" + ("" if own in field.fit else ", and keeps the limits less well")

    @cached_property
    def _searched(self) -> pl.DataFrame:
        field = self.choice.searched
        return pl.from_dicts(list(map(field.row, field.options)), infer_schema_length=None)

    def cautions(self) -> list[str]:
        found: list[str] = []
        design = self.design
        field = self.choice.searched
        if not field.options:
            return found
        if (failed := self._searched.filter(HAS_FAILED, pl.col(UNDER) == next(iter(design.controls)))).height:
            found.append(
                f"{failed.height} point(s) have a failed run.{where_they_lie(failed, design.ranges)}"
            )
        if design.refused:
            found.append(f"{len(design.refused)} point(s) could not be run. One is {design.refused[0]}")
        if self.offer:
            found += [
                f"The best {key} lies at an end of its range. Set a wider axes.{key}=interval(a,b)."
                for key in self.offer.keys_at_an_end
            ]
        return found

    def doubts(self) -> list[str]:
        return self.offer.doubts_of_the_data if self.offer else []

    def shown_rows(self) -> list[list[str]]:
        field = self.choice.judged
        named: dict[str, int | None] = {"advised": self.choice.advised.point} if self.choice.advised else {}
        named |= {
            f"best on the search's days under {self._titles[under]}": x.point
            for under, x in self.optima.items()
        }
        rows = []
        for name, number in (named | {"starting sizes": AS_GIVEN, "nothing": self.design.nothing}).items():
            options = [field.at(number, under) for under in self._titles]
            if first := next(filter(None, options), None):
                cells = (
                    euros(x.total_eur_year) + " (misses limits)" * (x not in field.fit) if x else ""
                    for x in options
                )
                rows.append([name, *(f"{size:g}" for size in first.sizes.values()), *cells])
        titles = ["sizes", *(key.removeprefix("plant.") for key in self.keys)]
        return (
            [[*titles, *(f"total € a year: {title}" for title in self._titles.values())], *rows]
            if rows
            else []
        )

    def tables(self) -> dict[str, pl.DataFrame]:
        """Only the judged options have returns, so that all of those rest on the same days."""
        choice = self.choice
        stages = {choice.judged: JUDGE} | {choice.searched: SEARCH}
        rows = []
        for field, stage in stages.items():
            for option in sorted(field.options, key=lambda each: each is not choice.advised):
                row = {STAGE: stage, **field.row(option), IS_ADVISED: option is choice.advised}
                is_real = option.is_whole and option.under in self.design.controls
                has_returns = field is choice.judged and is_real and choice.baseline
                rows.append(
                    row | dict.fromkeys(COLUMNS) | (choice.appraisal(option).row() if has_returns else {})
                )
        types = dict.fromkeys(COLUMNS, pl.Float64)
        return (
            {"sizes.csv": pl.from_dicts(rows, schema_overrides=types, infer_schema_length=None)}
            if rows
            else {}
        )

    def featured_runs(self) -> pl.DataFrame:
        advised = self.choice.advised
        return advised.runs.slice(advised.runs.height // 2) if advised else super().featured_runs()


def _more(difference_eur: Estimate) -> str:
    if difference_eur.mean < 0:
        return f"{difference_eur.times(-1).text} € a year less"
    return f"{difference_eur.text} € a year more"
