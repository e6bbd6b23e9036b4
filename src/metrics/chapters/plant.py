"""The plant's diagram, its bill by unit, and one run."""

from collections.abc import Iterator
from dataclasses import replace

from metrics.chapter import Chapter
from metrics.exploration.kinds import findings_of
from metrics.figures import plant
from metrics.figures.run import run_figure
from metrics.figures.style import Chart
from metrics.tables import CORE_AXES, groups, label_text, labels_text
from metrics.view import SweepView

MOST_PLANTS = 6
MOST_DRAWN_DAYS = 14


class PlantChapter(Chapter):
    @property
    def rank(self) -> int:
        """A plant that is not the default is shown first, before the figures that compare runs."""
        if not self.comparison.is_grid or self.sweep.ok.is_empty():
            return 90
        return 90 if self.sweep.has_default_plant(self.sweep.baseline["run_id"]) else 20

    def charts(self) -> Iterator[Chart]:
        sweep = self.comparison.judged
        if findings := findings_of(sweep):
            sweep = replace(sweep, results=findings.featured_runs().head(1))
        if sweep.ok.is_empty():
            return
        for number, part in enumerate(_plants(sweep), 1):
            run = part.baseline
            suffix = f"_{number}" if number > 1 else ""
            label = f": {label_text(run['plant'])}" if "plant" in sweep.scenario_keys else ""
            yield plant.diagram(part.main_layout, f"plant{suffix}", f"The plant{label}")
            yield from plant.bill(part, f"bill{suffix}", f"The bill by unit{label}")
            yield run_chart(sweep, run["run_id"], f"run{suffix}")


def run_chart(sweep: SweepView, run_id: str, name: str) -> Chart:
    run = sweep.ok.filter(run_id=run_id).row(0, named=True)
    title = labels_text(run, [*CORE_AXES, *sweep.other_axes])
    layout = sweep.layout(run_id)
    trajectory = sweep.trajectory(run_id)[: round(MOST_DRAWN_DAYS * 24 / layout.step_h)]
    chart = run_figure(trajectory, layout, name, f"One run: {title}")
    if run.get("run_days") and run["run_days"] > MOST_DRAWN_DAYS:
        chart.caption += f" These are its first {MOST_DRAWN_DAYS} days."
    chart.figure.suptitle(title, wrap=True)
    return chart


def _plants(sweep: SweepView) -> list[SweepView]:
    """The sweep, split by plant file."""
    if "plant" not in sweep.scenario_keys:
        return [sweep]
    return [replace(sweep, results=runs) for runs in groups(sweep.ok, ["plant"])[:MOST_PLANTS]]
