"""What a search or a sample does when no option is set."""

from pathlib import Path

import numpy as np
import optuna
import pytest
from closed_form import FEE, LOAD, site

from metrics.exploration.indices import sobol_indices
from metrics.exploration.sample import LEAST_BLOCKS
from metrics.kinds import findings_of
from small_plants import GRID, PLAN, need, source, store, written
from support import campaign, compute, first_are_quick, plan
from sweep.config.grid import Grid
from sweep.errors import InputError
from sweep.storage.views import open_view
from sweep.studies import chosen_study, read_request
from sweep.studies.ranges.sample import Sample

HORIZONS = "axes.N=int(interval(2,24))"
SIZE = "plant.battery.capacity_kwh"
SIZES = f"axes.{SIZE}=interval(1,9)"
SHORT = ["plant=home", "step_minutes=60", "days=0.25", "reference_days=2"]
STUDIES = {"sample": ["sample.runs=4"], "search": ["search.minimise=bill_corrected_eur", "search.runs=2"]}


def findings(*words):
    return findings_of(open_view(compute(*words)[0]))


def forecast_kinds(*words):
    planned = plan(*words)
    return {planned.inputs.config(run.overrides).forecast.kind for run in planned.runs}


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize(
    ("words", "kind"),
    [
        ([HORIZONS], "history"),
        (["N=4", SIZES, "axes.terminal=[tube,price]"], "history"),
        (["N=4", "axes.rule.reserve_share=interval(0,1)", "controller=rule"], "history"),
        (["N=4", SIZES, "axes.terminal=[price]"], "perfect"),
        ([HORIZONS, "forecast.kind=perfect"], "perfect"),
        ([HORIZONS, "axes.forecast.kind=[noisy]"], "noisy"),
        ([HORIZONS, "+grid=foresight.yaml"], "perfect"),
    ],
)
def test_settings_are_studied_on_what_was_known_unless_someone_chooses(study, words, kind):
    Path("foresight.yaml").write_text("forecast: {kind: perfect}\n")
    assert forecast_kinds(*SHORT, *STUDIES[study], *words) == {kind}


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize(
    ("words", "kind", "conclusion"),
    [([], "history", "on what was known"), (["forecast.kind=perfect"], "perfect", "with perfect foresight")],
)
def test_the_conclusion_says_what_was_known(study, words, kind, conclusion):
    judging = ["search.judge_weeks=1"] * (study == "search")
    found = findings(*SHORT, HORIZONS, *STUDIES[study], *judging, *words)
    assert found.sentences()[-1].startswith(f"That is {conclusion}")
    assert {found.sweep.config(run_id)["forecast.kind"] for run_id in found.sweep.ok["run_id"]} == {kind}


def test_the_papers_sample_has_foresight_and_is_a_valid_design():
    request = read_request(["+grid=sensitivity"])
    ranges = len(Grid(request).ranges)
    assert request.base["forecast"]["kind"] == "perfect"
    assert len(chosen_study(request).shares(ranges)) == LEAST_BLOCKS * (ranges + 2)


def test_a_wide_search_spends_its_budget_on_informed_points():
    """The least bill is at the least load. Random points would have a median of 20 kW."""
    words = [*site(), f"axes.{LOAD}=interval(1,40)", "search.minimise=bill_eur", "search.judge_weeks=0"]
    found = findings(*words, "search.parallel=64", "search.runs=60")
    sampler = optuna.samplers.RandomSampler(seed=0)
    study = optuna.create_study(sampler=sampler)
    random = [study.ask().suggest_float(LOAD, 1, 40) for _ in range(60)]
    assert np.isclose(found.points[LOAD], random, atol=1e-3).sum() == 10
    assert found.points[LOAD].median() < 10
    assert any("8 run at a time" in remark for remark in found.sweep.remarks)
    assert not campaign(*words, "search.parallel=64", "search.runs=512").plan.notes.remarks


def ishigami(shares):
    x, y, z = (2 * np.pi * shares - np.pi).T
    return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)


def sobols_g(shares):
    dampers = np.array([0, 1, 4.5])
    return ((np.abs(4 * shares - 2) + dampers) / (1 + dampers)).prod(axis=1)


def indices_of_g():
    parts = 1 / 3 / (1 + np.array([0, 1, 4.5])) ** 2
    return np.array([parts, parts * np.prod(1 + parts) / (1 + parts)]) / (np.prod(1 + parts) - 1)


@pytest.mark.parametrize(
    ("function", "truth"),
    first_are_quick(
        1, [(ishigami, [[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]]), (sobols_g, indices_of_g())]
    ),
)
def test_the_intervals_of_the_smallest_design_hold(function, truth):
    held = []
    for seed in range(50):
        indices = sobol_indices(
            function(Sample(kind="saltelli", seed=seed).shares(3)).reshape(LEAST_BLOCKS, 5)
        )
        _, low, high = np.stack([indices.first_order, indices.total]).transpose(2, 0, 1)
        held.append((low <= truth) & (truth <= high))
    assert np.mean(held) >= 0.94


def test_a_design_of_16_blocks_is_refused():
    with pytest.raises(InputError, match=r"Set sample\.runs=320"):
        Sample(kind="saltelli", runs=80).shares(3)


def test_each_setting_of_a_sample_has_its_rows():
    found = findings(*site(), f"axes.{LOAD}=interval(10,30)", f"axes.{FEE}=[0,50]", "sample.runs=4")
    assert [row[0] for row in found.shown_rows()] == [FEE, "0", "50"]


def test_a_search_on_the_total_gives_a_larger_store_no_free_energy():
    """A kWh of battery saves 36.50 € a year and costs 45. Half of it, given anew each day, is worth 18."""
    battery = store(6, 5, yearly_eur={"capacity_kwh": 45})
    price = np.tile(np.repeat([100, 200], 12), 12)
    plant = written({"load": need(1), "battery": battery, "grid": GRID}, price_eur_mwh=price)
    run = [*PLAN, "week=2023-03-06", "days=1", "N=24", "search.judge_weeks=0", "search.runs=8"]
    words = [*plant, *run, f"axes.{SIZE}=[1,10]"]
    found = findings(*words, "search.minimise=total_eur_year")
    points = found.tables()["search.csv"]
    assert points.sort("total_eur_year")[SIZE][0] == 10
    assert found.best[SIZE].to_list() == [1]
    assert found.best["total_cyclic_eur_year"][0] == pytest.approx(365 * (3.6 - 0.1) + 45, rel=1e-3)


def test_no_point_wins_by_leaving_demand_unserved_unless_that_is_allowed():
    units = {"rooms": need("heat_kw", "heat"), "boiler": source(12, "heat", price_eur_mwh=100)}
    units |= {"load": need(1), "grid": GRID}
    plant = written(units, heat_kw=np.full(24 * 9, 10), price_eur_mwh=np.full(24 * 9, 100))
    run = [*PLAN, "week=2023-03-02", "days=0.25", "N=2", "axes.mismatch.boiler.power_kw=[0.5,1]"]
    words = [*plant, *run, "search.minimise=bill_eur", "search.runs=6", "search.judge_weeks=0"]
    found = findings(*words)
    assert found.best["mismatch.boiler.power_kw"].to_list() == [1]
    assert "do not count, as they keep the plant's limits less well" in " ".join(found.sentences())
    assert findings(*words, "search.at_most.unserved_kwh=30").best["mismatch.boiler.power_kw"][0] == 0.5
