"""What each axis of a sweep does, and how wrong its forecasts were."""

from collections.abc import Iterator

from metrics.chapter import Chapter
from metrics.figures import operation, risk, sensitivity
from metrics.figures.style import Chart


class AxesChapter(Chapter):
    def charts(self) -> Iterator[Chart]:
        if self.comparison.is_grid:
            yield from risk.margins(self.sweep)
            yield from risk.scenarios(self.sweep)
            yield from sensitivity.axis_figures(self.sweep)
            yield from sensitivity.references(self.sweep)
        if not self.sweep.design:
            yield from operation.forecast_errors(self.comparison.judged)
