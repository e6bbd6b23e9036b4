"""The main job: plan the sweep, compute what is missing, and present it."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import polars as pl

from metrics.advice import JUDGE, RIVALS, ROLE, STANDING_TITLES
from metrics.study import CORE_AXES, label_text, labels_text, result_warnings
from sweep.config.compose import Request
from sweep.config.schema import ExecutionConfig
from sweep.execution.connection import connected
from sweep.execution.cores import usable_cores
from sweep.execution.schedule import Schedule, Task
from sweep.jobs import Outcome
from sweep.plan import SweepPlan
from sweep.results import collect, read_manifest, synthetic_signals, write_results
from sweep.store import Record, Store
from sweep.terminal import SweepProgress, duration_text, print_table, say, warn
from sweep.tracking.client import cure, is_server, report_link, runs_link, without_password
from sweep.tracking.mirror import Mirror

MOST_ROWS = 40
# Where `ray job submit --working-dir` unpacks its copy.
RAY_JOB_FOLDER = "working_dir_files"
MOST_FAILURES = 5
# For starting Ray and MLflow, and for the report.
OVERHEAD_S = 20
SUMMARY = {
    "bill_eur": ("bill €", ",.2f"),
    "aac_eur_step": ("AAC €/step", ".3f"),
    "gap_pct": ("gap %", "+z.2f"),
    "gap_corrected_pct": ("corrected %", "+z.2f"),
    "switches": ("switches", "d"),
    "solve_ms_mean": ("ms/step", ".1f"),
}
MONEY_SUMMARY = {
    "bill_eur": ("bill €", ",.2f"),
    "money_eur_step": ("money €/step", ".3f"),
    "money_gap_pct": ("money gap %", "+z.2f"),
    "money_gap_corrected_pct": ("money corrected %", "+z.2f"),
    "band_breach_k_h": ("breach K·h", ".3g"),
    "unserved_kwh": ("unserved kWh", ",.1f"),
    "solve_ms_mean": ("ms/step", ".1f"),
}
BREACHES = ("band_breach_k_h", "unserved_kwh")


def run_sweep(request: Request) -> int:
    started_s = time.monotonic()
    plan = SweepPlan(request)
    store = Store(request.out)
    execution = request.execution
    describe_data(plan)
    if RAY_JOB_FOLDER in store.out.resolve().parts:
        warn(
            f"the results go to {store.out.resolve()}, which Ray deletes. Set out to a full path that lasts."
        )
    if execution.dry_run:
        store.manifest()
        _print_plan(plan, Schedule(plan, store))
        return 0
    with store.locked():
        store.write_manifest(plan.manifest())
        mirror = Mirror(execution.mlflow, store, read_manifest(store), warn)
        try:
            _compute(plan, store, mirror)
            manifest = read_manifest(store)
            mirror.start()
            table = collect(store, manifest)
            write_results(store, table)
            files = [store.out / "results.csv"]
            if execution.report.enabled:
                from sweep.commands.report import write_report  # matplotlib takes a second to import.

                files.insert(0, write_report(store, manifest, table, execution.report))
            all_ok = (table["status"] == "ok").all()
            mirror.finish("FINISHED" if all_ok else "FAILED", files)
        except BaseException:
            mirror.abort()
            raise
    _print_results(table, plan.axes, is_advice=plan.grid.advice is not None)
    if plan.grid.advice or "ref_bound_gap_pct" in table:
        _print_comparison(store, manifest, table)
    duration = duration_text(time.monotonic() - started_s)
    say(f"{(table['status'] == 'ok').sum()} of {table.height} runs ok, in {duration}.")
    _print_paths(request, files, mirror)
    return 0 if all_ok else 1


def describe_data(plan: SweepPlan) -> None:
    synthetic = list(
        dict.fromkeys(signal for origins in plan.origins for signal in synthetic_signals(origins))
    )
    if "price" in synthetic:
        say("The prices are synthetic. For real ones, set data.file or data.price.file.")
    if stand_ins := [signal for signal in synthetic if signal != "price"]:
        say(f"Built-in stand-ins are used for: {', '.join(stand_ins)}.")
    for line in plan.remarks:
        say(line)
    for assumption in plan.assumptions:
        say(f"Assumed for {assumption}.")
    for note in plan.notes[:MOST_ROWS]:
        warn(note)
    if len(plan.notes) > MOST_ROWS:
        warn(f"and {len(plan.notes) - MOST_ROWS} more notes on the data, which `sweep data` lists")


def _local_workers(plan: SweepPlan, schedule: Schedule) -> int:
    return max(min(plan.request.execution.workers or usable_cores(), schedule.unfinished), 1)


def _workload(schedule: Schedule) -> str:
    runs = len(schedule.runs)
    references = len(schedule.references)
    resumed = f" {schedule.resumed} resume from a checkpoint." if schedule.resumed else ""
    return f"To compute: {runs} run(s) and {references} reference(s). Stored: {schedule.stored}.{resumed}"


def _compute(plan: SweepPlan, store: Store, mirror: Mirror) -> None:
    """Ray is started once, and only if a stage has work for it."""
    with ExitStack() as stack:
        workers = 0
        for schedule in _stages(plan, store, mirror):
            say(_workload(schedule))
            if schedule.unfinished and not workers:
                workers = _local_workers(plan, schedule)
                stack.enter_context(connected(plan.request.execution.ray, workers))
            if schedule.unfinished:
                _drain(schedule, plan.request.execution, workers, mirror)


def _stages(plan: SweepPlan, store: Store, mirror: Mirror) -> Iterator[Schedule]:
    yield Schedule(plan, store)
    if plan.add_judging(lambda: collect(store, read_manifest(store))):
        store.write_manifest(plan.manifest())
        mirror.extend(read_manifest(store))
        yield Schedule(plan, store)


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


def _print_results(table: pl.DataFrame, axes: list[str], *, is_advice: bool) -> None:
    keys = axes or CORE_AXES
    ok = table.filter(status="ok")
    if ok.height and not is_advice:
        columns = MONEY_SUMMARY if (ok["penalty_eur_step"] > 0).any() else SUMMARY
        columns = {name: x for name, x in columns.items() if name not in BREACHES or ok[name].sum()}
        shown = ok.head(MOST_ROWS)
        print_table(
            [*keys, *(title for title, _ in columns.values())],
            (
                [label_text(row[key]) for key in keys]
                + [
                    "" if row[name] is None else format(row[name], style)
                    for name, (_, style) in columns.items()
                ]
                for row in shown.iter_rows(named=True)
            ),
        )
        if shown.height < ok.height:
            say(f"These are the first {shown.height} of the {ok.height} finished runs.")
    for message in result_warnings(ok.filter(pl.col(ROLE) == JUDGE) if is_advice else ok):
        warn(message)
    for row in table.filter(status="failed").head(MOST_FAILURES).iter_rows(named=True):
        warn(f"the run with {labels_text(row, keys)} failed: {row['error']}")


def _print_comparison(store: Store, manifest: Record, table: pl.DataFrame) -> None:
    from sweep.commands.report import load_study

    study = load_study(store, manifest, table)
    for message in filter(None, [study.bound_warning, *study.omissions[:MOST_ROWS]]):
        warn(message)
    if not study.standings:
        if study.is_advice:
            warn("There is no advice, since no setting finished every week.")
        return
    verdict = study.verdict
    if study.is_advice:
        name = "" if verdict.is_for_mpc else f"{RIVALS.get(verdict.advised.controller, 'your controller')}: "
        say(f"\nUse {name}{study.advised_words}.")
    if study.is_advice or verdict.headline:
        say("\n".join(filter(None, [verdict.headline, *verdict.caveats])))
        print_table(STANDING_TITLES, (standing.cells() for standing in study.standings))
    if study.is_advice and not verdict.is_for_mpc:
        say(f"MPC ran with {study.advised}.")
    for name, words in study.tuned_rivals.items():
        say(f"Tuning gave {name} {words}.")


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
