"""The report and single-run figures, from stored results."""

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
from sweep.planning.columns import refuse_taken_names
from sweep.runs.own_metrics import OwnMetric, own_metrics
from sweep.storage.exports import check_folder, store_report, write_tables
from sweep.storage.remeasure import Measurer
from sweep.storage.store import ResultStore, write_atomically
from sweep.storage.table import UNFINISHED, collect, read_manifest
from sweep.storage.views import open_view


def write_report(store: ResultStore, sweep: SweepView, config: ReportConfig) -> Path:
    return store_report(store, sweep, *build_report(sweep, config.tolerance_pct), config)


def rebuild_report(request: Request) -> None:
    """Writes the tables and the report anew. Of a sweep that is running, they show what has finished."""
    store = ResultStore(request.out, request.inputs)
    read_manifest(store)
    metrics = own_metrics(request)
    store.inputs.add(*request.code.files())
    check_folder(store)
    if not store.is_locked():
        with store.locked():
            _measure(store, metrics)
    elif metrics:
        raise InputError(f"a sweep is running in {store.out}. Add a metric when it has ended.")
    with store.presenting():
        sweep = open_view(store)
        write_tables(store, sweep)
        path = write_report(store, sweep, request.execution.report)
    if not sweep.is_finished:
        warn(f"the sweep has not finished. The report shows {sweep.ok.height} run(s).")
    say(f"Report: {path}")


def _measure(store: ResultStore, metrics: dict[str, OwnMetric]) -> None:
    """Brings the stored runs up to date, and adds these metrics to the sweep."""
    manifest = read_manifest(store)
    known = manifest.get("own_metrics", {})
    if metrics:
        refuse_taken_names(metrics, set(collect(store, manifest).columns) - known.keys())
    measurer = Measurer(store, metrics)
    measurer.bring_up_to_date(run["run_id"] for run in manifest["runs"])
    for message in measurer.warnings:
        warn(message)
    if metrics:
        digests = known | {name: each.digest for name, each in metrics.items()}
        store.write_manifest(manifest | {"own_metrics": digests})


def finished_run(sweep: SweepView, prefix: str | None) -> str:
    """The finished run whose id begins with the given text, or with none that nearest to the baseline."""
    if prefix is None:
        if sweep.ok.is_empty():
            raise InputError("the sweep has no finished run")
        return str(Comparison(sweep).featured.baseline["run_id"])
    found = sweep.results.filter(pl.col("run_id").str.starts_with(prefix)).unique("run_id")
    if found.height != 1:
        raise InputError(f"run={prefix} fits {found.height} runs. Take a run_id from the results table.")
    run_id, status, error = found.select("run_id", "status", "error").row(0)
    if status == UNFINISHED:
        raise InputError(f"run {run_id} has nothing to draw, since it has not finished")
    if error:
        raise InputError(f"run {run_id} has nothing to draw, since it failed: {error}")
    return str(run_id)


def plot_runs(request: Request, prefixes: list[str]) -> None:
    store = ResultStore(request.out, request.inputs)
    sweep = open_view(store)
    for run_id in [finished_run(sweep, prefix) for prefix in prefixes] or [finished_run(sweep, None)]:
        with house_style():
            chart = run_chart(sweep, run_id, f"run_{run_id}").in_currency(sweep.currency)
            for extension in FORMATS:
                name = f"figures/{chart.name}.{extension}"
                store.refuse_replacing_inputs([name])
                write_atomically(store.out / name, chart.render(extension))
                say(str(store.out / name))
