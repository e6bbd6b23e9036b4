"""Days of 23 and 25 hours, zones that change at midnight, windows that stay shut, and other zones' clocks."""

from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml

from flexible_plants import scheduled
from metrics.cautions import miss_warnings
from model import Plant
from model.plant.timetabling import clock_readers
from model.units.timetables.base import LocalTimes
from model.units.timetables.marks import IntervalBegins, IntervalHours
from model.units.varying import parsed_factor
from small_plants import GRID, PLAN, need, results, store
from support import compute, first_are_quick, plan
from sweep.errors import InputError
from sweep.storage.views import open_view

ALL = "axes.controller=[empc,unit_commitment,rule,idle]"
FLAT = GRID | {"price_eur_mwh": 1000}
FREE = GRID | {"price_eur_mwh": 0}
JOB = {"type": "task", "carrier": "electricity", "power_kw": 1}
# Each with the hour that its clocks skip.
SHORT_DAYS = [
    ("America/Santiago", date(2024, 9, 8), 0),
    ("Europe/Berlin", date(2023, 3, 26), 2),
    ("Asia/Beirut", date(2024, 3, 31), 0),
    ("America/Havana", date(2024, 3, 10), 0),
]
# Each with the hour that its clocks repeat.
LONG_DAYS = [
    ("America/Havana", date(2024, 11, 3), 0),
    ("America/Santiago", date(2024, 4, 6), 23),
    ("Asia/Beirut", date(2024, 10, 26), 23),
    ("Europe/Berlin", date(2023, 10, 29), 2),
]


def words(units, zone, first_day, hours, step_minutes=60):
    Path("plant.yaml").write_text(yaml.safe_dump(units))
    days = f"week={first_day}", f"days={hours / 24}"
    return ["plant=plant.yaml", f"step_minutes={step_minutes}", f"timezone={zone}", *days, *PLAN]


def within(first, end, **more):
    return scheduled(0, {"hours": [first, end], "value": 1} | more)


def steps(zone, first_day, count, step_minutes):
    midnight_s = int(datetime.combine(first_day, time(), ZoneInfo(zone)).timestamp())
    return LocalTimes(midnight_s + 60 * step_minutes * np.arange(count), 60 * step_minutes, ZoneInfo(zone))


@pytest.mark.parametrize(("zone", "day", "hour"), first_are_quick(2, SHORT_DAYS))
def test_a_level_that_is_due_in_a_skipped_hour_is_due_right_after_it(zone, day, hour):
    car = store(40, 20, discharge_kw=0)
    car["draw_kw"] = scheduled(0, {"hours": [9, 13], "value": 5})
    car["min_level"] = scheduled(0, {"hours": [hour, hour + 1], "value": 0.75})
    price = scheduled(500, {"hours": [4, 6], "value": 100})
    units = {"car": car, "grid": GRID | {"price_eur_mwh": price}}
    for row in results(*words(units, zone, day - timedelta(1), 47), "start.car_soc=0.75", ALL):
        run = row["trajectory"]
        assert run["time"][24 + hour].astimezone(ZoneInfo(zone)).hour == hour + 1
        assert run["car_soc_lowest"][24 + hour - 1] == 0.75
        assert run["car_soc"][24 + hour] >= 0.75 - 1e-6
        assert row["missed_steps_car"] == 0


def test_a_skipped_hour_loosens_no_limit():
    times = steps("Europe/Berlin", date(2023, 3, 26), 3, 60)
    floor = parsed_factor(scheduled(0.8, {"hours": [0, 3], "value": 0.1})).schedule
    assert floor.due_at_ends(times, max).tolist() == [0.1, 0.8, 0.8]
    ceiling = parsed_factor(scheduled(0.9, {"hours": [2.5, 2.75], "value": 0.5})).schedule
    assert ceiling.due_at_ends(times, min).tolist() == [0.9, 0.5, 0.9]


@pytest.mark.parametrize("interruptible", [False, True])
@pytest.mark.parametrize(("zone", "day", "hour"), first_are_quick(1, SHORT_DAYS))
def test_a_job_does_what_a_short_day_has_room_for_and_the_rest_is_missed(zone, day, hour, interruptible):
    job = JOB | {"duration_h": 5, "interruptible": interruptible, "allowed": within(0, 5)}
    for row in results(*words({"kiln": job, "grid": FLAT}, zone, day - timedelta(1), 71), ALL):
        running = np.flatnonzero(row["trajectory"]["kiln_running"]).tolist()
        assert running == [*range(5), *range(24, 28), *range(47, 52)]
        assert row["missed_steps_kiln"] == 1
        assert [row["bill_eur"], row["ref_bill_eur"]] == pytest.approx([14, 14])


