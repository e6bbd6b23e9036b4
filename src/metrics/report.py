"""The report: one HTML file that needs nothing else, and its figures as PNG and PDF."""

import base64
from collections.abc import Iterator
from functools import cache
from typing import Any

import jinja2

from metrics import chapters  # noqa: F401 - It makes the chapters known.
from metrics.advice.cases import is_site_key
from metrics.advice.comparison import Comparison
from metrics.advice.standings import amount_text
from metrics.chapter import Chapter
from metrics.figures.style import MOST_WEEKS, Chart, house_style, panels
from metrics.summary import run_columns, run_warnings
from metrics.tables import CORE_AXES, groups, label_text
from metrics.view import SweepView
from model.plugins import subclasses
from model.signals import is_a_price

MOST_ROWS = 500
FORMATS = ("png", "pdf")
COLUMNS = {
    "bill_eur": ("bill (€)", ",.2f"),
    "aac_eur_step": ("AAC (€/step)", ",.3f"),
    "money_eur_step": ("money (€/step)", ",.3f"),
    "money_gap_pct": ("gap (%)", "+z.2f"),
    "money_gap_corrected_pct": ("corrected (%)", "+z.2f"),
    "band_breach_k_h": ("breach (K·h)", ".3g"),
    "limit_violation_steps": ("violations", "d"),
    "switches": ("switches", "d"),
    "solve_ms_mean": ("ms/step", ".1f"),
}


def charts(sweep: SweepView) -> Iterator[Chart]:
    """The report's figures, in its order."""
    return _charts(_chapters(Comparison(sweep), 0))


def build_report(sweep: SweepView, tolerance_pct: float) -> tuple[str, dict[str, bytes]]:
    """The page, and the figure files by name."""
    comparison = Comparison(sweep)
    all_chapters = _chapters(comparison, tolerance_pct)
    images: dict[str, bytes] = {}
    shown = []
    with house_style():
        for chart in _charts(all_chapters):
            images |= {f"{chart.name}.{extension}": chart.render(extension) for extension in FORMATS}
            png = base64.b64encode(images[f"{chart.name}.png"]).decode()
            # The figures are let go one by one, since together they would take much memory.
            shown.append(vars(chart) | {"figure": None, "png": png})

    templates = _templates()
    origins = _distinct_origins(sweep)
    synthetic = sorted({signal for signal, origin in origins if origin["synthetic"]})
    doubts = [f"{doubt[0].upper()}{doubt[1:]}." for doubt in sweep.doubts]
    page = templates.get_template("report.html.j2").render(
        sweep=sweep,
        comparison=comparison,
        parts=[
            (chapter, templates.get_template(f"chapters/{chapter.template}").module)
            for chapter in all_chapters
            if chapter.template
        ],
        charts=shown,
        charts_by_name={chart["name"]: chart for chart in shown},
        keys=[*CORE_AXES, *sweep.other_axes],
        has_owner=comparison.has_rivals,
        zones=_zones(sweep),
        doubts=doubts,
        warnings=[*comparison.omissions, *run_warnings(comparison)],
        origins=origins[:MOST_ROWS],
        synthetic=synthetic,
        has_synthetic_prices=any(map(is_a_price, synthetic)),
        failed=sweep.results.filter(status="failed"),
        columns=run_columns(COLUMNS, sweep),
        most_rows=MOST_ROWS,
        most_weeks=MOST_WEEKS,
    )
    return page, images


def warm_up() -> None:
    """Loads the fonts, the renderers and the template, which take a second at their first use."""
    with house_style():
        chart = Chart("", "", "", panels(1, 1, (1, 1))[0])
        for extension in FORMATS:
            chart.render(extension)
    _templates().get_template("report.html.j2")


def _chapters(comparison: Comparison, tolerance_pct: float) -> list[Chapter]:
    found = (kind(comparison.sweep, comparison, tolerance_pct) for kind in subclasses(Chapter))
    return sorted(found, key=lambda chapter: (chapter.rank, type(chapter).__name__))


def _charts(all_chapters: list[Chapter]) -> Iterator[Chart]:
    for chapter in all_chapters:
        if chapter.sweep.ok.height:
            yield from (chart.in_currency(chapter.sweep.currency) for chart in chapter.charts())


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("metrics", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["label"] = label_text
    environment.filters["amount"] = amount_text
    environment.filters["number"] = lambda value, style: "" if value is None else format(value, style)
    return environment


def _zones(sweep: SweepView) -> list[str]:
    sites = groups(sweep.ok, list(filter(is_site_key, sweep.scenario_keys))) if sweep.ok.height else []
    return list(dict.fromkeys(sweep.zone(runs["run_id"][0]) for runs in sites[:MOST_ROWS]))


def _distinct_origins(sweep: SweepView) -> list[tuple[str, dict[str, Any]]]:
    """Each signal with each account of its source that reads differently."""
    distinct = {}
    for signals in sweep.origins:
        for signal, origin in signals.items():
            shown = (origin[key] for key in ("source", "column", "unit", "synthetic"))
            distinct[signal, *shown, *origin["notes"]] = signal, origin
    return list(distinct.values())
