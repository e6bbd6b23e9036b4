"""How much each range matters, and each metric against each range."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from metrics.exploration.sample import Ranking, SampledSetting, SampleFindings
from metrics.figures import style
from metrics.figures.ranges.axes import range_panels, short_key
from metrics.figures.style import COLOURS, Chart

BINS = 6
MOST_COLUMNS = 3
MOST_DRAWN_POINTS = 3000


def charts(findings: SampleFindings) -> Iterator[Chart]:
    for number, setting in enumerate(findings.settings, 1):
        suffix = f"_{number}" if number > 1 else ""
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
    columns = min(len(rankings), MOST_COLUMNS)
    size = 3.4, 0.3 * len(keys) + 0.7
    figure, grid = style.panels(-(-len(rankings) // columns), columns, size, sharey=True)
    for unused in grid.flat[len(rankings) :]:
        unused.remove()
    for axes, ranking in zip(grid.flat, rankings, strict=False):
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
    grid[0, 0].set_yticks(places, list(map(short_key, keys)))
    grid[0, 0].invert_yaxis()
    style.add_legend(figure)
    caption = (
        "Sobol' indices, with 95 % intervals. A range's total counts what it does together with others. "
        "An estimate can lie below 0 or above 100. Solve times are noisy, which raises each of their totals."
        if findings.design.is_saltelli
        else "What a curve against one range explains. sample.kind=saltelli adds joint effects and intervals."
    )
    return Chart(name, title, caption, figure)


def _against_ranges(
    findings: SampleFindings, setting: SampledSetting, ranking: Ranking, name: str, title: str
) -> Chart:
    metric = ranking.metric
    points = setting.points.drop_nulls(metric)
    drawn = points.head(MOST_DRAWN_POINTS)
    figure, panels = range_panels({key: findings.design.ranges[key] for key in ranking.weights}, metric)
    for key, axes in panels.items():
        axes.scatter(drawn[key], drawn[metric], 6, COLOURS[0], alpha=0.4, linewidths=0)
        part = ((pl.col(key).rank("min") - 1) * BINS // pl.len()).alias("part of the range")
        means = points.group_by(part).agg(pl.col(key, metric).mean()).sort(key)
        axes.plot(means[key], means[metric], color=COLOURS[1])
    caption = "Each dot is a point, and the line their mean. The range that matters most comes first."
    return Chart(name, title, caption, figure)
