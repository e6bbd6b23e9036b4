"""The package as users install it. Its dependencies are borrowed, so no network is needed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from support import ROOT, SHORT, cli

pytestmark = pytest.mark.slow
PIP = [
    sys.executable,
    "-m",
    "pip",
    "install",
    "--no-index",
    "--no-deps",
    "--no-build-isolation",
    "--target",
    "site",
]


def run(*words, **options):
    return subprocess.run(words, check=True, capture_output=True, text=True, **options).stdout


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_runs_a_users_grid_in_another_folder(route, tmp_path):
    for name in ("src", "conf"):
        shutil.copytree(ROOT / name, Path("source", name), ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    if route == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", "source")
        run(*PIP, *Path("dist").glob("*.whl"))
    else:
        for words in (
            "init",
            "add .",
            "-c user.name=test -c user.email=test@example.invalid commit -m source",
        ):
            run("git", "-C", "source", *words.split())
        run(*PIP, f"git+{(tmp_path / 'source').as_uri()}")
    shutil.rmtree("source")

    Path("study").mkdir()
    Path("study/mine.yaml").write_text("axes:\n  N: [3, 5]\n")
    options = {"cwd": "study", "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    where = run(
        sys.executable,
        "-c",
        "from sweep.config.compose import builtin_conf; print(builtin_conf())",
        **options,
    )
    assert Path(where.strip()) == tmp_path / "site/sweep/conf"
    cli("+grid=mine.yaml", *SHORT, **options)
    assert pl.read_parquet("study/results/mine/results.parquet").select("N", "status").rows() == [
        (3, "ok"),
        (5, "ok"),
    ]
    assert Path("study/results/mine/report.html").exists()
