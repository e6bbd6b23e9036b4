"""The yearly total against each size."""

from collections.abc import Iterator

import polars as pl

from metrics.exploration.design import POINT, UNDER
from metrics.exploration.points import words
from metrics.exploration.sizes import SizeFindings
from metrics.exploration.totals import IS_FIT, TOTAL, VIEWS
from metrics.figures import style
from metrics.figures.ranges.axes import range_panels
from metrics.figures.style import Chart


def charts(findings: SizeFindings) -> Iterator[Chart]:
    points = findings.points.drop_nulls(TOTAL)
    centres = points.filter(pl.col(POINT).eq_missing(findings.design.centre))
    if centres.is_empty():
        return
    centre = centres.row(0, named=True)
    figure, panels = range_panels(findings.design.ranges, "total (€ a year)", (4.4, 3.4))
    has_unfit = False
    for key, axes in panels.items():
        line = points.filter(
            True, *(pl.col(other) == centre[other] for other in findings.keys if other != key)
        )
        for number, under in enumerate(VIEWS):
            own = line.filter(pl.col(UNDER) == under).sort(key)
            fit = own.filter(IS_FIT)
            has_unfit |= fit.height < own.height
            if fit.height:
                axes.plot(fit[key], fit[TOTAL], label=findings.titles[under], **style.series_style(number))
        nothing = points.filter(IS_FIT, pl.col(POINT).eq_missing(findings.design.nothing))
        if nothing.height:
            axes.axhline(nothing[TOTAL][0], color="#888888", linestyle="--", label="buying nothing")
    style.add_legend(figure)
    caption = "The bill and the sizes' yearly cost together, on the weeks of the search."
    if len(findings.keys) > 1:
        caption += f" One size varies at a time, from {words(centre, findings.keys)}."
    if has_unfit:
        caption += " Sizes that keep the limits less well than the starting ones are left out."
    yield Chart("sizes", "The yearly total against each size", caption, figure)
