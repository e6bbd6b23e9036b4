"""Small plants on which cold, another currency, a day's budget or a minimum load could mislead."""

from pathlib import Path

import pytest
import yaml

from support import SHORT, compute, plan
from sweep.errors import InputError

MONDAY = "week=2025-02-03"
EVERY_CONTROLLER = "axes.controller=[empc,unit_commitment,day_ahead,rule,idle]"


def scheduled(value, *entries):
    return {"value": value, "schedule": [{"hours": [first, end], "value": x} for first, end, x in entries]}


def meter(price_eur_mwh, **more):
    return {
        "type": "grid_connection",
        "power_kw": 5000,
        "export_kw": 0,
        "price_eur_mwh": price_eur_mwh,
    } | more


def results(units, *words):
    Path("plant.yaml").write_text(yaml.safe_dump(units))
    table = compute("plant=plant.yaml", "step_minutes=60", "timezone=Asia/Jakarta", MONDAY, *words)[1]
    assert table["error"].drop_nulls().to_list() == []
    return table


def car(carrier, **more):
    return {
        "type": "store",
        "carrier": carrier,
        "capacity_kwh": 50,
        "charge_kw": scheduled(6, (7, 18, 0)),
        "discharge_kw": 0,
        "draw_kw": scheduled(0, (8, 18, 1)),
        "min_level": scheduled(0.2, (7, 8, 0.8)),
    } | more


@pytest.mark.parametrize("recovered", [{}, {"hot water": 0.5}], ids=["alone", "with a by-product"])
@pytest.mark.parametrize(("cop", "load"), [(3, "demand_kw"), (-3, "gain_kw")], ids=["heat", "cold"])
def test_stored_cold_is_worth_what_stored_heat_is(cop, load, recovered):
    hall = {"type": "heat_network", "capacity_gj_per_k": 0.036, "loss_kw_per_k": 0, "surroundings_c": 0}
    hall |= {"min_c": 4, "max_c": 8, "tube_sigma_k": 0.5, "demand_kw": 0, load: 6}
    machine = {"type": "converter", "input": "electricity", "outputs": {"heat": cop}, "power_kw": 10}
    units = {"hall": hall, "machine": machine, "meter": meter(scheduled(300, (21, 24, 100)))}
    if recovered:
        machine["outputs"] |= recovered
        units["drain"] = {"type": "sink", "carrier": "hot water", "power_kw": 10}
    table = results(units, "+grid=year", "days=1")
    assert table["band_breach_steps"].sum() == 0
    mpc = table.filter(controller="empc")
    # Half of the band's 40 kWh lasts into the dear hours, and all of it is made up in the cheap ones.
    least_eur = ((21 * 6 - 20) * 0.3 + (3 * 6 + 40) * 0.1) / 3
    assert mpc.select("ref_bill_eur", "bill_corrected_eur").row(0) == pytest.approx([least_eur] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("currency", "price"), [("EUR", 85), ("IDR", 1_445_000), ("VND", 9e9), ("BTC", 1e-3)]
)
def test_every_controller_charges_the_car_in_any_currency(currency, price):
    units = {"car": car("electricity"), "meter": meter(price)}
    words = f"currency={currency}", "days=2", "start.car_soc=0.6", "anchor.kind=plan", EVERY_CONTROLLER
    table = results(units, *words)
    assert table["missed_steps_car"].to_list() == [0] * 5
    # 10 kWh before the first trip, and 10 more for it before the second.
    assert table["bill_corrected_eur"].to_list() == pytest.approx([20 * price / 1000] * 5, rel=1e-3)


