"""Carries out a job, and measures a run that it finishes."""

from contextlib import suppress
from datetime import datetime
from functools import cache
from typing import Any

import polars as pl

from metrics import run
from metrics.layout import Layout
from metrics.measure import MEASURES, RunTables
from model.conventions import parse_zone
from model.errors import RunError
from sweep.common.source import code_digest
from sweep.runs.jobs import Job, Outcome, RunJob
from sweep.runs.own_reads import OwnReads


@cache
def metrics_code() -> str:
    return code_digest([run.__name__, *(function.__module__ for function in MEASURES)])


def measurement(trajectory: pl.DataFrame, reference: bytes, layout: dict[str, Any]) -> dict[str, Any]:
    """The part of a run's record that can be made again from its tables."""
    metrics = run.run_metrics(
        RunTables(trajectory, pl.read_parquet(reference), Layout.model_validate(layout))
    )
    return {"metrics": metrics.values, "left_out": metrics.left_out, "measured_by": metrics_code()}


def execute(job: Job) -> Outcome:
    """The job's outcome. A run that cannot go on is an outcome like any other."""
    try:
        with OwnReads.of(job.config, is_reference=not isinstance(job, RunJob)).noted() as read_files:
            outcome = job.compute()
    except RunError as error:
        return Outcome(error=_with_time(error, job))
    outcome.read_files = read_files
    if isinstance(job, RunJob) and outcome.layout:
        # A fault in a metric must not cost the run. The driver measures it again, and shows the fault.
        with suppress(Exception):
            outcome.measurement = measurement(pl.read_parquet(outcome.table), job.reference, outcome.layout)
    return outcome


def _with_time(error: RunError, job: Job) -> str:
    if error.step is None:
        return str(error)
    seconds = job.start_s + job.config.step_s * error.step
    return f"{error}, at {datetime.fromtimestamp(seconds, parse_zone(job.config.timezone)):%Y-%m-%d %H:%M %Z}"
