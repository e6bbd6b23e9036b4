"""A heat pump that follows temperatures, pipes between masses, and a true plant that the model simplifies."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from model import ControlSettings, Plant, solve_reference
from model.plant.start import at_rest
from model.settings import Regularisation
from model.simulation.simulator import Simulator
from oracle import compare_along_the_loop
from support import campus, closed_loop, compute, plan, signals
from sweep.errors import InputError


def driven(plant, series, commands):
    simulator, state, records = Simulator(plant, Regularisation(), series), at_rest(plant), []
    for step, command in enumerate(commands):
        record, state = simulator.step(step, state, command)
        records.append(record)
    return simulator.columns(records)


def test_the_cop_is_a_share_of_carnots():
    series = signals(4) | {"ambient_c": np.array([-10.0, 10, 30, 70]), "flow_c": np.full(4, 60.0)}
    plant = campus(hp={"carnot_share": 0.5, "sink_c": "flow_c", "time_constant_s": 1})
    run = driven(plant, series, [{"hp_input": 0.5}] * 4)
    cop = -run["hp_heat_kw"][1:] / run["hp_injection_kw"][1:]
    assert cop == pytest.approx(0.5 * 333.15 / np.array([50, 30, 15]))


@pytest.mark.parametrize(("dead_time_s", "tolerance"), [(300, 1e-9), (600, 1e-9), (60, 0.003), (400, 0.01)])
def test_the_step_response_with_a_dead_time(dead_time_s, tolerance):
    levels = driven(campus(hp__dead_time_s=dead_time_s), signals(8), [{"hp_input": 1}] * 8)["hp_level"]
    exact = -np.expm1(-np.maximum(300 * np.arange(8) - dead_time_s, 0) / 247.46)
    assert levels == pytest.approx(exact, abs=tolerance)


def two_masses(step_minutes=5, **pipe):
    half = {"capacity_gj_per_k": 3.1, "loss_kw_per_k": 0.0915, "demand_kw": {"series": "heat", "scale": 0.5}}
    units = campus(
        dhn=half,
        far={"type": "heat_network", "carrier": "far_heat", **half},
        trunk={"type": "pipe", "input": "heat", "output": "far_heat", "power_kw": 9000, **pipe},
    ).units
    return Plant(units, step_minutes=step_minutes)


@pytest.mark.parametrize(
    ("step_minutes", "arriving"), [(5, [0, 0, 0, 90]), (10, [0, 45, 45, 0]), (60, [67.5, 22.5, 0, 0])]
)
def test_a_pipe_delays_and_loses(step_minutes, arriving):
    plant = two_masses(step_minutes, delay_h=0.25, loss_share=0.1)
    run = driven(plant, signals(4), [{"trunk_input_kw": 100}, {}, {}, {}])
    assert run["trunk_far_heat_kw"] == pytest.approx(arriving)
    assert run["trunk_heat_kw"] == pytest.approx([-100, 0, 0, 0])


def test_masses_with_no_delay_and_no_loss_are_the_papers_network():
    def cost_eur(plant):
        return solve_reference(plant, signals()).columns["stage_cost_eur"].sum()

    assert cost_eur(two_masses()) == pytest.approx(cost_eur(campus()), rel=1e-4)
    assert cost_eur(two_masses(power_kw=1500, loss_share=0.02)) > 1.01 * cost_eur(campus())


@pytest.mark.parametrize(
    "plant",
    [
        two_masses(delay_h=0.2, loss_share=0.02),
        two_masses(30, delay_h=0.75),
        campus(hp={"carnot_share": 0.7, "dead_time_s": 400}),
    ],
)
def test_warm_equals_plain(plant):
    assert compare_along_the_loop(plant, signals(48), ControlSettings(N=10, w_term=30), 16, every=3)


def test_the_rule_runs_pipes():
    plant, start = two_masses(15, delay_h=0.5), {"far_temp_c": 91}
    trading, holding = (
        closed_loop(plant, signals(), 96, controller="rule", start=start, rule=rule)
        for rule in ({}, {"band_position": 0.5})
    )
    assert trading["far_temp_c"].is_between(90, 95).all()
    assert holding["far_temp_c"].is_between(90, 95).all()
    assert holding["far_temp_c"][-24:].mean() == pytest.approx(92.5, abs=0.3)


FINE = """
heater: {type: converter, input: electricity, outputs: {heat: 3}, power_kw: 40}
pcc: {type: grid_connection, power_kw: 50}
house: {type: heat_network, capacity_gj_per_k: 0.1, loss_kw_per_k: 0, min_c: 40, max_c: 50, demand_kw: 20}
barn: {type: heat_network, carrier: barn_heat, capacity_gj_per_k: 0.1, loss_kw_per_k: 0, min_c: 40, max_c: 50,
       demand_kw: barn_kw}
