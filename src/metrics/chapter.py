"""What a part of the report may supply."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from metrics.advice.comparison import Comparison
from metrics.figures.style import Chart
from metrics.view import SweepView


@dataclass
class Chapter:
    sweep: SweepView
    comparison: Comparison
    tolerance_pct: float
    """The corrected gap that a recommendation accepts."""
    template: ClassVar[str] = ""
    """A file below `chapters/` with the macros `opening` and `closing`, for before and after all figures."""

    @property
    def rank(self) -> int:
        """Its place in the report."""
        return 50

    def charts(self) -> Iterator[Chart]:
        """Its figures, for a sweep with finished runs."""
        yield from ()
