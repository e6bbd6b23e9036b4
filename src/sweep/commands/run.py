"""The main job: plan the sweep, compute what is missing, and present it."""

import shlex
import time
from pathlib import Path

from metrics.advice.comparison import Comparison
from metrics.summary import Caution, TextTable, summary
from metrics.tables import CORE_AXES, label_text
from metrics.view import SweepView
from model.signals import is_a_price
from sweep.commands.computing import Computing, local_workers
from sweep.common.terminal import duration_text, print_table, say, warn
from sweep.config.compose import Request
from sweep.config.execution import ReportConfig
from sweep.errors import InputError
from sweep.execution.schedule import Schedule, Workload
from sweep.planning.campaign import Campaign
from sweep.planning.notes import Notes
from sweep.planning.plan import SweepPlan
from sweep.planning.study import Study
from sweep.storage.exports import check_folder, has_current_report, write_tables
from sweep.storage.store import REPORT, ResultStore
from sweep.storage.table import synthetic_signals
from sweep.storage.views import open_view
from sweep.tracking.client import cure, is_server, report_link, runs_link, without_password
from sweep.tracking.mirror import Mirror

MOST_ROWS = 40
# Where `ray job submit --working-dir` unpacks its copy.
RAY_JOB_FOLDER = "working_dir_files"
# For starting Ray and MLflow, and for the report.
OVERHEAD_S = 10


def run_sweep(request: Request, study: Study) -> int:
    """Plans, computes and reports a sweep. Gives the exit status."""
    started_s = time.monotonic()
    campaign = Campaign(request, study)
    store = campaign.store
    execution = request.execution
    _check_out(request, store)
    describe_data(campaign.plan.notes)
    if execution.dry_run:
        store.manifest()  # It refuses a store of a newer format.
        _print_plan(campaign.plan, Schedule(campaign.plan, store).add(campaign.plan.runs))
        if study.key:
            say(f"That is the first round of {study.key}. Any later ones depend on its results.")
        return 0
    with store.locked():
        manifest = campaign.plan.manifest([]) | {"store_id": store.identifier()}
        mirror = Mirror(execution.mlflow, store, manifest, warn)
        try:
            try:
                Computing(campaign, mirror, has_more_rounds=bool(study.key)).carry_out()
            finally:
                for message in campaign.measurer.warnings:
                    warn(message)
            with store.presenting():
                sweep = open_view(store)
                files = _write_files(store, sweep, execution.report)
            all_ok = sweep.ok.height == sweep.results.height
            mirror.finish("FINISHED" if all_ok else "FAILED", files, sweep.axes)
        except BaseException:
            mirror.abort()
            raise
    print_summary(sweep)
    duration = duration_text(time.monotonic() - started_s)
    say(f"{sweep.ok.height} of {sweep.results.height} runs ok, in {duration}.")
    _print_paths(request, files, mirror)
    if (comparison := Comparison(sweep)).is_advice and comparison.advises_one_controller:
        say(f"To run that controller on your site: python -m sweep serve {shlex.quote(str(request.out))}")
    return 0 if all_ok else 1


def _check_out(request: Request, store: ResultStore) -> None:
    if RAY_JOB_FOLDER in store.out.resolve().parts:
        raise InputError(
            f"the results would go to {store.out.resolve()}, which Ray deletes. "
            "Set out to a full path that lasts."
        )
    store.inputs.add(*request.code.files())
    check_folder(store)


def _write_files(store: ResultStore, sweep: SweepView, config: ReportConfig) -> list[Path]:
    """Writes the results table and the report. Gives the files that the user is pointed to."""
    tables = write_tables(store, sweep)
    # One that is left shows these very results.
    if not config.enabled or has_current_report(store, config):
        return [*filter(Path.exists, [store.out / REPORT]), *tables]
    from sweep.commands.report import write_report  # matplotlib takes a second to import.

    return [write_report(store, sweep, config), *tables]


def print_summary(sweep: SweepView) -> None:
    for block in summary(sweep):
        match block:
            case TextTable(titles, rows):
                print_table(titles, rows)
            case Caution(text):
                warn(text)
            case str():
                say(block)


def describe_data(notes: Notes) -> None:
    synthetic = list(
        dict.fromkeys(signal for origins in notes.origins for signal in synthetic_signals(origins))
    )
    if any(map(is_a_price, synthetic)):
        say("The prices are synthetic. For real ones, set data.file or data.price.file.")
    if stand_ins := [signal for signal in synthetic if not is_a_price(signal)]:
        say(f"Built-in stand-ins are used for: {', '.join(stand_ins)}.")
    for line in (*notes.review.lines, *notes.remarks):
        say(line)
    for assumption in notes.assumptions:
        say(f"Assumed for {assumption}.")
    for note in notes.warnings[:MOST_ROWS]:
        warn(note)
    if len(notes.warnings) > MOST_ROWS:
        warn(f"and {len(notes.warnings) - MOST_ROWS} more notes on the data, which `sweep data` lists")


def _print_plan(plan: SweepPlan, workload: Workload) -> None:
    missing = {task.run.run_id for task in workload.runs}
    keys = list(dict.fromkeys([*CORE_AXES, *plan.axes]))
    print_table(
        ["run_id", *keys, "time"],
        (
            [
                run.run_id,
                *(label_text(run.labels[key]) for key in keys),
                duration_text(run.estimate_s) if run.run_id in missing else "stored",
            ]
            for run in plan.runs[: 10 * MOST_ROWS]
        ),
    )
    workers = local_workers(plan.request.execution, len(workload.runs) + len(workload.references))
    say(f"The sweep has {len(plan.runs)} run(s). {workload.text}")
    say(f"That takes about {duration_text(OVERHEAD_S + workload.estimate_s / workers)} on {workers} core(s).")


def _print_paths(request: Request, files: list[Path], mirror: Mirror) -> None:
    for path in files:
        say(f"{path.stem.capitalize() + ':':8} {path}")
    config = request.execution.mlflow
    if config.enabled and not mirror.is_complete:
        warn(f"MLflow lacks some of this sweep. {mirror.cure or cure(config)}")
    elif config.enabled and config.uri and is_server(config.uri):
        server = config.link or config.uri
        experiment_id = str(mirror.experiment_id)
        say(without_password(f"MLflow:  {runs_link(server, experiment_id)}", server))
        if request.execution.report.enabled:
            link = report_link(server, experiment_id, str(mirror.parent_id))
            say(without_password(f"The report is also at {link}", server))
    elif config.enabled:
        keys = [f"mlflow.{key}" for key in ("uri", "experiment") if key in config.model_fields_set]
        say("MLflow:  python -m sweep ui" + (f" (with the same {' and '.join(keys)})" if keys else ""))
