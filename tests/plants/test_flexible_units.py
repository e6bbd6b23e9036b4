"""Schedules, limits that change, jobs, curves and peak charges, on plants that can be worked out by hand."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from matplotlib.text import Text

import sweep
from flexible_plants import scheduled
from metrics.summary import summary
from small_plants import GRID, HISTORY, PLAN, converter, hours, need, results, source, store, written
from support import ROOT, Told, cli_here, compute, plan, report_page
from sweep.data.files.units import find_unit
from sweep.errors import InputError
from sweep.storage.views import open_view

ALL = "axes.controller=[empc,unit_commitment,rule,idle]"
TWO_DAYS = [*PLAN, "week=2023-03-01", "days=2"]
NIGHT_RATE = GRID | {"price_eur_mwh": scheduled(300, {"hours": [1, 5], "value": 100})}
JOB = {"type": "task", "carrier": "electricity", "power_kw": 10, "duration_h": 2}


def site(units, days=16, zone="UTC", **series):
    return written(units, zone=zone, **{"price_eur_mwh": np.full(24 * days, 100)} | series)


def by_controller(*words):
    return {row["controller"]: row for row in results(*words, ALL)}


def car(**changes):
    away = {"hours": [8, 18]}
    limits = {
        "charge_kw": scheduled(10, away | {"value": 0}),
        "discharge_kw": 0,
        "draw_kw": scheduled(0, away | {"value": 2}),
        "min_level": scheduled(0.1, {"hours": [8, 9], "value": 0.8}),
    }
    return store(50, 10) | limits | changes


def test_the_last_entry_wins_on_the_local_clock_and_a_night_belongs_to_each_steps_own_day():
    price = scheduled(
        1, {"days": ["sat"], "hours": [22, 4], "value": 2}, {"hours": [23, 24], "months": [3], "value": "3"}
    )
    words = site({"lamp": need(1), "grid": GRID | {"price_eur_mwh": price}}, 40, "Europe/Berlin")
    (row,) = results(*words, *PLAN, "week=2023-03-25", "days=2", "controller=idle")
    saturday, short_sunday = [2] * 4 + [1] * 18 + [2, 3], [1] * 22 + [3]
    assert 1000 * row["trajectory"]["bill_eur"].to_numpy() == pytest.approx([*saturday, *short_sunday, 1])


@pytest.mark.parametrize("kind", ["history", "persistence", "noisy"])
def test_a_forecast_is_right_about_schedules_and_known_series_alone(kind):
    random = np.random.default_rng(0)
    units = {
        "lamp": need("use_kw"),
        "car": car(max_level="top"),
        "grid": NIGHT_RATE | {"import_fee_eur_mwh": "fee"},
    }
    series = {name: random.uniform(0.85, 1, 24 * 16) for name in ("use_kw", "fee", "top")}
    words = [
        *site(units, **series),
        *PLAN,
        f"forecast.kind={kind}",
        "week=2023-03-09",
        "days=1",
        "forecast.known=[fee]",
    ]
    told = Told.of_run(*words)
    wrong = {
        name for name, x in told.issue(3, 20).items() if not np.allclose(x, told.data.signals[name][3:23])
    }
    assert wrong == {"use_kw", "top", "top@+1"}


def test_a_car_is_full_in_time_under_each_controller_and_only_idle_charges_it_on_arrival():
    runs = by_controller(*site({"car": car(), "grid": NIGHT_RATE}), *TWO_DAYS)
    for name, row in runs.items():
        run = row["trajectory"]
        assert run["car_soc"][8::24].min() >= 0.8 - 1e-6
        assert row["missed_steps_car"] == row["limit_violation_steps"] == 0
        assert (run["car_charge_kw"][18] > 0) == (name == "idle")
    assert runs["rule"]["bill_corrected_eur"] == pytest.approx(runs["empc"]["bill_corrected_eur"], rel=0.01)


@pytest.mark.parametrize("regime", [TWO_DAYS, ["week=2023-03-01", "days=2", "start.car_soc=0.5"]])
def test_a_level_out_of_reach_is_a_miss_with_its_unit_and_time(regime):
    slow = car(charge_kw=scheduled(1, {"hours": [8, 18], "value": 0}), draw_kw=0)
    words = site({"car": slow, "grid": GRID}, zone="America/New_York")
    folder, table, _ = compute(*words, *regime, "start.car_soc=0.5", ALL)
    assert table["missed_steps_car"].to_list() == [1] * 4
    assert table["worst_miss_car"].to_numpy() == pytest.approx(0.8 - 0.5 - 8 / 50)
    told = "limits in 1 step(s). At worst, at 2023-03-01 08:00 (America/New_York), car_soc is 0.66"
    assert told in " ".join(getattr(block, "text", "") for block in summary(open_view(folder)))


def test_a_draw_beyond_the_content_is_a_miss_and_is_paid_for_later():
    tank = store(4, 2, "water", draw_kw=scheduled(0, {"hours": [7, 8], "value": 8}))
    units = {"tank": tank, "rod": converter("electricity", 2, water=1), "grid": GRID}
    for row in by_controller(*site(units), *TWO_DAYS).values():
        run = row["trajectory"]
        assert row["worst_miss_tank"] == pytest.approx(0.5, abs=1e-3)
        assert run["grid_import_kw"].sum() == pytest.approx(16 + 4 * (run["end_tank_soc"][-1] - 0.5))


@pytest.mark.parametrize("outside_c", [0, 35])
def test_a_thermostat_follows_a_comfort_schedule_and_sets_back_at_night(outside_c):
    rooms = {"type": "heat_network", "demand_kw": 0, "capacity_gj_per_k": 0.036, "loss_kw_per_k": 0.3}
    rooms |= {"surroundings_c": outside_c, "min_c": scheduled(15, {"hours": [8, 17], "value": 21})}
    rooms["max_c"] = scheduled(28, {"hours": [8, 17], "value": 23})
    plant = {"pump": converter("electricity", 6, heat=3), "chiller": converter("electricity", 6, heat=-3)}
    runs = by_controller(*site(plant | {"rooms": rooms, "grid": GRID}), *TWO_DAYS)
    for row in runs.values():
        assert row["band_breach_k_h"] < 0.01
        assert not 20 < row["trajectory"]["rooms_temp_c"][26] < 24
    assert runs["idle"]["bill_corrected_eur"] < 1.06 * runs["empc"]["bill_corrected_eur"]


def test_jobs_share_a_small_connection_and_all_but_idle_take_the_cheap_hours():
    units = {"kiln": JOB | {"interruptible": False}, "pump": JOB, "grid": NIGHT_RATE | {"power_kw": 12}}
    for name, row in by_controller(*site(units), *TWO_DAYS).items():
        assert row["limit_violation_steps"] == 0
        assert row["bill_eur"] == pytest.approx(2 * (3 + 3 if name == "idle" else 4))


def test_a_job_that_is_owed_at_the_end_is_charged_to_whoever_put_it_off():
    runs = by_controller(*site({"washer": JOB | {"due_h": 7}, "grid": GRID}), *TWO_DAYS)
    assert [row["bill_corrected_eur"] for row in runs.values()] == pytest.approx(
        [runs["idle"]["ref_bill_eur"]] * 4, rel=1e-3
    )


@pytest.mark.parametrize("regime", [PLAN, []])
def test_a_job_has_days_off_and_does_what_fits_into_a_short_day(regime):
    allowed = scheduled(0, {"days": ["sun", "mon"], "hours": [0, 4], "value": 1})
    words = site({"pump": JOB | {"duration_h": 4, "allowed": allowed}, "grid": GRID}, 40, "Europe/Berlin")
    (row,) = results(*words, *regime, "week=2023-03-25", "days=3")
    assert np.flatnonzero(row["trajectory"]["pump_running"]).tolist() == [24, 25, 26, 47, 48, 49, 50]


def test_a_curve_is_followed_where_a_mix_of_its_points_would_be_cheaper():
    engine = {"type": "converter", "input": "gas", "curve": {"input_kw": [10, 20, 30], "heat": [5, 8, 27]}}
    units = {"gas": source(99, "gas", price_eur_mwh=1000), "engine": engine, "room": need(17.5, "heat")}
    (row,) = results(*site(units), *TWO_DAYS)
    assert row["trajectory"]["engine_input_kw"].to_numpy() == pytest.approx(25)


@pytest.mark.parametrize(("pause_h", "cold_starts"), [(2, 1), (12, 3)])
def test_standby_bridges_a_short_pause_and_not_a_long_one(pause_h, cold_starts):
    stack = converter("electricity", 40, fuel=1) | {"min_kw": 30, "start_cost_eur": 5, "standby_kw": 1}
    sale = {"type": "sink", "carrier": "fuel", "power_kw": 40, "price_eur_mwh": 300}
    grid = GRID | {"price_eur_mwh": scheduled(100, {"hours": [6, 6 + pause_h], "value": 900})}
    runs = by_controller(*site({"stack": stack, "sale": sale, "grid": grid}), *TWO_DAYS)
    for name in ("empc", "rule"):
        assert runs[name]["trajectory"]["stack_cold_start"].sum() == cold_starts
        assert runs[name]["bill_eur_stack"] == 5 * cold_starts


def test_a_cycle_limit_is_spent_on_the_widest_spread():
    price = scheduled(100, {"hours": [6, 8], "value": 130}, {"hours": [18, 20], "value": 400})
    units = {
        "cells": store(10, 5, cycles_per_day=1),
        "grid": GRID | {"price_eur_mwh": price, "export_price_eur_mwh": price, "export_kw": 50},
    }
    runs = by_controller(*site(units), *TWO_DAYS)
    for name in ("empc", "rule"):
        assert np.flatnonzero(runs[name]["trajectory"]["cells_discharge_kw"] > 1e-6).tolist() == [
            18,
            19,
            42,
            43,
        ]


@pytest.mark.parametrize(
    ("peak", "bill_eur"),
    [
        ({"eur_kw": 31}, 4 * 40),
        ({"eur_kw": 365, "period": "year"}, 4 * 40),
        ({"eur_kw": 31, "interval_minutes": 120}, 4 * 25),
        ({"eur_kw": 31, "days": 3}, 4 * 30),
        ({"eur_kw": 31, "days": 6}, 4 * 25),
        ({"eur_kw": 31, "window": scheduled(1, {"hours": [12, 13], "value": 0})}, 4 * 10),
        ({"days": 3, "tiers": {"up_to_kw": [20, 30, 35], "eur": [31, 62, 310]}}, 4 * 2),
        ({"tiers": {"up_to_kw": [20, 30, 35], "eur": [31, 62, 310]}}, 4 * 10),
    ],
)
def test_a_peak_charge_on_four_days_of_a_month(peak, bill_eur):
    use_kw = np.full(24 * 16, 10.0)
    use_kw[12:96:24] = 20, 40, 10, 30
    units = {"shop": need("use_kw"), "grid": GRID | {"price_eur_mwh": 0, "peaks": {"power": peak}}}
    for row in by_controller(*site(units, use_kw=use_kw), *PLAN, "week=2023-03-01", "days=4").values():
        assert [row["bill_eur"], row["ref_bill_eur"]] == pytest.approx([bill_eur] * 2)


@pytest.mark.parametrize(("dear_eur", "peak_kw"), [(500, 0.99 * 6), (20.5, 12)])
def test_a_tier_is_entered_only_if_it_pays(dear_eur, peak_kw):
    tiers = {"days": 3, "tiers": {"up_to_kw": [6, 12], "eur": [20, dear_eur]}}
    units = {
        "home": need(4),
        "cells": store(40, 10),
        "grid": NIGHT_RATE | {"power_kw": 12, "peaks": {"size": tiers}},
    }
    (row,) = results(*site(units, 46), *HISTORY, "week=2023-03-20", "days=20")
    assert row["trajectory"]["end_grid_peak_size_kw"].max() == pytest.approx(peak_kw, rel=1e-4)
    assert row["bill_corrected_eur"] == pytest.approx(row["ref_bill_eur"], rel=0.01)


@pytest.mark.parametrize(
    "size",
    ["battery.capacity_kwh", "battery.power_kw", "tes.capacity_kwh", "chp.max_kw"],
)
def test_a_size_of_zero_is_the_plant_without_the_unit(size):
    short = ["step_minutes=60", "days=0.5", "reference_days=1", "N=4"]
    (zero,), (removed,) = (
        results(*short, word) for word in (f"plant.{size}=0", f"plant.{size.split('.')[0]}=null")
    )
    assert zero["bill_eur"] == removed["bill_eur"]


def test_an_axis_from_zero_keeps_the_draw_the_fuel_and_the_start():
    engine = converter("gas", 9, electricity=0.3) | {"min_kw": 3}
    units = {"car": car(), "gas": source(9, "gas", price_eur_mwh=900), "engine": engine, "grid": NIGHT_RATE}
    axes = "+axes.plant.car.capacity_kwh=[0,50]", "+axes.plant.engine.power_kw=[0,9]"
    bills_eur = [
        row["bill_corrected_eur"] for row in results(*site(units), *TWO_DAYS, "start.car_soc=0.5", *axes)
    ]
    assert bills_eur[:2] == pytest.approx([2 * 20 * 0.3] * 2)
    assert bills_eur[2] == pytest.approx(bills_eur[3], rel=1e-4)
    assert bills_eur[2] < bills_eur[0]


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (
            {"type": "converter", "input": "electricity", "curve": {"input_kw": [2, 1], "heat": [1, 2]}},
            r"plant.odd.*curve.input_kw must rise.*Sort",
        ),
        (
            JOB | {"allowed": scheduled(0, {"hours": [5, 6], "value": 1})},
            r"plant.odd: duration_h=2 does not fit.*2023-03-01 00:00. Shorten",
        ),
        (
            JOB
            | {
                "interruptible": False,
                "allowed": scheduled(0, *({"hours": [h, h + 1], "value": 1} for h in (5, 7))),
            },
            "does not fit in one piece",
        ),
        (
            car(max_level=0.7),
            r"plant.odd: at 2023-03-01 08:00 the lower limit on soc, 0.8, lies above the upper, 0.7",
        ),
        (
            car(min_level=scheduled(0, {"value": 80})),
            r"plant.odd.min_level.*entry 1.*less than or equal to 1",
        ),
        (need(scheduled(1, {"days": "workdays", "value": 2})), r"plant.odd.power_kw.*weekdays, weekends"),
        (need(scheduled(1, {"hours": [750, 8], "value": 2})), r"plant.odd.power_kw.*from 0 to 24"),
        (need(scheduled(1, {"hour": [7, 8], "value": 2})), "Did you mean hours"),
        (converter("electricity", 1, cold=-3), "odd.outputs.cold.*no heat_network holds cold"),
        (
            GRID | {"peaks": {"a": {"tiers": {"up_to_kw": [5, 2], "eur": [1, 2]}}}},
            r"peaks.a.tiers.*Put the tiers in order",
        ),
        (GRID | {"peaks": {"a": {"eur_kw": 1, "interval_minutes": 90}}}, "no whole number of steps"),
        (GRID | {"peaks": {"a": {"days": 3}}}, "either eur_kw or tiers"),
    ],
)
def test_bad_input_names_its_key_and_the_fix(unit, message):
    units = {"lamp": need(1), "grid": GRID} | {"grid" if unit["type"] == "grid_connection" else "odd": unit}
    assert re.search(message, " ".join(cli_here(*site(units), *TWO_DAYS, status=2).split()))


def test_an_unknown_known_series_is_refused():
    with pytest.raises(
        InputError, match=r"forecast\.known: .* no series prize_eur_mwh\. Did you mean price_eur_mwh"
    ):
        plan("forecast.kind=noisy", "forecast.known=[prize_eur_mwh]")


@pytest.mark.parametrize(
    ("header", "currency", "factor"),
    [
        ("Pris [NOK/MWh]", "NOK", 1),
        ("kr/kWh", "NOK", 1000),
        ("øre/kWh", "NOK", 10),
        ("p/kWh", "GBP", 10),
        ("$/MWh", "USD", 1),
        ("cents/kWh", "USD", 10),
        ("price_eur_mwh", "NOK", 1),
        ("price_nok_mwh", "NOK", 1),
        ("EUR/MWh", "NOK", None),
        ("€/MWh", "NOK", None),
        ("ct/kWh", "NOK", None),
        ("SEK/MWh", "NOK", None),
        ("NOK/MWh", "EUR", None),
    ],
)
def test_the_reader_takes_the_sweeps_money_and_no_other(header, currency, factor):
    unit = find_unit(header, currency)
    assert (unit.factor if unit.quantity == "price" else None) == factor


def test_all_output_names_the_currency():
    words = site({"car": car(), "grid": GRID})
    pl.read_csv("data.csv").rename({"price_eur_mwh": "price [kr/MWh]"}).write_csv("data.csv")
    folder, _, _ = compute(*words, *TWO_DAYS, ALL, "currency=nok")
    shown = [report_page(folder), str(list(summary(open_view(folder))))]
    assert all("NOK" in text and "€" not in text for text in shown)
    texts = [
        text.get_text()
        for figure in sweep.Results(folder.out).figures().values()
        for text in figure.findobj(Text)
    ]
    assert "cost (NOK)" in texts
    assert "€" not in "".join(texts)


RECIPES = (ROOT / "docs/flexibility.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "recipe", re.findall(r"```yaml\n(.*?)```", RECIPES, re.DOTALL), ids=lambda x: x.split(":")[0]
)
def test_each_recipe_runs_and_keeps_its_limits(recipe):
    Path("recipe.yaml").write_text(
        yaml.safe_dump({"lamp": need(3), "grid": GRID | {"power_kw": 99}} | yaml.safe_load(recipe))
    )
    (row,) = results("plant=recipe.yaml", "step_minutes=15", "days=1", "reference_days=2", "week=2019-03-04")
    assert row["violation_share"] == 0


@pytest.mark.parametrize("plant", ["home_with_car", "office"])
def test_each_example_keeps_its_limits_under_every_controller(plant):
    for row in by_controller(f"plant={plant}", "step_minutes=30", *TWO_DAYS, "week=2019-01-14").values():
        assert row["limit_violation_steps"] == 0
        assert row["band_breach_k_h"] < 0.1


def test_advice_names_the_days_horizon_that_a_car_gets():
    runs = plan("+grid=advise", *site({"car": car(), "grid": GRID}, 45)).runs
    settings = {run.labels["setting"] for run in runs if run.labels["role"] == "choose"}
    assert {setting.split()[0] for setting in settings} == {"horizon_h=24"}


def test_a_set_point_from_the_data_is_read_in_celsius():
    rooms = {"type": "heat_network", "demand_kw": 1, "capacity_gj_per_k": 0.01, "loss_kw_per_k": 0.1}
    rooms |= {"min_c": "wish", "max_c": 24}
    units = {"rooms": rooms, "pump": converter("electricity", 6, heat=3), "grid": GRID}
    words = [*site(units, wish=np.where(hours(16) % 24 == 12, 21, 16)), *TWO_DAYS]
    assert "is in °C" in cli_here("data", *words)
    assert [row["trajectory"]["rooms_temp_c"][36] >= 21 - 1e-4 for row in by_controller(*words).values()] == [
        True
    ] * 4


def test_a_level_in_percent_is_refused_with_its_time():
    words = site({"car": car(max_level="top"), "grid": GRID}, top=np.where(hours(16) == 5, 90, 0.9))
    with pytest.raises(
        InputError, match=r"plant\.car\.max_level must lie between 0 and 1, and is 90 at 2023-03-01 05:00"
    ):
        plan(*words, *TWO_DAYS)


def test_a_series_may_weigh_a_window():
    grid = GRID | {"price_eur_mwh": 0, "peaks": {"power": {"eur_kw": 31, "window": "open"}}}
    is_early = hours(16) % 24 == 8
    words = [
        *site({"shop": need("use_kw"), "grid": grid}, use_kw=5 + 15 * is_early, open=1 - 0.5 * is_early),
        *TWO_DAYS,
    ]
    assert results(*words)[0]["bill_eur"] == pytest.approx(2 * 0.5 * 20)


def test_a_store_that_is_far_too_small_for_its_draw_never_fails_the_run():
    tank = store(1, 0.2, draw_kw=scheduled(0, {"hours": [7, 8], "value": 14}))
    runs = by_controller(*site({"tank": tank, "grid": GRID | {"peak_eur_kw": 5}}), *TWO_DAYS)
    assert min(row["worst_miss_tank"] for row in runs.values()) > 17


def test_the_rule_fills_a_store_for_a_job_that_its_supply_cannot_serve_alone():
    job = JOB | {"carrier": "fuel", "interruptible": False}
    units = {
        "job": job,
        "tank": store(40, 10, "fuel"),
        "stack": converter("electricity", 4, fuel=0.7),
        "grid": GRID,
    }
    (row,) = results(*site(units), *PLAN, "week=2023-03-01", "days=4", "controller=rule")
    assert row["unserved_kwh"] == 0


def test_a_job_cannot_have_other_times_in_the_true_plant():
    with pytest.raises(InputError, match="same times"):
        plan(*site({"pump": JOB, "grid": GRID}), *TWO_DAYS, "mismatch.pump.duration_h=1.5")


def test_a_run_that_is_resumed_pays_the_same():
    tiers = {"days": 3, "tiers": {"up_to_kw": [15, 30], "eur": [20, 90]}}
    units = {"home": need("use_kw"), "cells": store(20, 10, cycles_per_day=1), "car": car(), "pump": JOB}
    use_kw = np.random.default_rng(0).uniform(1, 12, 24 * 24)
    words = site(units | {"grid": NIGHT_RATE | {"peaks": {"size": tiers}}}, 24, use_kw=use_kw)
    words += [*HISTORY, "week=2023-03-08", "days=8", "integer_h=2", "axes.controller=[empc,rule]"]
    whole = compute(*words)[1]["bill_eur"]
    assert compute(*words, "out=cut", most_tasks=2)[1]["bill_eur"].has_nulls()
    assert compute(*words, "out=cut")[1]["bill_eur"].to_list() == whole.to_list()


def test_a_car_that_leaves_nearly_full_is_judged_in_weeks():
    runs = plan("+grid=advise", "plant=home_with_car", "step_minutes=60", "advice.choose_weeks=2").runs
    assert {run.days for run in runs} == {7}
