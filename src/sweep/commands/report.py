"""The report and single-run figures, from stored results."""

from contextlib import suppress
from pathlib import Path

import polars as pl

from metrics.advice.comparison import Comparison
from metrics.chapters.plant import run_chart
from metrics.figures.style import house_style
from metrics.report import FORMATS, build_report
from metrics.view import SweepView
from sweep.common.terminal import say, warn
from sweep.config.compose import Request
from sweep.config.execution import ReportConfig
from sweep.errors import InputError
from sweep.storage.remeasure import remeasure
from sweep.storage.store import ResultStore, write_atomically
from sweep.storage.table import read_manifest, write_results
from sweep.storage.views import open_view

FIGURE_LIST = ".report-figures"


def write_report(store: ResultStore, sweep: SweepView, config: ReportConfig) -> Path:
    page, images = build_report(sweep, config.tolerance_pct)
    folder = store.out / "figures"
    # Figures of an earlier report would pass for this one's. Other files in the folder are the user's.
    with suppress(FileNotFoundError):
        for name in set((folder / FIGURE_LIST).read_text().split()) - set(images):
            (folder / Path(name).name).unlink(missing_ok=True)
    for name, content in (images | {FIGURE_LIST: "\n".join(images).encode()}).items():
        write_atomically(folder / name, content)
    write_atomically(store.out / "report.html", page.encode())
    return store.out / "report.html"


def rebuild_report(request: Request) -> None:
    store = ResultStore(request.out)
    manifest = read_manifest(store)
    with store.locked():
        for message in remeasure(store, (run["run_id"] for run in manifest["runs"])):
            warn(message)
        sweep = open_view(store)
        write_results(store, sweep.results)
        say(f"Report: {write_report(store, sweep, request.execution.report)}")


def finished_run(sweep: SweepView, prefix: str | None) -> str:
    """The finished run whose id begins with the given text, or with none that nearest to the baseline."""
    if prefix is None:
        if sweep.ok.is_empty():
            raise InputError("the sweep has no finished run")
        return str(Comparison(sweep).featured.baseline["run_id"])
    found = sweep.results.filter(pl.col("run_id").str.starts_with(prefix)).unique("run_id")
    if found.height != 1:
        raise InputError(f"run={prefix} fits {found.height} runs. Take a run_id from the results table.")
    run_id, error = found.select("run_id", "error").row(0)
    if error:
        raise InputError(f"run {run_id} has nothing to draw, since it failed: {error}")
    return str(run_id)


def plot_runs(out: Path, prefixes: list[str]) -> None:
    sweep = open_view(ResultStore(out))
    for run_id in [finished_run(sweep, prefix) for prefix in prefixes] or [finished_run(sweep, None)]:
        with house_style():
            chart = run_chart(sweep, run_id, f"run_{run_id}").in_currency(sweep.currency)
            for extension in FORMATS:
                write_atomically(
                    path := out / "figures" / f"{chart.name}.{extension}", chart.render(extension)
                )
                say(str(path))
