"""A figure for any other axis, and the comparison of references that differ."""

import re
from collections.abc import Iterator

import polars as pl

from metrics.advice.intervals import decimals_for
from metrics.figures import style
from metrics.figures.style import Chart
from metrics.tables import CORRECTED_GAP, SEED, groups, holding, labels_text
from metrics.view import SweepView

MOST_REFERENCES = 16


def axis_figures(sweep: SweepView) -> Iterator[Chart]:
    keys = [key for key in sweep.other_axes if key != SEED] or sweep.other_axes
    if sweep.ok["week"].n_unique() > (style.MOST_WEEKS if keys or sweep.main["N"].n_unique() > 1 else 1):
        keys = [*keys, "week"]
    if sweep.main["w_term"].n_unique() == 2 and sweep.main["N"].n_unique() == 1 and not keys:
        keys = ["w_term"]
    for key in keys:
        yield _axis_figure(sweep, key)


def _select_series(sweep: SweepView, key: str) -> tuple[list[pl.DataFrame], list[str], str]:
    """One line for each setting of the other axes. Where that is too many, some are held at one value."""
    runs = sweep.ok
    free = [other for other in sweep.axes if other not in (key, "week", SEED)]
    while True:
        lines = groups(runs, free)
        lines = [line for line in lines if line[key].n_unique() > 1] or lines
        runs = pl.concat(lines)
        free = [other for other in free if runs[other].n_unique() > 1]
        if len(lines) <= style.MOST_SERIES:
            break
        # Horizon and weight have figures of their own, so they are held first.
        other = next((core for core in ("N", "w_term") if core in free), free[-1])
        values = sorted(runs[other].drop_nulls(), reverse=True) if other == "N" else runs[other].to_list()
        runs = holding(runs, other, sweep.preferred_value(other, values))
    return lines, free, sweep.held_text([key, "week", SEED, *free], runs.row(0, named=True))


def _axis_figure(sweep: SweepView, key: str) -> Chart:
    lines, line_keys, held_text = _select_series(sweep, key)
    shown = pl.concat(lines)
    is_number = shown[key].dtype.is_numeric()
    distinct = sweep.results[key].unique(maintain_order=True)
    values = (distinct.sort() if is_number else distinct).to_list()
    first_weeks = shown["week"].unique(maintain_order=True).head(style.MOST_WEEKS)
    weeks = [None] if key == "week" else first_weeks.to_list()
    metrics = {CORRECTED_GAP: style.CORRECTED_GAP_LABEL}
    if shown["bill_eur"].has_nulls():
        metrics["money_eur_step"] = "money (€/step)"
    else:
        metrics["bill_eur"] = "bill (€)"
    if (shown["band_breach_k_h"] > 0).any():
        metrics["band_breach_k_h"] = "outside the band (K·h)"
    if (shown["limit_violation_steps"] > 0).any():
        metrics["limit_violation_steps"] = "steps that violate a limit"
    if key.startswith(("regularisation.", "solver.")) and (store := sweep.watched_store):
        metrics[f"turnpike_{store}"] = f"turnpike fraction of {store}"

    figure, grid = style.panels(
        len(metrics), len(weeks), (5.2 if len(values) < 11 else 9, 2.4), sharex=True, sharey="row"
    )
    for row, (metric, label) in zip(grid, metrics.items(), strict=True):
        for axes, week in zip(row, weeks, strict=True):
            for index, line in enumerate(lines):
                name = style.shortened(labels_text(line.row(0, named=True), line_keys), 70)
                look = style.series_style(index) | {"linestyle": "-" if is_number else "none"}
                shift = (0.03 if is_number else 0.08) * (index - (len(lines) - 1) / 2)
                runs = line.filter(week=week) if week else line
                style.draw_means(axes, runs, key, values, metric, shift, label=name or None, **look)
        row[0].set_ylabel(label)
        if metric == CORRECTED_GAP:
            style.gap_scale(row[0], shown[metric])
        elif metric == "band_breach_k_h":
            row[0].set_yscale("symlog", linthresh=0.01)
            row[0].set_ylim(-0.002, max(2 * max(shown[metric]), 0.012))
            row[0].yaxis.set_major_formatter(style.number_format())
    for top, bottom, week in zip(grid[0], grid[-1], weeks, strict=True):
        top.set_title(f"week {week}" if week else "")
        style.mark_values(bottom, values, key)
    caption = "Costs leave out the penalties. The gap is against each run's own reference."
    if SEED in sweep.axes and key != SEED:
        caption += " Points are means over the seeds, and bars their range."
    caption += held_text
    return Chart.with_legend("axis_" + re.sub(r"[\W_]+", "_", key), f"The effect of {key}", caption, figure)


def references(sweep: SweepView) -> Iterator[Chart]:
    week = sweep.ok.filter(week=sweep.baseline["week"])
    runs = week.unique("ref_total_eur", keep="first", maintain_order=True).head(MOST_REFERENCES)
    keys = [key for key in sweep.other_axes if runs[key].n_unique() > 1]
    if runs.height < 2 or not keys:
        return
    runs = runs.with_columns(money_eur=pl.col("ref_total_eur") - pl.col("ref_total_penalty_eur"))
    metrics = {"money_eur": ("cost without penalties (€)", f"{{:,.{decimals_for(runs['money_eur'], 1)}f}}")}
    if store := sweep.watched_store:
        metrics[f"ref_total_throughput_kwh_{store}"] = f"throughput of {store} (kWh)", "{:,.0f}"
        metrics[f"ref_total_level_range_{store}"] = f"share of {store}'s range used", "{:.2f}"
    names = [style.shortened(labels_text(run, keys), 36) for run in runs.iter_rows(named=True)]
    row_in = 0.25 + 0.15 * max(name.count("\n") + 1 for name in names)
    figure, (row,) = style.panels(1, len(metrics), (4, row_in * runs.height + 0.3), sharey=True)
    for axes, (metric, (label, number)) in zip(row, metrics.items(), strict=True):
        axes.bar_label(axes.barh(range(runs.height), runs[metric].fill_null(0), 0.6), fmt=number, padding=3)
        axes.set_xlabel(label)
        axes.margins(x=0.28)
        axes.locator_params(axis="x", nbins=4)
    style.name_rows(row[0], names)
    caption = f"Week {week['week'][0]}, over the whole period of each reference."
    yield Chart("references", "The references compared", caption, figure)
