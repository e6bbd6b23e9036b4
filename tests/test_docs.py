"""The examples in the docs run, and their tables match the product."""

import re
import runpy
import shlex
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
import pytest

from metrics.kinds import findings_of
from model.units import UNIT_TYPES
from support import ROOT, SHORT, campus, cli_here, closed_loop, compute, first_are_quick, plan, signals
from sweep.commands.run import print_summary
from sweep.storage.views import open_view

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def examples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_list_of_keys_is_current():
    assert page("keys.md") == runpy.run_path(str(ROOT / "docs/make_reference.py"))["page"](), (
        "run `make docs`"
    )


def commands(name):
    """The words of each sweep on a page."""
    lines = "".join(examples(name, "sh")).splitlines()
    return [shlex.split(line)[3:] for line in lines if line.startswith("python -m sweep")]


def without_times(text):
    """The lines of an output, without the column of solve times, which vary."""
    lines, column = [], slice(0, 0)
    for line in text.splitlines():
        if title := re.search("ms/step|solve time", line):
            column = slice(*title.span())
        elif not line.startswith(" "):
            column = slice(0, 0)
        lines.append(" ".join((line[: column.start] + line[column.stop :]).split()))
    return lines


@pytest.fixture
def users_files(monkeypatch):
    """The files that the pages tell their reader to save."""
    monkeypatch.setattr("model.units.base.UNIT_TYPES", dict(UNIT_TYPES))
    Path("mine.py").write_text("\n".join(examples("extending.md", "python")))
    Path("my_metrics.py").write_text(*examples("studies.md", "python"))
    Path("quote.yaml").write_text(*examples("buying.md", "yaml"))
    Path("study.yaml").write_text(*examples("config.md", "yaml"))
    Path("dairy.yaml").write_text(*examples("plants.md", "yaml"))
    header, first = examples("plants.md", "csv")[0].splitlines()
    start = datetime.fromisoformat(first.split(",")[0])
    rows = (
        f"{start + timedelta(hours=h):%FT%TZ},{20 + 9 * (h % 12)},{900 + 30 * (h % 24)}" for h in range(192)
    )
    Path("dairy.csv").write_text("\n".join([header, *rows]))


@pytest.mark.parametrize(
    "name",
    first_are_quick(
        5,
        [
            "concepts",
            "config",
            "extending",
            "model",
            "results",
            "flexibility",
            "operation",
            "studies",
            "markets",
        ],
    ),
)
def test_the_command_that_opens_a_page_prints_what_the_page_shows(name, users_files, capsys):
    store, _, _ = compute(*commands(f"{name}.md")[0])
    print_summary(open_view(store))
    printed = without_times(capsys.readouterr().out)
    shown = without_times(examples(f"{name}.md", "text")[0])
    paths = ("Report:", "Results:")
    assert [line for line in shown if line not in [*printed, "...", ""] and not line.startswith(paths)] == []


@pytest.mark.slow
def test_the_quote_returns_what_the_page_shows(users_files):
    fewer_weeks = "size.choose_weeks=2", "size.judge_weeks=2"
    store, _, _ = compute(*commands("buying.md")[0], *fewer_weeks)
    shown = examples("buying.md", "text")[0].strip(".\n") + "."
    assert "\n".join(findings_of(open_view(store)).answer()).startswith(shown)


def test_a_plan_without_a_terminal_cost_loses_what_the_page_says():
    _, table, _ = compute(*commands("concepts.md")[0])
    gap_pct = table.filter(w_term=0)["gap_corrected_pct"].item()
    assert f"costs {gap_pct:.0f} % more" in page("concepts.md")


def test_the_dry_run_prints_what_the_page_shows():
    (words,) = commands("performance.md")
    assert examples("performance.md", "text")[0].strip(".\n") in cli_here(*words)


def test_the_dairy_is_read_back_as_the_page_shows_and_runs(users_files):
    (words,) = commands("plants.md")
    printed = cli_here(*words, "dry_run=true")
    assert examples("plants.md", "text")[0].strip(".\n") in printed
    assert "Warning" not in printed
    _, table, _ = compute(*words[1:], "days=1", "reference_days=2")
    assert table["bill_eur_gas_main"][0] > 0 < table["throughput_kwh_accumulator"][0]


FURTHER_COMMANDS = [
    pytest.param(words, id=" ".join(words), marks=[pytest.mark.slow] * ("+grid=size" in words))
    for name in ("config", "operation", "studies", "buying", "extending")
    for words in commands(f"{name}.md")[1:]
]


@pytest.mark.parametrize("words", FURTHER_COMMANDS)
def test_each_further_command_runs_when_cut_short(words, users_files):
    shorter = ["days=0.25", "reference_days=2"]
    if "N=72" not in words:
        shorter += ["step_minutes=60"]
    if any(word.startswith("search.") for word in words):
        shorter += ["search.runs=3", "search.judge_weeks=0"]
    if "+grid=size" in words:
        shorter += ["size.runs=18", "size.choose_weeks=2", "size.judge_weeks=2", "blocks.periodic=null"]
    _, table, _ = compute(*words, *shorter)
    assert set(table["status"]) == {"ok"}


def test_the_example_grid(users_files):
    assert len(plan("+grid=study.yaml").runs) == 2 * 2 * (2 + 3)


@pytest.mark.parametrize("index", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_each_program_prints_what_the_page_shows(index, capsys):
    exec(examples("python.md", "python")[index], {})
    assert capsys.readouterr().out.endswith(examples("python.md", "text")[index])


def test_the_environment_prints_what_the_page_shows(capsys):
    exec(*examples("outside.md", "python"), {})
    assert capsys.readouterr().out == examples("outside.md", "text")[0]


def test_the_run_on_plain_arrays_follows_its_reference():
    names = {}
    exec(examples("python.md", "python")[2], names)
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
