"""The paper's grid figure: horizon against weight, as heat maps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from metrics.figures import style
from metrics.figures.style import Chart, ShownFigure
from metrics.tables import CORRECTED_GAP, GAP, by_week, label_text
from metrics.view import SweepView

MOST_ANNOTATED = 150
CAPTION = (
    "Top: cost against the reference, raw and after valuing the energy that is left in the stores. "
    "Middle: the share of steps within σ of the reference. Bottom: how far the plans end from the reference, "
    "on average. Framed cells leave the temperature band. "
    "Hatched cells failed, were not run, or have no such value."
)


def grid_figures(sweep: SweepView) -> Iterator[Chart]:
    units = list(sweep.main_layout.main_states)
    for week, runs in list(by_week(sweep.main).items())[: style.MOST_WEEKS]:
        tried = sweep.results.filter(week=week)
        horizons = sorted(set(tried["N"]))
        weights = sorted(set(tried["w_term"]))
        if len(horizons) > 1:
            figure = _draw(runs, units, horizons, weights)
            figure.suptitle(f"Week {week}: reference {runs['ref_aac_eur_step'][0]:.3f} €/step")
            yield Chart(f"grid_{week}", f"Horizon and weight, week {week}", CAPTION, figure)


def _draw(runs: pl.DataFrame, units: list[str], horizons: list[int], weights: list[float]) -> Figure:
    rows_in = min(0.27 * len(weights), 4)
    heights = [rows_in + 1.3, *[0.65 * rows_in + 1.3] * (2 if units else 0)]
    figure = ShownFigure(figsize=(13, sum(heights) + 0.3), layout="constrained")
    top, *lower = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]

    def heat_map(axes: Axes, metric: str, title: str, *, annotate: bool = False, **colours: Any) -> Any:
        cells = np.full((len(weights), len(horizons)), np.nan)
        for horizon, weight, value in runs.select("N", "w_term", metric).drop_nulls().rows():
            cells[weights.index(weight), horizons.index(horizon)] = value
        image = axes.imshow(cells, origin="lower", aspect="auto", interpolation="nearest", **colours)
        axes.set(title=title, xlabel=style.HORIZON_LABEL)
        axes.patch.set(hatch="xx", edgecolor="#888888")
        axes.grid(visible=False)
        every_x = -(-len(horizons) // 16)
        every_y = -(-len(weights) // 12)
        rotation = 0 if annotate or len(horizons) < 7 else 90
        axes.set_xticks(
            range(0, len(horizons), every_x), map(str, horizons[::every_x]), rotation=rotation, size=8
        )
        axes.set_yticks(range(0, len(weights), every_y), map(label_text, weights[::every_y]), size=8)
        is_annotated = annotate and cells.size <= MOST_ANNOTATED
        for (row, column), value in np.ndenumerate(cells) if is_annotated else ():
            if not np.isnan(value):
                shade = "white" if abs(colours["norm"](value) - 0.5) > 0.3 else "black"
                digits = 2 if abs(value) < 1 else 1 if abs(value) < 100 else 0
                size = 7 if len(horizons) > 7 else 9
                axes.text(
                    column, row, f"{value:z.{digits}f}", ha="center", va="center", size=size, color=shade
                )
        return image

    def finish(part: Any, row: Any, image: Any, label: str) -> None:
        row[0].set_ylabel(style.WEIGHT_LABEL if len(weights) > 5 else "w_term (€/σ)")
        bar = part.colorbar(image, ax=row, label=label, format=style.number_format(), pad=0.01, aspect=12)
        bar.minorticks_off()

    largest = max([1, *runs[GAP].abs().drop_nulls(), *runs[CORRECTED_GAP].abs().drop_nulls()])
    norm = SymLogNorm(style.LINEAR_GAP_PCT, vmin=-largest, vmax=largest)
    breaching = runs.filter(pl.col("band_breach_steps") > 0).select("N", "w_term").rows()
    cost_name = "AAC without penalties" if breaching else "AAC"
    row = top.subplots(1, 2, sharey=True)
    titles = {GAP: f"{cost_name} against the reference", CORRECTED_GAP: "Corrected gap"}
    for axes, (metric, title) in zip(row, titles.items(), strict=True):
        image = heat_map(axes, metric, title, annotate=True, cmap="RdBu_r", norm=norm)
        for horizon, weight in breaching:
            corner = horizons.index(horizon) - 0.46, weights.index(weight) - 0.46
            axes.add_patch(Rectangle(corner, 0.92, 0.92, fill=False, edgecolor="#E69F00", linewidth=2))
    finish(top, row, image, "gap (%)")
    if not lower:
        return figure

    middle, bottom = lower
    deviations = (value for unit in units for value in runs[f"terminal_deviation_{unit}"].drop_nulls())
    deviation_norm = SymLogNorm(0.1, vmin=0, vmax=max([1, *deviations]))
    for part, metric, label, colours, scale in (
        (middle, "turnpike", "turnpike fraction", "cividis", Normalize(0, 1)),
        (bottom, "terminal_deviation", "terminal deviation (σ)", "cividis_r", deviation_norm),
    ):
        row = part.subplots(1, len(units), sharey=True, squeeze=False)[0]
        for axes, unit in zip(row, units, strict=True):
            image = heat_map(axes, f"{metric}_{unit}", unit, cmap=colours, norm=scale)
        finish(part, row, image, label)
    return figure
