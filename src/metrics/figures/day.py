"""An average day under the advised controller and under the best alternative."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from metrics.figures import style
from metrics.figures.style import COLOURS, Chart
from metrics.owner.account import Account


def average_day_chart(account: Account) -> Iterator[Chart]:
    if account.days is None or account.alternative is None or not account.differing:
        return
    layout = account.layout
    own, _ = account.days
    has_price = layout.price_column is not None and own[layout.price_column].n_unique() > 1
    figure, (row,) = style.panels(1, has_price + len(account.differing), (2.9, 2.3), sharex=True)
    if has_price:
        _draw_hours(row[0], own, str(layout.price_column), COLOURS[7], None)
        row[0].set(title="price", ylabel="€/MWh")
    for axes, flow in zip(row[int(has_price) :], account.differing, strict=True):
        for day, standing, colour in zip(
            account.days, (account.advised, account.alternative), COLOURS, strict=False
        ):
            _draw_hours(axes, day, flow.column, colour, standing.prose_name)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(title=style.shortened(flow.unit), ylabel=f"{style.shortened(flow.carrier)} supplied (kW)")
    for axes in row:
        axes.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="hour of the day")
    style.add_legend(figure)
    caption = (
        f"Means over all simulated days, weekends too, on the clocks of {account.zone}. "
        "Below zero a unit draws or charges."
    )
    yield Chart("average_day", "An average day", caption, figure, is_for_owner=True)


def _draw_hours(axes: Axes, day: pl.DataFrame, column: str, colour: str, label: str | None) -> None:
    hours = day["hour"].to_numpy()
    axes.stairs(
        day[column], np.append(hours, hours[-1] + 1), baseline=None, color=colour, label=label, linewidth=1.5
    )
