"""The examples in the docs run, and their tables match the product."""

import re
import runpy
import shlex
import textwrap
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

from model.units import UNIT_TYPES
from support import ROOT, SHORT, campus, closed_loop, compute, plan, signals

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def examples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_list_of_keys_is_current():
    assert page("keys.md") == runpy.run_path(str(ROOT / "docs/make_reference.py"))["page"](), (
        "run `make docs`"
    )


@pytest.mark.parametrize(
    "line", "".join(examples("config.md", "sh") + examples("operation.md", "sh")).splitlines()
)
def test_each_example_command_plans_a_sweep(line):
    assert plan(*shlex.split(line)[3:]).runs


@pytest.mark.parametrize("line", "".join(examples("studies.md", "sh")).splitlines())
def test_each_example_study_is_planned(line):
    Path("my_metrics.py").write_text(*examples("studies.md", "python"))
    assert plan(*shlex.split(line)[3:]).runs


@pytest.mark.parametrize("line", examples("extending.md", "sh")[0].splitlines())
def test_the_example_classes_run(line, monkeypatch):
    monkeypatch.setattr("model.units.base.UNIT_TYPES", dict(UNIT_TYPES))
    Path("mine.py").write_text("\n".join(examples("extending.md", "python")))
    _, table, _ = compute(*shlex.split(line)[3:], "step_minutes=60", "days=1", "reference_days=2")
    assert set(table["status"]) == {"ok"}
    assert table["bill_eur"].n_unique() == table.height > 1


@pytest.mark.slow
def test_the_python_example_runs_a_sweep():
    names = {}
    exec(examples("python.md", "python")[0], names)
    assert names["results"].table.select("N", "status").rows() == [(4, "ok"), (24, "ok")]


def test_the_example_grid():
    Path("study.yaml").write_text(*examples("config.md", "yaml"))
    assert len(plan("+grid=study.yaml").runs) == 2 * 2 * (2 + 3)


def test_the_walk_from_a_sketch_to_a_report():
    Path("dairy.yaml").write_text(textwrap.dedent(*examples("plants.md", "yaml")))
    header, first = (line.strip() for line in examples("plants.md", "csv")[0].strip().splitlines())
    start = datetime.fromisoformat(first.split(",")[0])
    rows = (
        f"{start + timedelta(hours=h):%FT%TZ},{20 + 9 * (h % 12)},{900 + 30 * (h % 24)}" for h in range(192)
    )
    Path("dairy.csv").write_text("\n".join([header, *rows]))
    words = shlex.split(examples("plants.md", "sh")[0].splitlines()[1])[3:]
    assert plan(*words).notes.warnings == []
    _, table, _ = compute(*words[1:], "days=1", "reference_days=2")
    assert table["bill_eur_gas_main"][0] > 0 < table["throughput_kwh_accumulator"][0]


def test_the_notebook_example_follows_its_reference():
    names = {}
    exec(examples("python.md", "python")[1], names)
    costs = names["trajectory"].select("stage_cost_eur", "ref_stage_cost_eur").sum().row(0)
    assert costs[0] == pytest.approx(costs[1], rel=1e-3)


def test_the_example_unit_heats_when_prices_are_negative():
    Path("boiler.py").write_text(examples("extending.md", "python")[3])
    try:
        runpy.run_path("boiler.py")
        plant = campus(boiler={"type": "electric_boiler"})
    finally:
        del UNIT_TYPES["electric_boiler"]
    trajectory = closed_loop(plant, signals(price_mean=0), 84)
    assert trajectory["boiler_heat_kw"].max() == pytest.approx(1000)


def test_every_result_column_is_explained():
    _, table, _ = compute(*SHORT, "N=4")
    text = page("results.md")
    for column in table.select(pl.exclude("^steps_by_.*$")).columns:
        name = re.sub(r"_(tes|battery|dhn|hp|chp|pcc)$", "_<unit>", column)
        assert f"`{name}`" in text or f"`{name.removeprefix('ref_')}`*" in text


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
