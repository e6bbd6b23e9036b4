"""A head, workers and an MLflow server on hosts of their own, started by the entry script of the image."""

import contextlib
import json
import os
import secrets
import shutil
import signal
import tempfile
from pathlib import Path

import polars as pl
import pytest
import yaml

from hosts import Network, needs_hosts
from own_classes import HOME, MINE
from support import (
    ENDLESS,
    REAL_DATA,
    ROOT,
    cli,
    command,
    compute,
    install,
    mlflow_runs,
    stalling_workers,
    untimed,
    wait_for,
)

ENTRYPOINT = ROOT / "docker/entrypoint.sh"
GRID = "days: 1\nreference_days: 2\naxes:\n  N: [40, 50, 60, 70]\n  w_term: [0, 30, 100, 1e3]\n"
RUNS = 16
# What an autoscaler reads: the work that waits, and the standing requests.
DEMAND = """
import sys
from ray.autoscaler.v2.sdk import get_cluster_status
demands = get_cluster_status(sys.argv[1]).resource_demands
kinds = demands.ray_task_actor_demand + demands.cluster_constraint_demand
bundles = [each for kind in kinds for each in kind.bundles_by_count]
print("cpus", int(sum(each.count * each.bundle.get("CPU", 0) for each in bundles)))
"""


class Cluster:
    def __init__(self, network, folder, ray_folder):
        self._network, self.logs, self.study, self._ray_folder = network, folder, folder / "study", ray_folder
        self.study.mkdir()
        self.head, self.tracker, self.driver = (self._add_host() for _ in range(3))
        self.variables = {
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
            "RAY_TMPDIR": ray_folder,
            "TMPDIR": ray_folder,
            "SWEEP_HEAD": f"{self.head.ip}:6379",
            "SWEEP_MLFLOW_URI": f"http://{self.tracker.ip}:5000",
            "SWEEP_MLFLOW_HOSTS": f"{self.tracker.ip}:5000",
            "SWEEP_MLFLOW_DATABASE": str(folder / "mlflow.db"),
            "SWEEP_MLFLOW_ARTIFACTS": str(folder / "artifacts"),
        }
        self._start(self.head, "head")
        self.start_mlflow()

    def _add_host(self):
        host = self._network.add()
        host.hide(self._ray_folder)
        return host

    def _start(self, host, role, *arguments, folder="/", **variables):
        log = self.logs / f"{role}.log"
        return host.start(
            ENTRYPOINT,
            role,
            *arguments,
            log=log,
            folder=folder,
            SWEEP_NODE_IP=host.ip,
            **self.variables | variables,
        )

    def start_mlflow(self):
        self._start(self.tracker, "mlflow")
        probe = f"import socket; print(socket.socket().connect_ex(('{self.tracker.ip}', 5000)))"
        wait_for(lambda: self.driver.run("python", "-c", probe) == "0\n", "MLflow")

    def add_worker(self, **variables):
        host = self._add_host()
        for folder in filter(Path.is_dir, (self.study, ROOT / "conf", REAL_DATA)):
            host.hide(folder)
        assert host.run("ls", self.study) == ""
        self._start(host, "worker", **variables)
        return host

    def start_sweep(self, out, words=("+grid=grid.yaml", "data.file=inputs.csv", "report.enabled=false")):
        (self.logs / "sweep.log").write_text("")
        return self._start(self.driver, "sweep", *words, f"out={out}", folder=self.study)

    def finish(self, sweep):
        assert sweep.wait(400) == 0, self.output
        wait_for(lambda: not self.driver.processes(), "the driver's processes to end", 20)

    @property
    def output(self):
        return (self.logs / "sweep.log").read_text()

    def hosts_of_runs(self, out):
        return [json.loads(path.read_text())["host"] for path in self.study.glob(f"{out}/runs/*/run.json")]

    def assert_undisturbed(self, out):
        assert untimed(pl.read_parquet(self.study / out / "results.parquet")).equals(self.expected)
        _, parents, children = mlflow_runs(self.logs / "mlflow.db")
        (parent,) = (run for run in parents if run.data.tags["out"] == str(self.study / out))
        children = [run for run in children if run.data.tags["mlflow.parentRunId"] == parent.info.run_id]
        assert sorted(run.data.tags["run_id"] for run in children) == sorted(self.expected["run_id"])
        assert {run.info.status for run in [parent, *children]} == {"FINISHED"}
        assert all(
            list(self.logs.glob(f"artifacts/*/{run.info.run_id}/*/trajectory.parquet")) for run in children
        )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    # A short path, for the sake of Ray's sockets.
    with tempfile.TemporaryDirectory(prefix="r", dir="/tmp") as ray_folder, Network() as network:
        cluster = Cluster(network, tmp_path_factory.mktemp("cluster"), ray_folder)
        cluster.workers = [cluster.add_worker(), cluster.add_worker()]
        (cluster.study / "grid.yaml").write_text(GRID)
        cli("data", "out=.", cwd=cluster.study)
        arguments = [
            f"+grid={cluster.study}/grid.yaml",
            f"data.file={cluster.study}/inputs.csv",
            f"out={cluster.study}/local",
        ]
        cluster.expected = untimed(compute(*arguments)[1])
        yield cluster


