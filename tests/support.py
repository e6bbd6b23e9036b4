"""Plants, series and sweeps for the tests."""

import io
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from omegaconf import OmegaConf

from metrics.measure import RunTables
from metrics.run import run_metrics
from model import ControlSettings, Plant, run_closed_loop, solve_reference
from model.forecast.forecast import Forecast
from model.loop import undated
from model.messages import Issue
from model.world.news import News
from sweep.cli import main
from sweep.config.execution import ReportConfig
from sweep.config.tree import with_values
from sweep.execution.schedule import Schedule
from sweep.planning.campaign import Campaign
from sweep.runs.description import describe
from sweep.runs.execute import execute
from sweep.storage.views import open_view
from sweep.studies import chosen_study, read_request

ROOT = Path(__file__).resolve().parents[1]
# Real series that may not be redistributed.
REAL_DATA = Path(os.environ.get("SWEEP_REAL_DATA", ROOT.parent / "shared" / "data"))
needs_real_data = pytest.mark.skipif(not REAL_DATA.is_dir(), reason="set SWEEP_REAL_DATA to the real data")
SHORT = ["days=0.1", "reference_days=0.5"]
ENDLESS = ["N=100", "solver.method=plain", "days=7", "report.enabled=false"]


def first_are_quick(count, cases):
    """Cases of a costly test. `make test` runs the first few, and `make test-slow` the others."""
    cases = [case if isinstance(case, tuple) else (case,) for case in cases]
    return [pytest.param(*case, marks=[pytest.mark.slow] * (n >= count)) for n, case in enumerate(cases)]


@cache
def campus_units():
    return OmegaConf.to_container(OmegaConf.load(ROOT / "conf/plant/campus.yaml"))


def campus(**changes):
    """`hp__cop=3` changes a parameter, and `chp=None` removes a unit."""
    return Plant(
        with_values(campus_units(), {key.replace("__", "."): value for key, value in changes.items()})
    )


def signals(steps=96, seed=0, price_mean=90, price_spread=70):
    """A sunny day squeezed into `steps` steps."""
    random, phase = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, steps, endpoint=False)
    swing = np.cos(phase + random.uniform(0, 6)) + 0.5 * np.repeat(random.standard_normal(steps), 3)[:steps]
    return {
        "price_eur_mwh": price_mean + price_spread * swing,
        "ambient_c": 14 - 5 * np.cos(phase),
        "irradiance_w_m2": np.maximum(-700 * np.cos(phase), 0),
        "heat_kw": 2800 + 500 * np.sin(phase) + random.uniform(-100, 100, steps),
        "load_kw": 4000 - 700 * np.cos(phase) + random.uniform(-100, 100, steps),
        "ground_c": np.full(steps, 10.0),
    }


def any_reference(plant, series, settings):
    """An orbit that is only there to anchor a run. To prove that of a random plant can take seconds."""
    solver = settings.solver.model_copy(update={"mip_gap": 0.05})
    return solve_reference(plant, series, settings.model_copy(update={"solver": solver}))


def closed_loop(plant, series, steps=48, *, options=None, reference=solve_reference, **settings):
    settings = ControlSettings(**{"N": 12} | settings)
    return run_closed_loop(
        plant, series, reference(plant, series, settings), settings, steps, **options or {}
    )


def untimed(table):
    return table.select(pl.exclude("^solve_ms.*$"))


def campaign(*arguments, **options):
    request = read_request(arguments, **options)
    return Campaign(request, chosen_study(request))


def plan(*arguments, **options):
    return campaign(*arguments, **options).plan


class Interrupted(Exception):
    pass


def compute(*arguments, most_tasks=None):
    """A sweep in this process, without Ray. Gives the store, the table and what was done."""
    sweep = campaign(*arguments)
    done = []

    schedule = Schedule(sweep.plan, sweep.store)

    def compute_round(current):
        schedule.add(current.runs)
        awaited = [run.run_id for run in current.awaited]
        while not (current.overlaps and schedule.are_finished(awaited)) and (task := schedule.take()):
            if len(done) == most_tasks:
                raise Interrupted
            schedule.finish(task, execute(schedule.job(task)))
            done.append(task)
        assert current.overlaps or schedule.unfinished == 0

    with suppress(Interrupted):
        sweep.carry_out(compute_round)
    return sweep.store, open_view(sweep.store).results, done


