"""What a plant earns on its markets, and what each of them adds."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import polars as pl

from metrics.advice.cases import is_site_key
from metrics.chapter import Chapter
from metrics.figures import markets
from metrics.figures.style import Chart
from metrics.kinds import findings_of
from metrics.markets.additions import IDLE, TRADED, Additions, additions_of
from metrics.markets.earnings import Earnings
from metrics.tables import groups, labels_text
from metrics.view import SweepView


class MarketsChapter(Chapter):
    template = "markets.html.j2"
    rank = 5

    @cached_property
    def additions(self) -> Additions | None:
        return additions_of(self.sweep) if self.sweep.ok.height else None

    @cached_property
    def _shown(self) -> SweepView | None:
        """One setting of each controller, on the plant that trades most. The advised comes first."""
        sweep = self.comparison.judged
        if findings := findings_of(sweep):
            sweep = replace(sweep, results=findings.featured_runs())
        runs = sweep.ok
        if (settled := runs.select(pl.col("^market_eur_.*$").is_not_null())).is_empty():
            return None
        runs = runs.filter(settled.sum_horizontal() == settled.sum_horizontal().max())
        if not any(settled.sum_horizontal()):
            return None
        runs = groups(runs, [key for key in sweep.scenario_keys if is_site_key(key)])[0]
        keys = [
            key for key in (*sweep.axes, *sweep.varied) if key in runs and key not in ("week", "days", TRADED)
        ]
        if "controller" not in runs:
            return replace(sweep, results=groups(runs, list(dict.fromkeys(keys)))[0])
        firsts = (groups(own, list(dict.fromkeys(keys)))[0] for own in groups(runs, ["controller"]))
        runs = pl.concat(firsts)
        if (
            len(self.comparison.standings) > 1
            and (advised := self.comparison.verdict.advised.controller) != IDLE
        ):
            runs = runs.sort(pl.col("controller") != advised, maintain_order=True)
        return replace(sweep, results=runs)

    @cached_property
    def earnings(self) -> Earnings | None:
        if (sweep := self._shown) is None:
            return None
        grid = sweep.layout(sweep.ok["run_id"][0]).grid
        assert grid
        by_controller = groups(sweep.ok, ["controller"] if "controller" in sweep.ok else [])
        days = by_controller[0]["run_days"].sum()
        return Earnings(
            grid, {self._name(runs): runs for runs in by_controller if runs["run_days"].sum() == days}
        )

    def _name(self, runs: pl.DataFrame) -> str:
        controller = runs["controller"][0] if "controller" in runs else None
        name = str(controller or self.sweep.config(runs["run_id"][0]).get("controller", "your controller"))
        return self.sweep.prose_names.get(name, name)

    def charts(self) -> Iterator[Chart]:
        if (sweep := self._shown) is None or (earnings := self.earnings) is None:
            return
        whose, runs = next(iter(earnings.runs.items()))
        run = runs.row(runs.height // 2, named=True)
        axes = self.sweep.axes if self.comparison.is_grid else []
        held = [
            key
            for key in axes
            if key not in ("controller", "week") and self.sweep.results[key].n_unique() > 1
        ]
        where = f", with {labels_text(run, held)}" if held else ""
        run_id = run["run_id"]
        day = markets.one_day(sweep.trajectory(run_id), sweep.layout(run_id), sweep.zone(run_id), whose)
        for chart in (markets.by_market(earnings), day):
            yield replace(chart.of_case("", where), is_for_owner=self.comparison.has_rivals)