@pytest.mark.slow
@needs_hosts
class TestCluster:
    @pytest.fixture(autouse=True)
    def _end_endless_sweeps(self, cluster):
        yield
        for process in cluster.head.processes():
            if ENDLESS[0] in (process.info["cmdline"] or []):
                process.kill()

    def test_both_workers_work_and_give_the_local_results(self, cluster):
        cluster.finish(cluster.start_sweep("plain"))
        cluster.assert_undisturbed("plain")
        assert set(cluster.hosts_of_runs("plain")) == {worker.ip for worker in cluster.workers}

    @pytest.mark.parametrize("token", [{}, {"RAY_AUTH_TOKEN": "wrong"}])
    def test_a_driver_without_the_token_is_refused(self, cluster, token):
        arguments = command(
            f"ray.address={cluster.variables['SWEEP_HEAD']}", "out=refused", "mlflow.enabled=false"
        )
        output = cluster.driver.run(*arguments, folder=cluster.study, status=2, **token)
        assert "refused this driver" in output
        assert "authentication" in output.lower()
        assert not cluster.hosts_of_runs("refused")

    def test_a_node_dies_and_another_joins(self, cluster):
        sweep = cluster.start_sweep("node")
        wait_for(lambda: len(set(cluster.hosts_of_runs("node"))) == 2, "both workers")
        for worker in cluster.workers:
            worker.stop()
        cluster.workers = [cluster.add_worker(), cluster.add_worker()]
        cluster.finish(sweep)
        cluster.assert_undisturbed("node")
        assert "tried again" in cluster.output
        assert {worker.ip for worker in cluster.workers} & set(cluster.hosts_of_runs("node"))

    def test_a_search_loses_a_node_and_finds_what_it_finds_on_one_machine(self, cluster):
        ranges = ["axes.N=int(interval(4,48))", "axes.plant.battery.capacity_kwh=interval(0,20)"]
        home = ["plant=home", "step_minutes=15", "days=2", "reference_days=3", "report.enabled=false"]
        words = [*home, *ranges, "search.minimise=total_cyclic_eur_year", "search.runs=40"]
        sweep = cluster.start_sweep("search", words)
        wait_for(lambda: len(set(cluster.hosts_of_runs("search"))) == 2, "both workers")
        cluster.workers.pop().stop()
        before = len(cluster.hosts_of_runs("search"))
        try:
            cluster.finish(sweep)
        finally:
            cluster.workers.append(cluster.add_worker())
        assert before < 40
        on_the_cluster = untimed(pl.read_parquet(cluster.study / "search/results.parquet"))
        assert on_the_cluster.equals(untimed(compute(*words)[1]))

    def test_the_driver_is_killed_and_run_again(self, cluster):
        cluster.start_sweep("driver")
        wait_for(lambda: len(cluster.hosts_of_runs("driver")) > 3, "some runs")
        (driver,) = (
            process for process in cluster.driver.processes() if "+grid=grid.yaml" in process.cmdline()
        )
        driver.send_signal(signal.SIGKILL)
        wait_for(lambda: not cluster.driver.processes(), "the driver's node to end", 60)
        stored = len(cluster.hosts_of_runs("driver"))
        assert stored < RUNS
        cluster.finish(cluster.start_sweep("driver"))
        assert f"Stored: {stored}" in cluster.output
        cluster.assert_undisturbed("driver")

    def test_mlflow_stops_and_is_filled_in_later(self, cluster):
        artifacts = len(list(cluster.logs.glob("artifacts/*/*")))
        sweep = cluster.start_sweep("tracking")
        wait_for(lambda: len(list(cluster.logs.glob("artifacts/*/*"))) > artifacts + 1, "some runs in MLflow")
        for process in cluster.tracker.processes():
            process.kill()
        cluster.finish(sweep)
        assert "MLflow lacks some of this sweep" in cluster.output
        cluster.start_mlflow()
        cluster.finish(cluster.start_sweep("tracking"))
        assert f"Stored: {RUNS}" in cluster.output
        cluster.assert_undisturbed("tracking")

    def test_own_code_from_an_installed_wheel_reaches_workers_that_cannot_see_it(self, cluster):
        site = install("wheel", cluster.logs / "wheel")
        (cluster.study / "mine.py").write_text(MINE)
        controllers = "axes.controller=[empc,{_target_:mine.Charger}]"
        words = [*HOME, "plant.genset._target_=mine.Diesel", controllers, "mlflow.enabled=false"]
        sweep = command(*words, f"ray.address={cluster.variables['SWEEP_HEAD']}", "out=own")
        cluster.driver.run(*sweep, folder=cluster.study, PYTHONPATH=str(site), **cluster.variables)
        assert set(cluster.hosts_of_runs("own")) <= {worker.ip for worker in cluster.workers}
        with contextlib.chdir(cluster.study):
            assert untimed(pl.read_parquet("own/results.parquet")).equals(untimed(compute(*words)[1]))

    def test_two_sweeps_add_up_for_an_autoscaler_and_a_killed_one_asks_for_nothing(self, cluster):
        def wait_for_demand(cpus):
            words = "python", "-c", DEMAND, cluster.variables["SWEEP_HEAD"]
            variables = cluster.variables | {"RAY_AUTH_MODE": "token"}
            wait_for(lambda: cluster.head.run(*words, **variables).endswith(f"cpus {cpus}\n"), f"{cpus} CPUs")

        def start(weights, out):
            words = [*ENDLESS, f"axes.w_term=range({weights})", f"out={out}", "mlflow.enabled=false"]
            words.append(f"ray.address={cluster.variables['SWEEP_HEAD']}")
            cluster.head.start(*command(*words), log=cluster.logs / "demand.log", **cluster.variables)
            return f"out={out}"

        def kill(word):
            next(p for p in cluster.head.processes() if word in (p.info["cmdline"] or [])).kill()

        # The first gets the cluster's two CPUs. The second waits, also for its reference.
        first = start(7, cluster.logs / "first")
        wait_for_demand(7 - 2)
        second = start(10, cluster.logs / "second")
        wait_for_demand(7 - 2 + 10 + 1)
        kill(second)
        wait_for_demand(7 - 2)
        kill(first)
        wait_for_demand(0)

    def test_a_node_whose_workers_never_start_is_named_and_not_used(self, cluster):
        stuck = cluster.add_worker(PYTHONPATH=stalling_workers(cluster.logs))
        wait_for(lambda: any(process.name() == "raylet" for process in stuck.processes()), "the node")
        words = [*ENDLESS, f"ray.address={cluster.variables['SWEEP_HEAD']}", "ray.start_timeout_s=20"]
        log = cluster.logs / "stuck.log"
        cluster.head.start(*command(*words, "out=stuck"), log=log, folder=cluster.study, **cluster.variables)
        wait_for(
            lambda: f"Node {stuck.ip} is not used, since no worker process" in log.read_text(), "a warning"
        )
        stuck.stop()

    def test_a_worker_with_other_code_is_named_and_not_used(self, cluster):
        edited = Path(shutil.copytree(ROOT / "src", cluster.logs / "edited"))
        plant = edited / "model/plant/dynamics.py"
        plant.write_text(plant.read_text().replace("base * plant.step_h", "base * plant.step_h * 2"))
        stranger = cluster.add_worker(PYTHONPATH=str(edited))
        wait_for(lambda: any(process.name() == "raylet" for process in stranger.processes()), "the node")
        cluster.finish(cluster.start_sweep("stranger"))
        assert f"Node {stranger.ip} is not used" in cluster.output
        assert stranger.ip not in cluster.hosts_of_runs("stranger")
        cluster.assert_undisturbed("stranger")


