"""A user's function of a trajectory as a column."""

from pathlib import Path

import polars as pl
import pytest
from closed_form import LOAD, site

import sweep
from support import cli_here, compute

MINE = """
import polars as pl

def drawn(steps, factor=1):
    return factor * steps["grid_import_kw"].sum()

def highest(steps):
    return pl.col("grid_import_kw").max()

def fussy(steps):
    return 1 / (steps["grid_import_kw"][0] - 2)

def every_step(steps):
    return steps.select("bill_eur", "grid_import_kw")
"""


@pytest.fixture
def words():
    Path("mine.py").write_text(MINE)
    return [*site(), f"axes.{LOAD}=[2,3]", "out=out", "mlflow.enabled=false", "report.enabled=false"]


def test_a_metric_is_added_and_changed_without_a_solve(words):
    compute(*words)
    metrics = ["metrics.a._target_=mine.drawn", "metrics.a.factor=10", "metrics.b._target_=mine.highest"]
    _, table, done = compute(*words, *metrics)
    assert (done, table.select("a", "b").rows()) == ([], [(20, 2), (30, 3)])
    Path("mine.py").write_text(MINE.replace("factor * ", "factor + "))
    _, table, done = compute(*words, *metrics)
    assert (done, table["a"].to_list()) == ([], [12, 13])


def test_report_adds_one_that_stays_when_its_file_is_gone(words):
    compute(*words)
    cli_here("report", "out=out", "metrics.top._target_=mine.highest")
    Path("mine.py").unlink()
    assert pl.read_csv("out/results.csv")["top"].to_list() == [2, 3]
    assert sweep.Results("out").table["top"].to_list() == [2, 3]


def test_a_fault_in_a_metric_is_shown_and_costs_no_run(words):
    compute(*words)
    warnings = cli_here(*words, "metrics.x._target_=mine.fussy", "metrics.y._target_=mine.every_step")
    assert "metrics.x is empty in 1 run(s)" in warnings
    assert "ZeroDivisionError" in warnings
    assert "it gave a DataFrame" in warnings
    assert sweep.Results("out").table.select("status", "x").rows() == [("ok", None), ("ok", 1)]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("metrics.x._target_=mine.drwn", "Did you mean drawn"),
        ("metrics.x._target_=yours.drawn", "no such file of yours"),
        ("metrics.x._target_=os.remove", "no such file of yours"),
        ("metrics.x={_target_:mine.drawn,fctor:2}", "unexpected keyword argument 'fctor'"),
        ("metrics.x.factor=2", "metrics.x needs a function"),
        ("metrics.bill_eur._target_=mine.drawn", "have a column bill_eur already"),
        ("axes.metrics.x._target_=[mine.drawn]", "cannot vary between runs"),
    ],
)
def test_a_metric_that_cannot_work_is_refused(words, word, message):
    assert message in cli_here(*words, word, status=2)
