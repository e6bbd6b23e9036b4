"""Which controller to run, and what it saves."""

from collections.abc import Iterator

import polars as pl

from metrics.advice.standings import standing_rows
from metrics.chapter import Chapter
from metrics.figures import operation
from metrics.figures.style import Chart


class SavingsChapter(Chapter):
    template = "savings.html.j2"

    @property
    def rows(self) -> list[list[str]]:
        return standing_rows(self.comparison.standings)

    @property
    def rank(self) -> int:
        return 10

    def charts(self) -> Iterator[Chart]:
        comparison = self.comparison
        if (bills := self._monthly_bills()) is not None:
            yield operation.months(bills)
        if comparison.standings:
            yield from operation.losses_by_week(self._advised_first())
        if comparison.is_advice:
            yield from operation.settings(comparison)

    def _advised_first(self) -> pl.DataFrame:
        """The runs in an order that gives the two compared controllers the colours of the average day."""
        verdict = self.comparison.verdict
        leaders = [each.controller for each in (verdict.advised, verdict.alternative) if each]
        is_leader = (pl.col("controller") == name for name in leaders)
        return self.comparison.runs.sort(*is_leader, descending=True, maintain_order=True)

    def _monthly_bills(self) -> pl.DataFrame | None:
        comparison = self.comparison
        if comparison.standings:
            return operation.monthly_bills(comparison.judged, self._advised_first())
        return operation.monthly_bills(self.sweep, self.sweep.ok) if comparison.is_grid else None
