"""A sweep that is still running, shared data, the time left, and the two ways into MLflow."""

import heapq
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from own_classes import HOME
from small_plants import GRID, converter, need, store, written
from support import cli_here, compute, mlflow_runs, plan
from sweep.config.execution import MlflowConfig
from sweep.errors import InputError
from sweep.execution.time_left import TimeLeft
from sweep.storage.table import read_manifest
from sweep.tracking.session import Session

SIZE = "plant.battery.capacity_kwh"


def test_status_and_a_report_while_a_sweep_runs_and_after_it_has_stopped():
    words = [*HOME, "axes.w_term=[0,1,2]", "out=out"]
    stored, _, _ = compute(*words, most_tasks=3)
    counts = "Of 3 runs planned, 2 are ok, 0 failed and 1 are unfinished."
    with stored.locked():
        stored.write_progress("2 of 3 runs, about 9 s left")
        status = cli_here("status", "out=out")
        assert all(text in status for text in ("is running", counts, "about 9 s left"))
        assert "has not finished" in cli_here("report", "out=out")
    assert pl.read_csv("out/results.csv")["status"].to_list() == ["ok", "ok", "unfinished"]
    page = Path("out/report.html").read_text()
    assert "This sweep has not finished" in page
    assert "Failed runs" not in page
    status = cli_here("status", "out=out")
    assert "has stopped before its end" in status
    assert "left" not in status
    compute(*words)
    assert "has finished" in cli_here("status", "out=out")
    assert "holds no sweep" in cli_here("status", "out=elsewhere", status=2)


@pytest.mark.parametrize(
    "words",
    [
        f"axes.{SIZE}=interval(1,9) sample.kind=saltelli sample.runs=192",
        f"axes.{SIZE}=interval(1,9) search.minimise=bill_eur",
        "+grid=advise days=1 advice.choose_weeks=2 advice.judge_weeks=2",
    ],
)
@pytest.mark.parametrize("tasks", [0, 20])
def test_each_study_reports_before_its_end(words, tasks):
    small = ["plant=home", "step_minutes=60", "days=1", "reference_days=2", "out=out"]
    compute(*small, *words.split(), most_tasks=tasks + 14 * ("sample" in words and tasks > 0))
    cli_here("report", "out=out")
    assert "This sweep has not finished" in Path("out/report.html").read_text()


def test_long_planning_shows_its_progress(monkeypatch):
    monkeypatch.setattr("sweep.common.terminal.QUIET_S", 0)
    assert "0 of 60 runs are checked" in cli_here(*HOME, "axes.w_term=range(60)", "dry_run=true")


def test_plants_share_their_data_unless_the_data_could_tell_them_apart():
    sizes = plan(*HOME, f"axes.{SIZE}=[2,4,8]")
    loaded = [sizes.inputs.checked(run.overrides)[1] for run in sizes.runs]
    assert loaded[0] is loaded[1] is loaded[2]
    assert len({run.run_id for run in sizes.runs}) == 3

    back = converter("heat", 1, electricity=0.1)
    pump = converter("electricity", 5, heat="cop")
    tank = store(9, 2, "heat", max_level={"series": "share", "scale": 1})
    units = {"grid": GRID, "rooms": need(2, "heat"), "pump": pump, "back": back, "tank": tank}
    series = {"cop": np.full(72, 3), "share": np.full(72, 0.8), "price_eur_mwh": np.ones(72)}
    words = [*written(units, **series), "week=2023-03-01", "days=1", "reference_days=2", "N=4"]
    with pytest.raises(InputError, match=r"makes .* from nothing"):
        plan(*words, "axes.plant.back.outputs.electricity=[0.1,0.5]")
    with pytest.raises(InputError, match="must lie between 0 and 1"):
        plan(*words, "axes.plant.tank.max_level.scale=[1,2]")


@pytest.mark.parametrize("actors", [2, 40])
def test_the_time_left_is_roughly_right_from_when_it_is_first_given(actors):
    """The actors take long to start, and the estimates of the two kinds are off in opposite directions."""
    random = np.random.default_rng(0)
    jobs = [("reference", 8.0, 0.1)] * 5 * actors + [("run", 1.0, 5)] * 30 * actors
    time_left = TimeLeft()
    free_s = [100.0] * actors
    finishes = []
    for name, estimate_s, factor in jobs:
        time_left.add(name, estimate_s, 1)
        taken_s = estimate_s * factor * random.uniform(0.5, 1.5)
        heapq.heapreplace(free_s, end_s := free_s[0] + taken_s)
        finishes.append((end_s, name, estimate_s, taken_s))
    ratios = []
    for now_s, *job in sorted(finishes)[: -3 * actors]:
        time_left.finish(*job, now_s)
        if (left_s := time_left.seconds(now_s, actors)) is not None:
            ratios.append(left_s / (max(free_s) - now_s))
    assert len(ratios) > 0.6 * len(jobs)
    assert 0.7 < min(ratios) <= max(ratios) < 1.4


@pytest.mark.slow
def test_a_local_database_gets_the_same_runs_in_bulk_as_through_the_client(monkeypatch):
    price = pl.DataFrame(
        {"time": pl.datetime_range(*map(pl.date, [2019] * 2, [9] * 2, [20, 28]), "1h", eager=True)}
    )
    price.with_columns(pl.lit("A").alias("Zone (name)"), price_eur_mwh=50).write_csv("price.csv")
    Path("g.yaml").write_text("data: {price: {file: price.csv, timezone: UTC, where: {Zone (name): A}}}")
    stored, table, _ = compute(*HOME, "+grid=g.yaml", f"axes.{SIZE}=interval(1,9)", "sample.runs=3")
    manifest = read_manifest(stored)
    rows = [row | {"name": "a name", "axes": manifest["axes"]} for row in manifest["runs"]]

    def mirrored(database):
        Session(MlflowConfig(uri=f"sqlite:///{database}"), stored, manifest).mirror(rows)
        client, _, children = mlflow_runs(database)
        found = client.search_runs(
            [children[0].info.experiment_id], f"metrics.`{SIZE}` > {table[SIZE].min()}"
        )
        assert len(found) == 2
        return {
            run.data.tags["run_id"]: (
                run.data.params,
                run.data.metrics,
                run.data.tags | {"mlflow.parentRunId": None},
                (
                    run.info.run_name,
                    run.info.status,
                    run.info.start_time,
                    run.info.end_time,
                    run.info.user_id,
                ),
                [(file.path, file.file_size) for file in client.list_artifacts(run.info.run_id)],
                [each.value for each in client.get_metric_history(run.info.run_id, "total_eur_year")],
            )
            for run in children
        }

    with monkeypatch.context() as patched:
        patched.delattr(Session, "_send")
        in_bulk = mirrored("bulk.db")
    monkeypatch.setattr("sweep.tracking.bulk.can_write", lambda *_: False)
    assert in_bulk == mirrored("client.db")
    assert in_bulk[table["run_id"][0]][0]["data.price.where.Zone _name_"] == "A"
