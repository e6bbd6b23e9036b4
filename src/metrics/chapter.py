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
    """A file below `chapters/` with any of the macros `first_screen`, `details`, `opening` and `closing`.

    The first two are for the owner of a plant. The others stand before and after the figures.
    """
    rank = 50
    """Its place in the report."""

    @property
    def is_the_page(self) -> bool:
        """Whether its macro `page` opens the report, and all else is an appendix."""
        return False

    def charts(self) -> Iterator[Chart]:
        """Its figures, for a sweep with finished runs."""
        yield from ()
