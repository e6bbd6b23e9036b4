"""Applies every measure to one run."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import polars as pl

from metrics import measures  # noqa: F401 - It makes the measures known.
from metrics.layout import Layout
from metrics.measure import MEASURES, Measured, Number, RunTables


@dataclass
class RunMetrics:
    values: dict[str, Number] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    """For each metric that the run's tables cannot give, the reason. They may be an older release's."""


def metric_names(layout: Layout, *, has_yardstick: bool) -> list[str]:
    """The metrics that a run of such a plant will get, apart from those of a measure that reads its steps."""
    columns = ["stage_cost_eur", "penalty_eur", "mip_gap", "timed_out", *["bound_eur"] * has_yardstick]
    columns += [*(state.column for state in layout.states), *(flow.column for flow in layout.flows)]
    one_step = pl.DataFrame({name: [0.0] for name in columns})
    names: list[str] = []
    for function in MEASURES:
        with suppress(pl.exceptions.PolarsError):
            names += function(RunTables(one_step, one_step, layout))
    return names


def run_metrics(run: RunTables) -> RunMetrics:
    metrics = RunMetrics()
    measured: Measured = {}
    for function in MEASURES:
        try:
            own = function(run)
        except pl.exceptions.ColumnNotFoundError as error:
            metrics.left_out[function.__name__] = str(error).split(";")[0].splitlines()[0]
            continue
        if twice := own.keys() & measured.keys():
            raise ValueError(f"{function.__name__} gives {min(twice)}, which another measure gives too")
        measured |= own

    columns = set(run.trajectory.columns)
    expressions = {}
    for name, value in measured.items():
        expression = value if isinstance(value, pl.Expr) else pl.lit(value)
        if missing := set(expression.meta.root_names()) - columns:
            metrics.left_out[name] = f"the trajectory has no column {min(missing)}"
        else:
            expressions[name] = expression
    table = run.trajectory.select(**expressions)
    if table.height != 1:
        raise ValueError("a measure gives a value for each step. Reduce it to one, as with .sum() or .max()")
    for name, number in table.row(0, named=True).items():
        if not isinstance(number, Number):
            raise ValueError(f"the metric {name} must be a number, and not {number!r}")
        metrics.values[name] = None if isinstance(number, float) and not math.isfinite(number) else number
    return metrics
