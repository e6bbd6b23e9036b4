"""Ranges as users write them, and what a sample makes of them."""

import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from closed_form import ENGINE, FEE, IDLE, LOAD, site
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from metrics.exploration.design import Range
from metrics.exploration.indices import sobol_indices
from metrics.kinds import findings_of
from own_classes import HOME
from support import cli_here, compute, plan, report_page
from sweep.config.words import words_of
from sweep.storage.exports import write_tables
from sweep.storage.views import open_view
from sweep.studies.ranges.sample import Sample

SIZE = "plant.battery.capacity_kwh"
SEARCH = f"axes.{SIZE}=interval(1,9) search.minimise"


@given(st.floats(1e-9, 1e9), st.floats(1e-6, 1e6), st.booleans(), st.floats(0, 1))
def test_a_value_lies_within_its_range_and_where_it_was_asked_for(low, growth, is_log, share):
    span = Range(low=low, high=low * (1 + growth), is_log=is_log)
    assert span.low <= span.at(share) <= span.high
    assert span.share_of(span.at(share)) == pytest.approx(share, abs=1e-3)


def test_each_whole_number_is_as_likely_also_at_the_ends():
    span = Range(low=1, high=4, is_integer=True)
    assert np.bincount([span.at(share) for share in (np.arange(400) + 0.5) / 400]).tolist() == [0, *[100] * 4]


def test_a_range_reads_alike_on_the_command_line_in_a_file_and_from_python():
    axes = {"N": "int(tag(log, interval(2, 20)))", "w_term": "tag(log,interval(1e-2,1e3))"}
    Path("g.yaml").write_text("axes:\n" + "".join(f"  {key}: {text}\n" for key, text in axes.items()))
    typed = [f"axes.{key}={text}" for key, text in reversed(axes.items())]
    common = [word for word in HOME if not word.startswith(("N=", "w_term="))] + ["sample.runs=8"]
    plans = [plan(*common, *words) for words in (typed, ["+grid=g.yaml"], words_of({"axes": axes}))]
    plans.append(plan(*common, *(word.removeprefix("axes.") for word in typed), multirun=True))
    assert len({tuple(run.run_id for run in each.runs) for each in plans}) == 1
    assert {type(run.labels["N"]) for run in plans[0].runs} == {int}
    assert 3 <= sum(run.labels["w_term"] < 3 for run in plans[0].runs) <= 5


@pytest.mark.parametrize("kind", ["sobol", "random", "saltelli"])
def test_more_runs_begin_with_the_earlier_points(kind):
    few, many = (Sample(kind=kind, runs=runs, seed=3).shares(3) for runs in (350, 700))
    assert np.array_equal(few, many[: len(few)])
    assert len(few) <= 350 < len(many) <= 700
    assert not np.array_equal(few, Sample(kind=kind, runs=350, seed=4).shares(3))


def test_a_latin_hypercube_has_a_point_in_each_slice():
    shares = Sample(kind="lhs", runs=10).shares(2)
    assert np.sort((10 * shares).astype(int), axis=0).T.tolist() == [list(range(10))] * 2


def ishigami(shares):
    x, y, z = (2 * np.pi * shares - np.pi).T
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def test_the_indices_are_those_of_scipy_and_their_intervals_hold_the_truth():
    truth = {"first_order": [0.3139, 0.4424, 0], "total": [0.5576, 0.4424, 0.2437]}
    held = []
    for seed in range(10):
        blocks = ishigami(Sample(kind="saltelli", runs=5 * 64, seed=seed).shares(3)).reshape(-1, 5)
        indices = sobol_indices(blocks)
        values = {"f_A": blocks.T[:1], "f_B": blocks.T[1:2], "f_AB": blocks.T[2:, np.newaxis]}
        theirs = stats.sobol_indices(func={name: x.copy() for name, x in values.items()}, n=64)
        assert indices.first_order[:, 0] == pytest.approx(theirs.first_order)
        assert indices.total[:, 0] == pytest.approx(theirs.total_order)
        for name, true in truth.items():
            _, low, high = getattr(indices, name).T
            held += list((low <= true) & (true <= high))
    assert np.mean(held) >= 0.95


