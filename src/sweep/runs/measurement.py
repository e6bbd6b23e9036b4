"""A run's metrics, with a hash of the code that gave them. They are taken again when that has changed."""

from functools import cache
from typing import Any

import polars as pl

from metrics import run
from metrics.layout import Layout
from metrics.measure import MEASURES, RunTables
from sweep.common.source import code_digest


@cache
def metrics_code() -> str:
    return code_digest([run.__name__, *(function.__module__ for function in MEASURES)])


def measurement(trajectory: pl.DataFrame, reference: bytes, layout: dict[str, Any]) -> dict[str, Any]:
    """The part of a run's record that can be made again from its tables."""
    metrics = run.run_metrics(
        RunTables(trajectory, pl.read_parquet(reference), Layout.model_validate(layout))
    )
    return {"metrics": metrics.values, "left_out": metrics.left_out, "measured_by": metrics_code()}
