"""Tariffs, commitment, balances and other steps, on plants that can be worked out by hand."""

import numpy as np
import pytest

from model import ControlSettings, Plant, RunError, run_closed_loop, solve_reference
from model.settings import Regularisation
from model.simulation.simulator import Simulator
from support import campus, closed_loop, signals

GRID = {"type": "grid_connection", "power_kw": 100}
STORE = {"type": "store", "carrier": "electricity", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}


def need(power_kw, carrier="electricity", **more):
    return {"type": "demand", "carrier": carrier, "power_kw": power_kw, **more}


def source(power_kw, carrier="electricity", **more):
    return {"type": "source", "carrier": carrier, "power_kw": power_kw, **more}


def hourly(**units):
    return Plant(units, step_minutes=60)


def arrays(**series):
    return {name: np.array(values, float) for name, values in series.items()}


def reference(plant, **series):
    return solve_reference(plant, arrays(**series)).columns


@pytest.mark.parametrize("method", ["warm", "plain"])
def test_a_connection_never_imports_and_exports_at_once(method):
    plant = hourly(grid=GRID | {"export_price_eur_mwh": 200}, cells=STORE)
    series = arrays(price_eur_mwh=[50] * 12)
    run = closed_loop(plant, series, 8, N=4, solver={"method": method})
    assert run["ref_bill_eur"].sum() <= 0
    assert solve_reference(plant, series).columns["bill_eur"].sum() == pytest.approx(-6 * 5 * 0.15)
    assert run["grid_import_kw"].abs().max() == pytest.approx(5)


@pytest.mark.parametrize(("exclusive", "shared"), [(False, True), (True, False)])
def test_a_store_may_share_a_step_unless_it_is_exclusive(exclusive, shared):
    cells = STORE | {"capacity_kwh": 1, "charge_efficiency": 0.5, "exclusive": exclusive}
    columns = reference(hourly(grid=GRID, cells=cells), price_eur_mwh=[-100] * 4)
    assert (columns["cells_charge_kw"] * columns["cells_discharge_kw"]).any() == shared
    # Sharing: 10/3 kW in and 5/3 kW out in each hour. Otherwise it fills and empties twice.
    assert columns["bill_eur"].sum() == pytest.approx(-0.1 * (4 * 5 / 3 if shared else 2))


def test_minimum_times_are_rounded_up_and_wrap_around_in_a_reference():
    engine = source(10, min_kw=10, price_eur_mwh=100, min_up_h=2.1)
    columns = reference(hourly(grid=GRID, engine=engine), price_eur_mwh=[500, 90, 0, 0, 0, 80])
    assert columns["engine_command"].tolist() == [1, 1, 0, 0, 0, 1]
    assert columns["engine_start"].tolist() == [0, 0, 0, 0, 0, 1]


def test_a_ramp_alone_needs_no_binary_and_wraps_around():
    plant = hourly(grid=GRID, engine=source(10, price_eur_mwh=100, ramp_kw_per_h=4))
    assert not any(spec.binary for spec in plant.inputs.values())
    columns = reference(plant, price_eur_mwh=[900, 0, 0, 0, 0, 0])
    assert columns["engine_output_kw"] == pytest.approx([10, 6, 2, 0, 2, 6])


def test_a_rating_that_falls_away_trips_a_unit_despite_its_minimum_time():
    plant = hourly(grid=GRID, mill=source("water_kw", min_kw=5, min_up_h=4, ramp_kw_per_h=6))
    series = arrays(price_eur_mwh=[100] * 12, water_kw=[9, 9, 9, 9, 9, 0, 9, 9, 0, 0, 0, 0])
    run = closed_loop(plant, series, 10, N=1, w_term=0, start={"mill_on": 0})
    assert run["mill_output_kw"].to_list() == pytest.approx([6, 9, 9, 9, 9, 0, 6, 9, 0, 0])


def test_a_reference_has_one_peak():
    plant = hourly(grid=GRID | {"peak_eur_kw": 72}, site=need("use_kw"), cells=STORE)
    columns = reference(plant, price_eur_mwh=[0] * 4, use_kw=[20, 10, 10, 10], month=[1, 1, 2, 2])
    assert columns["bill_eur"].sum() == pytest.approx(15 * 72 * 4 / 720)


def test_a_short_horizon_does_not_shave_below_the_peak_that_is_expected():
    plant = hourly(grid=GRID | {"peak_eur_kw": 72}, site=need("use_kw"), cells=STORE | {"wear_eur_mwh": 1})
    series = arrays(price_eur_mwh=[0] * 12, use_kw=[14, 10, 10, 14, 10, 10, 10, 25, 10, 10, 10, 10])
    series["month"] = 1.0 * (np.arange(12) >= 3)
    run = closed_loop(plant, series, 10, N=1, w_term=0, start={"cells_soc": 1})
    assert run["cells_discharge_kw"].to_list() == pytest.approx([0] * 7 + [5, 0, 0])
    assert run["grid_bill_eur"].sum() == pytest.approx(0.1 * (3 * 14 + 7 * 20))


