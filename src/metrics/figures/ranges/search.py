"""The course of a search, its Pareto front, and each objective against each range."""

import itertools
from collections.abc import Iterator

import polars as pl
from matplotlib.axes import Axes

from metrics.exploration.design import POINT
from metrics.exploration.search import KEEPS_LIMITS, SearchFindings
from metrics.figures import style
from metrics.figures.ranges.axes import range_panels
from metrics.figures.style import COLOURS, Chart

MOST_PAIRS = 3


def charts(findings: SearchFindings) -> Iterator[Chart]:
    objectives = list(findings.design.signs)
    if findings.points.drop_nulls(objectives).is_empty():
        return
    yield _front(findings) if len(objectives) > 1 else _course(findings)
    for number, name in enumerate(objectives, 1) if findings.design.ranges else ():
        figure, panels = range_panels(findings.design.ranges, name, (3.4, 2.6))
        for key, axes in panels.items():
            _draw_points(axes, findings, key, name)
        style.add_legend(figure)
        caption = "The other values differ from point to point."
        yield Chart(f"search_ranges_{number}", f"{name} against each range", caption, figure)


def _draw_points(axes: Axes, findings: SearchFindings, across: str, up: str) -> None:
    points = findings.points.drop_nulls([across, up])
    for own, label, look in (
        (
            points.filter(~pl.col(KEEPS_LIMITS)),
            "failed, or beyond a limit",
            {"color": COLOURS[7], "marker": "x"},
        ),
        (points.filter(KEEPS_LIMITS), "tried", {"color": COLOURS[0], "alpha": 0.6}),
        (findings.best, "best", {"color": COLOURS[1], "marker": "D"}),
    ):
        if own.height:
            axes.scatter(own[across], own[up], 18, label=label, **look)


def _course(findings: SearchFindings) -> Chart:
    ((name, sign),) = findings.design.signs.items()
    figure, ((axes,),) = style.panels(1, 1)
    _draw_points(axes, findings, POINT, name)
    kept = findings.points.filter(KEEPS_LIMITS).sort(POINT)
    axes.step(kept[POINT], sign * (sign * kept[name]).cum_min(), where="post", color=COLOURS[1])
    axes.set(xlabel="point", ylabel=name)
    style.add_legend(figure)
    caption = "The line is the best so far. If it still moves near the end, raise search.runs."
    return Chart("search", "The course of the search", caption, figure)


def _front(findings: SearchFindings) -> Chart:
    pairs = list(itertools.combinations(findings.design.signs, 2))[:MOST_PAIRS]
    figure, (row,) = style.panels(1, len(pairs), (4.2, 3.4))
    for axes, (across, up) in zip(row, pairs, strict=True):
        _draw_points(axes, findings, across, up)
        axes.set(xlabel=across, ylabel=up)
    style.add_legend(figure)
    caption = "No point beats one of the best in every objective. search.csv lists them all."
    return Chart("search", "The Pareto front", caption, figure)