def report_page(store, formats=("png",)):
    """Writes the report of a store's latest sweep, and gives its text without plotly's.

    Each format draws all figures.
    """
    from metrics.figures.zoomable import plotly_script
    from sweep.commands.report import write_report

    with patch("metrics.report.FORMATS", formats), patch("metrics.figures.style.DOTS_PER_INCH", 50):
        page = write_report(store, open_view(store), ReportConfig()).read_text()
    return page.replace(f"<script>{plotly_script()}</script>", "")


NOISY = {"kind": "noisy"}


def with_issues(plant, truth, issues):
    """Data whose published forecast is the truth, but where these issues say otherwise."""
    data = undated(plant, truth)
    data.issues = {name: [Issue(0, 0, values), *issues.get(name, [])] for name, values in truth.items()}
    return data


def reading(name, step_minutes):
    """A plant that reads one series."""
    grid = {"type": "grid_connection", "price_eur_mwh": name}
    return Plant({"grid": grid}, step_minutes=step_minutes)


class Told:
    """A controller's forecast, which is told a world's news up to each step that it is asked about."""

    def __init__(self, plant, data, settings, reach_steps=1200):
        self.plant, self.data, self.settings, self.reach_steps = plant, data, settings, reach_steps
        watcher = ControlSettings(N=reach_steps, forecast=settings.forecast)
        self.news = News(plant, data, watcher, len(next(iter(data.signals.values()))), 0)
        self.forecast = None

    @classmethod
    def of_run(cls, *words):
        config, loaded = plan(*words).inputs.checked({})
        return cls(config.model_plant(), loaded.data, config)

    def at(self, step):
        if self.forecast is None or step < self.forecast.knowledge.step:
            leads = self.settings.error_leads(self.plant.day_steps)
            self.forecast = Forecast(self.plant, self.settings.forecast, self.reach_steps, error_leads=leads)
            self.forecast.observe(self.news.observation(0, {}, None))
        if step > (last := self.forecast.knowledge.step):
            self.forecast.observe(self.news.observation(step, {}, last))
        return self.forecast

    def issue(self, step, steps):
        return self.at(step).issue(step, steps)


def metrics_of(trajectory, reference, plant):
    return run_metrics(RunTables(trajectory, reference, describe(plant))).values


def command(*arguments):
    return [sys.executable, "-m", "sweep", *map(str, arguments)]


def cli(*arguments, status=0, **options):
    """Runs the command line, and returns all that it printed."""
    result = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=600, **options)
    output = result.stdout + result.stderr
    assert result.returncode == status, output
    assert "Traceback" not in output, output
    return output


def cli_here(*arguments, status=0):
    """The same in this process, which saves seconds of imports. For commands that start no Ray."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
            returned = main(list(map(str, arguments)))
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    assert returned == status, printed.getvalue()
    return printed.getvalue()


def install(route, folder):
    """The package from a wheel or from git, in a folder of its own. Its dependencies are borrowed."""

    def run(*words):
        subprocess.run(words, check=True, capture_output=True, cwd=folder)

    source = copy_of_the_project(folder / "source")
    if route == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", source)
        (package,) = folder.glob("dist/*.whl")
    else:
        for words in (
            "init",
            "add .",
            "-c user.name=test -c user.email=test@example.invalid commit -m source",
        ):
            run("git", "-C", source, *words.split())
        package = f"git+{source.as_uri()}"
    offline = "--no-index", "--no-deps", "--no-build-isolation"
    run(sys.executable, "-m", "pip", "install", *offline, "--target", "site", package)
    shutil.rmtree(source)
    return folder / "site"


def copy_of_the_project(folder):
    for name in ("src", "conf", "docker"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "constraints.txt", "README.md"):
        shutil.copy(ROOT / name, folder)
    return folder


def stalling_workers(folder):
    """A PYTHONPATH under which Ray's worker processes hang before they register."""
    (folder := folder / "stalling").mkdir()
    is_worker = "sys.argv[0].endswith('default_worker.py')"
    (folder / "sitecustomize.py").write_text(f"import sys, time\nif {is_worker}: time.sleep(600)\n")
    return str(folder)


def wait_for(condition, what, limit_s=180):
    deadline = time.monotonic() + limit_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def mlflow_runs(database="results/mlflow.db"):
    """The client, the parent runs and the child runs."""
    from sweep.config.execution import MlflowConfig
    from sweep.tracking.client import connect

    client, experiment_id = connect(MlflowConfig(uri=f"sqlite:///{Path(database).resolve()}"))
    runs = client.search_runs([experiment_id])
    children = [run for run in runs if "run_id" in run.data.tags]
    return client, [run for run in runs if "run_id" not in run.data.tags], children