line: {type: pipe, input: heat, output: barn_heat, power_kw: 80, delay_h: 0.5}
"""
SIMPLE = """
heater: {type: converter, input: electricity, outputs: {heat: 3}, power_kw: 40}
pcc: {type: grid_connection, power_kw: 50}
farm: {type: heat_network, capacity_gj_per_k: 0.2, loss_kw_per_k: 0, min_c: 40, max_c: 50, demand_kw: 30}
"""
MEAN = "measure.farm_temp_c={house_temp_c:0.5,barn_temp_c:0.5}"


@pytest.fixture
def farm():
    Path("fine.yaml").write_text(FINE)
    Path("simple.yaml").write_text(SIMPLE)
    return ["step_minutes=30", "days=2", "reference_days=3", "N=24", "w_term=1", "data.barn_kw.constant=10"]


@pytest.mark.parametrize("anchor", [[], ["anchor.kind=plan", "anchor.refresh_h=24"]])
def test_a_simple_model_controls_a_finer_plant_and_is_judged_against_that(farm, anchor):
    store, simple, _ = compute(*farm, *anchor, "plant=simple.yaml", "true_plant=fine.yaml", MEAN)
    run = pl.read_parquet(store.trajectory_path(simple["run_id"][0]))
    _, fine, _ = compute(*farm, *anchor, "plant=fine.yaml")
    assert simple["ref_total_eur"][0] == fine["ref_total_eur"][0]
    mean_c = (run["house_temp_c"] + run["barn_temp_c"]) / 2
    assert 39 < mean_c.min() < mean_c.max() - 5 < 46
    assert run["barn_temp_c"].max() - run["barn_temp_c"].min() > 5
    assert fine["band_breach_k_h"][0] < simple["band_breach_k_h"][0]


def test_a_true_plant_that_is_the_model_changes_nothing():
    _, table, _ = compute("days=0.2", "reference_days=0.5", "N=6", "axes.true_plant=[null,campus]")
    assert table["true_plant"].to_list() == [None, "campus"]
    assert table["aac_eur_step"].n_unique() == 1


def test_a_dead_time_on_either_side():
    words = ["days=0.2", "reference_days=0.5", "N=8", "plant.hp.dead_time_s=600"]
    _, table, _ = compute(*words, "axes.true_plant.hp.dead_time_s=[0,600,900]")
    assert table["error"].to_list() == [None] * 3
    assert table["aac_eur_step"].n_unique() == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            "true_plant.heater=null true_plant.gas={type:source,carrier:heat,power_kw:9}",
            "true_plant has no unit heater",
        ),
        ("true_plant=fine.yaml", "measure.farm_temp_c.<true state>=1"),
        ("true_plant=fine.yaml measure.farm_temp_c.barn_temp=1", "Did you mean barn_temp_c"),
        ("true_plant=fine.yaml measure.frm_temp_c.barn_temp_c=1", "Did you mean farm_temp_c"),
        ("true_plant.heater.power_kw=-1", "true_plant.heater"),
    ],
)
def test_a_true_plant_that_does_not_fit_names_the_key(farm, words, message):
    with pytest.raises(InputError, match=message):
        plan(*farm, "plant=simple.yaml", *words.split())
