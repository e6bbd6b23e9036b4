"""Holidays, the weather and the intraday spread, and `history` against yesterday on real series."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

import sweep
from model import ControlSettings
from model.forecast.dates import country_of
from model.world.news import RunData
from small_plants import FIRST_DAY, GRID, hours, need, written
from support import REAL_DATA, Told, needs_real_data, plan, reading
from sweep.errors import InputError
from sweep.runs.price_knowledge import published_until

UNITS = {"site": need("use_kw"), "grid": GRID | {"price_eur_mwh": 200}}
SPRING = "week=2023-04-03", "days=12", "forecast.kind=history", "anchor.refresh_h=24"


def office_words(zone, closed):
    days = [(FIRST_DAY + timedelta(hours=h)).date() for h in hours(60).tolist()]
    is_open = np.array([day.weekday() < 5 and day not in closed for day in days])
    return written(UNITS, zone=zone, use_kw=2 + 8.0 * is_open * np.isin(hours(60) % 24, range(8, 16)))


@pytest.mark.parametrize(
    ("zone", "words", "noon_kw"),
    [
        ("Atlantic/Reykjavik", [], 2),
        ("UTC", [], 10),
        ("UTC", ["forecast.holidays=IS"], 2),
        ("UTC", ["forecast.holidays=[NO]"], 2),
        ("UTC", ["forecast.holidays=[DE-BW,2023-04-06]"], 2),
        ("Atlantic/Reykjavik", ["forecast.holidays=[]"], 10),
    ],
)
def test_a_holiday_is_forecast_as_a_sunday(zone, words, noon_kw):
    """Iceland and Norway close on Maundy Thursday."""
    told = Told.of_run(*office_words(zone, [date(2023, 4, 6)]), *SPRING, *words)
    assert told.issue(48, 48)["use_kw"][[12, 36]] == pytest.approx([10, noon_kw], abs=0.01)


def test_a_holiday_does_not_lower_the_next_weeks_forecast():
    closed = [date(2023, 4, day) for day in (6, 7, 10)]
    told = Told.of_run(*office_words("Atlantic/Reykjavik", closed), *SPRING)
    assert told.issue(24 * 9, 72)["use_kw"][12::24] == pytest.approx([10, 10, 10], abs=0.3)


@pytest.mark.parametrize("entry", ["Germany", "DE-XY", "2023-13-01", "XX"])
def test_what_is_no_holiday_is_refused(entry):
    with pytest.raises(InputError, match=f"forecast.holidays.*{entry}"):
        plan(*office_words("UTC", []), *SPRING, f"forecast.holidays=[{entry}]")


def test_an_old_name_of_a_zone_has_its_country():
    found = map(country_of, ["US/Eastern", "Asia/Calcutta", "Europe/Oslo", "CET", "UTC+1"])
    assert list(found) == [("US",), ("IN",), ("NO",), (), ()]


@pytest.mark.parametrize("later_kw", [lambda kw: 2 + 0 * kw, lambda kw: kw + 30, lambda kw: np.roll(kw, 9)])
def test_a_lasting_change_is_followed_from_its_third_day(later_kw):
    use_kw = 10 + 40.0 * np.isin(hours(60) % 24, range(8, 18))
    use_kw = np.where(hours(60) < 24 * 34, use_kw, later_kw(use_kw)) + np.random.default_rng(0).normal(
        0, 0.1, 1440
    )
    assert error_kw(Told.of_run(*written(UNITS, use_kw=use_kw), *SPRING), range(24 * 3, 24 * 11, 5)) < 1


def test_a_steady_rise_is_no_pattern_of_the_week():
    words = written(UNITS, use_kw=10 + hours(60) / 24 + np.sin(2 * np.pi * hours(60) / 24))
    assert error_kw(Told.of_run(*words, *SPRING), range(0, 24 * 8, 5)) < 0.5


def test_weather_may_come_every_three_hours():
    words = weather_words(issued=False)
    pl.read_csv("weather.csv").gather_every(3).write_csv("weather.csv")
    guided, steps = Told.of_run(*words, "forecast.file=weather.csv"), range(0, 24 * 11, 5)
    assert error_kw(guided, steps) < 0.6 * error_kw(Told.of_run(*words), steps)


def test_a_forecaster_gets_local_dates():
    Path("dated.py").write_text(
        "from model import Forecaster\n\n"
        "class Dated(Forecaster):\n"
        "    def predict(self, known):\n"
        "        assert len(known.past_time) == len(known.past['use_kw'])\n"
        "        assert (known.time[0] - known.past_time[-1]).item().total_seconds() == 3600\n"
        "        days = [time.day for time in known.time.tolist()]\n"
        "        return {'use_kw': days + 100 * known.is_holiday(known.time)}\n"
    )
    told = Told.of_run(
        *office_words("Europe/Oslo", []), *SPRING[:2], SPRING[3], "forecast.kind._target_=dated.Dated"
    )
    assert told.issue(71, 2)["use_kw"].tolist() == [5, 106]


def weather_words(*, issued, from_h=0, changed_from_h=np.inf):
    """A site that heats with electricity, and reads no temperature itself."""
    random = np.random.default_rng(0)
    ambient_c = 3 + lfilter([0.8], [1, -0.98], random.standard_normal(24 * 60))
    words = written(UNITS, use_kw=20 + np.sin(2 * np.pi * hours(60) / 24) - ambient_c)
    rows = [(h // 24 * 24 - 12, h) for h in range(from_h, 24 * 60)]
    rows += [(first - 24, h) for first, h in rows if first >= from_h + 12] * issued
    table = pl.DataFrame(
        {
            "issued": [FIRST_DAY + timedelta(hours=first) for first, _ in rows],
            "time": [FIRST_DAY + timedelta(hours=h) for _, h in rows],
            "ambient_c": [ambient_c[h] + 9 * (first >= changed_from_h) for first, h in rows],
        }
    )
    table.drop([] if issued else "issued").write_csv("weather.csv")
    return [*words, *SPRING]


def error_kw(told, steps):
    truth = told.data.signals["use_kw"]
    return np.mean([np.abs(told.issue(step, 24)["use_kw"] - truth[step : step + 24]) for step in steps])


@pytest.mark.parametrize(("issued", "from_h"), [(False, 0), (True, 0), (True, 24 * 32), (False, 24 * 33)])
def test_a_weather_forecast_guides_a_demand(issued, from_h):
    words, steps = weather_words(issued=issued, from_h=from_h), range(24 * 6, 24 * 11, 5)
    guided = Told.of_run(*words, "forecast.file=weather.csv")
    assert error_kw(guided, steps) < 0.25 * error_kw(Told.of_run(*words), steps)


def test_weather_is_read_only_once_it_is_issued_and_survives_saving():
    commands = []
    for changed_from_h in (np.inf, 24 * 33 + 12):
        words = [*weather_words(issued=True, changed_from_h=changed_from_h), "forecast.file=weather.csv"]
        told = Told.of_run(*words)
        commands.append([told.issue(step, 48)["use_kw"].tolist() for step in (11, 12)])
    assert commands[0][0] == commands[1][0]
    assert commands[0][1] != commands[1][1]

    words += ["plant.cells={type:store,carrier:electricity,capacity_kwh:9,charge_kw:3,discharge_kw:3}"]
    world, kept = sweep.world(*words, "controller=idle"), sweep.controller(*words, "controller=idle")
    for _ in range(30):
        kept.save("state.json")
        command = kept.step(world.observation)
        assert sweep.load_controller("state.json").step(world.observation)["meters"] == command["meters"]
        world.step(command)


def test_the_price_paid_leans_towards_the_hours_around_it():
    random = np.random.default_rng(0)
    auction = random.normal(80, 30, 24 * 36).repeat(4)
    spread = (np.roll(auction, -4) - np.roll(auction, 4)) * np.tile([-0.3, -0.1, 0.1, 0.3], 24 * 36)
    paid = auction + spread + random.normal(0, 1, len(spread))
    data = RunData(0, 900, "UTC", {"x": paid, "day_ahead_x": auction}, 28 * 96)
    data.known_until["day_ahead_x"] = published_until(np.arange(len(paid)) / 4, 13) - data.origin
    told = Told(reading("x", 15), data, ControlSettings(forecast={"kind": "history"}))
    errors = [told.issue(step, 16)["x"] - data.signals["x"][step : step + 16] for step in range(0, 96 * 4, 7)]
    assert np.abs(errors).mean() < 0.25 * np.abs(spread).mean()


@needs_real_data
@pytest.mark.parametrize(
    ("file", "column", "minutes"),
    [
        ("campus_2019.csv", "heat_kw", 15),
        ("campus_2019.csv", "ambient_c", 15),
        ("trondheim.csv", "price_eur_mwh", 60),
        ("citylearn_2022.csv", "load1_kw", 60),
    ],
)
def test_history_beats_yesterday_over_the_next_day(file, column, minutes):
    values = pl.read_csv(REAL_DATA / file, columns=[column], infer_schema_length=None)[column].to_numpy()
    day = 24 * 60 // minutes
    data = RunData(
        int(datetime(2019, 1, 8, tzinfo=UTC).timestamp()), 60 * minutes, "UTC", {"x": values}, 7 * day
    )
    errors = {}
    for kind in ("history", "persistence"):
        told = Told(reading("x", minutes), data, ControlSettings(forecast={"kind": kind}))
        steps = range(0, 340 * day, 2 * day + day // 24 * 7)
        errors[kind] = np.mean([abs(told.issue(k, day)["x"] - data.signals["x"][k : k + day]) for k in steps])
    assert errors["history"] < errors["persistence"]
