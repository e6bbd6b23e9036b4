"""Panels whose horizontal axis is a range."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from metrics.exploration.design import Range
from metrics.figures import style

MOST_COLUMNS = 4


def short_key(key: str) -> str:
    return key.removeprefix("plant.")


def mark_range(axes: Axes, key: str, span: Range) -> None:
    if span.is_log:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(style.number_format())
        is_narrow = span.high < 10 * span.low
        axes.xaxis.set_minor_formatter(style.number_format() if is_narrow else NullFormatter())
    else:
        axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel(style.shortened(short_key(key), 30))


def range_panels(
    ranges: Mapping[str, Range], label: str, size: tuple[float, float] = (2.8, 2.1)
) -> tuple[Figure, dict[str, Any]]:
    """A panel for each range, all with the same vertical axis."""
    columns = min(len(ranges), MOST_COLUMNS)
    figure, grid = style.panels(-(-len(ranges) // columns), columns, size, sharey=True)
    for unused in grid.flat[len(ranges) :]:
        unused.remove()
    panels = dict(zip(ranges, grid.flat, strict=False))
    for key, axes in panels.items():
        mark_range(axes, key, ranges[key])
    for axes in grid[:, 0]:
        axes.set_ylabel(style.shortened(label, 30))
    return figure, panels
