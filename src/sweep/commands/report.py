"""The report and single-run figures, from stored results."""

from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import cast

import polars as pl
from omegaconf import OmegaConf

from metrics.figures.style import house_style
from metrics.layout import Layout
from metrics.report import FORMATS, build_report, run_chart
from metrics.study import Study
from model import Plant
from model.plugins import TARGET
from model.signals import PAPER_STEP_MINUTES
from sweep.config.compose import Request, builtin_conf
from sweep.config.grid import VARIANT
from sweep.config.schema import ReportConfig
from sweep.config.tree import flatten
from sweep.errors import InputError
from sweep.results import collect, read_manifest, stored_run, weeks_of_run, write_results
from sweep.store import Record, Store, write_atomically
from sweep.terminal import say

FIGURE_LIST = ".report-figures"


def load_study(store: Store, manifest: Record, table: pl.DataFrame) -> Study:
    record = partial(stored_run, store)
    return Study(
        manifest["name"],
        table,
        manifest["axes"],
        [key for key in manifest["runs"][0]["labels"] if key != VARIANT],
        config=lambda run_id: flatten(record(run_id)["config"]),
        layout=lambda run_id: Layout.model_validate(record(run_id)["layout"]),
        trajectory=lambda run_id: pl.read_parquet(store.trajectory_path(run_id), glob=False),
        origins=manifest["origins"],
        doubts=manifest.get("doubts", []),
        remarks=manifest.get("remarks", []),
        forecast_errors=lambda run_id: record(run_id).get("forecast_errors"),
        is_campus=lambda run_id: _is_campus(record(run_id)["config"]),
        covered_days=manifest.get("covered_days"),
        split=cache(partial(weeks_of_run, store)),
    )


def open_study(out: Path) -> Study:
    store = Store(out)
    manifest = read_manifest(store)
    return load_study(store, manifest, collect(store, manifest))


def _is_campus(config: Record) -> bool:
    if any(TARGET in unit for unit in config["plant"].values()):
        return False  # To build that plant would run a user's code.
    campus = OmegaConf.to_container(OmegaConf.load(builtin_conf() / "plant/campus.yaml"))
    try:
        plant = Plant(config["plant"], step_minutes=config.get("step_minutes", PAPER_STEP_MINUTES))
    except ValueError:  # It has a kind of unit that is not installed here.
        return False
    return plant == Plant(cast(Record, campus))


def write_report(store: Store, manifest: Record, table: pl.DataFrame, config: ReportConfig) -> Path:
    page, images = build_report(load_study(store, manifest, table), config.tolerance_pct)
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
    store = Store(request.out)
    manifest = read_manifest(store)
    with store.locked():
        table = collect(store, manifest)
        write_results(store, table)
        say(f"Report: {write_report(store, manifest, table, request.execution.report)}")


def finished_run(study: Study, prefix: str | None) -> str:
    """The id that begins so. With none given, that of the run nearest to the baseline."""
    if prefix is None:
        if study.ok.is_empty():
            raise InputError("the sweep has no finished run")
        return str((study.judged if study.judged.ok.height else study).baseline["run_id"])
    found = study.results.filter(pl.col("run_id").str.starts_with(prefix)).unique("run_id")
    if found.height != 1:
        raise InputError(f"run={prefix} fits {found.height} runs. Take a run_id from the results table.")
    run_id, error = found.select("run_id", "error").row(0)
    if error:
        raise InputError(f"run {run_id} has nothing to draw, since it failed: {error}")
    return str(run_id)


def plot_runs(out: Path, prefixes: list[str]) -> None:
    study = open_study(out)
    for run_id in [finished_run(study, prefix) for prefix in prefixes] or [finished_run(study, None)]:
        with house_style():
            chart = run_chart(study, run_id, f"run_{run_id}")
            for extension in FORMATS:
                write_atomically(
                    path := out / "figures" / f"{chart.name}.{extension}", chart.render(extension)
                )
                say(str(path))
