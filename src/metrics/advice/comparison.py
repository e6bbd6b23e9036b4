"""The controllers of a sweep side by side, and for a sweep of advice the settings that they entered with."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import polars as pl

from metrics.advice.cases import cases_of
from metrics.advice.intervals import Estimate
from metrics.advice.samples import WEEK_DAYS, Split, run_split
from metrics.advice.standings import Standing, standing_rows, standings, standings_table
from metrics.advice.terms import JUDGE, MPC, ROLE, SETTING, setting_words
from metrics.advice.verdict import Verdict
from metrics.tables import groups, label_text, labels_text, suffixed
from metrics.view import SweepView

MOST_BOUND_GAP_PCT = 1
# So many cases get pages and figures of their own, and so many a headline and rows in a table.
MOST_DETAILED_CASES = 8
MOST_LISTED_CASES = 40


class Comparison:
    """With a second axis it has no standings of its own. Each of its `cases` has."""

    def __init__(self, sweep: SweepView, labels: Mapping[str, Any] | None = None) -> None:
        """`labels` are given for a case: its values on the axes that tell it from the others."""
        self.sweep = sweep
        self.labels = labels or {}

    @cached_property
    def cases(self) -> list["Comparison"]:
        """A comparison for each setting of the user's other axes. Without any, it is the only one."""
        if self.labels or not (self.is_grid and self._has_yardsticks):
            return [self]
        if len(found := cases_of(self.sweep)) == 1:
            return [self]
        return [Comparison(replace(self.sweep, results=case.runs), case.labels) for case in found]

    @property
    def _has_yardsticks(self) -> bool:
        return "controller" in self.sweep.results and "ref_bound_gap_pct" in self.sweep.results

    @property
    def label(self) -> str:
        return labels_text(self.labels, self.labels)

    @property
    def where(self) -> str:
        """What a title ends with, to name the case."""
        return f", with {self.label}" if self.labels else ""

    @cached_property
    def listed(self) -> list["Comparison"]:
        """The first of the cases in which MPC has a result."""
        return list(islice((case for case in self.cases if case.standings), MOST_LISTED_CASES))

    @property
    def detailed(self) -> dict[str, "Comparison"]:
        """The first of those, by what the names of their figures end with."""
        return suffixed(self.listed[:MOST_DETAILED_CASES])

    @property
    def has_rivals(self) -> bool:
        return any(len(case.standings) > 1 for case in self.detailed.values())

    def rows(self) -> list[list[str]]:
        """The listed cases' standings as text, with a column for each axis. The first has the titles."""
        titles, *rows = standing_rows([each for case in self.listed for each in case.standings])
        labels = [dict(case.labels) for case in self.listed for _ in case.standings]
        if len({case.verdict.own.days for case in self.listed}) > 1:
            days = (each.days for case in self.listed for each in case.standings)
            labels = [own | {"days": each} for own, each in zip(labels, days, strict=True)]
        body = ([*map(label_text, own.values()), *row] for own, row in zip(labels, rows, strict=True))
        return [[*labels[0], *map(self.sweep.named, titles)], *body]

    def table(self) -> pl.DataFrame:
        """The standings of all cases in numbers, with a column for each axis."""
        parts = []
        for case in self.cases:
            own = standings_table(case.standings, case.verdict.advised.controller if case.standings else None)
            labels = (pl.lit(x, self.sweep.results.schema[key]).alias(key) for key, x in case.labels.items())
            parts.append(own.select(*labels, pl.all()))
        return pl.concat(parts)

    @property
    def is_advice(self) -> bool:
        return ROLE in self.sweep.axes

    @property
    def advises_one_controller(self) -> bool:
        return bool(self.standings) and len(self.cases) == 1

    @property
    def is_grid(self) -> bool:
        """Whether the axes are the user's lists. Those of advice and of points say nothing by themselves."""
        return not (self.is_advice or self.sweep.design)

    @cached_property
    def judged(self) -> SweepView:
        """The runs on which controllers are compared: of advice, those of the weeks for judging."""
        if not self.is_advice:
            return self.sweep
        results = self.sweep.results.filter(pl.col(ROLE) == JUDGE)
        return replace(self.sweep, results=results, axes=["controller", "week"], varied=["controller"])

    @property
    def featured(self) -> SweepView:
        """The runs whose baseline is drawn when no run is asked for."""
        return self.judged if self.judged.ok.height else self.sweep

    @property
    def advised(self) -> str:
        """The setting of MPC that was chosen."""
        return self.setting_of(MPC)

    def setting_of(self, controller: str) -> str:
        """The words that a controller was judged with. For a rival, those that its tuning changed."""
        return setting_words(controller, self.judged.results.filter(controller=controller)[SETTING][0])

    @property
    def advised_words(self) -> str:
        """The words that set the controller that the verdict is for."""
        controller = self.verdict.advised.controller
        if controller == MPC:
            return self.advised
        return f"controller={controller} {self.setting_of(controller)}".strip()

    @property
    def is_judged_where_chosen(self) -> bool:
        """Whether the settings of advice competed on the judged days too, as in some stored sweeps."""
        if not self.is_advice:
            return False
        choosing = self.sweep.results.filter(pl.col(ROLE) != JUDGE)
        return not set(choosing["week"]).isdisjoint(self.runs["week"])

    @property
    def tuned_rivals(self) -> dict[str, str]:
        """The rivals whose tuning changed something, with its words."""
        rivals = (standing.controller for standing in self.standings[1:] if self.is_advice)
        return {name: words for name in rivals if (words := self.setting_of(name))}

    @cached_property
    def runs(self) -> pl.DataFrame:
        """One finished run for each controller and week."""
        return self.judged.ok.unique(["controller", "week"], keep="first", maintain_order=True)

    @cached_property
    def split(self) -> Split:
        """Cuts a long run into samples, by its id."""
        return run_split(self.sweep.trajectory, self.sweep.layout)

    @property
    def sample_name(self) -> str:
        """What its intervals count."""
        run_id, days = self.runs.select("run_id", "run_days").row(0)
        return "month" if days >= 2 * WEEK_DAYS and self.sweep.layout(run_id).peak_shares_eur() else "week"

    @cached_property
    def standings(self) -> list[Standing]:
        """How each controller fared. Only runs that start at rest, and so alike, are compared in money."""
        if self.sweep.design or not self._has_yardsticks or len(self.cases) > 1:
            return []
        runs = self.runs.drop_nulls("ref_bound_gap_pct")
        if runs.is_empty():
            return []
        sweep = self.sweep
        layout = sweep.layout(runs["run_id"][0])
        found = standings(
            runs, layout.step_h, sweep.prose_names, sweep.covered_days, self.split, layout.tolerance_eur_day
        )
        if sweep.is_too_short:
            return [replace(each, saving_eur=Estimate(each.saving_eur.mean, None)) for each in found]
        return found

    @cached_property
    def verdict(self) -> Verdict:
        """Which controller to run, and what it saves. It needs standings."""
        return Verdict(self.standings)

    @property
    def omissions(self) -> list[str]:
        """A sentence for each setting or controller of advice that lacks some of its runs, and for cases."""
        if len(self.cases) > 1:
            return self._omitted_cases()
        if not (self.is_advice and self.sweep.is_finished):
            return []
        has_result = pl.col("bill_corrected_eur").is_not_null()
        if "ref_bound_gap_pct" in self.sweep.results:
            has_result &= pl.col("ref_bound_gap_pct").is_not_null()
        sentences = []
        for runs in groups(self.sweep.results, [ROLE, SETTING]):
            if (missing := runs.filter(~has_result)).height:
                fate = "Its comparison" if runs[ROLE][0] == JUDGE else "The choice"
                weeks = ", ".join(map(str, missing["week"]))
                sentences.append(
                    f"{runs[SETTING][0]} has no result from {weeks}. {fate} is made without that."
                )
        return sentences

    def _omitted_cases(self) -> list[str]:
        if not self.listed:
            return []
        last = self.cases.index(self.listed[-1]) if len(self.listed) == MOST_LISTED_CASES else len(self.cases)
        sentences = [
            f"With {case.label} there is no comparison, since MPC has no result from rest."
            for case in self.cases[:last]
            if not case.standings and self.sweep.is_finished
        ]
        if last + 1 < len(self.cases):
            sentences.append(
                f"The first {last + 1} of {len(self.cases)} comparisons are shown. "
                "sweep.Results(DIR).comparison has all."
            )
        return sentences

    @cached_property
    def bound_gap_pct(self) -> float | None:
        """How far the yardstick's bill may be above the least possible: at worst, or of advice in all."""
        if "ref_bound_gap_pct" not in self.sweep.results:
            return None
        runs = self.judged.ok.drop_nulls("ref_bound_gap_pct")
        if runs.is_empty():
            return None
        gap_pct = pl.col("ref_bound_gap_pct")
        bill_eur = pl.col("ref_bill_eur").abs() + sys.float_info.epsilon
        overall = (gap_pct * bill_eur).sum() / bill_eur.sum() if self.is_advice else gap_pct.max()
        return float(runs.select(overall).item())

    @property
    def bound_warning(self) -> str | None:
        if self.bound_gap_pct is None or self.bound_gap_pct <= MOST_BOUND_GAP_PCT:
            return None
        return (
            f"Perfect foresight is proved only to within {self.bound_gap_pct:.3g} % of the least bill. "
            "Each loss may be larger by that much. The savings of one controller over another still hold."
        )