def test_a_given_start_replaces_the_reference():
    engine = source(10, min_kw=4, min_down_h=3, ramp_kw_per_h=5, price_eur_mwh=10)
    plant, series = hourly(grid=GRID, cells=STORE, engine=engine), arrays(price_eur_mwh=[50] * 8)
    run = closed_loop(plant, series, 4, N=4, w_term=0, start={"cells_soc": 0.37, "engine_on": 0})
    assert run["cells_soc"][0] == 0.37
    assert run["engine_output_kw"].to_list() == pytest.approx([5, 10, 10, 10])


@pytest.mark.parametrize(
    ("use_kw", "expected"),
    [
        (13, {"tank_discharge_kw": 3, "cheap_output_kw": 10, "dear_output_kw": 0}),
        (19, {"tank_discharge_kw": 5, "cheap_output_kw": 12, "dear_output_kw": 2}),
        (30, {"dear_output_kw": 6, "unserved_cold_kw": 7, "penalty_eur": 70}),
        (2, {"tank_charge_kw": 5, "cheap_output_kw": 8, "sale_input_kw": 1, "dumped_cold_kw": 0}),
        (0, {"cheap_output_kw": 8, "sale_input_kw": 2, "dumped_cold_kw": 1}),
    ],
)
def test_the_simulator_closes_a_balance_by_stores_and_then_by_price(use_kw, expected):
    plant = hourly(
        rooms=need("use_kw", "cold"),
        tank=STORE | {"carrier": "cold"},
        cheap=source(12, "cold", price_eur_mwh=10, min_kw=8),
        dear=source(6, "cold", price_eur_mwh=90),
        sale={"type": "sink", "carrier": "cold", "power_kw": 2, "price_eur_mwh": 1},
    )
    simulator = Simulator(plant, Regularisation(), arrays(use_kw=[use_kw]))
    record, _ = simulator.step(
        0, {"tank_soc": 0.5, "cheap_on": 1}, {"cheap_command": 1, "cheap_output_kw": 10}
    )
    columns = simulator.columns([record])
    assert {name: columns[name][0] for name in expected} == pytest.approx(expected)


def test_a_demand_that_cannot_be_served_names_carrier_step_and_shortfall():
    plant = hourly(rooms=need("use_kw", "cold"), well=source(10, "cold"))
    with pytest.raises(RunError, match=r"serve the cold demand: supply falls short by 2\.5 kW") as failure:
        reference(plant, use_kw=[5, 5, 12.5, 5])
    assert failure.value.step == 2


def test_a_horizon_that_is_too_short_leaves_demand_unserved_and_goes_on():
    plant = hourly(rooms=need("use_kw"), engine=source(10, price_eur_mwh=50), cells=STORE)
    run = closed_loop(plant, arrays(use_kw=[5, 5, 5, 14, 5, 5]), 5, N=1, w_term=0, start={"cells_soc": 0})
    assert run["unserved_electricity_kw"].to_list() == pytest.approx([0, 0, 0, 4, 0])


def test_two_heat_networks_beside_the_papers_units():
    low = {"type": "heat_network", "carrier": "warm", "demand_kw": 300, "min_c": 40, "max_c": 50}
    valve = {"type": "converter", "input": "heat", "outputs": {"warm": 1}, "power_kw": 900}
    run = closed_loop(campus(estate=low, valve=valve, cells=STORE | {"bus": "pv"}), signals(), 80)
    assert run["estate_temp_c"].is_between(40 - 1e-6, 50 + 1e-6).all()
    stored_kwh = 6.2e9 / 3.6e6 * (run["end_estate_temp_c"][-1] - run["estate_temp_c"][0])
    assert stored_kwh == pytest.approx((run["valve_input_kw"] + run["estate_warm_kw"]).sum() / 12, abs=0.1)
    assert run["penalty_eur"].sum() == 0


def test_the_papers_units_take_series_for_cop_and_fuel():
    series = signals() | {"cop": np.full(96, 2.5), "gas": np.full(96, 0.3)}
    named, numbers = campus(hp__cop="cop", chp__gas_eur_kg="gas"), campus(hp__cop=2.5, chp__gas_eur_kg=0.3)
    costs = [closed_loop(plant, series, 40)["stage_cost_eur"].sum() for plant in (named, numbers)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)
    series["cop"] = np.linspace(1.5, 4, 96)
    warm, plain = (closed_loop(named, series, 12, solver={"method": method}) for method in ("warm", "plain"))
    assert warm["hp_heat_kw"].to_numpy() == pytest.approx(
        series["cop"][:12] * 2000 * warm["hp_level"].to_numpy()
    )
    assert warm["stage_cost_eur"].sum() == pytest.approx(plain["stage_cost_eur"].sum(), rel=1e-3)


