"""The input series, one above the other."""

import polars as pl
from matplotlib.dates import ConciseDateFormatter

from metrics.figures import style
from metrics.figures.style import Chart

LABELS = {
    "price_eur_mwh": "price\n(€/MWh)",
    "ambient_c": "ambient\n(°C)",
    "irradiance_w_m2": "irradiance\n(W/m²)",
    "heat_kw": "heat\n(kW)",
    "load_kw": "load\n(kW)",
    "pv_kw": "PV\n(kW)",
    "ground_c": "ground\n(°C)",
}


def inputs_figure(inputs: pl.DataFrame, sources: dict[str, str]) -> Chart:
    """A panel for each input series. `sources` says where each column comes from."""
    figure, grid = style.panels(len(sources), 1, (11, 1.5), sharex=True)
    for (axes,), (column, source) in zip(grid, sources.items(), strict=True):
        axes.step(
            inputs["time"].dt.replace_time_zone(None), inputs.get_column(column), where="post", linewidth=0.9
        )
        axes.set_ylabel(LABELS.get(column) or style.shortened(column, 16))
        axes.set_title(source[-130:], loc="left", size=9)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_xlabel("time (UTC)")
    return Chart("inputs", "Inputs", "", figure)