@pytest.mark.parametrize(
    "terminal", [["terminal=price", "w_term=0", "w_share=0.03"], []], ids=["price", "tube"]
)
def test_mpc_keeps_the_days_cycle_for_its_best_hours(terminal):
    tariff = scheduled(100, (2, 4, 10), (7, 9, 200), (12, 14, 20), (18, 20, 300))
    cells = {"type": "store", "carrier": "electricity", "capacity_kwh": 2000, "cycles_per_day": 1}
    cells |= {"charge_kw": 1000, "discharge_kw": 1000, "min_level": 0.1, "max_level": 0.9}
    units = {
        "cells": cells | {"discharge_efficiency": 0.9},
        "meter": meter(tariff, export_kw=2000, export_price_eur_mwh=dict(tariff)),
    }
    words = "days=3", "start.cells_soc=0.1", "horizon_h=4", "anchor.kind=plan", "anchor.refresh_h=6"
    # 1,600 kWh for the evening, and the 400 that the warranty leaves for the morning.
    day_eur = 0.9 * (1600 * 0.3 + 400 * 0.2) - 1600 * 0.01 - 400 * 0.02
    assert results(units, *words, *terminal)["bill_eur"][0] == pytest.approx(-3 * day_eur, rel=1e-4)


def test_a_charger_stays_off_if_its_least_power_would_overfill_the_car():
    charger = {"type": "converter", "input": "electricity", "outputs": {"dc": 1}, "min_kw": 4.2}
    units = {
        "charger": charger | {"power_kw": scheduled(11, (7, 18, 0))},
        "car": car("dc", charge_kw=11, max_level=0.9),
        "meter": meter(scheduled(300, (2, 5, 100))),
    }
    table = results(units, "days=2", "start.car_soc=0.6", "anchor.kind=plan", EVERY_CONTROLLER)
    assert table.select("limit_violation_steps", "dumped_kwh", "missed_steps_car").rows() == [(0, 0, 0)] * 5


def test_the_papers_kinds_of_unit_trade_as_well_in_a_home():
    battery = {"type": "battery", "capacity_kwh": 5, "power_kw": 2.5, "wear_eur_mwh": 0}
    battery |= {"min_soc": 0, "max_soc": 1, "round_trip_efficiency": 1}
    units = {
        "battery": battery,
        "house": {"type": "demand", "carrier": "electricity", "power_kw": 3},
        "meter": meter(scheduled(300, (2, 5, 260)), power_kw=20),
    }
    mpc, idle = results(units, "days=2", "axes.controller=[empc,idle]")["bill_corrected_eur"]
    # A cycle earns 0.20 €, which is less than the campus's input terms would charge for it.
    assert idle - mpc == pytest.approx(2 * 5 * 0.04, rel=0.02)


def test_only_the_campus_has_the_papers_terminal_weight():
    def weights(*words):
        sweep = plan(*SHORT, "N=4", *words)
        config = sweep.inputs.config(sweep.runs[0].overrides)
        return config.w_term, config.w_share

    assert weights() == (1e3, 0)
    assert weights("plant=home") == weights("currency=NOK") == (0, 100)
    assert weights("plant=home", "w_term=5") == (5, 0)
    assert weights("plant=home", "w_share=0.1") == (0, 0.1)


@pytest.mark.parametrize("rating_kw", [3000, 1e9, 1e12])
def test_a_rating_that_means_enough_changes_no_bill(rating_kw):
    units = {
        "process": {"type": "demand", "carrier": "steam", "power_kw": 900},
        "gas": {"type": "source", "carrier": "gas", "power_kw": rating_kw, "price_eur_mwh": 50},
        "boiler": {"type": "converter", "input": "gas", "outputs": {"steam": 0.9}, "power_kw": 2000},
        "rod": {"type": "converter", "input": "electricity", "outputs": {"steam": 1}, "power_kw": 1000},
        "meter": meter(scheduled(120, (0, 4, 20))),
    }
    table = results(units, "days=1", "anchor.kind=plan", EVERY_CONTROLLER)
    assert table["bill_eur"].to_list() == pytest.approx([4 * 0.9 * 20 + 20 * 50] * 5)


def test_a_price_and_a_flow_that_change_within_one_step_need_a_shorter_one():
    oven = {"type": "demand", "carrier": "electricity", "power_kw": scheduled(0, (6.5, 7, 100))}
    units = {"oven": oven, "meter": meter(scheduled(100, (6.5, 22, 400)))}
    with pytest.raises(InputError, match="Set step_minutes=30"):
        results(units, "days=1")
    assert results(units, "days=1", "step_minutes=30")["bill_eur"][0] == pytest.approx(50 * 0.4)