@pytest.mark.parametrize("minutes", [1, 15, 60])
def test_the_campus_keeps_its_physics_at_another_step(minutes):
    def total_eur(step_minutes):
        series = {name: np.repeat(x, 60 // step_minutes) for name, x in signals(12, price_mean=150).items()}
        plant = Plant(campus().units, step_minutes=step_minutes)
        columns = solve_reference(plant, series, ControlSettings(solver={"mip_gap": 1e-3})).columns
        assert np.abs(columns["chp_delta_kw"]).max() <= 12 * step_minutes + 1e-6
        assert plant.states["dhn_temp_c"].breach_eur == pytest.approx(2e5 * step_minutes)
        return columns["stage_cost_eur"].sum()

    assert total_eur(minutes) == pytest.approx(total_eur(5), rel=0.01)


def test_curtailment_is_on_no_bill():
    plant = Plant({"roof": {"type": "pv", "power_kw": 8}, "pcc": GRID | {"power_kw": 3}})
    columns = reference(plant, price_eur_mwh=[100] * 288, irradiance_w_m2=[1000] * 288)
    assert (columns["stage_cost_eur"].sum(), columns["bill_eur"].sum()) == pytest.approx((4.8, -7.2))


def test_solver_tolerance_in_a_tiny_thermal_mass_is_no_breach():
    units = {
        "dhn": {"type": "heat_network", "capacity_gj_per_k": 0.001},
        "boiler": {"type": "gas_boiler", "power_kw": 2e5},
        "chp": {"type": "chp", "max_kw": 5e4, "ramp_up_kw": 5e3, "ramp_down_kw": 5e3},
        "pcc": {"type": "grid_connection", "power_kw": 2e5},
    }
    series = signals(price_mean=120)
    run = closed_loop(Plant(units), series | {"heat_kw": 50 * series["heat_kw"]}, 80)
    assert run["penalty_eur"].sum() == run["ref_penalty_eur"].sum() == 0


@pytest.mark.parametrize("method", ["warm", "plain"])
def test_a_chp_stops_from_a_minimum_load_above_its_ramp(method):
    plant = campus(chp__min_kw=400, chp__ramp_start_kw=400)
    run = closed_loop(
        plant, signals(48, price_mean=120, price_spread=150), 40, N=6, solver={"method": method}
    )
    stops = (run["chp_on"] == 1) & (run["chp_command"] == 0)
    assert run["chp_set_kw"].filter(stops).to_list() == pytest.approx([400] * max(stops.sum(), 1))
    assert run["chp_delta_kw"].filter(~stops).min() >= -60 - 1e-6


@pytest.mark.parametrize("seconds", [0.1, 10, 15, 20, 30])
def test_a_heat_pump_with_hardly_a_lag(seconds):
    plant, series = campus(hp__time_constant_s=seconds), signals()
    run = run_closed_loop(plant, series, solve_reference(plant, series), ControlSettings(N=12), 40)
    assert run["end_hp_level"].to_numpy() == pytest.approx(run["hp_input"].to_numpy(), abs=1e-4)
    assert run["stage_cost_eur"].sum() == pytest.approx(run["ref_stage_cost_eur"].sum(), abs=0.5)


def test_the_rule_stores_surplus_sun_for_the_evening():
    grid = GRID | {"price_eur_mwh": 300, "export_price_eur_mwh": 80}
    plant = hourly(grid=grid, house=need(1), roof=source("sun_kw"), cells=STORE)
    series = arrays(sun_kw=[0] * 10 + [4] * 4 + [0] * 10)
    run = closed_loop(plant, series, 24, controller="rule", start={"cells_soc": 0})
    assert run["grid_import_kw"].to_list() == pytest.approx([1] * 10 + [0, 0, 0, -2] + [0] * 10)


def test_the_rule_serves_a_loop_of_carriers():
    plant = hourly(
        town=need(2),
        sun=source("sun_kw"),
        split={"type": "converter", "input": "electricity", "outputs": {"h2": 0.7}, "power_kw": 8},
        cell={"type": "converter", "input": "h2", "outputs": {"electricity": 0.5}, "power_kw": 6},
        tank=STORE | {"carrier": "h2", "capacity_kwh": 100, "charge_kw": 9, "discharge_kw": 9},
    )
    run = closed_loop(
        plant, arrays(sun_kw=[10] * 12 + [0] * 12), 24, controller="rule", start={"tank_soc": 0}
    )
    assert run["tank_soc"][12] == pytest.approx(12 * 8 * 0.7 / 100)
    assert run["unserved_electricity_kw"].sum() == run["unserved_h2_kw"].sum() == 0
