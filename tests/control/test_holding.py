"""Commands that hold for several steps."""

import json

import numpy as np
import polars as pl
import pytest

import sweep
from model import RunError
from small_plants import GRID, hours, need, results, source, store, sun, written
from support import first_are_quick, untimed

YEAR = ["+grid=year", "week=2023-03-16", "reference_days=2", "anchor.days=2", "days=1"]
HOLDING = ["rule", "empc", "idle", "day_ahead", "unit_commitment"]


def workshop(step_minutes=15, cheap_until_h=6, **grid):
    """A hall with an engine that ramps, a battery with a floor, and a sun that is hard to forecast."""
    random = np.random.default_rng(0)
    band = {"min_c": 60, "max_c": 66, "capacity_gj_per_k": 0.07, "loss_kw_per_k": 0, "surroundings_c": 0}
    night = {"value": 3000, "schedule": [{"hours": [0, cheap_until_h], "value": 900}]}
    engine = {
        "type": "chp",
        "min_kw": 0.5,
        "max_kw": 20,
        "ramp_up_kw": 1,
        "ramp_down_kw": 1,
        "ramp_start_kw": 2,
    }
    units = {
        "hall": {"type": "heat_network", "demand_kw": "warmth_kw", **band},
        "boiler": source(80, "heat", price_eur_mwh=900),
        "engine": engine | {"gas_eur_kg": 6, "start_cost_eur": 3},
        "site": need("use_kw"),
        "roof": source("sun_kw"),
        "cells": store(12, 10, min_level=0.3, charge_efficiency=0.95),
        "grid": GRID | {"price_eur_mwh": night} | grid,
    }
    series = {
        "warmth_kw": 30 + random.uniform(-8, 8, 24 * 28),
        "use_kw": 25 + 8 * np.sin(hours(28)) + random.uniform(-4, 4, 24 * 28),
        "sun_kw": 20 * sun(28) * random.uniform(0.2, 1, 24 * 28),
    }
    words = written(units, zone="Asia/Tokyo", **series)
    return [*YEAR, *words, f"step_minutes={step_minutes}", "currency=SEK"]


@pytest.mark.parametrize("name", first_are_quick(2, HOLDING))
def test_asked_at_each_step_and_reloaded_it_does_what_it_does_in_a_sweep(name):
    words = workshop()
    (swept,) = results(*words, f"axes.controller=[{name}]")
    words.append(f"controller={name}")
    world, controller = sweep.world(*words), sweep.controller(*words)
    while not world.is_done:
        world.step(json.loads(json.dumps(controller.step(world.observation))))
        if world.current_step % 24 == 1:
            controller.save("state.json")
            controller = sweep.load_controller("state.json")
    run = untimed(world.trajectory())
    assert (run["solved_by"] == "held").mean() == 0.75
    assert run["solved_by"].is_in(["held"]).equals(swept["trajectory"]["solved_by"].is_in(["held"]))
    assert run["bill_eur"].sum() == pytest.approx(swept["bill_eur"], rel=1e-3)


@pytest.mark.parametrize("name", first_are_quick(2, HOLDING))
def test_holding_keeps_the_limits_and_costs_little(name):
    stepwise, held = results(*workshop(), f"axes.controller=[{name}]", "axes.command_minutes=[null,60]")
    assert held["limit_violation_steps"] == 0
    assert held["trajectory"]["cells_soc"].min() > 0.3 - 1e-6
    assert held["band_breach_k_h"] <= stepwise["band_breach_k_h"] + 0.05
    assert held["trajectory"]["engine_set_kw"].max() > 0.9 * stepwise["trajectory"]["engine_set_kw"].max()
    assert held["bill_corrected_eur"] < 1.02 * stepwise["bill_corrected_eur"]


def test_a_command_ends_when_the_price_changes():
    (run,) = results(*workshop(10, cheap_until_h=6.5), "axes.controller=[rule]")
    decided = run["trajectory"].with_row_index().filter(pl.col("solved_by") != "held")["index"]
    assert decided.to_list() == sorted([*range(0, 144, 6), 39])


@pytest.mark.parametrize("word", ["forecast.kind=perfect", "robust.risk=0.2", "replan_minutes=15"])
def test_where_mpc_has_to_plan_at_each_step_no_command_holds(word):
    (run,) = results(*workshop(), "axes.controller=[empc]", "days=0.25", word)
    assert "held" not in run["trajectory"]["solved_by"]


@pytest.mark.parametrize(
    "unit",
    [
        "{type:source,carrier:heat,power_kw:40,min_kw:30}",
        "{type:heat_pump,power_kw:5,dead_time_s:900}",
    ],
)
def test_no_command_holds_on_a_plant_with_a_large_minimum_load_or_a_delay(unit):
    (run,) = results(*workshop(), "axes.controller=[rule]", "days=0.25", f"+plant.more={unit}")
    assert "held" not in run["trajectory"]["solved_by"]


def test_a_long_run_goes_on_from_a_checkpoint_after_a_held_command():
    (run,) = results(*workshop(30), "axes.controller=[idle]", "days=8")
    assert run["trajectory"].height == 8 * 48


def test_at_a_negative_price_sun_that_was_not_forecast_is_curtailed_too():
    roof = {"type": "pv", "power_kw": 30}
    grid = GRID | {"export_kw": 50, "price_eur_mwh": -40, "export_price_eur_mwh": -40}
    pv_kw = 30 * sun(25) * np.random.default_rng(0).uniform(0, 1, 24 * 25)
    words = written({"site": need(5), "roof": roof, "grid": grid}, pv_kw=pv_kw)
    for run in results(*YEAR, *words, "axes.controller=[empc,rule]"):
        assert run["trajectory"]["grid_import_kw"].to_numpy() == pytest.approx(5)


@pytest.mark.parametrize(("later", "cause"), [({}, "list of dicts"), ([{"cell_kw": 1}], "no input cell_kw")])
def test_faulty_later_set_points_are_refused(later, cause):
    world = sweep.world(*workshop(), "controller=idle")
    with pytest.raises(RunError, match=cause):
        world.step({"inputs": {}, "later": later})
