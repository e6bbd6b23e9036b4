"""The figures of the studies over ranges: a sample and a search."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from metrics.exploration.design import POINT, Range
from metrics.exploration.findings import Findings
from metrics.exploration.sample import Ranking, SampledSetting, SampleFindings
from metrics.exploration.search import KEEPS_LIMITS, SearchFindings
from metrics.figures import style
from metrics.figures.style import COLOURS, Chart
from metrics.tables import suffixed

MOST_RANGE_COLUMNS = 4
BINS = 6
MOST_RANKING_COLUMNS = 3
MOST_DRAWN_POINTS = 3000
MOST_PAIRS = 3


def charts(findings: Findings | None) -> Iterator[Chart]:
    match findings:
        case SampleFindings():
            yield from _sample_charts(findings)
        case SearchFindings():
            yield from _search_charts(findings)


def _short_key(key: str) -> str:
    return key.removeprefix("plant.")


def _mark_range(axes: Axes, key: str, span: Range) -> None:
    if span.is_log:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(style.number_format())
        is_narrow = span.high < 10 * span.low
        axes.xaxis.set_minor_formatter(style.number_format() if is_narrow else NullFormatter())
    else:
        axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel(style.shortened(_short_key(key), 30))


def _range_panels(
    ranges: Mapping[str, Range], label: str, size: tuple[float, float] = (2.8, 2.1)
) -> tuple[Figure, dict[str, Axes]]:
    """A panel for each range, all with the same vertical axis."""
    figure, panels = style.wrapped_panels(len(ranges), MOST_RANGE_COLUMNS, size, sharey=True)
    for axes, (key, span) in zip(panels, ranges.items(), strict=True):
        _mark_range(axes, key, span)
    for axes in panels[::MOST_RANGE_COLUMNS]:
        axes.set_ylabel(style.shortened(label, 30))
    return figure, dict(zip(ranges, panels, strict=True))


def _sample_charts(findings: SampleFindings) -> Iterator[Chart]:
    for suffix, setting in suffixed(findings.settings).items():
        where = f", with {setting.text}" if setting.text else ""
        if setting.rankings:
            yield _ranking(findings, setting, f"ranking{suffix}", f"What matters{where}")
        for ranking in setting.rankings:
            title = f"{ranking.title[0].upper()}{ranking.title[1:]} against each range{where}"
            yield _against_ranges(findings, setting, ranking, f"ranges_{ranking.metric}{suffix}", title)


def _ranking(findings: SampleFindings, setting: SampledSetting, name: str, title: str) -> Chart:
    rankings = setting.rankings
    keys = list(rankings[0].weights)
    places = np.arange(len(keys))
    size = 3.4, 0.3 * len(keys) + 0.7
    figure, panels = style.wrapped_panels(len(rankings), MOST_RANKING_COLUMNS, size, sharey=True)
    for axes, ranking in zip(panels, rankings, strict=True):
        axes.set_title(ranking.title)
        if ranking.indices is None:
            axes.barh(places, [100 * ranking.weights[key] for key in keys], 0.6)
            axes.set(xlim=(0, 100), xlabel="share of the variance (%)")
            continue
        order = [findings.keys.index(key) for key in keys]
        bars = {"total": (ranking.indices.total, -0.2), "alone": (ranking.indices.first_order, 0.2)}
        for label, (indices, shift) in bars.items():
            index, low, high = 100 * indices[order].T
            axes.barh(places + shift, index, 0.4, label=label)
            axes.hlines(places + shift, low, high, color="black", linewidth=0.8)
        left, right = axes.get_xlim()
        axes.set(xlim=(max(left, -50), min(right, 200)), xlabel="share of the variance (%)")
    style.name_rows(panels[0], list(map(_short_key, keys)))
    caption = (
        "Sobol' indices, with 95 % intervals. A range's total counts what it does together with others. "
        "An estimate can lie below 0 or above 100. Solve times are noisy, which raises each of their totals."
        if findings.design.is_saltelli
        else "What a curve against one range explains. sample.kind=saltelli adds joint effects and intervals."
    )
    return Chart.with_legend(name, title, caption, figure)


def _against_ranges(
    findings: SampleFindings, setting: SampledSetting, ranking: Ranking, name: str, title: str
) -> Chart:
    metric = ranking.metric
    points = setting.points.drop_nulls(metric)
    drawn = points.head(MOST_DRAWN_POINTS)
    figure, panels = _range_panels({key: findings.design.ranges[key] for key in ranking.weights}, metric)
    for key, axes in panels.items():
        axes.scatter(drawn[key], drawn[metric], 6, COLOURS[0], alpha=0.4, linewidths=0)
        part = ((pl.col(key).rank("min") - 1) * BINS // pl.len()).alias("part of the range")
        means = points.group_by(part).agg(pl.col(key, metric).mean()).sort(key)
        axes.plot(means[key], means[metric], color=COLOURS[1])
    caption = "Each dot is a point, and the line their mean. The range that matters most comes first."
    return Chart(name, title, caption, figure)


def _search_charts(findings: SearchFindings) -> Iterator[Chart]:
    objectives = list(findings.design.signs)
    if findings.points.drop_nulls(objectives).is_empty():
        return
    yield _front(findings) if len(objectives) > 1 else _course(findings)
    for number, name in enumerate(objectives, 1) if findings.design.ranges else ():
        figure, panels = _range_panels(findings.design.ranges, name, (3.4, 2.6))
        for key, axes in panels.items():
            _draw_points(axes, findings, key, name)
        caption = "The other values differ from point to point."
        yield Chart.with_legend(f"search_ranges_{number}", f"{name} against each range", caption, figure)


def _draw_points(axes: Axes, findings: SearchFindings, across: str, up: str) -> None:
    points = findings.points.drop_nulls([across, up])
    unfit = points.filter(~pl.col(KEEPS_LIMITS))
    looks: list[tuple[pl.DataFrame, str, dict[str, Any]]] = [
        (unfit, "failed, or beyond a limit", {"color": COLOURS[7], "marker": "x"}),
        (points.filter(KEEPS_LIMITS), "tried", {"color": COLOURS[0], "alpha": 0.6}),
        (findings.best, "best", {"color": COLOURS[1], "marker": "D"}),
    ]
    for own, label, look in looks:
        if own.height:
            axes.scatter(own[across], own[up], 18, label=label, **look)


def _course(findings: SearchFindings) -> Chart:
    ((name, sign),) = findings.design.signs.items()
    figure, ((axes,),) = style.panels(1, 1)
    _draw_points(axes, findings, POINT, name)
    kept = findings.points.filter(KEEPS_LIMITS).sort(POINT)
    axes.step(kept[POINT], sign * (sign * kept[name]).cum_min(), where="post", color=COLOURS[1])
    axes.set(xlabel="point", ylabel=name)
    caption = "The line is the best so far. If it still moves near the end, raise search.runs."
    return Chart.with_legend("search", "The course of the search", caption, figure)


def _front(findings: SearchFindings) -> Chart:
    pairs = list(itertools.combinations(findings.design.signs, 2))[:MOST_PAIRS]
    figure, (row,) = style.panels(1, len(pairs), (4.2, 3.4))
    for axes, (across, up) in zip(row, pairs, strict=True):
        _draw_points(axes, findings, across, up)
        axes.set(xlabel=across, ylabel=up)
    caption = "No point beats one of the best in every objective. search.csv lists them all."
    return Chart.with_legend("search", "The Pareto front", caption, figure)
