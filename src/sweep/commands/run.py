"""The main job: plan the sweep, compute what is missing, and present it."""

import time
from contextlib import ExitStack
from pathlib import Path

from metrics.summary import Caution, TextTable, summary
from metrics.tables import CORE_AXES, label_text
from metrics.view import SweepView
from sweep.common.terminal import SweepProgress, duration_text, print_table, say, warn
from sweep.config.compose import Request
from sweep.config.execution import ExecutionConfig, ReportConfig
from sweep.execution.connection import connected
from sweep.execution.cores import usable_cores
from sweep.execution.schedule import Schedule, Task
from sweep.planning.campaign import Campaign
from sweep.planning.notes import Notes
from sweep.planning.plan import PlannedRun, SweepPlan
from sweep.planning.study import Study
from sweep.runs.jobs import Outcome
from sweep.storage.store import ResultStore
from sweep.storage.table import synthetic_signals, write_results
from sweep.storage.views import open_view
from sweep.tracking.client import cure, is_server, report_link, runs_link, without_password
from sweep.tracking.mirror import Mirror

MOST_ROWS = 40
# Where `ray job submit --working-dir` unpacks its copy.
RAY_JOB_FOLDER = "working_dir_files"
# For starting Ray and MLflow, and for the report.
OVERHEAD_S = 20


def run_sweep(request: Request, study: Study) -> int:
    """Plans, computes and reports a sweep. Gives the exit status."""
    started_s = time.monotonic()
    campaign = Campaign(request, study)
    store = campaign.store
    execution = request.execution
    describe_data(campaign.plan.notes)
    if RAY_JOB_FOLDER in store.out.resolve().parts:
        warn(
            f"the results go to {store.out.resolve()}, which Ray deletes. Set out to a full path that lasts."
        )
    if execution.dry_run:
        store.manifest()  # It refuses a store of a newer format.
        _print_plan(campaign.plan, Schedule(campaign.plan, store, campaign.plan.runs))
        if study.key:
            say(f"That is the first round of {study.key}. Any later ones depend on its results.")
        return 0
    with store.locked():
        manifest = campaign.plan.manifest() | {"store_id": store.identifier(), "runs": []}
        mirror = Mirror(execution.mlflow, store, manifest, warn)
        try:
            _compute(campaign, mirror)
            mirror.start()
            sweep = open_view(store)
            files = _write_files(store, sweep, execution.report)
            all_ok = sweep.ok.height == sweep.results.height
            mirror.finish("FINISHED" if all_ok else "FAILED", files)
        except BaseException:
            mirror.abort()
            raise
    _print_summary(sweep)
    duration = duration_text(time.monotonic() - started_s)
    say(f"{sweep.ok.height} of {sweep.results.height} runs ok, in {duration}.")
    _print_paths(request, files, mirror)
    return 0 if all_ok else 1


def _write_files(store: ResultStore, sweep: SweepView, config: ReportConfig) -> list[Path]:
    """Writes the results table and the report. Gives the files that the user is pointed to."""
    write_results(store, sweep.results)
    if not config.enabled:
        return [store.out / "results.csv"]
    from sweep.commands.report import write_report  # matplotlib takes a second to import.

    return [write_report(store, sweep, config), store.out / "results.csv"]


def _print_summary(sweep: SweepView) -> None:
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
    if "price" in synthetic:
        say("The prices are synthetic. For real ones, set data.file or data.price.file.")
    if stand_ins := [signal for signal in synthetic if signal != "price"]:
        say(f"Built-in stand-ins are used for: {', '.join(stand_ins)}.")
    for line in notes.remarks:
        say(line)
    for assumption in notes.assumptions:
        say(f"Assumed for {assumption}.")
    for note in notes.warnings[:MOST_ROWS]:
        warn(note)
    if len(notes.warnings) > MOST_ROWS:
        warn(f"and {len(notes.warnings) - MOST_ROWS} more notes on the data, which `sweep data` lists")


def _local_workers(plan: SweepPlan, schedule: Schedule) -> int:
    return max(min(plan.request.execution.workers or usable_cores(), schedule.unfinished), 1)


def _workload(schedule: Schedule) -> str:
    runs = len(schedule.runs)
    references = len(schedule.references)
    resumed = f" {schedule.resumed} resume from a checkpoint." if schedule.resumed else ""
    return f"To compute: {runs} run(s) and {references} reference(s). Stored: {schedule.stored}.{resumed}"


def _compute(campaign: Campaign, mirror: Mirror) -> None:
    """Carries out all rounds. Ray is started once, and only if a round has work for it."""
    plan = campaign.plan
    execution = plan.request.execution
    workers = 0

    def compute_round(runs: list[PlannedRun]) -> None:
        nonlocal workers
        mirror.extend({run.run_id: run.labels for run in runs})
        schedule = Schedule(plan, campaign.store, runs)
        say(_workload(schedule))
        if not schedule.unfinished:
            return
        if not workers:
            workers = _local_workers(plan, schedule)
            stack.enter_context(connected(execution.ray, workers))
        _drain(schedule, execution, workers, mirror)

    with ExitStack() as stack:
        for message in campaign.carry_out(compute_round):
            warn(message)


def _drain(schedule: Schedule, execution: ExecutionConfig, workers: int, mirror: Mirror) -> None:
    from sweep.execution.pool import Pool  # It imports Ray, which has to wait for its settings.

    progress = SweepProgress(len(schedule.runs), schedule.days, schedule.estimate_s, workers)

    def on_finished(task: Task, outcome: Outcome) -> None:
        is_run = task.reference_id is None and not outcome.checkpoint
        days = 0 if task.reference_id else task.run.days / task.run.legs
        progress.advance(task.estimate_s, is_run, days)
        if is_run:
            mirror.add(task.run.run_id)

    schedule.on_finished.append(on_finished)
    mirror.start()
    with progress.shown():
        Pool(schedule, execution, warn, progress.show_search).drain()


def _print_plan(plan: SweepPlan, schedule: Schedule) -> None:
    missing = {run.run_id for run in schedule.runs}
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
    workers = _local_workers(plan, schedule)
    say(f"The sweep has {len(plan.runs)} run(s). {_workload(schedule)}")
    say(f"That takes about {duration_text(OVERHEAD_S + schedule.estimate_s / workers)} on {workers} core(s).")


def _print_paths(request: Request, files: list[Path], mirror: Mirror) -> None:
    for path in files:
        say(f"{path.stem.capitalize() + ':':9}{path}")
    config = request.execution.mlflow
    if config.enabled and not mirror.is_complete:
        warn(f"MLflow lacks some of this sweep. {cure(config)}")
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
