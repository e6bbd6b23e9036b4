"""A whole run for plotly.js, which the report holds, so that it can be zoomed and hovered with no network."""

import base64
import html
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from metrics.figures.style import unit_colours
from metrics.layout import Layout
from metrics.tables import local_time
from model.conventions import in_currency

PANEL_PX = 190
GAP_SHARE = 0.12


@cache
def plotly_script() -> str:
    from plotly.offline import get_plotlyjs  # type: ignore[import-untyped]

    return str(get_plotlyjs())


def zoomable_run(trajectory: pl.DataFrame, layout: Layout, zone: str, currency: str) -> dict[str, Any]:
    """plotly's `data` and `layout`, and the `times` that all lines share."""
    panels = _panels(layout, currency)
    colours = unit_colours(layout.unit_types)
    lines: list[dict[str, Any]] = []
    axes = {}
    for number, (title, series) in enumerate(panels.items()):
        suffix = str(number + 1) if number else ""
        top = 1 - number / len(panels)
        domain = [max(top - (1 - GAP_SHARE) / len(panels), 0), top]
        # plotly reads a name as markup.
        axes[f"yaxis{suffix}"] = {"title": {"text": html.escape(title)}, "domain": domain, "fixedrange": True}
        for name, values in series.items():
            line = {
                "name": html.escape(name),
                "legendgroup": name,
                "showlegend": all(other["legendgroup"] != name for other in lines),
                "y": _packed(trajectory.select(values).to_series(), np.float32),
                "yaxis": f"y{suffix}",
                "yhoverformat": ",.4~r",
                "mode": "lines",
                "line": {"shape": "hv", "width": 1.2, "color": colours.get(name, "#555555")},
            }
            lines.append(line)
    time_axis = {"type": "date", "title": {"text": html.escape(zone)}, "hoverformat": "%a %Y-%m-%d %H:%M"}
    page = {
        "height": PANEL_PX * len(panels) + 110,
        "margin": {"t": 30, "r": 10},
        "hovermode": "x unified",
        "xaxis": time_axis | {"anchor": lines[-1]["yaxis"]},
    }
    times = _packed(trajectory.select(local_time(zone).dt.epoch("ms")).to_series(), np.float64)
    return {"data": lines, "layout": page | axes, "times": times}


def _panels(layout: Layout, currency: str) -> dict[str, dict[str, pl.Expr]]:
    panels = {}
    if layout.price_column:
        panels[in_currency("€/MWh", currency)] = {"price": pl.col(layout.price_column)}
    for carrier, flows in layout.carriers.items():
        panels[f"{carrier} (kW)"] = {flow.unit: pl.col(flow.column) for flow in flows}
    stores = (layout.main_states[unit] for unit in layout.stores)
    panels["level (%)"] = {state.unit: state.percent * pl.col(state.column) for state in stores}
    panels["temperature (°C)"] = {
        state.unit: pl.col(state.column) for state in layout.states if state.is_soft
    }
    return {title: series for title, series in panels.items() if series}


def _packed(values: pl.Series, kind: type[np.floating[Any]]) -> dict[str, str]:
    """As plotly takes an array in binary, which is a third the size of text."""
    form = np.dtype(kind).newbyteorder("<")
    content = values.to_numpy().astype(form).tobytes()
    return {"dtype": f"f{form.itemsize}", "bdata": base64.b64encode(content).decode()}
