"""One run, with a panel for each part that its plant has."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from metrics.figures import style
from metrics.figures.style import COLOURS, Chart
from metrics.layout import FlowLayout, Layout, StateLayout
from metrics.tables import local_time

CAPTION = (
    "Solid lines and areas are the closed loop, and dashed lines {reference}. Often they coincide. "
    "In a carrier's panel, what feeds it is stacked above zero and what draws from it below."
)

# From a column prefix, "" or "ref_", to the series.
Pair = Callable[[str], pl.Expr]


def _column(name: str, factor: float = 1) -> Pair:
    return lambda prefix: factor * pl.col(prefix + name)


def _through_last_edge(of_steps: ArrayLike) -> np.ndarray:
    return np.pad(np.asarray(of_steps), (0, 1), mode="edge")


def _power_unit(largest_kw: float) -> tuple[str, float]:
    return ("GW", 1e-6) if largest_kw >= 2e6 else ("MW", 1e-3) if largest_kw >= 2e3 else ("kW", 1)


class _Panels:
    def __init__(self, trajectory: pl.DataFrame, layout: Layout) -> None:
        self.trajectory = trajectory
        self.layout = layout
        self.edges_h = layout.step_h * np.arange(trajectory.height + 1)
        self.bands = [state for state in layout.states if state.is_soft]
        self.colours = style.unit_colours(layout.unit_types)

    def all(self) -> list[Callable[[Axes], str]]:
        """The functions that each draw a panel and return its heading."""
        layout = self.layout
        wanted: list[tuple[Callable[[Axes], str], object]] = [
            (self.price, layout.price_column),
            (self.exchange, layout.grid),
            (self.lines, layout.line_limits_kw),
            *((partial(self.dispatch, carrier, flows), True) for carrier, flows in layout.carriers.items()),
            (self.temperatures, self.bands),
            (self.stores, layout.stores),
            (self.cost, True),
        ]
        return [draw for draw, is_there in wanted if is_there]

    def _stairs(self, axes: Axes, values: ArrayLike, **look: Any) -> None:
        # `axes.stairs` walks through each corner in Python, which takes seconds for a year.
        axes.plot(self.edges_h, _through_last_edge(values), drawstyle="steps-post", **{"linewidth": 1} | look)

    def _compare(self, axes: Axes, label: str, pairs: dict[str, Pair], *, held: bool = False) -> None:
        """Draws a run beside its reference: `held` values as stairs, and others at the steps' ends."""
        for index, (legend, pair) in enumerate(pairs.items()):
            own, reference = self.trajectory.select(own=pair(""), reference=pair("ref_"))
            look: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "linewidth": 1}
            for values, extra in ((own, {"alpha": 0.8, "label": legend}), (reference, {"linestyle": "--"})):
                if held:
                    self._stairs(axes, values, **look, **extra)
                else:
                    axes.plot(self.edges_h[1:], values, **look, **extra)
        axes.set_ylabel(label)

    def _powers(self, axes: Axes, label: str, columns: dict[str, str]) -> None:
        unit, factor = _power_unit(np.abs(self.trajectory.select(columns.values()).to_numpy()).max())
        pairs = {legend: _column(column, factor) for legend, column in columns.items()}
        self._compare(axes, f"{label} ({unit})", pairs, held=True)

    def price(self, axes: Axes) -> str:
        prices = self.trajectory.get_column(str(self.layout.price_column))
        self._stairs(axes, prices, color=COLOURS[0])
        axes.set_ylabel("price (€/MWh)")
        if "irradiance_w_m2" not in self.trajectory:
            return "Price"
        sun = axes.twinx()
        sun.grid(visible=False)
        sun.spines["right"].set_visible(True)
        self._stairs(sun, self.trajectory["irradiance_w_m2"], color=COLOURS[4])
        sun.set_ylabel("irradiance (W/m²)", color=COLOURS[4])
        return "Price and sun"

    def exchange(self, axes: Axes) -> str:
        assert self.layout.grid
        self._powers(axes, "import", {"": self.layout.grid.import_column})
        return "Grid exchange"

    def lines(self, axes: Axes) -> str:
        columns = {name.split("_", 1)[1].removesuffix("_kw"): name for name in self.layout.line_limits_kw}
        self._powers(axes, "flow", columns)
        return "Line flows"

    def dispatch(self, carrier: str, flows: list[FlowLayout], axes: Axes) -> str:
        # The stores and the grid go on the outside, where their swings do not move the others.
        flows = sorted(flows, key=lambda flow: flow.feeds and flow.draws)
        areas = {
            flow.unit: (self.trajectory[flow.column].to_numpy(), self.colours[flow.unit]) for flow in flows
        }
        for kind, sign in (("unserved", 1), ("dumped", -1)):
            if carrier in self.layout.unbacked and (left_kw := self.trajectory[f"{kind}_{carrier}_kw"]).sum():
                areas[f"({kind})"] = sign * left_kw.to_numpy(), "red"
        unit, factor = _power_unit(max(np.abs(flow_kw).max() for flow_kw, _ in areas.values()))
        stacked = np.zeros((2, self.trajectory.height))
        for name, (flow_kw, colour) in areas.items():
            parts = factor * np.array([np.maximum(flow_kw, 0), np.minimum(flow_kw, 0)])
            for base, part, label in zip(stacked, parts, (name, None), strict=True):
                lower, upper = map(_through_last_edge, (base, base + part))
                axes.fill_between(
                    self.edges_h, lower, upper, step="post", color=colour, linewidth=0, label=label
                )
            stacked = stacked + parts
        axes.set_ylabel(f"power ({unit})")
        axes.use_sticky_edges = False
        return f"Dispatch of {carrier}"

    def temperatures(self, axes: Axes) -> str:
        self._compare(axes, "temperature (°C)", {s.unit: _column(f"end_{s.column}") for s in self.bands})
        for state in self.bands:
            self._band(axes, state, 1, color="#f1f1f1")
        return "Network temperature, with its band"

    def _band(self, axes: Axes, state: StateLayout, factor: float, **look: Any) -> None:
        lowest, highest = state.limits
        limits = self.trajectory.with_columns(lowest=factor * lowest, highest=factor * highest)
        axes.fill_between(
            self.edges_h[1:], limits["lowest"], limits["highest"], step="post", linewidth=0, zorder=0, **look
        )

    def stores(self, axes: Axes) -> str:
        states = [self.layout.main_states[unit] for unit in self.layout.stores]
        levels = {state.unit: _column(f"end_{state.column}", state.percent) for state in states}
        self._compare(axes, "level (% of capacity)", levels)
        for index, state in enumerate(states):
            if state.has_limits:
                self._band(axes, state, 100, color=COLOURS[index % len(COLOURS)], alpha=0.1)
        axes.set_ylim(min(-4, axes.get_ylim()[0]), max(104, axes.get_ylim()[1]))
        return "Stores, with the levels allowed" if any(state.has_limits for state in states) else "Stores"

    def cost(self, axes: Axes) -> str:
        def money(prefix: str) -> pl.Expr:
            return (pl.col(f"{prefix}stage_cost_eur") - pl.col(f"{prefix}penalty_eur")).cum_sum()

        self._compare(axes, "cost (€)", {"": money})
        return "Cumulative cost, without penalties"


