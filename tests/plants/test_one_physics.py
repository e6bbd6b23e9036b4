"""What a plan may do is what the plant does, and a unit's broken row is counted."""

from pathlib import Path

import numpy as np
import pytest

from small_plants import GRID, HISTORY, PLAN, converter, hours, need, results, source, store, sun, written

ALL = "axes.controller=[empc,rule]"
DAY = ["week=2023-03-01", "days=1"]


@pytest.mark.parametrize("switching", [{}, {"min_kw": 8}, {"min_kw": 8, "min_up_h": 6}])
@pytest.mark.parametrize("lowest_kw", [0, 10])
def test_a_plan_follows_a_rating_that_falls_faster_than_the_ramp(switching, lowest_kw):
    mill = source("river_kw", ramp_kw_per_h=8, **switching)
    river_kw = np.where(hours(6) % 24 == 4, lowest_kw, 30)
    words = written(
        {"shop": need(30), "mill": mill, "grid": GRID | {"price_eur_mwh": 100}}, river_kw=river_kw
    )
    made_kw = [8, 16, 24, 30, *np.minimum(lowest_kw + 8 * np.arange(20), 30)]
    for run in results(*words, *DAY, *PLAN, ALL):
        assert run["trajectory"]["mill_output_kw"].to_list() == pytest.approx(made_kw)
        assert (run["bill_eur"], run["limit_violation_steps"]) == pytest.approx((run["ref_bill_eur"], 0))


def test_a_trip_does_not_excuse_the_next_start_from_its_minimum_time():
    mill = source("river_kw", min_kw=10, min_up_h=4, price_eur_mwh=100)
    price = np.where(np.isin(hours(6), [0, 2]), 1000, 0)
    words = written(
        {"shop": need(10), "mill": mill, "grid": GRID}, river_kw=10 * (hours(6) != 1), price_eur_mwh=price
    )
    (run,) = results(*words, *DAY, *PLAN)
    for column in ("mill_command", "ref_mill_command"):
        assert run["trajectory"][column][:7].to_list() == [1, 0, 1, 1, 1, 1, 0]


@pytest.mark.parametrize("anchor", [[], PLAN])
def test_a_tank_that_leaks_below_its_floor_ends_no_run(anchor):
    units = {
        "taps": need(2, "heat"),
        "panel": source("sun_kw", "solar"),
        "tank": store(30, 10, "solar", loss_per_h=0.03, min_level=0.3),
        "coil": converter("solar", 10, heat=1),
        "boiler": source(10, "heat", price_eur_mwh=100),
    }
    words = written(units, sun_kw=9 * sun(12) * ~np.isin(hours(12) // 24, [1, 2, 3]))
    for run in results(*words, "week=2023-03-01", "days=5", *anchor, ALL):
        steps = run["trajectory"]
        assert run["unserved_kwh"] == 0 < run["limit_violation_steps"]
        assert steps.filter(steps["end_tank_soc"] < 0.299)["tank_discharge_kw"].max() == 0
        assert steps["shadow_tank_soc"].max() <= 30 * 0.1 + 1e-9


@pytest.mark.parametrize("export", [{"export_kw": 0}, {"export_kw": 20, "export_price_eur_mwh": 0}])
def test_sun_that_a_blind_plan_curtailed_serves_a_load_that_it_did_not_expect(export):
    units = {"house": need("use_kw"), "roof": source(6), "grid": GRID | {"price_eur_mwh": 300} | export}
    words = written(units, use_kw=np.where(hours(14) == 24 * 8 + 12, 7, 1))
    (run,) = results(*words, "week=2023-03-09", "days=1", *HISTORY, "forecast.measured_now=false")
    assert run["bill_eur"] == pytest.approx(0.3)


CAR = """
from model.units.base import Row
from model.units.general.store import Store


class Car(Store):
    def series(self, signals):
        return {"wanted": signals["leaves"]}

    def rows(self, v, after, tight):
        yield from super().rows(v, after, tight)
        yield Row(after.soc - 0.9 * v.wanted, lower=0)
"""


def test_a_missed_row_of_a_users_unit_is_counted():
    Path("garage.py").write_text(CAR)
    car = store(40, 10) | {"_target_": "garage.Car"}
    words = written(
        {"house": need(1), "car": car, "grid": GRID | {"price_eur_mwh": 200}}, leaves=hours(8) % 24 == 7
    )
    mpc, idle = results(*words, "week=2023-03-01", "days=2", *PLAN, "axes.controller=[empc,idle]")
    assert (mpc["limit_violation_steps"], idle["limit_violation_steps"]) == (0, 2)
    assert idle["trajectory"]["car_rows_broken"].cast(bool).arg_true().to_list() == [7, 31]


def test_sun_beyond_a_schedules_forecast_goes_into_the_store():
    units = {
        "taps": need(2, "heat"),
        "panel": source("sun_kw", "heat"),
        "tank": store(900, 20, "heat"),
        "boiler": source(10, "heat", price_eur_mwh=100),
    }
    words = written(units, sun_kw=sun(14) * np.where(hours(14) // 24 == 8, 15, 1))
    (run,) = results(*words, "week=2023-03-09", "days=1", *HISTORY, "controller=unit_commitment")
    assert run["curtailed_kwh"] == pytest.approx(0, abs=1e-6)
