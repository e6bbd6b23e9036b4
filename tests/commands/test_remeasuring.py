"""A new or mended metric reaches stored runs, with nothing solved."""

import shutil
from pathlib import Path

import polars as pl
import pytest

import sweep
from metrics.measure import MEASURES
from metrics.measures import dispatch
from own_classes import HOME
from support import ROOT, cli_here, compute, mlflow_runs
from sweep.storage.remeasure import Measurer
from sweep.storage.store import ResultStore

GRID = [*HOME[:-1], "axes.N=[2,6]", "out=out"]


def remeasure(store, run_ids):
    measurer = Measurer(store, {})
    measurer.bring_up_to_date(run_ids)
    return measurer.warnings


@pytest.fixture
def change_metrics(monkeypatch):
    """Adds measures, and has the hash of their code change as an edit would."""
    shipped = list(MEASURES)
    edits = []

    def change(*measures):
        MEASURES[:] = [*shipped, *measures]
        edits.append(measures)
        for module in ("sweep.runs.execute", "sweep.storage.remeasure"):
            monkeypatch.setattr(f"{module}.metrics_code", lambda: f"edit {len(edits)}")

    yield change
    MEASURES[:] = shipped


def steps(run):
    return {"steps": pl.len()}


def stored_files(folder):
    return {path: path.read_bytes() for path in Path(folder).glob("runs/*/*") if path.name != "metrics.json"}


def test_a_rerun_adds_and_mends_metrics_and_leaves_the_runs_as_they_are(change_metrics, monkeypatch):
    _, before, _ = compute(*GRID)
    files = stored_files("out")
    monkeypatch.setattr(dispatch, "IDLE_SHARE", 2)
    change_metrics(steps)
    _, after, done = compute(*GRID)
    assert done == []
    assert after["steps"].to_list() == [24, 24]
    assert after["reversals_battery"].sum() == 0 < before["reversals_battery"].sum()
    assert after["bill_eur"].equals(before["bill_eur"])
    assert stored_files("out") == files

    change_metrics()
    assert "steps" not in compute(*GRID)[1]


def test_opening_measures_nothing_and_report_measures_once(change_metrics):
    compute(*GRID)
    calls = []
    change_metrics(steps, lambda run: calls.append(1) or {})
    assert "steps" not in sweep.Results("out").table
    cli_here("report", "out=out")
    assert pl.read_csv("out/results.csv")["steps"].to_list() == [24, 24]
    compute(*GRID)
    assert sweep.Results("out").table["steps"].to_list() == [24, 24]
    assert len(calls) == 2


@pytest.mark.slow
def test_mlflow_gets_the_new_metric(change_metrics):
    compute(*GRID)
    cli_here(*GRID, "report.enabled=false")
    change_metrics(steps)
    cli_here(*GRID, "report.enabled=false")
    assert [child.data.metrics["steps"] for child in mlflow_runs()[2]] == [24, 24]


def test_a_metric_that_fails_costs_no_run(change_metrics):
    change_metrics(lambda run: {"ratio": 1 / 0})
    with pytest.raises(ZeroDivisionError):
        compute(*GRID)
    change_metrics()
    _, table, done = compute(*GRID)
    assert (done, table["bill_eur"].null_count()) == ([], 0)


def test_a_metric_whose_column_is_missing_is_named(change_metrics):
    compute(*GRID)
    change_metrics(steps, lambda run: {"odd": pl.col("bil_eur").sum()})
    output = cli_here(*GRID, "report.enabled=false", "mlflow.enabled=false")
    assert "some runs give no odd: the trajectory has no column bil_eur" in output
    assert pl.read_parquet("out/results.parquet")["steps"].to_list() == [24, 24]


def test_a_mended_metric_that_cannot_be_taken_does_not_pass_for_new(change_metrics):
    change_metrics(steps)
    compute(*GRID)
    change_metrics(lambda run: {"steps": 2 * pl.len()})
    store, table, _ = compute(*GRID)
    change_metrics(lambda run: {"steps": pl.col("bil_eur").count()})
    (warning,) = remeasure(store, table["run_id"])
    assert "no column bil_eur, so the value from the end of the run stands" in warning
    assert sweep.Results("out").table["steps"].to_list() == [24, 24]


def test_a_metric_that_is_no_number_is_named_and_costs_no_run(change_metrics):
    change_metrics(lambda run: {"began": pl.col("time").first()})
    with pytest.raises(ValueError, match="the metric began must be a number"):
        compute(*GRID)
    change_metrics()
    assert compute(*GRID)[2] == []


def test_a_metric_cannot_hide_a_label_or_the_status(change_metrics):
    change_metrics(lambda run: {"N": pl.len(), "status": 1})
    table = compute(*GRID)[1]
    assert table.select("N", "metric.N", "status", "metric.status").row(0) == (2, 24, "ok", 1)


@pytest.mark.parametrize("version", [1, 2])
def test_runs_of_earlier_releases_gain_metrics_and_keep_their_values(change_metrics, monkeypatch, version):
    shutil.copytree(ROOT / f"tests/stores/format_{version}", "old")
    before = sweep.Results("old").table
    monkeypatch.setattr(dispatch, "IDLE_SHARE", 2)
    change_metrics(steps)
    assert remeasure(ResultStore(Path("old")), before["run_id"]) == []
    after = sweep.Results("old").table
    filled = [column.name for column in before if column.null_count() < before.height]
    assert after.select(filled).equals(before.select(filled))
    assert after.filter(status="ok")["steps"].min() > 0

    change_metrics(lambda run: {"steps": -1})
    remeasure(ResultStore(Path("old")), before["run_id"])
    assert sweep.Results("old").table["steps"].max() == -1
    change_metrics()
    remeasure(ResultStore(Path("old")), before["run_id"])
    assert "steps" not in sweep.Results("old").table
