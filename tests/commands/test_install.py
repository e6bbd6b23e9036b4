"""The package as users install it. Its dependencies are borrowed, so no network is needed."""

import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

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