def run_figure(trajectory: pl.DataFrame, layout: Layout, zone: str, name: str, title: str) -> Chart:
    drawers = _Panels(trajectory, layout).all()
    figure, panels = style.wrapped_panels(len(drawers), 2, (6.4, 2.75), sharex=True)
    for number, (axes, draw) in enumerate(zip(panels, drawers, strict=True), 1):
        _head(axes, f"({number}) {draw(axes)}")
        axes.set_xlim(0, layout.step_h * trajectory.height)
    start = trajectory[:1].select(local_time(zone)).item()
    for axes in panels[-2:]:
        axes.set_xlabel(f"hours from {start:%a %Y-%m-%d %H:%M}, {zone}")
        axes.tick_params(labelbottom=True)
    reference = "perfect foresight" if "ref_bound_eur" in trajectory else "the periodic reference"
    return Chart(name, title, CAPTION.format(reference=reference), figure)


def _head(axes: Axes, heading: str) -> None:
    """Writes a panel's heading, and its legend above the panel, where it hides nothing."""
    handles, labels = axes.get_legend_handles_labels()
    axes.set_title(heading, loc="left", pad=6 + 13 * -(-len(handles) // 4))
    if handles:
        place: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderpad": 0, "borderaxespad": 0.2}
        axes.legend(handles, labels, ncols=4, fontsize=8, **place)
