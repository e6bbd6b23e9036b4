"""Schedules and jobs whose times are no whole steps."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from flexible_plants import _value_at, scheduled
from model.units.timetables.base import LocalTimes
from model.units.varying import parsed_factor
from small_plants import FIRST_DAY, GRID, HISTORY, PLAN, hours, need, results, store, written
from support import first_are_quick, plan
from sweep.errors import InputError

ALL = "axes.controller=[empc,unit_commitment,rule,idle]"
TWO_DAYS = [*PLAN, "week=2023-03-09", "days=2"]
FLAT = GRID | {"price_eur_mwh": 1000}
JOB = {"type": "task", "carrier": "electricity", "power_kw": 8}


def site(units, step_minutes=60, **series):
    words = written(units, **{"unread": hours(16)} | series)
    return [f"step_minutes={step_minutes}" if word.startswith("step_") else word for word in words]


@pytest.mark.parametrize("seed", range(8))
def test_a_step_takes_the_mean_of_a_schedules_minutes(seed):
    random = np.random.default_rng(seed)
    zone = ZoneInfo(["America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu", "Europe/Berlin"][seed % 4])
    entries = [
        {"hours": (random.choice(1440, 2, replace=False) / 60).tolist(), "value": value, "days": days}
        for value, days in ((1, "weekends"), (20, ["sat"]), (300, ["sun", "mon"]))
    ]
    step_minutes = int(random.choice([10, 30]))
    first_s = int(datetime(2024, 4, 6, tzinfo=zone).timestamp())
    minutes = (datetime.fromtimestamp(first_s + 60 * n + 30, UTC).astimezone(zone) for n in range(3 * 1440))
    # Half a minute on, so that no rounding decides at an edge.
    shifted = [entry | {"hours": [hour - 1 / 120 for hour in entry["hours"]]} for entry in entries]
    expected = np.reshape([_value_at(scheduled(7, *shifted), time) for time in minutes], (-1, step_minutes))
    times = LocalTimes(first_s + 60 * step_minutes * np.arange(len(expected)), 60 * step_minutes, zone)
    schedule = parsed_factor(scheduled(7, *entries)).schedule
    assert schedule.on(times, {}) == pytest.approx(expected.mean(axis=1))
    assert schedule.highest(times) == pytest.approx(expected.max(axis=1))


@pytest.mark.parametrize("step_minutes", first_are_quick(1, [60, 20, 15]))
def test_a_price_and_a_draw_that_change_within_a_step_cost_what_they_do(step_minutes):
    kettle = need(scheduled(0, {"hours": ["07:15", "07:30"], "value": 12}))
    price = scheduled(100, {"hours": [17, 19.5], "value": 500})
    units = {"kettle": kettle, "lamp": need(1), "grid": GRID | {"price_eur_mwh": price}}
    (row,) = results(*site(units, step_minutes), *TWO_DAYS, "controller=idle")
    assert row["bill_eur"] == pytest.approx(2 * (3 * 0.1 + 21.5 * 0.1 + 2.5 * 0.5))


def test_a_level_that_is_due_within_a_step_is_due_at_its_end():
    car = store(40, 10, discharge_kw=0)
    car["charge_kw"] = scheduled(10, {"hours": [7.25, 18], "value": 0})
    car["draw_kw"] = scheduled(0, {"hours": [8, 10], "value": 5})
    car["min_level"] = scheduled(0, {"hours": [7.25, 7.5], "value": 0.9})
    (row,) = results(*site({"car": car, "grid": FLAT}), *TWO_DAYS)
    assert np.flatnonzero(row["trajectory"]["car_soc_lowest"]).tolist() == [7, 31]
    assert row["trajectory"]["car_soc"].gather([8, 32]).min() >= 0.9 - 1e-6
    assert row["trajectory"]["car_charge_kw"].gather([7, 31]).max() <= 2.5 + 1e-6


def test_a_window_that_opens_within_a_step_sees_that_steps_import():
    window = scheduled(0, {"hours": [7.5, 20], "value": 1})
    grid = GRID | {"price_eur_mwh": 0, "peaks": {"power": {"eur_kw": 31, "window": window}}}
    units = {"oven": need(scheduled(2, {"hours": [7, 8], "value": 30})), "grid": grid}
    assert results(*site(units), *TWO_DAYS)[0]["bill_eur"] == pytest.approx(2 * 30)


@pytest.mark.parametrize("interruptible", [True, False])
@pytest.mark.parametrize(
    ("duration_h", "step_minutes"),
    first_are_quick(2, [(1.25, 60), (0.1, 60), (1.25, 30), (1.25, 15), (2.9, 20)]),
)
def test_a_job_takes_its_own_energy_at_every_step(duration_h, step_minutes, interruptible):
    units = {"pump": JOB | {"duration_h": duration_h, "interruptible": interruptible}, "grid": FLAT}
    for row in results(*site(units, step_minutes), *TWO_DAYS, ALL):
        assert [row["bill_eur"], row["ref_bill_eur"]] == pytest.approx([2 * 8 * duration_h] * 2)
        assert row["limit_violation_steps"] == 0


@pytest.mark.parametrize("regime", first_are_quick(1, [(PLAN,), (HISTORY,), (["reference_days=3"],)]))
def test_the_part_of_a_step_goes_to_the_dearer_hour(regime):
    price = scheduled(900, {"hours": [3, 4], "value": 200}, {"hours": [14, 15], "value": 100})
    units = {"pump": JOB | {"duration_h": 1.25}, "grid": GRID | {"price_eur_mwh": price}}
    (row,) = results(*site(units), *regime, "week=2023-03-09", "days=2")
    assert [row["bill_eur"], row["ref_bill_eur"]] == pytest.approx([2 * 8 * (0.1 + 0.25 * 0.2)] * 2)


def test_a_part_of_a_step_does_not_let_a_job_spread_under_a_peak_charge():
    grid = GRID | {"price_eur_mwh": 0, "peaks": {"power": {"eur_kw": 31}}}
    (row,) = results(*site({"pump": JOB | {"duration_h": 1.5}, "grid": grid}), *TWO_DAYS)
    assert row["ref_bill_eur"] == pytest.approx(2 * 8 * 0.75)


def test_a_window_that_fills_no_step_is_no_day_off():
    job = JOB | {"duration_h": 0.5, "allowed": scheduled(0, {"hours": [6.25, 6.75], "value": 1})}
    with pytest.raises(InputError, match=r"plant\.pump: duration_h=0.5 does not fit.*shorter step_minutes"):
        plan(*site({"pump": job, "grid": FLAT}), *TWO_DAYS)


def in_quarters(units, step_minutes, **series):
    """The words for a plant whose data have a row for each quarter of an hour."""
    words = site(units, step_minutes)
    times = [FIRST_DAY + timedelta(minutes=15 * n) for n in range(96 * 16)]
    columns = {name: np.resize(np.array(values, float), len(times)) for name, values in series.items()}
    pl.DataFrame({"time": times} | columns).write_csv("data.csv")
    return [*words, *TWO_DAYS, "controller=idle"]


METERED = GRID | {"price_eur_mwh": 0, "peaks": {"power": {"eur_kw": 31, "interval_minutes": 15}}}


@pytest.mark.parametrize(
    "unit", [need("use_kw"), need(scheduled(0, {"hours": [9, 9.25], "value": 8})), JOB | {"duration_h": 0.25}]
)
def test_a_step_that_hides_a_metered_peak_is_refused_with_one_that_shows_it(unit):
    units = {"press": unit, "grid": METERED}
    with pytest.raises(InputError, match=r"plant\.grid\.peaks\.power meters over 15.*Set step_minutes=15"):
        plan(*in_quarters(units, 60, use_kw=[8, 0, 0, 0]))
    assert results(*in_quarters(units, 15, use_kw=[8, 0, 0, 0]))[0]["bill_eur"] == pytest.approx(2 * 8)


def test_a_step_hides_no_peak_of_a_load_that_is_level_within_it():
    words = in_quarters({"press": need("use_kw"), "grid": METERED}, 60, use_kw=[8] * 4 + [2] * 4)
    assert results(*words)[0]["bill_eur"] == pytest.approx(2 * 8)


@pytest.mark.parametrize(
    ("units", "key"),
    [
        ({"tank": store(10, 5, min_level="share"), "grid": FLAT}, "tank.min_level"),
        ({"grid": FLAT | {"peaks": {"day": {"eur_kw": 1, "window": "share"}}}}, "grid.peaks.day.window"),
    ],
)
def test_a_limit_or_a_window_in_the_data_must_be_level_within_a_step(units, key):
    units = {"lamp": need(1)} | units
    with pytest.raises(InputError, match=rf"plant\.{key} changes within a step.*step_minutes=15"):
        plan(*in_quarters(units, 60, share=[0, 1, 0, 0]))
    assert plan(*in_quarters(units, 60, share=[0] * 4 + [1] * 4)).runs
