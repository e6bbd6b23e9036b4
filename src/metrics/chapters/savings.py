"""Which controller to run, and what it saves."""

from collections.abc import Iterator

import polars as pl

from metrics.advice.cases import is_site_key
from metrics.advice.comparison import MOST_DETAILED_CASES, Comparison
from metrics.chapter import Chapter
from metrics.figures import operation
from metrics.figures.style import Chart
from metrics.tables import groups, labels_text, suffixed


class SavingsChapter(Chapter):
    template = "savings.html.j2"
    rank = 10

    def charts(self) -> Iterator[Chart]:
        comparison = self.comparison
        for suffix, case in comparison.detailed.items():
            runs = _advised_first(case)
            charts = *operation.months(case.judged, runs), *operation.losses_by_week(runs)
            yield from (chart.of_case(suffix, case.where) for chart in charts)
        if comparison.is_grid and not comparison.listed:
            yield from self._months_of_each_site()
        if comparison.is_advice:
            yield from operation.settings(comparison)

    def _months_of_each_site(self) -> Iterator[Chart]:
        """Each has a bill with perfect foresight of its own."""
        keys = list(filter(is_site_key, self.sweep.scenario_keys))
        for suffix, runs in suffixed(groups(self.sweep.ok, keys)[:MOST_DETAILED_CASES]).items():
            where = f", with {labels_text(runs.row(0, named=True), keys)}" if keys else ""
            yield from (chart.of_case(suffix, where) for chart in operation.months(self.sweep, runs))


def _advised_first(case: Comparison) -> pl.DataFrame:
    """The runs in an order that gives the two compared controllers the colours of the average day."""
    leaders = [each.controller for each in (case.verdict.advised, case.verdict.alternative) if each]
    is_leader = (pl.col("controller") == name for name in leaders)
    return case.runs.sort(*is_leader, descending=True, maintain_order=True)
