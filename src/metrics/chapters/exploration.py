"""What a sample, a search or a sweep of sizes has found."""

from collections.abc import Iterator
from functools import cached_property

from metrics.chapter import Chapter
from metrics.exploration.findings import Findings
from metrics.figures import ranges
from metrics.figures.style import Chart
from metrics.kinds import findings_of


class ExplorationChapter(Chapter):
    template = "exploration.html.j2"
    rank = 5

    @cached_property
    def findings(self) -> Findings | None:
        return findings_of(self.sweep)

    def charts(self) -> Iterator[Chart]:
        return ranges.charts(self.findings)
