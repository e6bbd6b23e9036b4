"""The rule, on plants where what a good operator does is plain."""

import numpy as np
import polars as pl
import pytest

from model.control.merit import market
from small_plants import GRID, HISTORY, PLAN, converter, hours, need, results, source, store, sun, written
from support import untimed

WEEK = ["week=2023-03-08", "days=7", *PLAN]
OF_DAY = hours(20) % 24
TARIFF = np.select([OF_DAY < 4, (OF_DAY >= 18) & (OF_DAY < 20)], [80, 500], 220)


def test_on_a_tariff_of_three_levels_it_keeps_the_battery_for_the_dearest():
    units = {"house": need("use_kw"), "cells": store(8, 4), "grid": GRID}
    (run,) = results(
        *written(units, price_eur_mwh=TARIFF, use_kw=1 + 3 * (TARIFF == 500)), *WEEK, "controller=rule"
    )
    assert run["bill_corrected_eur"] == pytest.approx(run["ref_bill_eur"], rel=1e-4)


def test_a_converter_draws_only_what_its_source_has():
    units = {
        "panels": source("sun_kw", "roof"),
        "sale": {"type": "sink", "carrier": "roof", "power_kw": 9, "price_eur_mwh": 150},
        "own_use": converter("roof", 9, electricity=1),
        "house": need(2),
        "grid": GRID,
    }
    (run,) = results(*written(units, price_eur_mwh=TARIFF, sun_kw=4 * sun(20)), *WEEK, "controller=rule")
    assert run["unserved_kwh"] == 0
    assert run["bill_eur"] == pytest.approx(run["ref_bill_eur"])


def test_a_heat_pump_is_priced_at_the_export_that_it_forgoes_and_no_tank_is_filled_from_the_boiler():
    units = {
        "rooms": need(12, "heat"),
        "wind": source("wind_kw"),
        "pump": converter("electricity", 10, heat=3),
        "boiler": source(40, "heat", price_eur_mwh=60),
        "tank": store(100, 20, "heat", loss_per_h=0.01),
        "grid": GRID | {"export_kw": 50, "price_eur_mwh": 300, "export_price_eur_mwh": 30},
    }
    (run,) = results(
        *written(units, wind_kw=7 * (OF_DAY < 8)), *WEEK, "controller=rule", "rule.reserve_share=0"
    )
    steps = run["trajectory"]
    assert (steps["pump_input_kw"].max(), run["peak_import_kw"]) == pytest.approx((7, 0), abs=1e-6)
    assert steps.filter(pl.col("tank_charge_kw") > 1e-6)["boiler_output_kw"].max() == 0
    assert run["bill_corrected_eur"] < 1.01 * run["ref_bill_eur"]


def test_it_holds_the_import_at_its_share_of_the_highest_load():
    units = {
        "shop": need("use_kw"),
        "cells": store(20, 10),
        "grid": GRID | {"price_eur_mwh": 150, "peak_eur_kw": 15},
    }
    words = [*written(units, use_kw=10 + 10 * (OF_DAY == 15)), *WEEK, "controller=rule"]
    runs = results(*words, "axes.rule.peak_share=[0.7,0.9,null]")
    assert [run["peak_import_kw"] for run in runs] == pytest.approx([14, 18, 10 + 10 / 24], rel=0.02)


def building():
    mass = {"demand_kw": 6, "capacity_gj_per_k": 0.036, "loss_kw_per_k": 0, "min_c": 20, "max_c": 24}
    units = {
        "walls": {"type": "heat_network", **mass},
        "pump": converter("electricity", 8, heat=3),
        "grid": GRID,
    }
    return written(units, price_eur_mwh=TARIFF, ground_c=0 * TARIFF)


def test_a_thermal_mass_serves_as_a_store_within_its_band():
    (trading,) = results(*building(), *WEEK, "controller=rule")
    (holding,) = results(*building(), *WEEK, "controller=rule", "rule.band_position=0.5")
    assert holding["trajectory"]["walls_temp_c"].to_numpy() == pytest.approx(22)
    temperatures = trading["trajectory"]["walls_temp_c"]
    assert (temperatures.min(), temperatures.max()) == pytest.approx((20.6, 23.4))
    assert trading["bill_corrected_eur"] < 0.85 * holding["bill_corrected_eur"]


def test_it_resumes_from_a_checkpoint_as_if_there_were_none(monkeypatch):
    random = np.random.default_rng(0)
    units = {"shop": need("use_kw"), "cells": store(300, 5), "grid": GRID | {"peak_eur_kw": 9}}
    series = {"price_eur_mwh": random.uniform(20, 300, 24 * 22), "use_kw": random.uniform(5, 20, 24 * 22)}
    words = [*written(units, **series), "week=2023-03-08", "days=10", *HISTORY, "controller=rule"]
    (in_legs,) = results(*words, "out=legs")
    monkeypatch.setattr("sweep.runs.jobs.LEG_DAYS", 10)
    (whole,) = results(*words, "out=whole")
    assert untimed(in_legs["trajectory"]).equals(untimed(whole["trajectory"]))


def test_two_converters_do_not_pass_a_sliver_back_and_forth(monkeypatch):
    units = {
        "rooms": need(500, "heat"),
        "site": need("use_kw"),
        "speck": source(0.001, price_eur_mwh=100),
        "cheap": source(100, price_eur_mwh=20),
        "gas": source(3000, "gas", price_eur_mwh=30),
        "engine": converter("gas", 700, heat=0.5, electricity=0.35),
        "pump": converter("electricity", 300, heat=3),
        "grid": GRID | {"power_kw": 1500, "price_eur_mwh": 300},
    }
    priced, next_slice = [], market.Market._next_slice
    monkeypatch.setattr(market.Market, "_next_slice", lambda *given: priced.append(1) or next_slice(*given))
    (run,) = results(*written(units, use_kw=100 + 0 * TARIFF), *WEEK, "controller=idle")
    assert (run["unserved_kwh"], run["peak_import_kw"]) == pytest.approx((0, 0), abs=1e-6)
    assert len(priced) < 250 * 7 * 24


def test_an_engine_that_is_slow_to_return_runs_on_before_the_battery_falls_short():
    units = {
        "village": need("use_kw"),
        "panels": source("sun_kw"),
        "engine": source(100, min_kw=10, min_down_h=8, price_eur_mwh=300),
        "cells": store(200, 30),
        "dump": {"type": "sink", "carrier": "electricity", "power_kw": 100},
    }
    words = written(units, use_kw=20 + 50 * (OF_DAY == 15), sun_kw=40 * ((OF_DAY > 9) & (OF_DAY < 14)))
    (run,) = results(*words, *WEEK, "controller=rule")
    assert run["unserved_kwh"] == 0
    assert run["throughput_kwh_cells"] > 100
