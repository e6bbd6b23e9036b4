"""What margins cost and what they prevent, and what planning over scenarios recovers."""

from collections.abc import Iterator

import polars as pl

from metrics.advice.samples import LOSS_EUR
from metrics.advice.terms import MPC
from metrics.figures import style
from metrics.figures.style import Chart
from metrics.finance.years import YEAR_DAYS
from metrics.tables import SEED, groups, holding, label_text, labels_text
from metrics.view import SweepView

RISK = "robust.risk"
BY_HAND = "robust.margin_k"
# The two controllers that the figure of scenarios is about.
COMPARED = [MPC, "stochastic"]


def _summed(runs: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The sums over the weeks, for each setting that finished all of them."""
    runs = runs.drop_nulls("bill_corrected_eur")
    return (
        runs.group_by(keys, maintain_order=True)
        .agg(
            weeks=pl.col("week").n_unique(),
            loss_eur=LOSS_EUR.sum() * YEAR_DAYS / pl.col("run_days").sum(),
            breach_k_h=pl.col("band_breach_k_h").sum() * YEAR_DAYS / pl.col("run_days").sum(),
            share=pl.col("violation_share").mean(),
            ms=pl.col("solve_ms_mean").mean(),
        )
        .filter(weeks=runs["week"].n_unique())
    )


def _alike_but_for(sweep: SweepView, keys: list[str]) -> pl.DataFrame:
    runs = sweep.ok
    for key in ("N", "w_term", *sweep.scenario_keys):
        if key not in keys and key not in sweep.seed_keys:
            runs = holding(runs, key, sweep.baseline[key])
    return runs


def margins(sweep: SweepView) -> Iterator[Chart]:
    if not (keys := [key for key in (RISK, BY_HAND) if key in sweep.scenario_keys]):
        return
    table = _summed(_alike_but_for(sweep, keys), keys)
    table = table.with_columns(
        pl.lit(None, pl.Float64).alias(key) for key in (RISK, BY_HAND) if key not in keys
    )
    is_robust = pl.col(RISK).is_not_null()
    is_narrowed = pl.col(BY_HAND).fill_null(0) > 0
    robust = table.filter(is_robust, ~is_narrowed).sort(RISK)
    lines = {
        "no margin": (table.filter(~is_robust, ~is_narrowed), None, ""),
        "robust MPC, by risk": (robust, RISK, ""),
        "band narrowed by hand": (table.filter(~is_robust, is_narrowed).sort(BY_HAND), BY_HAND, " K"),
    }
    has_band = bool((table["breach_k_h"] > 0).any())
    metric, label = (
        ("breach_k_h", "outside the band (K·h a year)") if has_band else ("share", "share of steps")
    )
    figure, ((trade, rates),) = style.panels(1, 2, (5.2, 3.6))
    for index, (name, (points, key, unit)) in enumerate(lines.items()):
        if points.height:
            trade.plot(points[metric], points["loss_eur"], label=name, **style.series_style(index))
        for point in points.iter_rows(named=True) if key else ():
            place = point[metric], point["loss_eur"]
            offset = {"xytext": (4, 5 if key == RISK else -10), "textcoords": "offset points"}
            trade.annotate(
                label_text(point[str(key)]) + unit, place, color=style.COLOURS[index], fontsize=8, **offset
            )
    trade.set_xscale("symlog", linthresh=max(max(table[metric], default=0) / 1000, 1e-6))
    trade.xaxis.set_major_formatter(style.number_format())
    trade.set(xlabel=label, ylabel="above perfect foresight (€ a year)")
    trade.margins(x=0.1, y=0.15)
    if robust.height:
        places = range(robust.height)
        rates.bar([x - 0.2 for x in places], 100 * robust[RISK], 0.4, color="#bbbbbb", label="risk asked for")
        bars = rates.bar(
            [x + 0.2 for x in places], 100 * robust["share"], 0.4, color=style.COLOURS[1], label="reached"
        )
        rates.bar_label(bars, fmt="{:.2f}")
        style.mark_values(rates, robust[RISK].to_list(), RISK)
        rates.set_ylabel("steps beyond any limit (%)")
    else:
        rates.remove()
    caption = (
        "Summed over the weeks, and scaled to a year. Each margin comes only from errors before its day."
    )
    caption += sweep.held_text([*keys, "week", SEED])
    yield Chart.with_legend("margins", "Cost against violations", caption, figure)


def scenarios(sweep: SweepView) -> Iterator[Chart]:
    keys = [key for key in sweep.scenario_keys if key == "controller" or key.startswith("stochastic.")]
    if "controller" not in keys or not set(COMPARED) <= set(sweep.ok["controller"]):
        return
    free = [key for key in sweep.scenario_keys if key == "forecast.measured_now"]
    runs = _alike_but_for(sweep, [*keys, *free]).filter(pl.col("controller").is_in(COMPARED))
    names = []
    losses_eur = []
    texts = []
    for part in groups(_summed(runs, [*free, *keys]), free):
        nominal_eur = next(iter(part.filter(controller=MPC)["loss_eur"]), 0)
        for row in part.iter_rows(named=True):
            is_nominal = row["controller"] == MPC
            names.append(labels_text(row, [*free, *(keys[:1] if is_nominal else keys)]))
            losses_eur.append(row["loss_eur"])
            has_a_share = not is_nominal and nominal_eur > 0
            share = f"recovers {1 - row['loss_eur'] / nominal_eur:z.0%}, " if has_a_share else ""
            texts.append(f"{share}{row['ms']:,.0f} ms a step")
    figure, ((axes,),) = style.panels(1, 1, (10, 0.6 + 0.45 * len(names)))
    axes.bar_label(axes.barh(range(len(names)), losses_eur, 0.6), texts, padding=3)
    style.name_rows(axes, [style.shortened(name, 40) for name in names])
    axes.margins(x=0.35)
    axes.set_xlabel("above perfect foresight (€ a year)")
    caption = "The share is of the loss of MPC on one forecast. Below zero, the scenarios lose money."
    caption += sweep.held_text([*keys, *free, "week", SEED])
    yield Chart("scenarios", "Stochastic against deterministic MPC", caption, figure)
