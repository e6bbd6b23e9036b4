"""What the owner of a plant reads first, with an average day under the two best controllers."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from metrics.chapter import Chapter
from metrics.figures import style
from metrics.figures.style import COLOURS, Chart
from metrics.owner.account import Account


class OwnerChapter(Chapter):
    template = "owner.html.j2"
    rank = 0

    @cached_property
    def accounts(self) -> dict[str, Account]:
        """For each case in which MPC has met a rival, by what the names of its parts end with."""
        cases = self.comparison.detailed
        return {suffix: Account(case) for suffix, case in cases.items() if len(case.standings) > 1}

    def charts(self) -> Iterator[Chart]:
        for suffix, account in self.accounts.items():
            for chart in _average_day(account):
                yield chart.of_case(suffix, account.comparison.where)


def _average_day(account: Account) -> Iterator[Chart]:
    if account.days is None or not account.differing:
        return
    layout = account.layout
    compared = account.advised, account.alternative
    own, _ = account.days
    has_price = layout.price_column is not None and own[layout.price_column].n_unique() > 1
    figure, (row,) = style.panels(1, has_price + len(account.differing), (2.9, 2.3), sharex=True)
    if has_price:
        _draw_hours(row[0], own, str(layout.price_column), COLOURS[7], None)
        row[0].set(title="price", ylabel="€/MWh")
    for axes, flow in zip(row[int(has_price) :], account.differing, strict=True):
        for day, standing, colour in zip(account.days, compared, COLOURS, strict=False):
            _draw_hours(axes, day, flow.column, colour, standing.prose_name)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(title=style.shortened(flow.unit), ylabel=f"{style.shortened(flow.carrier)} supplied (kW)")
    for axes in row:
        axes.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="hour of the day")
    caption = (
        f"Means over all simulated days, weekends too, on the clocks of {account.zone}. "
        "Below zero a unit draws or charges."
    )
    yield Chart.with_legend("average_day", "An average day", caption, figure, is_for_owner=True)


def _draw_hours(axes: Axes, day: pl.DataFrame, column: str, colour: str, label: str | None) -> None:
    hours = day["hour"].to_numpy()
    edges_h = np.append(hours, hours[-1] + 1)
    axes.stairs(day[column], edges_h, baseline=None, color=colour, label=label, linewidth=1.5)
