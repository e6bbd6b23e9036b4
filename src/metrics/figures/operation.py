"""Operation on forecasts: how wrong they were, which setting won, and the bill through the year."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.ticker import NullFormatter

from metrics.advice.choice import ranking
from metrics.advice.comparison import Comparison
from metrics.advice.intervals import euros
from metrics.advice.samples import LOSS_EUR
from metrics.figures import style
from metrics.figures.inputs import LABELS
from metrics.figures.style import Chart
from metrics.tables import SEED, groups, labels_text
from metrics.view import SweepView

MOST_SETTINGS = 30
MOST_SAMPLED_RUNS = 24
LEAST_MONTHLY_DAYS = 45
FORECAST_SOURCES = "forecast.", "data."


def forecast_errors(sweep: SweepView) -> Iterator[Chart]:
    keys = [key for key in sweep.scenario_keys if key.startswith(FORECAST_SOURCES) and key != SEED]
    keys += [key for key in sweep.scenario_keys if key == "plant"]
    lines: dict[str, dict[str, np.ndarray]] = {}
    for runs in groups(sweep.ok, keys)[: style.MOST_SERIES]:
        distinct = runs.unique(["week", *sweep.seed_keys], keep="first", maintain_order=True)
        sampled = distinct.head(MOST_SAMPLED_RUNS)
        found = [errors for run_id in sampled["run_id"] if (errors := sweep.forecast_errors(run_id))]
        alike = [e for e in found if e.keys() == found[0].keys() and e["lead_h"] == found[0]["lead_h"]]
        if alike and alike[0]["lead_h"]:
            label = labels_text(runs.row(0, named=True), keys)
            lines[label] = {name: np.mean([errors[name] for errors in alike], axis=0) for name in alike[0]}
    erring = (name for line in lines.values() for name in line if line[name].max() > 1e-9)
    names = [name for name in dict.fromkeys(erring) if name != "lead_h"]
    if not names:
        return
    figure, panels = style.wrapped_panels(len(names), 3, (4, 2.5))
    for axes, name in zip(panels, names, strict=True):
        for index, (label, line) in enumerate(lines.items()):
            if name in line:
                axes.plot(line["lead_h"], line[name], label=label or None, **style.series_style(index))
        axes.set(xscale="log", xlabel="lead time (h)", ylabel="mean absolute error", ylim=(0, None))
        axes.set_title(LABELS.get(name, name).replace("\n", " "))
        axes.set_xticks([0.25, 1, 4, 24, 72], ["0.25", "1", "4", "24", "72"])
        axes.xaxis.set_minor_formatter(NullFormatter())
    caption = "Over forecasts issued at eight random times a day, in the weeks of the sweep."
    yield Chart.with_legend("forecast_errors", "The forecasts' errors against lead time", caption, figure)


def settings(comparison: Comparison) -> Iterator[Chart]:
    ranked = list(ranking(comparison.sweep.results, comparison.split).items())[:MOST_SETTINGS]
    if len(ranked) < 2:
        return
    figure, ((axes,),) = style.panels(1, 1, (10, 0.5 + 0.28 * len(ranked)))
    means, widths = zip(*((each.mean, each.half_width or 0) for _, each in ranked), strict=True)
    axes.errorbar(means, range(len(ranked)), xerr=widths, fmt="o", capsize=3)
    axes.axvline(0, color="black", linewidth=0.8)
    style.name_rows(axes, [name for name, _ in ranked])
    axes.set_xlabel("dearer than the best (€ a year)")
    caption = (
        "On the days that all settings ran, at their rate for a year, with 95 % intervals of the paired "
        "differences. A setting whose bar crosses zero may be as good as the cheapest. Of those that lose "
        "about the same, the quickest to compute is chosen."
    )
    yield Chart("settings", "The settings that were tried", caption, figure)


def losses_by_week(runs: pl.DataFrame) -> Iterator[Chart]:
    """Each controller's loss against the yardstick, week by week. `runs` has one run for each pair."""
    weeks = sorted(set(runs["week"]))
    if len(weeks) < 2:
        return
    runs = runs.with_columns(loss=LOSS_EUR / pl.col("run_days"))
    figure, ((axes,),) = style.panels(1, 1, (10, 3.6))
    for index, own in enumerate(groups(runs, ["controller"])):
        look = style.series_style(index)
        style.draw_means(axes, own, "week", weeks, "loss", label=own["controller"][0], **look)
    style.mark_values(axes, weeks, "week")
    axes.set_ylabel("loss (€ a day)")
    caption = "The bill above that with perfect foresight, with the energy that is left in the stores valued."
    yield Chart.with_legend("weekly_losses", "The loss, week by week", caption, figure)


def _monthly_bills(sweep: SweepView, runs: pl.DataFrame) -> pl.DataFrame | None:
    """`month`, `days`, the bill with `perfect foresight`, and that of each run under its label."""
    if runs.is_empty() or "run_days" not in runs or min(runs["run_days"].fill_null(0)) < LEAST_MONTHLY_DAYS:
        return None
    keys = [key for key in ("N", "w_term", *sweep.other_axes) if runs[key].n_unique() > 1]
    table = None
    for run in runs.filter(week=runs["week"][0]).head(style.MOST_SERIES).iter_rows(named=True):
        label = labels_text(run, keys) or "this run"
        if "controller" in keys and runs["controller"].is_unique().all():
            label = sweep.prose_names.get(run["controller"], run["controller"])
        months = sweep.trajectory(run["run_id"]).group_by("month", maintain_order=True)
        sums = months.agg(
            (pl.len() * sweep.layout(run["run_id"]).step_h / 24).alias("days"),
            pl.col("ref_bill_eur").sum().alias("perfect foresight"),
            pl.col("bill_eur").sum().alias(label),
        )
        table = sums if table is None else table.join(sums[:, [0, 3]], on="month", maintain_order="left")
    assert table is not None
    return table.with_columns(month=pl.Series([f"{int(m) // 100}-{int(m) % 100:02}" for m in table["month"]]))


def months(sweep: SweepView, site_runs: pl.DataFrame) -> Iterator[Chart]:
    """The bills of long runs of one plant on the same data."""
    if (bills := _monthly_bills(sweep, site_runs)) is None:
        return
    figure, ((total,), (above,)) = style.panels(2, 1, (10, 2.9), sharex=True)
    places = np.arange(bills.height)
    best = bills["perfect foresight"]
    runs = bills.get_columns()[3:]
    total.bar(places, best, 0.85, color="#dddddd", label="perfect foresight")
    for index, bill in enumerate(runs):
        look = style.series_style(index)
        total.plot(places, bill, linestyle="none", label=bill.name, **look)
        width = 0.85 / len(runs)
        above.bar(places + (index - (len(runs) - 1) / 2) * width, bill - best, width, color=look["color"])
    total.set_ylabel("bill (€)")
    above.set_ylabel("above perfect foresight (€)")
    style.mark_values(above, bills["month"].to_list(), "month")
    caption = "Energy that the stores carry from one month into the next is not valued."
    titles = [*bills.columns[:2], *(f"{name} (€)" for name in bills.columns[2:])]
    rows = [[month, f"{days:.0f}", *map(euros, bills_eur)] for month, days, *bills_eur in bills.rows()]
    yield Chart.with_legend("months", "The bill by month", caption, figure, table=[titles, *rows])
