import json
import shutil
from pathlib import Path

import polars as pl
import pytest

from support import ROOT, SHORT, campaign, cli_here, compute, untimed
from sweep.errors import InputError
from sweep.execution.schedule import Schedule
from sweep.runs.execute import execute
from sweep.storage.store import ResultStore, write_atomically
from sweep.storage.table import collect, read_manifest

GRID = [*SHORT, "axes.N=[4,8]"]


def test_references_come_first_once_each_and_then_the_longest_runs():
    _, _, done = compute(*SHORT, "axes.N=[4,30,8]", "axes.plant.hp.cop=[3,4]")
    assert [task.reference_id is not None for task in done] == [True] * 2 + [False] * 6
    assert [task.run.labels["N"] for task in done[2:]] == [30, 30, 8, 8, 4, 4]


def test_a_rerun_or_a_wider_grid_computes_only_what_is_missing():
    compute(*GRID)
    assert compute(*GRID)[2] == []
    _, table, done = compute(*SHORT, "axes.N=[4,6,8]")
    assert [task.run.labels["N"] for task in done] == [6]
    assert table["N"].to_list() == [4, 6, 8]


@pytest.mark.parametrize("name", ["trajectory.parquet", "run.json"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[: len(b) // 2],
        lambda b: b"",
        lambda b: b.replace(b"aac", b"abc").replace(b"PAR1", b"PAR2"),
    ],
)
def test_a_damaged_run_is_computed_again(name, damage):
    store, before, _ = compute(*GRID)
    path = store.trajectory_path(before["run_id"][0]).with_name(name)
    path.write_bytes(damage(path.read_bytes()))
    assert collect(store, read_manifest(store))["status"].to_list() == ["failed", "ok"]
    _, after, done = compute(*GRID)
    assert [task.run.run_id for task in done] == [before["run_id"][0]]
    assert untimed(after).equals(untimed(before))


def test_a_damaged_reference_is_solved_again():
    store, _, _ = compute(*GRID)
    next(store.out.glob("references/*/reference.parquet")).write_bytes(b"PAR1")
    assert [task.reference_id is not None for task in compute(*SHORT, "N=5")[2]] == [True, False]


def test_a_failed_run_has_its_cause_and_is_tried_again():
    arguments = [*SHORT, "N=4", "axes.data.load.scale=[1,5]"]
    _, table, _ = compute(*arguments)
    assert table["status"].to_list() == ["ok", "failed"]
    assert "pcc cannot serve the load" in table["error"][1]
    assert ", at 2019-09-22" in table["error"][1]
    assert [task.run.run_id for task in compute(*arguments)[2]] == [table["run_id"][1]]


def test_an_interrupted_write_leaves_the_old_file(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    write_atomically(Path("file"), b"old")
    monkeypatch.setattr("os.fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_atomically(Path("file"), b"new")
    assert [(path.name, path.read_bytes()) for path in Path().iterdir()] == [("file", b"old")]


def test_a_second_sweep_on_the_same_folder_is_refused():
    with ResultStore(Path("busy")).locked():
        assert "another sweep is writing" in cli_here(*GRID, "out=busy", status=2)
    assert not Path("busy/sweep.json").exists()


def test_a_newer_format_is_left_alone():
    store, _, _ = compute(*GRID)
    path = store.out / "store.json"
    path.write_text(newer := json.dumps(json.loads(path.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match="newer release"):
        compute(*GRID)
    assert path.read_text() == newer


@pytest.mark.parametrize(("version", "statuses"), [(1, ["ok", "failed"]), (2, ["ok", "failed"] * 2)])
def test_results_in_each_format_open_whole(version, statuses):
    """Each folder was written by the release that brought its format. Never regenerate one."""
    shutil.copytree(ROOT / f"tests/stores/format_{version}", "old")
    expected = pl.read_parquet("old/results.parquet")
    cli_here("report", "out=old")
    table = pl.read_parquet("old/results.parquet")
    assert table.select(expected.columns).equals(expected)
    assert table["status"].to_list() == statuses
    assert "One run" in Path("old/report.html").read_text()


def test_only_the_last_leg_of_a_long_run_waits_for_its_yardstick():
    sweep = campaign("+grid=year", "plant=home", "step_minutes=60", "days=8", "axes.controller=[idle]")
    schedule = Schedule(sweep.plan, sweep.store)
    schedule.add(sweep.plan.runs)
    yardstick = schedule.take()
    first_leg = schedule.take()
    schedule.finish(first_leg, execute(schedule.job(first_leg)))
    assert schedule.take() is None
    schedule.finish(yardstick, execute(schedule.job(yardstick)))
    assert schedule.take().leg == 1
