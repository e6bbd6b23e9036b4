"""The report: one HTML file that needs nothing else, and its figures as PNG and PDF."""

import base64
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files

import jinja2
import polars as pl

from metrics import advice
from metrics.analysis import recommend
from metrics.figures import grid, horizon, operation, plant, risk, sensitivity, weight
from metrics.figures.run import run_figure
from metrics.figures.style import MOST_WEEKS, Chart, house_style
from metrics.findings import findings
from metrics.study import CORE_AXES, Study, groups, label_text, labels_text, result_warnings

MOST_ROWS = 500
FORMATS = ("png", "pdf")
FIGURES = (
    risk.margins,
    risk.scenarios,
    horizon.cost_against_horizon,
    sensitivity.axis_figures,
    sensitivity.references,
    grid.grid_figures,
    weight.edge,
    weight.plateau,
    horizon.effort_against_horizon,
    operation.forecast_errors,
)
MOST_PLANTS = 6
MOST_DRAWN_DAYS = 14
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


def run_chart(study: Study, run_id: str, name: str) -> Chart:
    run = study.ok.filter(run_id=run_id).row(0, named=True)
    title = labels_text(run, [*CORE_AXES, *study.other_axes])
    layout = study.layout(run_id)
    trajectory = study.trajectory(run_id)[: round(MOST_DRAWN_DAYS * 24 / layout.step_h)]
    chart = run_figure(trajectory, layout, name, f"One run: {title}")
    if run.get("run_days") and run["run_days"] > MOST_DRAWN_DAYS:
        chart.caption += f" These are its first {MOST_DRAWN_DAYS} days."
    chart.figure.suptitle(title, wrap=True)
    return chart


def _monthly_bills(study: Study) -> pl.DataFrame | None:
    long_runs = study.rival_runs if study.standings else study.ok
    return (
        operation.monthly_bills(study.judged, long_runs) if study.standings or not study.is_advice else None
    )


def charts(study: Study) -> Iterator[Chart]:
    return _charts(study, _monthly_bills(study))


def _charts(study: Study, monthly_bills: pl.DataFrame | None) -> Iterator[Chart]:
    if study.ok.is_empty():
        return
    if monthly_bills is not None:
        yield operation.months(monthly_bills)
    if study.standings:
        yield from operation.weekly_losses(study.rival_runs)
    if study.is_advice:
        yield from operation.settings(study)
        yield from operation.forecast_errors(study.judged)
        yield from _plant_charts(study.judged) if study.judged.ok.height else ()
        return
    comparisons = (chart for draw in FIGURES for chart in draw(study))
    # Readers know the campus. Any other plant is shown first.
    parts = comparisons, _plant_charts(study)
    for part in parts if study.is_campus(study.baseline["run_id"]) else parts[::-1]:
        yield from part


def _plant_charts(study: Study) -> Iterator[Chart]:
    for number, part in enumerate(_plants(study), 1):
        run = part.baseline
        suffix = f"_{number}" if number > 1 else ""
        label = f": {label_text(run['plant'])}" if "plant" in study.scenario_keys else ""
        yield plant.diagram(part.main_layout, f"plant{suffix}", f"The plant{label}")
        yield from plant.bill(part, f"bill{suffix}", f"The bill by unit{label}")
        yield run_chart(study, run["run_id"], f"run{suffix}")


def _plants(study: Study) -> list[Study]:
    """The sweep, split by plant file."""
    if "plant" not in study.scenario_keys:
        return [study]
    return [replace(study, results=runs) for runs in groups(study.ok, ["plant"])[:MOST_PLANTS]]


def _concerns_the_paper(study: Study) -> bool:
    """Its campus, against its periodic reference."""
    if study.ok.is_empty() or study.is_advice:
        return False
    return study.baseline.get("ref_bound_gap_pct") is None and study.is_campus(study.baseline["run_id"])


def build_report(study: Study, tolerance_pct: float) -> tuple[str, dict[str, bytes]]:
    """The page, and the figure files by name."""
    images: dict[str, bytes] = {}
    shown = []
    monthly_bills = _monthly_bills(study)
    with house_style():
        for chart in _charts(study, monthly_bills):
            images |= {f"{chart.name}.{extension}": chart.render(extension) for extension in FORMATS}
            png = base64.b64encode(images[f"{chart.name}.png"]).decode()
            shown.append({"name": chart.name, "title": chart.title, "caption": chart.caption, "png": png})

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "label": label_text,
        "number": lambda value, style: "" if value is None else format(value, style),
    }
    template = environment.from_string((files("metrics") / "report.html.j2").read_text(encoding="utf-8"))
    recommendation = None if study.standings or study.is_advice else recommend(study, tolerance_pct)
    origins = {
        (signal, origin["source"], origin["column"], origin["unit"], origin["synthetic"], *origin["notes"]): (
            signal,
            origin,
        )
        for signals in study.origins
        for signal, origin in signals.items()
    }
    page = template.render(
        study=study,
        keys=[*CORE_AXES, *study.other_axes],
        warnings=[
            *(f"{doubt[0].upper()}{doubt[1:]}." for doubt in study.doubts),
            *study.omissions,
            *result_warnings(study.judged.ok),
        ],
        origins=list(origins.values())[:MOST_ROWS],
        synthetic=sorted({signal for signal, origin in origins.values() if origin["synthetic"]}),
        recommendation=recommendation,
        advice=advice,
        monthly_bills=monthly_bills,
        tolerance_pct=tolerance_pct,
        dearest=max(study.worth_eur.items(), key=lambda item: item[1], default=None)
        if recommendation
        else None,
        charts=shown,
        findings=findings(study) if _concerns_the_paper(study) else [],
        failed=study.results.filter(status="failed"),
        columns=COLUMNS,
        most_rows=MOST_ROWS,
        most_weeks=MOST_WEEKS,
    )
    return page, images
