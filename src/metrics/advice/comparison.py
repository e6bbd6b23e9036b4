"""The controllers of a sweep side by side, and for a sweep of advice the settings that they entered with."""

from dataclasses import replace
from functools import cache, cached_property

import polars as pl

from metrics.advice.standings import Standing, standings
from metrics.advice.terms import JUDGE, MPC, ROLE, SETTING, setting_words
from metrics.advice.verdict import Verdict
from metrics.advice.weeks import Split, weekly_losses
from metrics.tables import groups
from metrics.view import SweepView

MOST_BOUND_GAP_PCT = 1


class Comparison:
    def __init__(self, sweep: SweepView) -> None:
        self.sweep = sweep

    @property
    def is_advice(self) -> bool:
        return ROLE in self.sweep.axes

    @property
    def is_grid(self) -> bool:
        """Whether the axes are the user's lists. Those of advice and of points say nothing by themselves."""
        return not (self.is_advice or self.sweep.design)

    @cached_property
    def judged(self) -> SweepView:
        """The runs on which controllers are compared: of advice, those of the weeks for judging."""
        if not self.is_advice:
            return self.sweep
        return replace(
            self.sweep,
            results=self.sweep.results.filter(pl.col(ROLE) == JUDGE),
            axes=["controller", "week"],
            varied=["controller"],
        )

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
        """Whether the settings of advice competed on days that the savings rest on, too."""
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
        return self.judged.ok if self.is_advice else self.sweep.rival_runs

    @cached_property
    def split(self) -> Split:
        """Cuts a long run into weeks, by its id."""
        return cache(lambda run_id: weekly_losses(self.sweep.trajectory(run_id), self.sweep.layout(run_id)))

    @cached_property
    def standings(self) -> list[Standing]:
        """How each controller fared. Only runs that start at rest, and so alike, are compared in money."""
        if (
            self.sweep.ok.is_empty()
            or self.sweep.design
            or "controller" not in self.sweep.results
            or "ref_bound_gap_pct" not in self.sweep.results
        ):
            return []
        runs = self.runs.drop_nulls("ref_bound_gap_pct")
        if runs.is_empty():
            return []
        return standings(
            runs,
            self.sweep.layout(runs["run_id"][0]).step_h,
            self.sweep.prose_names,
            self.sweep.covered_days,
            self.split,
        )

    @cached_property
    def verdict(self) -> Verdict:
        """Which controller to run, and what it saves. It needs standings."""
        return Verdict(self.standings)

    @property
    def omissions(self) -> list[str]:
        """A sentence for each setting or controller of advice that lacks some of its runs."""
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

    @cached_property
    def bound_gap_pct(self) -> float | None:
        """How far the yardstick's bill may be above the least possible: at worst, or of advice in all."""
        if "ref_bound_gap_pct" not in self.sweep.results:
            return None
        runs = self.judged.ok.drop_nulls("ref_bound_gap_pct")
        if runs.is_empty():
            return None
        gap_pct = pl.col("ref_bound_gap_pct")
        bill_eur = pl.col("ref_bill_eur").abs() + 1e-9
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
