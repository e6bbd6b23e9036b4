"""Trading: the earnings by market, and the positions, reserves and imbalance of one day."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from metrics.figures import style
from metrics.figures.style import COLOURS, Chart
from metrics.layout import GridLayout, Layout
from metrics.markets.earnings import Earnings
from metrics.tables import local_time


def by_market(earnings: Earnings) -> Chart:
    earned_eur = earnings.earned_eur()
    names = earnings.grid.settled
    figure, ((axes,),) = style.panels(1, 1, (10, 0.6 + 0.16 * len(earned_eur) * (len(names) + 1)))
    height = 0.85 / len(names)
    for index, name in enumerate(names):
        places = np.arange(len(earned_eur)) + (index - (len(names) - 1) / 2) * height
        axes.barh(
            places, [own[name] for own in earned_eur.values()], height, label=name, color=_colour(index)
        )
    axes.axvline(0, color="black", linewidth=0.8)
    style.name_rows(axes, list(earned_eur))
    axes.set_xlabel("earned (€)")
    caption = (
        f"Over the {earnings.days:,.4g} simulated days. What is bought counts below zero. Fees on the meter, "
        "peak charges, fuel and wear are not in it."
    )
    return Chart.with_legend("markets", "Earnings by market", caption, figure, table=earnings.table())


def one_day(trajectory: pl.DataFrame, layout: Layout, zone: str, whose: str) -> Chart:
    grid = layout.grid
    assert grid
    day = _middling_day(trajectory.with_columns(time=local_time(zone)), grid)
    edges_h = day["time"][0].hour + layout.step_h * np.arange(day.height + 1)
    titles = ["price\n(€/MWh)", "bought\n(kW)", "imbalance\n(kW)"] * bool(grid.markets)
    titles += ["reserve price\n(€/MW/h)", "reserve held\n(kW)"] * bool(grid.reserves)
    figure, column = style.panels(len(titles), 1, (10, 1.45), sharex=True)
    panels: list[Axes] = list(column.flat)

    def draw(axes: Axes, suffix: str, **look: Any) -> None:
        axes.stairs(day[f"{grid.unit}_{suffix}"], edges_h, baseline=None, linewidth=1.3, **look)

    for index, name in enumerate(grid.settled):
        look = {"color": _colour(index), "label": name}
        if name in grid.reserves:
            draw(panels[-2], f"{name}_eur_mw_h", **look)
            draw(panels[-1], f"{name}_kw", **look)
        elif name in grid.markets:
            draw(panels[0], f"{name}_eur_mwh", **look)
            draw(panels[1], f"{name}_kw", **look)
        else:
            draw(panels[2], f"{name}_kw", **look)
            draw(panels[1], "import_kw", color="black", label="the meter", linestyle=":")
    for axes, title in zip(panels, titles, strict=True):
        axes.set_ylabel(title)
        # What the solver leaves of zero must not fill a panel.
        low, high = axes.get_ylim()
        least = 1000 * layout.flow_tolerance_kw * title.endswith("(kW)")
        axes.set_ylim(min(low, -least), max(high, least))
    panels[-1].set(xlim=(edges_h[0], edges_h[-1]), xlabel=f"hours since midnight, {day['time'][0]:%Y-%m-%d}")
    caption = f"Under {whose}, on a day with a middling bill for the grid. What is sold counts below zero."
    return Chart.with_legend("positions", "Positions and reserves over a day", caption, figure)


def _middling_day(steps: pl.DataFrame, grid: GridLayout) -> pl.DataFrame:
    days = steps.with_columns(day=pl.col("time").dt.date()).partition_by("day", maintain_order=True)
    longest = max(day.height for day in days)
    whole = [day for day in days if day.height > 0.9 * longest]
    return sorted(whole, key=lambda day: day[f"{grid.unit}_bill_eur"].sum())[len(whole) // 2]


def _colour(index: int) -> str:
    """Black is left for the meter."""
    colours = [colour for colour in COLOURS if colour != "#000000"]
    return colours[index % len(colours)]
