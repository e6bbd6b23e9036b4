"""The paper's eight-panel view of one run."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from metrics.figures import style
from metrics.figures.style import COLOURS, Chart
from metrics.layout import Layout

CAPTION = "Solid lines are the closed loop, and dashed lines the periodic reference. Often they coincide."

# From a column prefix, "" or "ref_", to the series.
Pair = Callable[[str], pl.Expr]


def _total(columns: Iterable[str], factor: float = 1) -> Pair:
    names = list(columns)
    return lambda prefix: factor * pl.sum_horizontal(pl.col(prefix + name) for name in names)


def run_figure(trajectory: pl.DataFrame, layout: Layout, name: str, title: str) -> Chart:
    figure, grid = style.panels(4, 2, (6.4, 2.75), sharex=True)
    signals, exchange, lines, supply, dispatch, network, stores, cost = grid.ravel()
    hours = layout.step_h * np.arange(trajectory.height)

    def draw(axes: Axes, heading: str, label: str, pairs: dict[str, Pair]) -> None:
        for index, (legend, pair) in enumerate(pairs.items()):
            own, reference = trajectory.select(own=pair(""), reference=pair("ref_"))
            colour = COLOURS[index % len(COLOURS)]
            axes.plot(hours, own, color=colour, linewidth=1, alpha=0.8, label=legend)
            axes.plot(hours, reference, color=colour, linewidth=1, linestyle="--")
        axes.set_ylabel(label)
        _head(
            axes,
            heading,
            axes.get_legend_handles_labels() if len(pairs) > 1 or axes in (dispatch, stores) else None,
        )
        if not pairs:
            axes.text(0.5, 0.5, "not in this plant", transform=axes.transAxes, ha="center")
            axes.set_yticks([])

    def units(*types: str) -> list[str]:
        return [unit for kind in types for unit in layout.units_of(kind)]

    _draw_signals(signals, trajectory, hours, units("solar_collector"))
    (pcc,) = units("grid_connection")
    draw(exchange, "(ii) Grid exchange", "import (MW)", {pcc: _total([f"{pcc}_import_kw"], 1e-3)})
    flows = [column for column in layout.flow_limits_kw if column != f"{pcc}_import_kw"]
    draw(
        lines,
        "(iii) Line flows",
        "flow (MW)",
        {c.split("_", 1)[1].removesuffix("_kw"): _total([c], 1e-3) for c in flows},
    )

    demand = units("heat_network", "load", "grid_connection", "heat_pump")
    heat = [
        f"{u}_heat_kw"
        for u in layout.unit_types
        if f"{u}_heat_kw" in trajectory and u not in units("heat_network")
    ]
    power = [
        f"{u}_injection_kw"
        for u in layout.unit_types
        if f"{u}_injection_kw" in trajectory and u not in demand
    ]
    totals = {
        legend: _total(columns, 1e-3)
        for legend, columns in (("heat", heat), ("electricity", power))
        if columns
    }
    draw(supply, "(iv) Supply on site", "power (MW)", totals)
    sources = units("heat_pump", "chp", "gas_boiler")
    draw(dispatch, "(v) Dispatch", "heat (MW)", {unit: _total([f"{unit}_heat_kw"], 1e-3) for unit in sources})

    bands = [state for state in layout.states if state.is_soft]
    draw(
        network,
        "(vi) Network temperature, with its band",
        "temperature (°C)",
        {s.unit: _total([s.column]) for s in bands},
    )
    for state in bands:
        network.axhspan(state.lower, state.upper, color="#f1f1f1", zorder=0)
    levels = {
        state.unit: _total([state.column], 100 if state.column.endswith("_soc") else 100 / state.upper)
        for state in layout.states
        if state.stores_energy and not state.is_soft
    }
    draw(stores, "(vii) Stores", "level (% of capacity)", levels)
    stores.set_ylim(-4, max(104, stores.get_ylim()[1]))

    def money(prefix: str) -> pl.Expr:
        return (pl.col(f"{prefix}stage_cost_eur") - pl.col(f"{prefix}penalty_eur")).cum_sum()

    draw(cost, "(viii) Cumulative cost, without penalties", "cost (€)", {"cost": money})
    for axes in grid[-1]:
        axes.set_xlabel(f"hours from {trajectory['time'][0]:%Y-%m-%d %H:%M} UTC")
        axes.set_xlim(0, layout.step_h * trajectory.height)
    return Chart(name, title, CAPTION, figure)


def _head(axes: Axes, heading: str, entries: Any) -> None:
    """The legend goes above the panel, where it hides nothing."""
    rows = -(-len(entries[0]) // 4) if entries else 0
    axes.set_title(heading, loc="left", pad=6 + 13 * rows)
    if entries:
        axes.legend(
            *entries,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=4,
            fontsize=8,
            borderpad=0,
            borderaxespad=0.2,
        )


def _draw_signals(axes: Axes, trajectory: pl.DataFrame, hours: Any, collectors: list[str]) -> None:
    sun = axes.twinx()
    sun.grid(visible=False)
    sun.spines["right"].set_visible(True)
    lines = axes.plot(hours, trajectory["price_eur_mwh"], color=COLOURS[0], linewidth=1, label="price")
    lines += sun.plot(hours, trajectory["irradiance_w_m2"] / 1000, color=COLOURS[4], label="irradiance")
    for unit in collectors:
        lines += sun.plot(
            hours, trajectory[f"{unit}_heat_kw"] / 1000, color=COLOURS[2], linewidth=1, label=unit
        )
    axes.set_ylabel("price (€/MWh)")
    sun.set_ylabel("irradiance (kW/m²)" + (", heat (MW)" if collectors else ""))
    _head(axes, "(i) Price and sun", (lines, [line.get_label() for line in lines]))
