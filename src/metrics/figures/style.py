"""What all figures share: colours for the colour-blind, scales, and labels that stay text."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any, Self

import matplotlib as mpl
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter

from metrics.tables import label_text
from model.conventions import in_currency

# Okabe and Ito's palette, without its yellow.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888"]
# Tol's muted palette and one grey, for plants with many units.
UNIT_COLOURS = ["#332288", "#CC6677", "#DDCC77", "#117733", "#88CCEE"]
UNIT_COLOURS += ["#882255", "#44AA99", "#999933", "#AA4499", "#BBBBBB"]
MARKERS = "osD^vP*X"
MOST_SERIES = len(COLOURS)
MOST_WEEKS = 4
DOTS_PER_INCH = 130
# Gaps are drawn linearly up to here and by decades beyond, so that 0.1 % and 20 % can both be read.
LINEAR_GAP_PCT = 0.1
CORRECTED_GAP_LABEL = "corrected gap (%)"
HORIZON_LABEL = "horizon N (steps)"
WEIGHT_LABEL = "terminal weight w_term (€/σ)"

SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "text.parse_math": False,
}


@dataclass
class Chart:
    name: str
    title: str
    caption: str
    figure: Figure
    table: list[list[str]] | None = None
    """Rows of numbers to show below it, the first with their titles."""
    is_for_owner: bool = False
    """It stands near the top of the report."""

    @classmethod
    def with_legend(cls, name: str, title: str, caption: str, figure: Figure, **others: Any) -> Self:
        """With one legend below, for all that is labelled in any of its panels."""
        add_legend(figure)
        return cls(name, title, caption, figure, **others)

    def of_case(self, suffix: str, where: str) -> Self:
        """One of several of its kind. Its name ends with `suffix`, and its title with `where`."""
        return replace(self, name=self.name + suffix, title=self.title + where)

    def in_currency(self, currency: str) -> Self:
        """The same chart, with the money in its labels named. Users' names stand in ticks and legends."""
        labels = [axis.label for axes in self.figure.axes for axis in (axes.xaxis, axes.yaxis)]
        labels += [legend.get_title() for legend in self.figure.legends]
        for text in (*labels, *(axes.title for axes in self.figure.axes), *self.figure.texts):
            text.set_text(in_currency(text.get_text(), currency))
        if self.table:
            self.table[0] = [in_currency(title, currency) for title in self.table[0]]
        return self

    def render(self, file_format: str) -> bytes:
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format=file_format, dpi=DOTS_PER_INCH)
        # The layout is settled now, and working it out again would double the time.
        self.figure.set_layout_engine("none")
        return buffer.getvalue()


class ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """The figure as a notebook shows it, also without pyplot."""
        buffer = io.BytesIO()
        with house_style():
            self.savefig(buffer, format="png")
        return buffer.getvalue()


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Users' names can be in any script.
        yield


def panels(
    rows: int, columns: int, size: tuple[float, float] = (5.2, 3.1), **options: Any
) -> tuple[Figure, Any]:
    """A figure with a grid of panels. `size` is that of one panel, in inches."""
    figure = ShownFigure(figsize=(max(size[0] * columns, 7.5), size[1] * rows + 0.7), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def wrapped_panels(
    count: int, most_columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with so many panels, row after row."""
    columns = min(count, most_columns)
    figure, grid = panels(math.ceil(count / columns), columns, size, **options)
    for unused in grid.flat[count:]:
        unused.remove()
    return figure, list(grid.flat[:count])


def unit_colours(units: Iterable[str]) -> dict[str, str]:
    return dict(zip(units, cycle(UNIT_COLOURS)))


def shortened(text: str, width: int = 24) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def number_format() -> FuncFormatter:
    return FuncFormatter(lambda value, _: label_text(float(value)))


def gap_scale(axes: Axes, gaps: pl.Series) -> None:
    low = min(gaps.drop_nulls(), default=0)
    high = max(gaps.drop_nulls(), default=0)
    axes.set_yscale("symlog", linthresh=LINEAR_GAP_PCT, linscale=0.6)
    axes.set_ylim(min(1.5 * low, -0.03), max(1.5 * high, 0.15))
    decades = 10.0 ** np.arange(-1, 9)
    marks = np.concatenate([decades, 3 * decades]) if high - low < 300 else decades
    bottom, top = axes.get_ylim()
    axes.set_yticks([mark for mark in (0, *marks, *-marks) if bottom <= mark <= top])
    axes.set_yticks([], minor=True)
    axes.yaxis.set_major_formatter(number_format())


def mark_values(axes: Axes, values: Sequence[Any], label: str) -> None:
    """Evenly spaced ticks, one for each value of an axis."""
    texts = [shortened(label_text(value)) for value in values]
    every = -(-len(texts) // 30)
    is_crowded = sum(len(text) + 2 for text in texts) > 55
    slant: Any = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axes.set_xticks(range(0, len(texts), every), texts[::every], **slant)
    axes.set_xlim(-0.5, len(texts) - 0.5)
    axes.set_xlabel(label)


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """For bars that lie one below the other, the first on top."""
    axes.set_yticks(range(len(names)), names)
    axes.invert_yaxis()


def series_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % MOST_SERIES], "marker": MARKERS[index % MOST_SERIES]}


def draw_means(
    axes: Axes, runs: pl.DataFrame, key: str, values: list[Any], metric: str, shift: float = 0, **style: Any
) -> None:
    """The mean of `metric` at each value of `key`, with a bar from the least to the most."""
    column = pl.col(metric)
    by_value = runs.drop_nulls(metric).group_by(key)
    points = by_value.agg(mean=column.mean(), low=column.min(), high=column.max())
    if rows := sorted((values.index(value), *rest) for value, *rest in points.rows()):
        place, mean, low, high = np.array(rows, dtype=float).T
        axes.plot(place + shift, mean, **style)
        axes.vlines(place + shift, low, high, color=style["color"], linewidth=1)


def add_legend(figure: Figure, title: str | None = None) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        longest = max(len(line) for label in entries for line in label.splitlines())
        columns = min(max(int(11 * figure.get_figwidth() // (longest + 7)), 1), len(entries))
        figure.set_figheight(figure.get_figheight() + 0.2 * (len(entries) // columns))
        figure.legend(
            entries.values(), entries.keys(), loc="outside lower center", ncols=columns, title=title
        )