@pytest.mark.parametrize(("zone", "day", "hour"), first_are_quick(2, SHORT_DAYS))
def test_a_job_whose_whole_window_is_skipped_is_missed(zone, day, hour):
    job = JOB | {"duration_h": 1, "allowed": within(hour, hour + 1)}
    (row,) = results(*words({"pump": job, "grid": FLAT}, zone, day - timedelta(1), 71))
    assert row["bill_eur"] == pytest.approx(2)
    assert row["missed_steps_pump"] == 1


def test_a_piece_of_24_hours_ends_with_a_short_day():
    job = JOB | {"duration_h": 24, "interruptible": False}
    (row,) = results(*words({"fan": job, "grid": FLAT}, "Europe/Berlin", date(2023, 3, 25), 71))
    assert row["trajectory"]["fan_running"].to_list() == pytest.approx([1] * 71)


@pytest.mark.parametrize(("zone", "day", "hour"), first_are_quick(1, SHORT_DAYS))
def test_a_run_that_begins_with_a_short_day_does_that_days_job(zone, day, hour):
    (row,) = results(*words({"pump": JOB | {"duration_h": 2}, "grid": FLAT}, zone, day, 47))
    assert row["bill_eur"] == pytest.approx(4)


@pytest.mark.parametrize(("zone", "day", "hour"), first_are_quick(2, LONG_DAYS))
def test_a_repeated_hour_is_lived_twice_and_brings_no_second_job(zone, day, hour):
    job = JOB | {"duration_h": 1, "allowed": within(hour, hour + 1)}
    units = {"pump": job, "lamp": need(within(hour, hour + 1, value=10)), "grid": FLAT}
    (row,) = results(*words(units, zone, day - timedelta(1), 73))
    assert row["bill_eur"] == pytest.approx(3 + 40)
    assert row["missed_steps_pump"] == 0


@pytest.mark.parametrize(("zone", "day", "hour"), [*SHORT_DAYS, *LONG_DAYS])
@pytest.mark.parametrize("minutes", [30, 60, 120, 1440])
def test_each_interval_of_a_meter_takes_a_true_mean(zone, day, hour, minutes):
    times = steps(zone, day - timedelta(1), 4 * 96, 15)
    intervals = np.cumsum(IntervalBegins(minutes).on(times, {})).astype(int)
    shares = np.bincount(intervals, times.step_h / IntervalHours(minutes).on(times, {}))
    assert shares[1:-1] == pytest.approx(1)
    if minutes == 1440:
        assert sorted(np.bincount(intervals)[1:4] / 4) in ([23, 24, 24], [24, 24, 25])


@pytest.mark.parametrize(
    ("first_day", "days", "peak", "bill_eur"),
    first_are_quick(
        3,
        [
            ("2023-03-03", 3, {"eur_kw": 31, "days": 3}, 3 * 8),
            ("2023-03-04", 2, {"eur_kw": 31, "days": 3}, 0),
            ("2023-03-03", 3, {"days": 3, "tiers": {"up_to_kw": [5, 10], "eur": [31, 310]}}, 3 * 10),
            ("2023-03-03", 4, {"eur_kw": 31, "days": 3}, 4 * (8 + 20) / 2),
            ("2023-03-03", 3.25, {"eur_kw": 31, "days": 3}, 3.25 * 8),
            ("2023-03-31", 3, {"eur_kw": 31, "days": 2}, 8),
            ("2023-03-04", 2, {"days": 3, "tiers": {"up_to_kw": [5, 10], "eur": [31, 310]}}, 2),
        ],
    ),
)
def test_a_day_whose_window_never_opens_is_no_daily_peak(first_day, days, peak, bill_eur):
    shop = need(scheduled(8, {"days": ["mon"], "value": 20}))
    peaks = {"working": peak | {"window": within(8, 18, days="weekdays")}}
    for row in results(
        *words({"shop": shop, "grid": FREE | {"peaks": peaks}}, "UTC", first_day, 24 * days), ALL
    ):
        assert [row["bill_eur"], row["ref_bill_eur"]] == pytest.approx([bill_eur] * 2, abs=1e-6)


