"""The plant against equations that are written here anew, from the paper."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from model import Plant
from model.settings import Regularisation
from model.simulation.simulator import Simulator
from model.units.base import UNIT_TYPES, Input, Unit
from support import campus, closed_loop, signals

H = 1 / 12
ETA = math.sqrt(0.95)
KAPPA = 0.58 / 0.24
DHN_KWH_PER_K = 6.2e9 / 3.6e6
BRANCHES = {
    ("pcc", "load"): 0.30,
    ("pcc", "battery"): 0.25,
    ("battery", "pv"): 0.20,
    ("pv", "load"): 0.15,
    ("load", "hp"): 0.20,
    ("hp", "chp"): 0.10,
    ("chp", "pcc"): 0.15,
}


def collector_kw(c):
    return 4.5 * (0.76 * c["irradiance_w_m2"] - 1.82 * (70 - c["ambient_c"]))


@pytest.fixture(scope="module")
def run():
    table = closed_loop(campus(), signals(seed=3, price_mean=90, price_spread=170), 84, w_term=0)
    for name in ("chp_start", "battery_charge_kw", "battery_discharge_kw", "pv_curtail_kw", "tes_flow_kw"):
        assert table[name].abs().max() > 0, f"the run should use {name}"
    return {column.name: column.to_numpy() for column in table}


def step(plant, state=None, command=None, at=0):
    start = dict.fromkeys(plant.carried, 0.0) | {"battery_soc": 0.5, "dhn_temp_c": 92, "tes_energy_kwh": 300}
    simulator = Simulator(plant, Regularisation(), signals())
    record, after = simulator.step(at, start | (state or {}), command or {})
    return record | {name: values[0] for name, values in simulator.columns([record]).items()}, after


@given(st.integers(0, 10**6))
def test_a_step_equals_a_fine_integration(seed):
    random = np.random.default_rng(seed)
    names = ["tes_energy_kwh", "battery_soc", "dhn_temp_c", "hp_level"]
    start = random.uniform([100, 0.3, 88, 0], [600, 0.8, 97, 1])
    flow_kw, net_kw, hp_input, delta_kw = random.uniform([-500, -2000, 0, -60], [500, 2000, 1, 60])
    charge_kw, discharge_kw, at = max(net_kw, 0), max(-net_kw, 0), int(random.integers(96))
    c = {name: values[at] for name, values in signals().items()}

    def rates_per_s(_, x):
        energy_kwh, _, temp_c, level = x
        heat_kw = 3.252 * 2000 * level + flow_kw + KAPPA * (400 + delta_kw) + collector_kw(c) - c["heat_kw"]
        return [
            (-0.5 * 30 / 750 * energy_kwh - flow_kw + 0.5 * (c["ambient_c"] - 70)) / 3600,
            (ETA * charge_kw - discharge_kw / ETA) / 50_000 / 3600,
            (heat_kw - 0.183 * (temp_c - 10)) / 6.2e6,
            (hp_input - level) / 247.46,
        ]

    command = {"tes_flow_kw": flow_kw, "battery_charge_kw": charge_kw, "battery_discharge_kw": discharge_kw}
    command |= {"hp_input": hp_input, "chp_delta_kw": delta_kw, "chp_command": 1}
    _, after = step(
        campus(), dict(zip(names, start, strict=True)) | {"chp_set_kw": 400, "chp_on": 1}, command, at
    )
    expected = solve_ivp(rates_per_s, (0, 300), start, rtol=1e-12, atol=1e-13, method="DOP853").y[:, -1]
    assert [after[name] for name in names] == pytest.approx(expected, rel=1e-9)


def injections_kw(c):
    return {
        "pcc": c["pcc_import_kw"],
        "load": -c["load_kw"],
        "battery": c["battery_discharge_kw"] - c["battery_charge_kw"],
        "pv": 10 * c["irradiance_w_m2"] - c["pv_curtail_kw"],
        "hp": -2000 * c["hp_level"],
        "chp": c["chp_set_kw"] + c["chp_delta_kw"],
    }


def test_electricity_balances(run):
    assert sum(injections_kw(run).values()) == pytest.approx(0, abs=1e-6)
    assert np.minimum(run["battery_charge_kw"], run["battery_discharge_kw"]).max() == 0


def test_heat_balances(run):
    lag = 247.46 / 300 * (1 - math.exp(-300 / 247.46))
    hp_kw = 3.252 * 2000 * (run["hp_input"] + lag * (run["hp_level"] - run["hp_input"]))
    loss_kw = 0.183 * ((run["dhn_temp_c"] + run["end_dhn_temp_c"]) / 2 - 10)
    supply_kw = hp_kw + run["tes_flow_kw"] + KAPPA * injections_kw(run)["chp"] + collector_kw(run)
    stored_kw = DHN_KWH_PER_K * (run["end_dhn_temp_c"] - run["dhn_temp_c"]) / H
    assert stored_kw == pytest.approx(supply_kw - run["heat_kw"] - loss_kw, abs=0.01)


def test_cost_is_the_sum_of_its_parts(run):
    price = run["price_eur_mwh"] / 1000
    nominal = {
        "tes_flow_kw": 500,
        "battery_charge_kw": 2000,
        "battery_discharge_kw": 2000,
        "hp_input": 1,
        "chp_delta_kw": 60,
    }
    magnitude = sum(abs(run[name]) / size for name, size in (nominal | {"pcc_import_kw": 8000}).items())
    move = sum(abs(np.diff(run[name])) / size for name, size in nominal.items())
    money = (
        0.625 / 12.5 / 0.58 * KAPPA * injections_kw(run)["chp"] * H
        + 2 * run["chp_start"]
        + run["pcc_import_kw"] * price * H
        + run["pv_curtail_kw"] * np.maximum(price, 0) * H
        + 0.01 * (run["battery_charge_kw"] + run["battery_discharge_kw"]) * H
    )
    assert run["stage_cost_eur"][1:] == pytest.approx((money + H * 1e-4 * magnitude)[1:] + H * move, abs=1e-9)


def test_the_chp_keeps_its_logic(run):
    on, after_kw, starts = run["chp_command"] == 1, run["end_chp_set_kw"], run["chp_start"] == 1
    assert np.array_equal(starts, on & (run["chp_on"] == 0))
    assert (after_kw[~on] == 0).all()
    assert after_kw[on].min() >= 10 - 1e-9
    assert after_kw[starts].max() <= 15 + 1e-9
    assert abs(run["chp_delta_kw"]).max() <= 60 + 1e-9


def test_line_flows_obey_both_of_kirchhoffs_laws(run):
    flows = {(a, b): run[f"lines_{a}_{b}_kw"] for a, b in BRANCHES}
    for bus, injection_kw in injections_kw(run).items():
        leaving_kw = sum(flow * ((a == bus) - (b == bus)) for (a, b), flow in flows.items())
        assert leaving_kw == pytest.approx(injection_kw, abs=1e-6)
    angle = {branch: flows[branch] / susceptance for branch, susceptance in BRANCHES.items()}
    upper = angle["pcc", "battery"] + angle["battery", "pv"] + angle["pv", "load"] - angle["pcc", "load"]
    lower = angle["pcc", "load"] + angle["load", "hp"] + angle["hp", "chp"] + angle["chp", "pcc"]
    assert np.concatenate([upper, lower]) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["warm", "plain"])
def test_a_tight_line_forces_curtailment(method):
    series = signals(price_mean=100, price_spread=10)
    limit = {"lines__branches__pv_load__limit_kw": 2000}
    free, tight = (
        closed_loop(campus(**changes), series, 56, N=4, solver={"method": method}) for changes in ({}, limit)
    )
    assert free["pv_curtail_kw"].max() == pytest.approx(0, abs=1e-6)
    assert free["lines_pv_load_kw"].max() > 2500
    assert tight["lines_pv_load_kw"].max() == pytest.approx(2000, abs=1e-3)
    assert tight["pv_curtail_kw"].max() > 500


def test_the_plant_saturates():
    record, after = step(
        campus(), {"tes_energy_kwh": 5, "battery_soc": 0.999}, {"tes_flow_kw": 500, "battery_charge_kw": 9e3}
    )
    assert (after["tes_energy_kwh"], after["battery_soc"]) == pytest.approx((0, 1), abs=1e-9)
    assert 0 < record["tes_flow_kw"] < 60
    record, after = step(
        campus(),
        {"chp_set_kw": 500, "chp_on": 1},
        {"chp_command": 0, "chp_delta_kw": -500, "pv_curtail_kw": 50},
    )
    assert (after["chp_set_kw"], after["chp_on"], record["pv_curtail_kw"]) == (440, 1, 0)


def test_a_chp_that_is_off_gives_exactly_nothing():
    _, after = step(
        campus(), {"chp_set_kw": 30, "chp_on": 1}, {"chp_command": 1e-7, "chp_delta_kw": -29.99999}
    )
    assert (after["chp_set_kw"], after["chp_on"]) == (0, 0)


@pytest.mark.parametrize(("delta_kw", "set_kw"), [(-59.999993, 240), (-59.9, 240.1)])
def test_solver_tolerance_does_not_put_off_a_stop(delta_kw, set_kw):
    _, after = step(campus(), {"chp_set_kw": 300, "chp_on": 1}, {"chp_command": 1, "chp_delta_kw": delta_kw})
    assert after["chp_set_kw"] == pytest.approx(set_kw, abs=1e-10)


def test_a_breach_of_the_band_is_priced_at_the_steps_end():
    record, after = step(campus(), {"dhn_temp_c": 90})
    assert record["penalty_eur"] == pytest.approx(1e6 * (90 - after["dhn_temp_c"]))
    assert record["penalty_eur"] > 1e5


def test_the_collector_loses_heat_at_night_unless_clipped():
    assert step(campus())[0]["collector_output_kw"] == pytest.approx(-4.5 * 1.82 * 61)
    assert step(campus(collector__clip_at_zero=True))[0]["collector_output_kw"] == 0


def test_a_pv_series_replaces_the_irradiance():
    table = closed_loop(campus(), signals() | {"pv_kw": np.full(96, 123.0)}, 3)
    assert table["pv_available_kw"].to_list() == table["pv_kw"].to_list() == [123] * 3


def test_units_can_be_removed_and_added():
    extra = {"hp2": {"type": "heat_pump", "cop": 5, "power_kw": 200}, "battery2": {"type": "battery"}}
    table = closed_loop(
        campus(chp=None, boiler={"type": "gas_boiler", "gas_eur_kg": 0.2}, **extra),
        signals(price_mean=190),
        80,
    )
    assert "chp_on" not in table
    for name in ("hp2_input", "boiler_output_kw", "battery2_discharge_kw"):
        assert table[name].max() > 0.5


def test_a_new_kind_of_unit_is_one_class():
    class WasteHeat(Unit):
        type: str = "waste_heat"

        def inputs(self):
            return [Input("output_kw", 0, 300)]

        def heat_kw(self, v):
            return v.output_kw

    try:
        table = closed_loop(campus(waste={"type": "waste_heat"}), signals(price_spread=10), 24)
    finally:
        del UNIT_TYPES["waste_heat"]
    assert table["waste_output_kw"].mean() == pytest.approx(300)


def test_a_plant_can_be_one_battery_on_one_bus():
    plant = Plant({"grid": {"type": "grid_connection"}, "cells": {"type": "battery", "capacity_kwh": 4000}})
    table = closed_loop(plant, signals(), 80)
    assert table["stage_cost_eur"].sum() == pytest.approx(table["ref_stage_cost_eur"].sum(), abs=0.5)
    assert table["cells_discharge_kw"].max() == pytest.approx(2000)
