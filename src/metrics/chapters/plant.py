"""The plant's diagram, its bill by unit, and one run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import polars as pl

from metrics.chapter import Chapter
from metrics.figures import plant
from metrics.figures.run import run_figure
from metrics.figures.style import Chart
from metrics.figures.zoomable import plotly_script, zoomable_run
from metrics.kinds import findings_of
from metrics.layout import Layout
from metrics.tables import CORE_AXES, groups, label_text, labels_text, suffixed
from metrics.view import SweepView

MOST_PLANTS = 6
MOST_DRAWN_DAYS = 14


@dataclass
class PlantChapter(Chapter):
    template = "plant.html.j2"
    rank = 90

    def __post_init__(self) -> None:
        """A plant that is not the default is shown first, before the figures that compare runs."""
        has_baseline = self.comparison.is_grid and self.sweep.ok.height
        if has_baseline and not self.sweep.has_default_plant(self.sweep.baseline["run_id"]):
            self.rank = 20

    @cached_property
    def _shown(self) -> SweepView:
        """The runs whose baseline is drawn."""
        sweep = self.comparison.judged
        if findings := findings_of(sweep):
            return replace(sweep, results=findings.featured_runs().head(1))
        if len(self.comparison.standings) < 2:
            return sweep
        controller = self.comparison.verdict.advised.controller
        sweep = replace(sweep, defaults={**sweep.defaults, "controller": controller})
        if not self.comparison.is_advice:
            return sweep
        # The first week may well be a holiday.
        weeks = sweep.ok.filter(controller=controller).sort("ref_bill_eur")["week"]
        return replace(sweep, results=sweep.results.filter(week=weeks[len(weeks) // 2]))

    def zoomable(self) -> dict[str, Any] | None:
        sweep = self._shown
        if sweep.ok.is_empty() or not sweep.main_layout.flows:
            return None
        run = sweep.baseline
        run_id = run["run_id"]
        controller = sweep.prose_names.get(sweep.config(run_id).get("controller", ""), "one run")
        title = f"{controller}, from {run['week']}.{sweep.held_text(['controller', 'week'])}"
        lines = zoomable_run(sweep.trajectory(run_id), sweep.main_layout, sweep.zone(run_id), sweep.currency)
        return {"title": title.rstrip("."), "script": plotly_script(), "run": lines}

    def charts(self) -> Iterator[Chart]:
        sweep = self._shown
        if sweep.ok.is_empty():
            return
        for suffix, part in suffixed(_plants(sweep)).items():
            run = part.baseline
            label = f": {label_text(run['plant'])}" if "plant" in sweep.scenario_keys else ""
            yield plant.diagram(part.main_layout, f"plant{suffix}", f"The plant{label}")
            if not sweep.design:
                yield from plant.bill(part, f"bill{suffix}", f"The bill by unit{label}")
            yield run_chart(sweep, run["run_id"], f"run{suffix}")


def run_chart(sweep: SweepView, run_id: str, name: str) -> Chart:
    run = sweep.ok.filter(run_id=run_id).row(0, named=True)
    title = labels_text(run, [*CORE_AXES, *sweep.other_axes])
    layout = sweep.layout(run_id)
    whole = sweep.trajectory(run_id)
    drawn = _typical_days(whole, layout)
    chart = run_figure(drawn, layout, sweep.zone(run_id), name, f"One run: {title}")
    if drawn.height < whole.height:
        chart.caption += f" These are {MOST_DRAWN_DAYS} of its days, with a middling use of energy."
    chart.figure.suptitle(title, wrap=True)
    return chart


def _typical_days(trajectory: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    steps = round(MOST_DRAWN_DAYS * 24 / layout.step_h)
    parts = [part for part in trajectory.iter_slices(steps) if part.height == steps]
    used_kw = pl.sum_horizontal(0, *(flow.column for flow in layout.flows if not flow.feeds))
    parts.sort(key=lambda part: part.select(used_kw.sum()).item())
    return parts[len(parts) // 2] if parts else trajectory


def _plants(sweep: SweepView) -> list[SweepView]:
    """The sweep, split by plant file."""
    if "plant" not in sweep.scenario_keys:
        return [sweep]
    return [replace(sweep, results=runs) for runs in groups(sweep.ok, ["plant"])[:MOST_PLANTS]]
