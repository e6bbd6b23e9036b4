"""What the horizon does: to cost, to solve time and to switching."""

from collections.abc import Iterator

import polars as pl
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from metrics.chapters.paper.analysis import BASELINE_WEIGHT, FIT_FROM_N, time_exponent
from metrics.figures import style
from metrics.figures.style import Chart
from metrics.tables import CORRECTED_GAP, SEED, groups, label_text, labels_text, nearest
from metrics.view import SweepView

MOST_SCENARIOS = 6


def cost_against_horizon(sweep: SweepView) -> Iterator[Chart]:
    keys = [key for key in sweep.scenario_keys if key != SEED]
    scenarios = [runs for runs in groups(sweep.ok, keys) if runs["N"].n_unique() > 2]
    left_out = scenarios[MOST_SCENARIOS:]
    scenarios = scenarios[:MOST_SCENARIOS]
    if not scenarios:
        return
    shown = pl.concat(scenarios)
    weeks = shown["week"].unique(maintain_order=True)[: style.MOST_WEEKS]
    horizons = sorted(set(shown["N"]))
    weights = sorted(set(shown["w_term"]))
    weights = weights[:: -(-len(weights) // style.MOST_SERIES)]
    figure, grid = style.panels(len(scenarios), len(weeks), sharey=True)
    for row, runs in zip(grid, scenarios, strict=True):
        for axes, week in zip(row, weeks, strict=True):
            for index, weight in enumerate(weights):
                shift = 0.05 * (index - (len(weights) - 1) / 2)
                line = runs.filter(week=week, w_term=weight)
                look = style.series_style(index) | {"label": label_text(weight)}
                style.draw_means(axes, line, "N", horizons, CORRECTED_GAP, shift, **look)
            style.mark_values(axes, horizons, style.HORIZON_LABEL)
            scenario = style.shortened(labels_text(runs.row(0, named=True), keys), 60)
            axes.set_title(f"week {week}\n{scenario}".rstrip())
        style.gap_scale(row[0], shown[CORRECTED_GAP])
        row[0].set_ylabel(style.CORRECTED_GAP_LABEL)
    style.add_legend(figure, style.WEIGHT_LABEL)
    caption = "A flat line means that the horizon does not matter. Lines are shifted a little, to show all."
    caption += f" {len(left_out)} more scenario(s) are left out." if left_out else ""
    spread = " Points are means over the seeds, and bars their range." if SEED in sweep.axes else ""
    yield Chart("cost_horizon", "Cost against the horizon", caption + spread, figure)


def effort_against_horizon(sweep: SweepView) -> Iterator[Chart]:
    week = sweep.main.filter(week=sweep.baseline["week"])
    if week["N"].n_unique() < 2:
        return
    has_switches = bool(sweep.main_layout.committed)
    figure, (row,) = style.panels(1, 1 + has_switches)
    weights = {min(week["w_term"]), nearest(week, "w_term", BASELINE_WEIGHT)["w_term"][0]}
    for index, weight in enumerate(sorted(weights)):
        runs = week.filter(w_term=weight).sort("N")
        exponent = time_exponent(runs)
        growth = "" if exponent is None else f": time grows as N^{exponent:.2f}"
        label = f"w_term={label_text(weight)}{growth}"
        for axes, metric in zip(row, ("solve_ms_mean", "switches"), strict=False):
            axes.plot(runs["N"], runs[metric], label=label, **style.series_style(index))
    row[0].set(yscale="log", ylabel="mean solve time (ms a step)")
    _mark_logarithmically(row[0].yaxis)
    if has_switches:
        row[1].axhline(week["ref_switches"][0], color="black", linestyle="--", label="reference")
        row[1].set(ylabel="starts and stops in the run", ylim=(0, 1 + 1.1 * row[1].get_ylim()[1]))
        row[1].yaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in row:
        axes.set(xscale="log", xlabel=style.HORIZON_LABEL)
        _mark_logarithmically(axes.xaxis)
    caption = f"Week {week['week'][0]}. The exponent is fitted from N={FIT_FROM_N} up, if the sweep allows."
    yield Chart.with_legend("effort_horizon", "Solve time and switching against the horizon", caption, figure)


def _mark_logarithmically(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(style.number_format())
    axis.set_minor_formatter(NullFormatter())