def test_the_indices_of_a_plant_lie_within_their_intervals():
    """The bill is a product of two uniform values, and the third range has no part in it."""
    ranges = [f"axes.{LOAD}=interval(10,30)", f"axes.{FEE}=interval(0,100)", f"axes.{IDLE}=interval(0,5)"]
    store, table, _ = compute(*site(), *ranges, "sample.kind=saltelli", "sample.runs=400")
    assert table.height == 320
    assert table["bill_eur"].to_numpy() == pytest.approx(table[LOAD] * (100 + table[FEE]) / 1000)
    write_tables(store, open_view(store))
    indices = pl.read_csv(store.out / "sensitivity.csv").filter(metric="bill_eur")
    alone = {LOAD: 150**2 * 20**2 / 12, FEE: 20**2 * 100**2 / 12, IDLE: 0}
    together = 20**2 / 12 * 100**2 / 12
    variance = sum(alone.values()) + together
    assert indices["key"].sort().to_list() == sorted(alone)
    for row in indices.iter_rows(named=True):
        first = alone[row["key"]] / variance
        total = first + together / variance * (row["key"] != IDLE)
        assert row["first_order_low"] - 1e-9 <= first <= row["first_order_high"] + 1e-9
        assert row["total_low"] - 1e-9 <= total <= row["total_high"] + 1e-9
        assert row["total"] == pytest.approx(total, abs=0.1)
    page = report_page(store)
    assert f"For the bill, {LOAD} matters most, then {FEE}." in page
    assert "The bill against each range" in page
    assert "The effect of" not in page

    store, _, _ = compute(*site())
    Path(store.out, "search.csv").write_text("the user's own")
    write_tables(store, open_view(store))
    assert sorted(path.name for path in store.out.glob("*.csv")) == ["results.csv", "search.csv"]


