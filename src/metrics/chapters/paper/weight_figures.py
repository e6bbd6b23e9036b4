"""What the terminal weight does: the activation edge and the plateau."""

import math
from collections.abc import Iterator

import polars as pl

from metrics.chapters.paper.analysis import activation_edge, dearest_store
from metrics.figures import style
from metrics.figures.style import Chart
from metrics.tables import CORRECTED_GAP, GAP, by_week
from metrics.view import SweepView

MOST_HORIZONS = 5


def _weeks_with_weights(runs: pl.DataFrame) -> dict[str, pl.DataFrame]:
    weeks = [(week, part) for week, part in by_week(runs).items() if part["w_term"].n_unique() > 2]
    return dict(weeks[: style.MOST_WEEKS])


def _some_horizons(sweep: SweepView) -> list[int]:
    horizons = sorted(set(sweep.main["N"]))
    last = len(horizons) - 1
    return sorted({horizons[round(last * index / (MOST_HORIZONS - 1))] for index in range(MOST_HORIZONS)})


def plateau(sweep: SweepView) -> Iterator[Chart]:
    if not (weeks := _weeks_with_weights(sweep.main)):
        return
    weights = sorted(set(sweep.results["w_term"]))
    figure, grid = style.panels(
        2, len(weeks), (5.2 if len(weights) < 13 else 9, 2.7), sharey="row", sharex=True
    )
    labels = {GAP: "gap (%)", CORRECTED_GAP: style.CORRECTED_GAP_LABEL}
    for row, (metric, label) in zip(grid, labels.items(), strict=True):
        for axes, runs in zip(row, weeks.values(), strict=True):
            for index, horizon in enumerate(_some_horizons(sweep)):
                look = style.series_style(index) | {"label": f"N={horizon}"}
                style.draw_means(axes, runs.filter(N=horizon), "w_term", weights, metric, **look)
        style.gap_scale(row[0], sweep.main[metric])
        row[0].set_ylabel(label)
    for top, bottom, week in zip(*grid, weeks, strict=True):
        top.set_title(f"week {week}")
        style.mark_values(bottom, weights, style.WEIGHT_LABEL)
    caption = "A negative raw gap comes from draining the stores, which the corrected gap charges for."
    yield Chart.with_legend("plateau", "Cost against the terminal weight", caption, figure)


def edge(sweep: SweepView) -> Iterator[Chart]:
    store = dearest_store(sweep)
    weeks = _weeks_with_weights(sweep.sound)
    if store is None or not weeks:
        return
    figure, (row,) = style.panels(1, len(weeks), sharey=True)
    for axes, (week, runs) in zip(row, weeks.items(), strict=True):
        found = activation_edge(runs, store)
        right = 1.08 * max(found.above or max(runs["w_term"]), 2 * found.predicted_high, 1e-3)
        axes.axvspan(
            found.predicted_low, found.predicted_high, color="#E69F00", alpha=0.35, label="predicted edge"
        )
        if found.below is not None and found.above is not None:
            axes.plot([found.below, found.above], [1.08, 1.08], "k|-", markersize=9, label="measured edge")
        for index, horizon in enumerate(_some_horizons(sweep)):
            line = runs.filter(N=horizon).sort("w_term")
            axes.plot(
                line["w_term"], line[f"turnpike_{store}"], label=f"N={horizon}", **style.series_style(index)
            )
        if right > 5 * found.predicted_high > 0:
            axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(found.predicted_high)))
        axes.set(
            xlim=(-0.02 * min(right, 5 * found.predicted_high or right), right),
            ylim=(-0.04, 1.14),
            xlabel=style.WEIGHT_LABEL,
        )
        axes.set_title(f"week {week}\nmeasured {found.measured_text}, predicted {found.predicted_text}")
    row[0].set_ylabel(f"turnpike fraction of {store}")
    caption = (
        f"The tube holds {store} once w_term exceeds what one σ of charge is worth. The prediction is "
        "the range of that worth over the run, from the reference's shadow prices alone. Where many "
        "schedules cost the same, a store that is held can still stay below 1."
    )
    yield Chart.with_legend("edge", "The activation edge, measured and predicted", caption, figure)
