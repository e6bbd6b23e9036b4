"""Inputs that are hard to prove: the shortcuts must keep every plan, and a step must never end a run."""

import numpy as np
import pytest

from model import ControlSettings, Plant, solve_reference
from model.errors import SolverError
from model.solve.warm import solver
from model.solve.warm.integer import search
from model.solve.warm.ledger import Ledger
from oracle import compare_along_the_loop
from random_plants import random_case
from small_plants import need, source, store
from support import closed_loop, first_are_quick

BATTERY = store(10, 3.6, charge_efficiency=0.95, discharge_efficiency=0.95)
FEED_IN = {"type": "grid_connection", "power_kw": 14, "export_price_eur_mwh": 150}


def night_tariff(steps):
    return np.where(np.arange(steps) % 24 < 6, 70.0, 280)


def test_a_home_whose_feed_in_pays_more_than_its_night_tariff():
    plant = Plant({"house": need(0.5), "battery": BATTERY, "grid": FEED_IN}, step_minutes=60)
    columns = solve_reference(plant, {"price_eur_mwh": night_tariff(96)}).columns
    assert columns["mip_gap"][0] <= 1e-4
    assert columns["stage_cost_eur"].sum() / 4 == pytest.approx(0.651, abs=5e-4)


def test_a_battery_that_takes_most_of_each_night_to_fill_is_proved_night_by_night(monkeypatch):
    """It buys in 10 half hours of each night, and sells 3.75 kWh of its content in the other two."""
    monkeypatch.setattr(search, "MILP_ROUNDS", 0)
    battery = store(20, 5, charge_efficiency=0.95, discharge_efficiency=0.95)
    plant = Plant({"house": need(0.5), "battery": battery, "grid": FEED_IN}, step_minutes=30)
    columns = solve_reference(plant, {"price_eur_mwh": night_tariff(96).repeat(2)}).columns
    assert columns["mip_gap"][0] <= 1e-4
    sold_kwh = 0.95 * 23.75 - 0.5 * 19
    assert columns["stage_cost_eur"].sum() / 4 == pytest.approx(0.07 * 27.5 - 0.15 * sold_kwh, abs=1e-4)


@pytest.mark.parametrize("seed", first_are_quick(2, range(8)))
def test_the_rows_on_trading_cut_off_no_plan(seed):
    random = np.random.default_rng(seed)
    roofs = source("sun_kw"), {"type": "pv", "power_kw": 5}
    units = {
        "house": need("use_kw") | ({"unserved_eur_mwh": 400} if seed % 3 == 0 else {}),
        "roof": roofs[seed % 2],
        "battery": BATTERY | {"exclusive": seed % 4 > 1},
        "grid": FEED_IN | {"export_kw": random.uniform(2, 9)},
    }
    sun_kw = np.maximum(random.uniform(-3, 5, 24), 0)
    series = {"price_eur_mwh": random.uniform(-50, 250, 24), "use_kw": random.uniform(-0.5, 3, 24)}
    series |= {"sun_kw": sun_kw, "pv_kw": sun_kw}
    assert compare_along_the_loop(
        Plant(units, step_minutes=60), series, ControlSettings(N=8, w_term=0), 12, every=1
    )


def lumpy_plant(seed):
    """Now and then the demand falls below the engine's minimum load, which the relaxation ignores."""
    random = np.random.default_rng(seed)
    engine = source(40, min_kw=20, price_eur_mwh=50, start_cost_eur=0.3)
    grid = {"type": "grid_connection", "power_kw": 60, "export_kw": 0}
    units = {"shop": need("use_kw"), "engine": engine, "cells": store(6, 3, loss_per_h=0.3), "grid": grid}
    use_kw = np.where(np.arange(130) % 45 == 35, random.uniform(8, 14), random.uniform(25, 30, 130))
    series = {"use_kw": use_kw, "price_eur_mwh": random.uniform(150, 200, 130)}
    return Plant(units, step_minutes=60), series


def test_a_kept_gain_spares_searches(monkeypatch):
    def searches():
        run = closed_loop(*lumpy_plant(0), 80, N=40, w_term=0)
        return run.filter(solved_by="branching").height, run["bill_eur"].sum()

    few, bill_eur = searches()
    monkeypatch.setattr(solver, "PATIENT_STEPS", 1000)
    many, same_bill_eur = searches()
    assert few < 0.7 * many
    assert bill_eur == pytest.approx(same_bill_eur, rel=1e-4)


@pytest.mark.parametrize("seed", first_are_quick(2, range(8)))
def test_a_gain_that_is_kept_from_a_search_never_lifts_the_bound_above_a_plan(seed, monkeypatch):
    plant, series = lumpy_plant(seed)
    gains_in_use = []
    head = Ledger.head

    def watched_head(ledger, tail_steps):
        gains_in_use.extend(ledger.gains)
        return head(ledger, tail_steps)

    monkeypatch.setattr(Ledger, "head", watched_head)
    monkeypatch.setattr(solver, "PATIENT_STEPS", 1)
    settings = ControlSettings(N=40, w_term=0)
    compare_along_the_loop(plant, series, settings, 50, every=3)
    assert gains_in_use
    if seed == 0:
        assert min(gain.first_step for gain in gains_in_use) < 0, "a gain should outlast its first step"


def test_a_search_that_breaks_down_leaves_its_best_plan_with_its_gap(monkeypatch):
    def broken(*_):
        raise SolverError("HiGHS gave no accurate solution")

    case = random_case(1)
    reference = solve_reference(case.plant, case.series)
    monkeypatch.setattr(search, "_branch", broken)
    run = closed_loop(case.plant, case.series, 20, reference=lambda *_: reference, w_term=0)
    assert run["timed_out"].any()
    assert run.filter("timed_out")["mip_gap"].min() > 1e-4


def test_a_step_with_no_plan_in_its_time_follows_the_merit_order():
    case = random_case(1)
    limits = {"method": "plain", "time_limit_s": 1e-9}
    run = closed_loop(case.plant, case.series, 3, solver=limits)
    assert run["solved_by"].to_list() == ["fallback"] * 3