def test_failed_runs_are_named_and_their_blocks_left_out():
    """The grid and the engine together give 50.5 kW."""
    words = [*site(), f"axes.{LOAD}=interval(10,52)", "sample.kind=saltelli", "sample.runs=192"]
    store, table, _ = compute(*words)
    failed = table.filter(status="failed")
    findings = findings_of(open_view(store))
    whole = 64 - ((failed["point"] - 1) // 3).n_unique()
    assert 56 <= whole < 64
    assert set(findings.tables()["sensitivity.csv"]["blocks"]) == {whole}
    cautions = " ".join(findings.cautions())
    assert f"{failed.height} of 192 points have a failed run" in cautions
    assert f"{LOAD} from {failed[LOAD].min():g} to {failed[LOAD].max():g}" in cautions


def test_each_point_is_crossed_with_the_lists_and_each_setting_ranked_by_itself():
    lists = ["axes.week=[2019-01-07,2019-07-01]", f"axes.{FEE}=[-200,0]"]
    ranges = [f"axes.{LOAD}=interval(10,30)", f"axes.{ENGINE}=interval(0.1,1)"]
    store, table, _ = compute(*site(), *lists, *ranges, "sample.runs=6")
    assert table.group_by("point").len()["len"].to_list() == [4] * 6
    settings = findings_of(open_view(store)).settings
    assert [each.rankings[0].weights[LOAD] for each in settings] == pytest.approx([1, 1], abs=0.1)
    assert [each.points["bill_eur"].sign().unique().item() for each in settings] == [-1, 1]
    assert f"What matters, with {FEE}=-200" in report_page(store)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"axes.{SIZE}=interval(1,9)", "is a range. Add a budget, as in sample.runs=64"),
        (f"axes.{SIZE}=interval(9,1) sample.runs=8", "the lower end comes first. Write interval(1,9)"),
        (f"axes.{SIZE}=interval(2,2) sample.runs=8", "or write [2] for one value"),
        (f"axes.{SIZE}=interval(1,inf) sample.runs=8", "have to be finite"),
        (f"axes.{SIZE}=interval(1,x) sample.runs=8", "is no range. Write it like"),
        (f"axes.{SIZE}=tag(log,interval(0,9)) sample.runs=8", "has to begin above 0"),
        (f"axes.{SIZE}=tag(lg,interval(1,9)) sample.runs=8", "the only tag is log"),
        (f"axes.{SIZE}=interval(-9,1) sample.runs=8", "greater than or equal to 0"),
        (f"axes.{SIZE}=interval(1,9) {SIZE}=3 sample.runs=8", "both as a scalar and as an axis"),
        (f"blocks.a.axes.{SIZE}='interval(1,9)' sample.runs=8", "Move it to axes"),
        ("axes.N=interval(2,9) sample.runs=8", "Write 'axes.N=int(interval(2,9))'"),
        ("axes.terminal=interval(0,1) sample.runs=8", "Give it a list of values"),
        ("axes.week=interval(0,1) sample.runs=8", "Give it a list of values"),
        ("axes.plant.battery.exclusive=int(interval(0,1)) sample.runs=8", "Give it a list of values"),
        ("axes.plant.battery.capacity=interval(1,9) sample.runs=8", "Did you mean capacity_kwh"),
        ("sample.runs=8", "sample needs a range"),
        (f"axes.{SIZE}=interval(1,9) advice={{}}", "Give advice a list of values"),
        (f"axes.{SIZE}=interval(1,9) sample.kind=saltelli sample.runs=191", "Set sample.runs=192 or more"),
        (f"axes.{SIZE}=interval(1,9) axes.N=[2,3] sample.runs=50001", "above the limit of 50,000 points"),
        (f"{SEARCH}=bill_eur search.runs=5001", "above the limit of 5,000 points"),
        (f"{SEARCH}=bil_eur", "no column bil_eur that holds numbers. Did you mean bill_eur?"),
        (f"{SEARCH}=status", "no column status that holds numbers"),
        (f"{SEARCH}=bill_eur search.at_most.unserved=0", "Did you mean unserved_kwh?"),
        (f"{SEARCH}=bill_eur search.maximise=bill_eur", "named twice"),
        (f"{SEARCH}=bill_eur search.judge_weeks=[2019-09-22]", "shares days with the search"),
        (f"axes.{SIZE}=interval(1,9) search.runs=5", "name a column"),
        ("plant.battery.yearly_eur.capacity=3", "Did you mean capacity_kwh"),
        ("plant.battery.yearly_eur.capacity_kwh=-3", "greater than or equal to 0"),
        ("-m N=range(1,1000000000)", "has 999,999,999 values"),
    ],
)
def test_bad_config_gets_status_2_and_the_fix(words, message):
    typed = [word.replace("'", '"') for word in shlex.split(words, posix=False)]
    assert message in cli_here("plant=home", "step_minutes=60", *typed, "dry_run=true", status=2)


def test_an_empty_grid_file_is_refused():
    Path("nothing.yaml").write_text("# axes: {N: [4]}\n")
    assert "nothing.yaml is empty" in cli_here("+grid=nothing.yaml", status=2)


def test_a_plain_sample_sees_an_optimum_within_a_range_and_ranks_no_rounding():
    Path("mine.py").write_text(
        "def bowl(steps):\n    return (steps['grid_import_kw'][0] - 20) ** 2 + steps['bill_eur'][0]\n"
    )
    ranges = [f"axes.{LOAD}=interval(10,30)", f"axes.{FEE}=interval(0,100)", "sample.runs=16"]
    store, _, _ = compute(*site(), *ranges, "metrics.bowl._target_=mine.bowl")
    sentences = findings_of(open_view(store)).sentences()
    assert f"For bowl, {LOAD} matters most." in sentences
    assert "For the gap, switches and violations, all points give the same." in sentences
