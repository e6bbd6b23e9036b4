"""The package as users install it. Its dependencies are borrowed, so no network is needed."""

import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import sweep
from outside_plants import dairy, driven, house_words, served
from support import SHORT, cli, install

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_runs_a_users_grid_in_another_folder(route, tmp_path):
    site = install(route, tmp_path)
    Path("study").mkdir()
    Path("study/mine.yaml").write_text("axes:\n  N: [3, 5]\n")
    options = {"cwd": "study", "env": os.environ | {"PYTHONPATH": str(site)}}
    script = "from sweep.config.compose import builtin_conf; print(builtin_conf())"
    where = subprocess.check_output([sys.executable, "-c", script], text=True, **options)
    assert Path(where.strip()) == site / "sweep/conf"
    assert "+grid=quick" in subprocess.check_output([site / "bin/sweep", "--help"], text=True, **options)
    cli("+grid=mine.yaml", *SHORT, **options)
    assert pl.read_parquet("study/results/mine/results.parquet").select("N", "status").rows() == [
        (3, "ok"),
        (5, "ok"),
    ]
    assert Path("study/results/mine/report.html").exists()


@pytest.mark.parametrize("has_extras", [True, False])
def test_from_a_wheel_each_command_for_a_site_works_or_names_its_extra(has_extras, tmp_path):
    site = install("wheel", tmp_path)
    if not has_extras:
        (site / "sitecustomize.py").write_text("import sys\nsys.modules.update(fmpy=None, gymnasium=None)\n")
    options = {"env": os.environ | {"PYTHONPATH": str(site)}}
    words, world_words = dairy()
    with served(*words, **options) as server:
        driven(lambda observation: server.post(observation).json(), sweep.world(*world_words, "days=5"))
        assert "The plan" in server.get("/").text and "POST /step" in server.get("/docs").text
    assert "The site paid" in cli("audit", "results/site", **options)
    assert "Plant: " in cli("fit", "results/site", "plant.cells.capacity_kwh=interval(9,400)", **options)
    printed = cli(*house_words(tmp_path), "days=1", "dry_run=true", status=2 * (not has_extras), **options)
    assert ("needs the extra fmu" in printed) != has_extras
    script = "import sweep; print(sweep.__file__); sweep.env('plant=home', 'step_minutes=60').reset()"
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **options)
    assert ended.stdout.startswith(str(site))
    assert (ended.returncode == 0, "needs the extra env" in ended.stderr) == (has_extras, not has_extras)
