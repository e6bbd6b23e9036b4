"""The plant at hand: a diagram of its units and carriers, and its bill."""

from collections.abc import Iterator

import numpy as np

from metrics.advice.cases import cases_of
from metrics.advice.intervals import decimals_for
from metrics.figures import style
from metrics.figures.style import COLOURS, Chart
from metrics.layout import Layout
from metrics.tables import labels_text
from metrics.view import SweepView

MOST_BILLS = 5


def diagram(layout: Layout, name: str, title: str) -> Chart:
    """A bar for each carrier, and the units in a row above. No number of units makes lines overlap."""
    flows = {unit: [flow for flow in layout.flows if flow.unit == unit] for unit in layout.unit_types}

    def place(unit: str) -> tuple[int, str]:
        feeds = any(f.feeds for f in flows[unit])
        draws = any(f.draws for f in flows[unit])
        return 0 if not draws else 3 if not feeds else 2 if len(flows[unit]) == 1 else 1, unit

    units = sorted((unit for unit in flows if flows[unit]), key=place)
    carriers = list(layout.carriers)
    size_in = max(1.35 * len(units) + 1.5, 6), 0.5 * len(carriers) + 1.3
    figure = style.ShownFigure(figsize=size_in, layout="constrained")
    axes = figure.subplots()
    for row, carrier in enumerate(carriers, 1):
        colour = COLOURS[(row - 1) % len(COLOURS)]
        axes.plot([-0.5, len(units) - 0.5], [-row, -row], color=colour, linewidth=4, solid_capstyle="round")
        axes.text(
            -0.6, -row, style.shortened(carrier, 16), color=colour, ha="right", va="center", weight="bold"
        )
    for column, unit in enumerate(units):
        kind = layout.unit_types[unit].replace("_", " ") + (", on/off" if unit in layout.committed else "")
        box = {"boxstyle": "round,pad=0.4", "facecolor": "#f4f4f4", "edgecolor": "#555555"}
        label = f"{style.shortened(unit, 14)}\n({style.shortened(kind, 17)})"
        axes.text(column, 0.28, label, ha="center", va="bottom", size=8.5, bbox=box)
        for index, flow in enumerate(sorted(flows[unit], key=lambda flow: flow.feeds)):
            row = carriers.index(flow.carrier) + 1
            x = column + 0.5 * ((index + 0.5) / len(flows[unit]) - 0.5)
            heads = "<|-|>" if flow.feeds and flow.draws else "-|>" if flow.feeds else "<|-"
            colour = COLOURS[(row - 1) % len(COLOURS)]
            arrow = {"arrowstyle": heads, "color": colour, "linewidth": 1.4, "mutation_scale": 13}
            axes.annotate("", (x, -row), (x, 0.15), arrowprops=arrow)
    axes.set(xlim=(-0.6, len(units) - 0.4), ylim=(-len(carriers) - 0.3, 1.3))
    axes.axis("off")
    caption = "Each bar is a carrier. An arrow onto it feeds it, and an arrow from it draws from it."
    caption += " The electrical lines are not drawn." if layout.line_limits_kw else ""
    return Chart(name, title, caption, figure)


def bill(sweep: SweepView, name: str, title: str) -> Iterator[Chart]:
    """The bill of the baseline run, beside that of the same setting under each other controller."""
    if not (units := sweep.main_layout.billed):
        return
    keys = [key for key in sweep.scenario_keys if key == "controller"]
    baseline = sweep.baseline
    runs = next(case.runs for case in cases_of(sweep) if baseline["run_id"] in case.runs["run_id"])
    runs = runs.filter(status="ok", week=baseline["week"]) if keys else runs.filter(run_id=baseline["run_id"])
    shown = runs.unique(keys or "run_id", keep="first", maintain_order=True)[:MOST_BILLS].rows(named=True)
    names = [*units, "total"]
    height = 0.8 / len(shown)
    figure, ((axes,),) = style.panels(1, 1, (8, 0.4 + len(names) * (0.15 + 0.2 * len(shown))))
    for index, run in enumerate(shown):
        bills_eur = [*(run[f"bill_eur_{unit}"] for unit in units), run["bill_eur"]]
        places = np.arange(len(names)) + (index - (len(shown) - 1) / 2) * height
        bars = axes.barh(places, bills_eur, height, label=labels_text(run, [*keys, "N", "w_term"]))
        axes.bar_label(bars, fmt=f"{{:z,.{decimals_for(bills_eur, 0, digits=4)}f}}", padding=3)
    style.name_rows(axes, [style.shortened(name) for name in names])
    axes.use_sticky_edges = False
    axes.margins(x=0.15)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlabel("bill over the run (€)")
    caption = (
        f"The whole run from {sweep.baseline['week']}. What the operator pays, with earnings below zero. "
        "Energy that is left in the stores is not valued here."
    )
    if baseline.get("part_eur_co2"):
        caption += " Each unit's bill counts its CO₂ at co2_eur_t."
    caption += sweep.held_text([*keys, "week"])
    yield Chart.with_legend(name, title, caption, figure)
