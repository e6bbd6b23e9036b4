"""Forecasts across a change of the clock, after a bad reading, and where no plan fits them."""

from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from small_plants import FIRST_DAY, GRID, HISTORY, hours, need, results, source, store, sun, written
from support import Told, plan

UNITS = {"house": need("use_kw"), "cells": store(6, 2), "grid": GRID | {"power_kw": 10}}
EVENINGS_KW = 0.5 + 1.5 * (hours(40) % 24 >= 20)
PRICES = 100 * EVENINGS_KW


def forecast_and_truth(*words):
    told = Told.of_run(*words, *HISTORY)
    return told, told.data.signals


@pytest.mark.parametrize(
    ("zone", "week"), [("America/Denver", "2023-03-10"), ("Australia/Sydney", "2023-03-31")]
)
def test_loads_and_tariffs_follow_the_clock_and_the_sun_does_not(zone, week):
    local = [(FIRST_DAY + timedelta(hours=h)).astimezone(ZoneInfo(zone)).hour for h in hours(50).tolist()]
    use_kw = 1.0 + 3 * np.isin(local, [7, 18, 19])
    words = written(
        UNITS | {"roof": source("sun_kw")},
        zone=zone,
        use_kw=use_kw,
        price_eur_mwh=90 * use_kw,
        sun_kw=sun(50),
    )
    forecast, truth = forecast_and_truth(*words, f"week={week}", "days=6")
    assert set(np.diff(truth["clock_h"])) != {1}
    for step in range(6 * 24):
        for name, values in forecast.issue(step, 48).items():
            assert values == pytest.approx(truth[name][step : step + 48], abs=1e-6), (name, step)


@pytest.mark.parametrize("bad_hour", [24 * 12 + 3, 24 * 19 + 21, 24 * 20 + 9])
@pytest.mark.parametrize("reading_kw", [4000, -4000])
def test_one_bad_reading_moves_no_forecast(bad_hour, reading_kw):
    words = written(
        UNITS, use_kw=np.where(hours(40) == bad_hour, reading_kw, EVENINGS_KW), price_eur_mwh=PRICES
    )
    forecast, _ = forecast_and_truth(*words, "week=2023-03-21", "days=3")
    for step in range(9, 72, 5):
        expected_kw = forecast.issue(step, 48)["use_kw"][1:]
        assert expected_kw == pytest.approx(EVENINGS_KW[step + 1 : step + 48], abs=1e-6)


def test_a_rise_that_lasts_and_a_weekly_event_are_no_outliers():
    """The event was missed in one of the four weeks."""
    use_kw = EVENINGS_KW + 30 * np.isin(hours(40), [10, 346, 514]) + 100 * (hours(40) >= 24 * 30)
    forecast, _ = forecast_and_truth(
        *written(UNITS, use_kw=use_kw, price_eur_mwh=PRICES), "week=2023-03-29", "days=6"
    )
    assert forecast.issue(0, 24)["use_kw"][10] > 15
    assert forecast.issue(24 * 4 + 1, 1)["use_kw"][0] > 80


@pytest.mark.parametrize("anchor", [HISTORY, []])
def test_a_forecast_that_no_plan_fits_ends_no_run(anchor):
    words = written(
        UNITS, use_kw=np.where(hours(40) == 24 * 19 + 21, 4000, EVENINGS_KW), price_eur_mwh=PRICES
    )
    controllers = "axes.controller=[empc,unit_commitment,day_ahead]"
    for run in results(
        *words,
        "week=2023-03-21",
        "days=2",
        *anchor,
        "forecast.kind=persistence",
        "forecast.price_known=at_delivery",
        controllers,
    ):
        assert 0 < run["steps_by_fallback"] <= 24
        assert run["limit_violation_steps"] == 0


def test_it_is_said_when_most_steps_cannot_surprise():
    words = [*written(UNITS, use_kw=EVENINGS_KW, price_eur_mwh=PRICES), "week=2023-03-21", *HISTORY]
    for minutes, is_said in ((20, True), (60, False)):
        notes = plan(*words, f"step_minutes={minutes}", "robust.risk=0.1").notes.warnings
        assert any("only one step in 3 can surprise" in note for note in notes) == is_said
