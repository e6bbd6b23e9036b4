"""What docs/architecture.md promises of the source, beyond the layers that `make lint` checks."""

import ast
import os
import re
import shlex
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import polars as pl
import pytest

from model import Controller, Forecaster
from support import ROOT, cli, copy_of_the_project

SOURCE = ROOT / "src"
PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def nodes():
    """Each node of the source's syntax, with its file."""
    trees = {
        path.relative_to(SOURCE).as_posix(): ast.parse(path.read_bytes()) for path in SOURCE.rglob("*.py")
    }
    return [(path, node) for path, tree in trees.items() for node in ast.walk(tree)]


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("model", "metrics", "sweep", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(graph.modules)


def test_no_two_classes_share_a_name(nodes):
    counts = Counter(node.name for _, node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_statement_makes_two_assignments_side_by_side(nodes):
    assignments = ((path, node) for path, node in nodes if isinstance(node, ast.Assign))
    assert [
        f"{path}:{node.lineno}"
        for path, node in assignments
        if isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    ] == []


def test_nothing_compares_a_value_with_the_name_of_a_controller_or_a_forecast(nodes):
    names = {*Controller.shipped_kinds(), *Forecaster.shipped_kinds()} - {"file"}
    comparisons = ((path, node) for path, node in nodes if isinstance(node, ast.Compare | ast.MatchValue))
    assert [
        f"{path}:{node.lineno}"
        for path, node in comparisons
        # There, day_ahead is the name of a series.
        if not path.startswith("sweep/data/")
        and any(isinstance(part, ast.Constant) and part.value in names for part in ast.walk(node))
    ] == []


def test_only_the_papers_folders_name_it():
    files = (path for suffix in ("py", "j2") for path in SOURCE.rglob(f"*.{suffix}"))
    outside = (path for path in files if "paper" not in path.relative_to(SOURCE).parts)
    naming = [
        path.name for path in outside if re.search("paper|campus", path.read_text("utf-8"), re.IGNORECASE)
    ]
    assert naming == []


def test_each_path_on_the_page_exists():
    paths = re.findall(r"`((?:model|metrics|sweep)/[\w/.]*)`", PAGE)
    assert len(paths) > 20
    assert [path for path in paths if not (SOURCE / path).exists()] == []


@pytest.mark.slow
def test_each_example_works_as_one_new_file_and_solves_nothing_again():
    project = copy_of_the_project(Path("project").resolve())

    def sweep(*words):
        small = [
            "plant=home",
            "step_minutes=60",
            "days=1",
            "reference_days=2",
            "out=out",
            "mlflow.enabled=false",
        ]
        environment = os.environ | {"PYTHONPATH": str(project / "src")}
        return cli(*dict.fromkeys([*words, *small]), "report.enabled=false", env=environment)

    sweep("N=4")
    examples = re.findall(r"```python\n# (\S+)\n(.*?)```", PAGE, re.DOTALL)
    assert len(examples) == 3
    for path, text in examples:
        (project / "src" / path).write_text(text)
    assert "To compute: 0 run(s) and 0 reference(s)" in sweep("N=4")
    assert pl.read_parquet("out/results.parquet")["dearest_step_eur"][0] > 0

    sweep(*shlex.split(re.search(r"python -m sweep (.*)", PAGE)[1]))
    slow_kwh, fast_kwh = pl.read_parquet("out/results.parquet")["throughput_kwh_battery"]
    assert 0 < slow_kwh < fast_kwh
    lint = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    subprocess.run(lint, cwd=project, env=os.environ | {"PYTHONPATH": str(project / "src")}, check=True)

    sweep("controller._target_=model.control.kinds.night.Night", "controller.power_kw=0")
    assert pl.read_parquet("out/results.parquet")["throughput_kwh_battery"].to_list() == [0]

    output = sweep("shortest.tolerance_pct=3", "w_term=0")
    horizons = pl.read_parquet("out/results.parquet")["N"].to_list()
    assert horizons == [2, 4, 8, 16, 32][: len(horizons)]
    assert f"N={horizons[-1]} is enough." in output