@pytest.mark.parametrize(("zone", "day", "hour"), first_are_quick(1, [*SHORT_DAYS, *LONG_DAYS]))
def test_daily_peaks_part_at_midnight_in_a_run_that_begins_with_a_clock_change(zone, day, hour):
    monday_night = (
        {"days": ["mon"], "hours": [23, 24], "value": 30},
        {"days": ["tue"], "hours": [0, 1], "value": 20},
    )
    units = {
        "press": need(scheduled(2, *monday_night)),
        "grid": FREE | {"peaks": {"top": {"eur_kw": 1, "days": 2}}},
    }
    (row,) = results(*words(units, zone, day, 96), "controller=idle")
    # One of the runs goes on into a new month.
    assert row["trajectory"]["end_grid_peak_top_kw"].max() == pytest.approx((30 + 20) / 2)


def test_a_peak_may_count_half_at_night():
    use_kw = scheduled(4, {"hours": [2, 3], "value": 30}, {"hours": [12, 13], "value": 12})
    peaks = {"power": {"eur_kw": 31, "window": scheduled(1, {"hours": [22, 6], "value": 0.5})}}
    units = {"bakery": need(use_kw), "grid": FREE | {"peaks": peaks}}
    for row in results(*words(units, "UTC", "2023-03-01", 48), ALL):
        assert [row["bill_eur"], row["ref_bill_eur"]] == pytest.approx([2 * 15] * 2)


def test_a_battery_shaves_day_and_night_to_the_same_weighted_peak():
    use_kw = scheduled(4, {"hours": [20, 21], "value": 40}, {"hours": [12, 13], "value": 20})
    peaks = {"power": {"eur_kw": 310, "window": scheduled(1, {"hours": [19, 6], "value": 0.5})}}
    grid = GRID | {"price_eur_mwh": 100, "peaks": peaks}
    units = {"bakery": need(use_kw), "cells": store(100, 10), "grid": grid}
    for row in results(*words(units, "UTC", "2023-03-01", 48), "axes.controller=[empc,rule]"):
        assert row["trajectory"]["end_grid_peak_power_kw"].max() == pytest.approx(0.5 * (40 - 10))
        assert row["trajectory"]["grid_import_kw"][20] == pytest.approx(30)


def test_a_tariff_in_utc_moves_against_the_sites_clock():
    price = scheduled(300, {"hours": [0, 7], "value": 100}) | {"timezone": "UTC"}
    units = {"lamp": need(within(7, 8)), "grid": GRID | {"price_eur_mwh": price}}
    (row,) = results(*words(units, "Europe/London", "2023-03-25", 47), "controller=idle")
    assert [eur for eur in row["trajectory"]["bill_eur"] if eur] == pytest.approx([0.3, 0.1])


def test_a_schedules_zone_must_exist():
    units = {"lamp": need(within(7, 8) | {"timezone": "Mars"}), "grid": FLAT}
    with pytest.raises(InputError, match=r"plant.lamp.power_kw.*'Mars' is no time zone"):
        plan(*words(units, "UTC", "2023-03-01", 24))


def test_a_plant_names_what_reads_the_sites_clock():
    units = {
        "lamp": need(within(7, 8)),
        "sign": need(within(7, 8) | {"timezone": "UTC"}),
        "pump": JOB | {"duration_h": 1},
        "cells": store(5, 5),
        "grid": FLAT | {"peaks": {"power": {"eur_kw": 1, "interval_minutes": 15}}},
    }
    assert clock_readers(Plant(units)) == ["plant.lamp.power_kw", "plant.pump"]


def test_a_jobs_night_on_some_days_is_refused_with_both_ways_to_write_it():
    job = JOB | {"duration_h": 2, "interruptible": False, "due_h": 5}

    def site(allowed):
        return words({"dryer": job | {"allowed": allowed}, "grid": FLAT}, "UTC", "2023-03-03", 96)

    with pytest.raises(InputError, match=r"plant\.dryer\.allowed") as refusal:
        plan(*site(within(21, 5, days=["sun"])))
    night, both_ends = (
        yaml.safe_load(f"[{way[: way.rindex('}') + 1]}]") for way in str(refusal.value).split("write ")[1:]
    )
    assert [entry["days"] for entry in night] == [["sun"], ["mon"]]
    assert results(*site(scheduled(0, *night)))[0]["bill_eur"] == pytest.approx(2)
    assert results(*site(scheduled(0, *both_ends)))[0]["bill_eur"] == pytest.approx(4)


def test_a_missed_job_is_named_with_its_day():
    job = JOB | {"duration_h": 2.5, "allowed": within(1, 4)}
    store, *_ = compute(*words({"kiln": job, "grid": FLAT}, "Europe/Berlin", "2023-03-26", 23))
    (warning,) = miss_warnings(open_view(store))
    assert "kiln misses 0.5 h of its work on 2023-03-26" in warning
