"""Peaks and slow stores, which outlast a plan, and the yardstick that has to get them right."""

import numpy as np
import pytest

from small_plants import GRID, HISTORY, PLAN, converter, hours, need, results, source, store, sun, written


def test_a_seasonal_store_is_filled_in_summer_and_emptied_in_winter():
    is_summer = hours(60) < 24 * 27
    units = {
        "village": need(10, "heat"),
        "field": source("sun_kw", "heat"),
        "boiler": source(50, "heat", price_eur_mwh=80),
        "pond": store(6000, 100, "heat"),
    }
    words = [*written(units, sun_kw=50 * sun(60) * is_summer), "week=2023-03-08", "days=48", *HISTORY]
    mpc, rule = results(*words, "axes.controller=[empc,rule]")
    # Nothing is wasted, so the boiler makes the demand less the sun and the half that the pond starts with.
    least_eur = 0.08 * (48 * 240 - 50 * sun(20).sum() - 3000)
    assert rule["bill_eur"] == pytest.approx(least_eur, rel=1e-6)
    assert rule["bill_corrected_eur"] == pytest.approx(rule["ref_bill_eur"], rel=1e-4)
    assert mpc["bill_corrected_eur"] == pytest.approx(mpc["ref_bill_eur"], rel=1e-3)
    assert mpc["trajectory"]["pond_soc"].max() > 0.8


def test_a_tank_that_cannot_be_refilled_is_worth_what_it_replaces_and_no_penalty():
    units = {
        "village": need(1, "heat"),
        "field": source("sun_kw", "solar"),
        "tank": store(5000, 100, "solar", loss_per_h=0.002),
        "coil": converter("solar", 100, heat=0.9),
        "boiler": source(50, "heat", price_eur_mwh=80),
    }
    (run,) = results(*written(units, sun_kw=0.1 * sun(20)), "week=2023-03-08", "days=7", *HISTORY)
    assert 0 < run["trajectory"]["shadow_end_tank_soc"].max() / 5000 <= 0.9 * 0.08
    assert run["bill_corrected_eur"] == pytest.approx(0, abs=0.01)


def test_a_rise_of_the_peak_late_in_the_month_is_paid_for_all_of_it():
    """A kW more in the three cheap hours gains 0.45 € a day, and costs 0.60 €."""
    units = {"shop": need(4), "cells": store(30, 10), "grid": GRID | {"peak_eur_kw": 18}}
    words = written(units, price_eur_mwh=np.where(hours(40) % 24 < 3, 100, 250))
    (run,) = results(*words, "week=2023-03-01", "days=31", *PLAN)
    assert run["peak_import_kw"] <= 4 + 1e-6
    assert run["bill_corrected_eur"] == pytest.approx(run["ref_bill_eur"], rel=2e-3)


def test_the_yardstick_buys_no_peak_for_the_days_after_the_run():
    units = {"shop": need("use_kw"), "cells": store(60, 30), "grid": GRID | {"peak_eur_kw": 30}}
    words = written(units, price_eur_mwh=np.full(24 * 9, 100), use_kw=np.where(hours(9) == 73, 40, 2))
    mpc, idle = results(*words, "week=2023-03-01", "days=3", *PLAN, "axes.controller=[empc,idle]")
    assert mpc["trajectory"]["ref_grid_import_kw"].max() == pytest.approx(2 - 30 / 72)
    assert mpc["ref_bound_eur"] - 1e-6 <= mpc["bill_corrected_eur"] < idle["bill_corrected_eur"]


def test_on_a_flat_price_mpc_keeps_its_battery_ready_for_a_peak_that_was_not_forecast():
    cells = store(20, 10, charge_efficiency=0.95, discharge_efficiency=0.95)
    units = {"shop": need("use_kw"), "cells": cells, "grid": GRID | {"price_eur_mwh": 150, "peak_eur_kw": 15}}
    use_kw = 10 + 5 * sun(22) + 8 * (hours(22) == 24 * 14 + 12)
    mpc, rule, idle = results(
        *written(units, use_kw=use_kw),
        "week=2023-03-08",
        "days=10",
        *HISTORY,
        "axes.controller=[empc,rule,idle]",
    )
    assert idle["peak_import_kw"] > 22.9
    assert max(mpc["peak_import_kw"], rule["peak_import_kw"]) < 17


def test_a_long_run_at_a_short_step_is_guided_and_bounded_in_parts(monkeypatch):
    units = {
        "shop": need("use_kw"),
        "cells": store(900, 5, charge_efficiency=0.9),
        "grid": GRID | {"peak_eur_kw": 9},
    }
    random = np.random.default_rng(0)
    series = {"price_eur_mwh": 50 + hours(45) / 5 + random.uniform(0, 40, 24 * 45), "use_kw": 6 + 5 * sun(45)}
    words = [*written(units, **series), "week=2023-03-20", "days=20", *PLAN, "controller=idle"]
    (hourly,) = results(*words)
    for module in ("guide", "yardstick"):
        monkeypatch.setattr(f"model.judge.{module}.MOST_STEPS", 500)
    (fine,) = results(*words, "step_minutes=30")
    assert fine["ref_bound_eur"] <= fine["ref_bill_eur"] + 1e-6
    assert fine["ref_bound_gap_pct"] < 0.1
    assert fine["bill_corrected_eur"] - fine["ref_bill_eur"] == pytest.approx(
        hourly["bill_corrected_eur"] - hourly["ref_bill_eur"], rel=0.02
    )


def test_the_yardstick_ends_with_its_pipes_as_full_as_a_controller_leaves_them():
    units = {
        "boiler": source(30, "hot", price_eur_mwh="price_eur_mwh"),
        "main": {"type": "pipe", "input": "hot", "output": "heat", "power_kw": 30, "delay_h": 5},
        "backup": source(30, "heat", price_eur_mwh=200),
        "village": need(10, "heat"),
    }
    (run,) = results(*written(units, price_eur_mwh=np.full(24 * 8, 50)), "week=2023-03-01", "days=2", *PLAN)
    assert run["bill_corrected_eur"] == pytest.approx(run["ref_bill_eur"])
    assert run["ref_bill_eur"] - run["ref_bound_eur"] == pytest.approx(5 * 10 * 0.05)
