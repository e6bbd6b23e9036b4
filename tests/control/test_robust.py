"""Margins from past errors, and plans over scenarios."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy.optimize import linprog

from model import ControlSettings, Plant, RunError, run_closed_loop, solve_reference
from model.control.kinds.mpc.robust import uncorrected, worst_cvar
from model.control.kinds.mpc.stochastic import StochasticMpc
from model.forecast.errors import PastErrors
from model.messages import Issue
from model.settings import SolverSettings
from model.simulation.response import pulls, responses
from model.solve.planner import Planner
from oracle import solved_in_a_loop
from random_plants import random_case
from support import (
    Told,
    any_reference,
    campus,
    closed_loop,
    compute,
    first_are_quick,
    plan,
    reading,
    signals,
    with_issues,
)
from sweep.errors import InputError

ISSUED = {"kind": "file", "measured_now": False}


def wasserstein_lp(errors, coefficients, risk, radius):
    """The primal: each sample is split, a part of mass `risk` in all is the tail, and that part is moved."""
    count, size = errors.shape
    gains = np.concatenate(
        [errors @ coefficients, *(sign * np.tile(coefficients, count) for sign in (1, -1))]
    )
    is_mass = np.arange(len(gains)) < count
    bounds = [(0, 1 / count)] * count + [(0, None)] * (2 * count * size)
    return -linprog(-gains / risk, [1.0 * ~is_mass], [radius], [1.0 * is_mass], [risk], bounds).fun


@pytest.mark.parametrize("seed", range(12))
def test_the_margin_is_the_optimum_of_the_wasserstein_lp(seed):
    random = np.random.default_rng(seed)
    errors = random.standard_t(3, (random.integers(5, 30), random.integers(1, 5)))
    given = (
        errors,
        random.normal(size=errors.shape[1]),
        random.uniform(0.02, 0.9),
        random.choice([0, 0.03, 1]),
    )
    assert worst_cvar(*given) == pytest.approx(wasserstein_lp(*given))


def test_the_default_radius_covers_a_spell_that_is_unlike_the_others():
    steady, one = np.tile([[-1.0], [1.0]], (40, 1)), np.ones(1)
    assert worst_cvar(steady, one, 0.1, None) == pytest.approx(1)
    stormy = steady * np.repeat([1, 1, 3, 1], 20)[:, None]
    assert worst_cvar(stormy, one, 0.1, None) == pytest.approx(3 + (3 - 1))


def test_the_responses_are_the_plants_physics():
    plant, usual = campus(), {name: float(x.mean()) for name, x in signals().items()}
    table = responses(plant, usual, dict.fromkeys(usual, 1.0))
    of = {name: dict(zip(usual, row, strict=True)) for name, row in table.items()}
    assert of["dhn_temp_c"]["heat_kw"] == pytest.approx(-300e3 / 6.2e9, rel=1e-4)
    assert (of["pcc_import_kw"]["load_kw"], of["pcc_import_kw"]["irradiance_w_m2"]) == pytest.approx((1, -10))
    assert 0.3 < of["lines_pcc_load_kw"]["load_kw"] < 1
    assert not table["battery_soc"].any()


@pytest.mark.parametrize(
    "settings", [{"robust": {"risk": 0.05, "radius": 0.1}}, {"controller": "stochastic"}]
)
@pytest.mark.parametrize("seed", [None, 1, 5])
def test_with_no_error_the_result_is_the_nominal_one(settings, seed):
    if seed is None:
        plant, series = Plant(campus().units, step_minutes=60), signals(48)
    else:
        plant, series = (case := random_case(seed, minutes=[60])).plant, case.series
    common = {"N": 4, "solver": {"mip_gap": 1e-7}, "stochastic": {"scenarios": 2}}
    nominal, run = (closed_loop(plant, series, 34, **common, **own) for own in ({}, settings))
    assert run["stage_cost_eur"].sum() == pytest.approx(nominal["stage_cost_eur"].sum(), rel=1e-5)


def guarded(units, name, **robust):
    """Four days on a forecast that is 100 kW off, one way or the other. The first day gives the errors.

    The site has no fast layer, which would take up such errors by itself.
    """
    plant, random = Plant(units, step_minutes=60), np.random.default_rng(0)
    expected = np.tile(1000 + 300 * (np.arange(24) == 18), 5).astype(float)
    truth = {
        "price_eur_mwh": np.tile(np.repeat([20.0, 200.0], 12), 5),
        "ground_c": np.full(120, 10.0),
        name: expected + random.choice([-100, 100], 120),
    }
    data = with_issues(plant, truth, {name: [Issue(0, 0, expected)]})
    settings = ControlSettings(N=20, w_term=0, robust=robust, forecast=ISSUED)
    with patch("model.simulation.fast_layer.FastLayer.follow"):
        return run_closed_loop(plant, data, solve_reference(plant, truth), settings, 96)[24:]


GRID = {"type": "grid_connection", "power_kw": 5000}
STORE = {"type": "store", "capacity_kwh": 8000, "charge_kw": 2000, "discharge_kw": 2000}
HEATER = {"type": "converter", "input": "electricity", "outputs": {"heat": 1}, "power_kw": 3000}
SITE = {
    "users": {"type": "demand", "carrier": "electricity", "power_kw": "use_kw", "bus": "end"},
    "cells": STORE | {"carrier": "electricity", "bus": "end"},
    "pcc": GRID,
}
LINE = {"main": {"from_bus": "pcc", "to_bus": "end", "susceptance_pu": 1}}
NETWORK = {"type": "heat_network", "demand_kw": "use_kw", "capacity_gj_per_k": 3.6}
USERS = {"type": "demand", "carrier": "heat", "power_kw": "use_kw"}


@pytest.mark.parametrize(
    ("units", "limit", "margin", "excess"),
    [
        (
            {"net": NETWORK, "heater": HEATER, "pcc": GRID},
            "net_temp_c",
            0.1,
            lambda r: 90 - r["end_net_temp_c"],
        ),
        (
            {"users": USERS, "tank": STORE | {"carrier": "heat"}, "heater": HEATER, "pcc": GRID},
            "tank_soc",
            100 / 8000,
            lambda r: r["unserved_heat_kw"] / 8000,
        ),
        (
            SITE | {"pcc": GRID | {"power_kw": 1500}},
            "pcc_import_kw",
            100,
            lambda r: r["pcc_import_kw"] - 1500,
        ),
        (
            SITE | {"lines": {"type": "lines", "limit_kw": 1500, "branches": LINE}},
            "lines_main_kw",
            100,
            lambda r: r["lines_main_kw"] - 1500,
        ),
    ],
)
def test_a_margin_covers_the_errors_on_each_kind_of_limit(units, limit, margin, excess):
    nominal, robust = guarded(units, "use_kw"), guarded(units, "use_kw", risk=0.05)
    assert robust[f"margin_upper_{limit}"].to_numpy() == pytest.approx(margin, rel=1e-3)
    assert excess(nominal).max() > 0.9 * margin
    assert excess(robust).max() < 1e-3 * margin


def test_the_pulls_are_the_plants_physics():
    units = {"net": NETWORK | {"loss_kw_per_k": 0}, "heater": HEATER, "pcc": GRID}
    plant = Plant(units | {"cooler": {"type": "sink", "carrier": "heat", "power_kw": 200}}, step_minutes=30)
    found = pulls(plant, {"use_kw": 1000, "ground_c": 10, "price_eur_mwh": 50})
    assert list(found) == ["net_temp_c"]
    assert found["net_temp_c"] == pytest.approx([(3000 - 1000) / 2000, (1000 + 200) / 2000])


@pytest.mark.parametrize("seed", range(5))
def test_errors_add_up_but_for_what_the_loop_takes_back(seed):
    random = np.random.default_rng(seed)
    margins, headroom = np.cumsum(random.uniform(0, 1, 6)), random.choice([0, 0.3, 2], 9)
    expected = [
        max(margins[n] - headroom[last + 1 - n : last + 1].sum() for n in range(min(last + 2, 6)))
        for last in range(9)
    ]
    assert margins[0] + uncorrected(margins, headroom) == pytest.approx(expected)


@pytest.mark.parametrize(("usual_kw", "spell_kw", "side"), [(1000, 3000, -1), (1000, 0, 1)])
def test_room_is_kept_for_hours_in_which_the_loop_cannot_correct(usual_kw, spell_kw, side):
    """For six hours a day the heater is at full load, or off. An error of 100 kW lasts all day."""
    plant = Plant({"net": NETWORK | {"loss_kw_per_k": 0}, "heater": HEATER, "pcc": GRID}, step_minutes=60)
    hour = np.arange(7 * 24) % 24
    expected = np.where((hour >= 12) & (hour < 18), spell_kw, usual_kw).astype(float)
    truth = {
        # The price drives the network to that side of its band.
        "price_eur_mwh": 100 + side * 3.0 * hour,
        "ground_c": np.full(len(hour), 10.0),
        "use_kw": expected + np.repeat([100, -100] * 4, 24)[: len(hour)],
    }
    data = with_issues(plant, truth, {"use_kw": [Issue(0, 0, expected)]})
    reference, beyond_k = solve_reference(plant, truth), []
    for robust in ({"margin_k": 0.1}, {"risk": 0.05}):
        settings = ControlSettings(N=12, w_term=0, robust=robust, forecast=ISSUED)
        run = run_closed_loop(plant, data, reference, settings, 144)[48:]
        beyond_k.append((side * (run["end_net_temp_c"] - 92.5)).max() - 2.5)
    assert beyond_k[0] > 0.3
    assert beyond_k[1] < 1e-4


def test_with_a_margin_errors_do_not_ratchet_up_the_peak():
    units = SITE | {"pcc": GRID | {"peak_eur_kw": 500}}
    nominal, robust = guarded(units, "use_kw"), guarded(units, "use_kw", risk=0.05)
    assert robust["margin_upper_pcc_peak_kw"].to_numpy() == pytest.approx(100)
    assert robust["end_pcc_peak_kw"].max() < nominal["end_pcc_peak_kw"].max() - 100


def test_a_band_narrowed_by_hand_is_kept():
    run = closed_loop(campus(), signals(), 80, w_term=0, robust={"margin_k": 0.5}, start={"dhn_temp_c": 91})
    assert run["end_dhn_temp_c"].min() == pytest.approx(90.5, abs=1e-4)


def test_margins_that_close_a_band_name_the_key():
    with pytest.raises(RunError, match=r"would close its range of 5\. Raise robust\.risk"):
        guarded({"net": NETWORK, "heater": HEATER, "pcc": GRID}, "use_kw", risk=0.01, radius=1)


@pytest.mark.parametrize("seed", first_are_quick(2, [1, 2, 5, 9]))
def test_scenarios_share_their_first_step_and_warm_equals_plain(seed):
    case = random_case(seed, steps=110, minutes=[60])
    plant, now = case.plant, seed != 2
    settings = ControlSettings(
        N=5,
        w_term=0.01 * case.size_kw,
        robust={"risk": 0.5} if seed == 2 else {},
        forecast={"kind": "noisy", "measured_now": now},
    )
    reference = any_reference(plant, case.series, settings)
    solved = solved_in_a_loop(
        plant, case.series, reference, settings, 76, StochasticMpc, scenarios=3, shared_h=3
    )
    oracle = Planner(solved[0][2], 5, SolverSettings(method="plain", mip_gap=1e-6))
    spread = 0
    for problem, warm, formulation in solved[72:]:
        plain = oracle.plan(problem)
        noise_eur = 1e-3 * formulation.plant.scale + 1e-8 * abs(plain.objective_eur)
        assert warm.bound_eur - noise_eur <= plain.objective_eur
        assert plain.bound_eur - noise_eur <= warm.objective_eur
        apart = dict(zip(plant.inputs, np.ptp(warm.inputs.reshape(5, 3, -1), axis=1).T, strict=True))
        for name in plant.inputs if now else ["engine_input_kw", "boiler_input_kw"]:
            assert apart[name][0] <= 1e-5 * case.size_kw
        assert all(apart[f"{name}_command"][:3].max() < 1e-6 for name in plant.commitments)
        spread = max(spread, apart["supply_output_kw"].max(), apart["wind_output_kw"].max())
    assert spread > 1e-3 * case.size_kw


def test_only_errors_that_have_come_about_are_drawn():
    truth = {"x": np.arange(240.0)}
    plant = reading("x", 60)
    settings = ControlSettings(N=30, controller="stochastic", forecast=ISSUED)
    told = Told(plant, with_issues(plant, truth, {"x": [Issue(0, 0, np.zeros(240))]}), settings)
    errors = PastErrors(told.at(0), 0)
    for step in range(24, 150, 7):
        told.at(step)
        for leads in (1, 5, 24, 30):
            drawn = errors.at_this_time(step, leads, 3)
            assert [path[0, 0] for path in drawn] == [s for s in range(step, -1, -24) if s + leads <= step][
                :3
            ]
        assert errors.before_today(step, 3, 1)[1].max() == step // 24 * 24 - 1


def test_without_a_fast_layer_a_robust_sweep_stays_below_its_risk():
    words = [
        "step_minutes=60",
        "days=8",
        "horizon_h=4",
        "forecast.kind=history",
        "forecast.measured_now=false",
    ]
    words += ["anchor.refresh_h=24", "anchor.days=2", "reference_days=2", "axes.robust.risk=[null,0.05]"]
    with patch("model.simulation.fast_layer.FastLayer.follow"):
        _, table, _ = compute(*words)
    assert table["band_breach_k_h"][1] < 0.2 * table["band_breach_k_h"][0]
    assert table["violation_share"][1] < 0.05 < table["violation_share"][0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("robust.risk=0", "robust.risk: must be greater than 0"),
        ("robust.risk=1", "robust.risk: must be less than 1"),
        ("robust.radius=0.1", "no effect without robust.risk"),
        ("controller=stochastic stochastic.scenarios=0", "stochastic.scenarios"),
        ("controller=stochastic forecast.kind=noisy forecast.error_days=2 N=400", "forecast.error_days=2"),
    ],
)
def test_bad_settings_name_their_key(words, message):
    with pytest.raises(InputError, match=message):
        plan(*words.split())