def test_the_compose_file_publishes_on_loopback_only_and_holds_no_secret():
    services = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
    assert [port for service in services.values() for port in service.get("ports", [])] == [
        "127.0.0.1:5000:5000"
    ]
    for name in ("head", "worker", "sweep"):
        assert services[name]["environment"]["RAY_AUTH_TOKEN"].startswith("${RAY_AUTH_TOKEN:?")
    assert "\nUSER 1000\n" in (ROOT / "docker/Dockerfile").read_text()


def test_the_rayjob_takes_its_token_from_a_secret():
    cluster = yaml.safe_load((ROOT / "docker/rayjob.yaml").read_text())["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token", "secretName": "sweep-ray"}
    assert f"\nray=={cluster['rayVersion']}\n" in (ROOT / "constraints.txt").read_text()


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"RAY_AUTH_TOKEN": ""}, "set RAY_AUTH_TOKEN"),
        ({"SWEEP_HEAD": "head"}, "SWEEP_HEAD=head: write the head's host:port"),
        ({"SWEEP_CPUS": "all"}, "SWEEP_CPUS=all"),
    ],
)
def test_a_node_names_the_variable_that_is_wrong(variables, message):
    usual = {"RAY_AUTH_TOKEN": "secret", "SWEEP_HEAD": "127.0.0.1:6379"}
    assert message in cli("worker", status=2, env=os.environ | usual | variables)
