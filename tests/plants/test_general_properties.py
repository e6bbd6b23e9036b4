"""What has to hold on every general plant, checked from its parameters and not from its equations."""

import itertools
import math

import numpy as np
import pytest

from model import ControlSettings
from oracle import compare_along_the_loop
from random_plants import CO2_EUR_T, random_case
from support import NOISY, any_reference, closed_loop, first_are_quick

STEPS = 30
CONTROLLERS = [
    {"N": 2, "w_term": 0},
    {"N": 9, "w_term": 1e15},
    {"controller": "rule"},
    {"controller": "day_ahead"},
]


@pytest.mark.parametrize("seed", first_are_quick(4, range(16)))
def test_warm_equals_plain(seed):
    case = random_case(seed)
    settings = ControlSettings(
        N=[3, 8, 12][seed % 3],
        w_term=[0, 0.003, 3][seed // 3 % 3] * case.size_kw,
        terminal="price" if seed % 5 == 4 else "tube",
    )
    forecast = NOISY if seed % 4 == 3 else None
    assert compare_along_the_loop(case.plant, case.series, settings, 20, every=3, forecast=forecast)


@pytest.mark.parametrize("seed", first_are_quick(1, [0, 5, 13]))
def test_the_tail_is_proved_with_minimum_times_and_a_changing_matrix(seed):
    case = random_case(seed, steps=60)
    settings = ControlSettings(N=36, w_term=case.size_kw, solver={"mip_gap": 5e-3})
    assert "tail" in compare_along_the_loop(case.plant, case.series, settings, 20, every=4)


@pytest.fixture(scope="module", params=first_are_quick(12, range(100, 124)))
def case_and_run(request):
    settings = CONTROLLERS[request.param % 4]
    # The rivals read whole days.
    case = (
        random_case(request.param, minutes=[60]) if "controller" in settings else random_case(request.param)
    )
    options = {"forecast": NOISY} if request.param % 3 else {}
    run = closed_loop(case.plant, case.series, STEPS, reference=any_reference, **settings, **options)
    return case, {column.name: column.to_numpy() for column in run}


def flows_kw(case, run):
    """By carrier and unit."""
    flows = {"electricity": {}, "gas": {}, "steam": {}}
    for name, unit in case.units.items():
        match unit["type"]:
            case "demand":
                flows[unit["carrier"]][name] = run.get(f"{name}_unserved_kw", 0) - run[unit["power_kw"]]
            case "source":
                flows[unit["carrier"]][name] = run[f"{name}_output_kw"]
            case "sink":
                flows[unit["carrier"]][name] = -run[f"{name}_input_kw"]
            case "store":
                flows[unit["carrier"]][name] = run[f"{name}_discharge_kw"] - run[f"{name}_charge_kw"]
            case "grid_connection":
                flows["electricity"][name] = run[f"{name}_import_kw"]
            case "converter":
                flows[unit["input"]][name] = -run[f"{name}_input_kw"]
                for carrier, factor in unit["outputs"].items():
                    flows[carrier][name] = run.get(factor, factor) * run[f"{name}_input_kw"]
            case "heat_network":
                before_c, after_c = run[f"{name}_temp_c"], run[f"end_{name}_temp_c"]
                stored_kw = unit["capacity_gj_per_k"] / 3.6e-3 * (after_c - before_c) / case.step_h
                loss_kw = unit["loss_kw_per_k"] * ((before_c + after_c) / 2 - 10)
                flows["steam"][name] = -run["steam_kw"] - stored_kw - loss_kw
    return flows


def test_each_carrier_balances(case_and_run):
    case, run = case_and_run
    for carrier, flows in flows_kw(case, run).items():
        counted_kw = run.get(f"unserved_{carrier}_kw", 0) - run.get(f"dumped_{carrier}_kw", 0)
        assert sum(flows.values()) + counted_kw == pytest.approx(0, abs=1e-5 * case.size_kw)


def test_the_stores_follow_their_flows(case_and_run):
    case, run = case_and_run
    for name, unit in case.units.items():
        if unit["type"] == "store":
            charge_kw, discharge_kw = run[f"{name}_charge_kw"], run[f"{name}_discharge_kw"]
            stored_kw = unit.get("charge_efficiency", 1) * charge_kw - discharge_kw / unit.get(
                "discharge_efficiency", 1
            )
            rate = unit.get("loss_per_h", 1e-12)
            gain = -math.expm1(-rate * case.step_h) / rate * stored_kw / unit["capacity_kwh"]
            expected = math.exp(-rate * case.step_h) * run[f"{name}_soc"] + gain
            assert run[f"end_{name}_soc"] == pytest.approx(expected, abs=1e-9)
            assert (charge_kw / unit["charge_kw"] + discharge_kw / unit["discharge_kw"]).max() <= 1 + 1e-9
            assert not (unit.get("exclusive") and (charge_kw * discharge_kw).any())


def test_the_bill_equals_an_independent_sum(case_and_run):
    case, run = case_and_run
    co2_t, bills_eur = 0, {}

    def priced(name, key, flow_kw, default=0.0):
        return (case.value(name, key, default)[:STEPS] * flow_kw).sum() * case.step_h / 1000

    for name, unit in case.units.items():
        bill_eur, emitting_kw = unit.get("start_cost_eur", 0) * run.get(f"{name}_start", np.zeros(1)).sum(), 0
        if unit["type"] == "grid_connection":
            emitting_kw = bought_kw = np.maximum(run["grid_import_kw"], 0)
            sold_kw = np.maximum(-run["grid_import_kw"], 0) * (unit.get("export_kw") != 0)
            bill_eur += priced(name, "price_eur_mwh", bought_kw, "price_eur_mwh")
            bill_eur += priced(name, "import_fee_eur_mwh", bought_kw) + priced(
                name, "export_fee_eur_mwh", sold_kw
            )
            bill_eur -= priced(name, "export_price_eur_mwh", sold_kw, "price_eur_mwh")
            for month_kw in (bought_kw[:14], bought_kw[14:]):
                bill_eur += (
                    unit.get("peak_eur_kw", 0) * month_kw.max() * len(month_kw) * case.step_h / (30 * 24)
                )
        elif unit["type"] == "store":
            bill_eur += priced(name, "wear_eur_mwh", run[f"{name}_charge_kw"] + run[f"{name}_discharge_kw"])
        elif unit["type"] == "demand":
            bill_eur += priced(name, "unserved_eur_mwh", run.get(f"{name}_unserved_kw", 0))
        elif unit["type"] != "heat_network":
            emitting_kw = run[f"{name}_{'output' if unit['type'] == 'source' else 'input'}_kw"]
            bill_eur += (-1 if unit["type"] == "sink" else 1) * priced(name, "price_eur_mwh", emitting_kw)
        own_t = priced(name, "co2_kg_mwh", emitting_kw) / 1000
        co2_t, bills_eur[name] = co2_t + own_t, bill_eur + CO2_EUR_T * own_t
    assert run["bill_eur"].sum() == pytest.approx(sum(bills_eur.values()), rel=1e-9)
    assert run["co2_kg"].sum() / 1000 == pytest.approx(co2_t, rel=1e-9)
    for name, bill_eur in bills_eur.items():
        assert run.get(f"{name}_bill_eur", np.zeros(1)).sum() == pytest.approx(
            bill_eur, abs=1e-9 * case.size_kw
        )


def test_minimum_times_loads_and_ramps_hold_across_steps(case_and_run):
    case, run = case_and_run
    for name in {"engine", "pump", "diesel"} & case.units.keys():
        unit, slack_kw = case.units[name], 1e-5 * case.size_kw
        flow_kw = run.get(f"{name}_input_kw", run.get(f"{name}_output_kw"))
        on = run.get(f"{name}_command", np.ones(STEPS)) == 1
        assert (flow_kw[~on] == 0).all()
        assert (flow_kw[on] >= unit.get("min_kw", 0) - slack_kw).all()
        spells = [(is_on, len(list(steps))) for is_on, steps in itertools.groupby(on)]
        for is_on, steps in spells[1:-1]:
            assert steps * case.step_h >= unit.get("min_up_h" if is_on else "min_down_h", 0)
        ramp_kw = unit.get("ramp_kw_per_h", np.inf) * case.step_h
        allowed_kw = np.where(on[1:] == on[:-1], ramp_kw, max(ramp_kw, unit.get("min_kw", 0)))
        assert (np.abs(np.diff(flow_kw)) <= allowed_kw + slack_kw).all()


@pytest.mark.parametrize("seed", first_are_quick(2, range(200, 208)))
def test_a_plant_scaled_by_1000_gives_the_same_schedule(seed):
    runs = []
    for factor in (1, 1000):
        # The smaller of the two lies between 1 kW and 1 MW.
        case = random_case(seed, factor=factor / max(random_case(seed).size_kw ** 0.5, 1))
        run = closed_loop(
            case.plant, case.series, STEPS, N=8, w_term=0.004 * case.size_kw, solver={"mip_gap": 1e-7}
        )
        flows = flows_kw(case, {column.name: column.to_numpy() for column in run})["gas"]
        runs.append((np.array([run["bill_eur"], *flows.values()]) / case.size_kw, run["mip_gap"].max()))
    (small, small_gap), (large, large_gap) = runs
    assert large == pytest.approx(small, abs=1e-5)
    assert max(small_gap, large_gap) <= 1e-7
