"""Sweeps from Python, and results opened there."""

import _thread
import os
import shutil
import subprocess
import sys
import threading
from datetime import date
from pathlib import Path

import nbformat
import numpy as np
import psutil
import pytest
from nbclient import NotebookClient

import sweep
from model import Controller
from own_classes import HOME, MINE
from support import ENDLESS, ROOT, compute, plan, untimed, wait_for
from sweep.config.words import words_of

BESIDE_A_RAY = """
import os, signal, sys
from sweep.config.execution import RayConfig
from sweep.execution.connection import connected

with connected(RayConfig(), 1):
    import ray, sweep

    @ray.remote
    class Counter:
        count = 0
        def add(self):
            self.count += 1
            return self.count

    counter = Counter.remote()
    assert ray.get(counter.add.remote()) == 1
    sys.path.append("library")
    from mine import Charger

    def surroundings():
        return dict(os.environ), os.getcwd(), list(sys.path), signal.getsignal(signal.SIGINT)

    before = surroundings()
    for power_kw in (1, 2):
        settings = {"controller": Charger(power_kw=power_kw), "mlflow": {"enabled": False}}
        print("charged", sweep.run(*sys.argv[1:], settings).trajectory()["battery_charge_kw"].max())
    assert surroundings() == before and "mlflow" not in sys.modules
    assert ray.get(counter.add.remote()) == 2
"""


@pytest.mark.slow
def test_two_calls_leave_the_environment_and_a_running_ray_as_they_were():
    Path("library").mkdir()
    Path("library/mine.py").write_text(MINE)
    words = [*HOME, "start.battery_soc=0.2"]
    done = subprocess.run([sys.executable, "-c", BESIDE_A_RAY, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [line for line in done.stdout.splitlines() if "charged" in line] == ["charged 1.0", "charged 2.0"]
    assert "1 of 1 runs, 1 of 1 days" in done.stdout


def test_a_mapping_means_what_the_words_mean():
    settings = {
        "plant": "home",
        "step_minutes": np.int64(60),
        "week": date(2019, 3, 4),
        "out": Path("my results, März"),
        "plant.panels": None,
        "forecast": {"kind": "noisy", "measured_now": False},
        "axes": {"N": range(2, 4), "w_term": np.array([0, 1e15]), "terminal": ("price",)},
        "variants": {"usual": {}, "small": {"plant.battery.capacity_kwh": 1e-3}},
    }
    words = (
        "plant=home step_minutes=60 week=2019-03-04 plant.panels=null forecast.kind=noisy "
        "forecast.measured_now=false axes.N=[2,3] axes.w_term=[0,1e15] axes.terminal=[price] "
        "variants={usual:{},small:{plant:{battery:{capacity_kwh:0.001}}}}"
    )
    mapped, typed = plan(*words_of(settings)), plan(*words.split())
    assert [(r.run_id, r.labels) for r in mapped.runs] == [(r.run_id, r.labels) for r in typed.runs]
    assert (len(mapped.runs), mapped.request.out) == (8, settings["out"])


def test_bad_input_raises_and_a_dry_run_gives_nothing(capsys):
    with pytest.raises(sweep.InputError, match=r"unknown key w_trem\. Did you mean w_term"):
        sweep.run({"w_trem": 1})
    assert sweep.run(*HOME, {"dry_run": True}) is None
    assert "The sweep has 1 run(s)" in capsys.readouterr().out
    with pytest.raises(sweep.InputError, match="holds no sweep"):
        sweep.Results("nowhere")

    class Inner(Controller):
        pass

    with pytest.raises(sweep.InputError, match="%%writefile"):
        sweep.run({"controller._target_": Inner})
    assert not list(Path().iterdir())


def test_results_open_and_nothing_is_written():
    store, table, _ = compute(*HOME, "axes.plant.meter.power_kw=[14,1e-3]", "plant.battery=null", "out=a")
    files = {path: path.stat().st_mtime_ns for path in store.out.rglob("*")}
    results = sweep.Results("a")
    assert untimed(results.table).equals(untimed(table))
    assert results.trajectory(table["run_id"][0][:6])["bill_eur"].sum() == table["bill_eur"][0]
    assert results.figures()["run"]._repr_png_().startswith(b"\x89PNG")
    assert (results.advice, results.comparison.height) == (None, 0)
    with pytest.raises(sweep.InputError, match="since it failed"):
        results.trajectory(table["run_id"][1])
    assert {path: path.stat().st_mtime_ns for path in store.out.rglob("*")} == files


@pytest.mark.parametrize(
    "store", sorted((ROOT / "tests/stores").glob("format_*")), ids=lambda path: path.name
)
def test_the_results_of_each_format_open(store):
    results = sweep.Results(store)
    assert results.trajectory().height
    assert "run" in results.figures()


@pytest.mark.slow
def test_an_interrupt_ends_the_sweep_and_all_its_processes():
    family = []

    def interrupt():
        wait_for(lambda: list(Path("out").glob("references/*/reference.json")), "the run to begin")
        family.extend(psutil.Process().children(recursive=True))
        _thread.interrupt_main()

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        sweep.run(*ENDLESS, "out=out", "mlflow.enabled=false")
    assert len(family) > 3
    wait_for(lambda: not any(p.is_running() and p.status() != "zombie" for p in family), "them to end", 20)


@pytest.mark.slow
def test_the_example_notebook_runs_in_jupyter(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(shutil.copy(ROOT / "examples/advice.ipynb", "."), 4)
    NotebookClient(notebook, timeout=900).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    printed, results = "".join(output.get("text", "") for output in outputs), sweep.Results("results/advise")
    assert "days, about" in printed
    is_for_mpc = results.comparison.filter(controller="empc")["is_advised"][0]
    assert f"{'Use' if is_for_mpc else 'MPC ran with'} {results.advice}." in printed
    assert results.comparison.filter(controller="idle")["mpc_saves_eur"][0] > 0
