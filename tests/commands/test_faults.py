"""A local sweep, with its processes killed and its disk filled."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl
import psutil
import pytest

from hosts import Network, needs_hosts
from support import ENDLESS, SHORT, cli, command, compute, mlflow_runs, stalling_workers, untimed, wait_for

pytestmark = pytest.mark.slow
GRID = [
    "days=1",
    "reference_days=2",
    "axes.N=[40,50,60,70]",
    "axes.w_term=[0,30,100,1e3]",
    "report.enabled=false",
]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return untimed(compute(*GRID, f"out={tmp_path_factory.mktemp('expected')}")[1])


@contextmanager
def sweeping(*arguments):
    with Path("log").open("w") as log:
        sweep = psutil.Popen(
            command(*arguments, "out=out"), stdout=log, stderr=subprocess.STDOUT, start_new_session=True
        )
    try:
        yield sweep
    finally:
        with suppress(psutil.NoSuchProcess):
            sweep.kill()
        sweep.wait()


def stored():
    return len(list(Path("out").glob("runs/*/run.json")))


def named(sweep, title):
    found = []
    for process in sweep.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if title in " ".join(process.cmdline()):
                found.append(process)
    return found


def all_ended(processes):
    return not psutil.wait_procs([p for p in processes if p.is_running() and p.status() != "zombie"], 0)[1]


def assert_undisturbed(expected):
    assert untimed(pl.read_parquet("out/results.parquet")).equals(expected)
    _, (parent,), children = mlflow_runs()
    assert sorted(child.data.tags["run_id"] for child in children) == sorted(expected["run_id"])
    assert {run.info.status for run in [parent, *children]} == {"FINISHED"}


def test_an_actor_is_killed(expected):
    with sweeping(*GRID) as sweep:
        wait_for(stored, "a run")
        wait_for(lambda: named(sweep, "Worker.execute"), "an actor")[0].kill()
        assert sweep.wait(300) == 0
    assert "tried again" in Path("log").read_text()
    assert_undisturbed(expected)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_the_driver_is_stopped_and_run_again(expected, how):
    with sweeping(*GRID) as sweep:
        wait_for(lambda: stored() > 3 and list(Path("results").glob("mlflow-artifacts/*")), "some runs")
        family = sweep.children(recursive=True)
        agents = named(sweep, "Agent") if how == signal.SIGKILL else []
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if how == signal.SIGINT else os.kill)(sweep.pid, how)
        status = sweep.wait(30)
        # After kill -9, Ray's two idle agents try for a minute to report the death of their node.
        wait_for(lambda: all_ended(set(family) - set(agents)), "Ray to end", 10 if agents else 5)
    if how != signal.SIGKILL:
        assert status == 130
        assert "Run the same command again to resume" in Path("log").read_text()
        assert "Traceback" not in Path("log").read_text()
    finished = stored()
    assert finished < expected.height
    assert f"Stored: {finished}" in cli(*GRID, "out=out")
    assert_undisturbed(expected)
    wait_for(lambda: all_ended(agents), "Ray's agents to end", 90)


def test_a_long_run_resumes_after_a_kill_with_the_same_result():
    words = ["plant=home", "step_minutes=30", "days=42", "forecast.kind=history", "anchor.refresh_h=24"]
    words += ["horizon_h=6", "report.enabled=false", "mlflow.enabled=false"]
    with sweeping(*words) as sweep:
        wait_for(lambda: list(Path("out").glob("runs/*/legs/1.json")), "two legs")
        sweep.kill()
    assert stored() == 0
    assert "1 resume from a checkpoint" in cli(*words, "out=out")
    assert untimed(pl.read_parquet("out/results.parquet")).equals(untimed(compute(*words)[1]))


def test_a_long_search_shows_its_gap_and_ends_at_its_limit():
    """With no wear and all prices negative, the battery would burn energy in every step."""
    battery = ["plant.battery.capacity_kwh=130", "plant.battery.wear_eur_mwh=0", "data.price.scale=-5"]
    lumpy = ["plant.battery.round_trip_efficiency=0.7", "plant.chp.min_kw=400", "plant.chp.ramp_start_kw=400"]
    limits = ["solver.reference_time_limit_s=16", "solver.mip_gap=1e-8", "controller=rule"]
    output = cli(*battery, *lumpy, *limits, "days=1", "reference_days=3", "mlflow.enabled=false", "out=out")
    assert re.search(r"a reference is within [\d.e-]+ % of the optimum", output)
    for text in (output, Path("out/report.html").read_text()):
        assert "the reference reached solver.reference_patience_s or solver.reference_time_limit_s" in text


def test_a_run_that_hangs_is_ended_and_the_rest_go_on():
    arguments = [
        "N=100",
        "days=7",
        "axes.controller=[empc,rule]",
        "solver.method=plain",
        "report.enabled=false",
    ]
    cli(*arguments, "run_timeout_s=20", "workers=1", "out=out", status=1)
    assert pl.read_parquet("out/results.parquet")["error"].to_list() == [
        "ended after run_timeout_s=20 seconds",
        None,
    ]


def test_a_run_whose_actor_always_dies_fails_after_its_retries():
    with sweeping(*ENDLESS, "retries=1") as sweep:
        wait_for(lambda: list(Path("out").glob("references/*/reference.json")), "the reference")
        for _ in range(2):
            (actor,) = wait_for(lambda: named(sweep, "Worker.execute"), "an actor")
            actor.kill()
            wait_for(lambda actor=actor: all_ended([actor]), "the actor to end")
        assert sweep.wait(120) == 1
    assert "its actor died on each of 2 tries" in pl.read_parquet("out/results.parquet")["error"][0]


@needs_hosts
def test_a_full_disk_is_named_and_damages_nothing(tmp_path):
    arguments = [*SHORT, "axes.N=[2,3,4,5,6,7,8,9]", "report.enabled=false"]
    Path("disk").mkdir()
    with Network() as network:
        host = network.add()
        host.run("mount", "-t", "tmpfs", "-o", "size=300k", "none", tmp_path / "disk")
        output = host.run(*command(*arguments, "out=disk"), folder=tmp_path, status=1)
        assert "the disk is full" in output
        assert "Traceback" not in output
        files = host.run("find", "disk", "-type", "f", folder=tmp_path)
        assert ".partial" not in files
        host.run("mount", "-o", "remount,size=50m", tmp_path / "disk")
        output = host.run(*command(*arguments, "out=disk"), folder=tmp_path)
        assert 0 < int(re.search(r"Stored: (\d+)", output)[1]) == files.count("run.json") < 8
        host.run("cp", "disk/results.parquet", ".", folder=tmp_path)
    assert untimed(pl.read_parquet("results.parquet")).equals(untimed(compute(*arguments)[1]))


def test_workers_that_never_start_end_the_sweep(tmp_path):
    variables = os.environ | {"PYTHONPATH": stalling_workers(tmp_path)}
    output = cli(*SHORT, "N=4", "ray.start_timeout_s=5", "mlflow.enabled=false", status=1, env=variables)
    assert "no worker process has started within ray.start_timeout_s=5" in output
