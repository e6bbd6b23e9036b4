"""A world and a controller, with nothing but plain data between them."""

import json
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import sweep
from model import Controller, RunError
from own_classes import MINE
from small_plants import hours, need, results, source, store, sun, written
from support import ROOT, compute, first_are_quick, untimed

AWAY = {"days": "weekdays", "hours": [8, 17]}
SITE = {
    "shop": need("use_kw"),
    "roof": source("sun_kw"),
    "cells": store(30, 12, charge_efficiency=0.95),
    "car": store(40, 0)
    | {
        "charge_kw": {"value": 7, "schedule": [AWAY | {"value": 0}]},
        "draw_kw": {"value": 0, "schedule": [AWAY | {"value": 1.5}]},
        "min_level": {"value": 0.1, "schedule": [{"hours": [8, 9], "value": 0.7}]},
    },
    "engine": source(12, min_kw=8, price_eur_mwh=1900, start_cost_eur=3, min_up_h=2),
    "grid": {
        "type": "grid_connection",
        "power_kw": 80,
        "export_price_eur_mwh": 200,
        "peaks": {"demand": {"eur_kw": 120}},
    },
}
# In this zone the clocks go back on 2 April 2023, two days after the month's end.
ZONE = "Australia/Sydney"
HOME = ["plant=home", "step_minutes=60", "days=1", "reference_days=2", "N=6"]


def site_words(changed_from_h=np.inf):
    """The words of a controller, and those that only its world needs."""
    random = np.random.default_rng(0)
    later = np.where(hours(42) >= changed_from_h, 1.5, 1)
    data = written(
        SITE,
        zone=ZONE,
        use_kw=later * (14 + 9 * np.sin(2 * np.pi * hours(42) / 24) + random.uniform(-4, 4, 24 * 42)),
        sun_kw=later * np.roll(sun(42), 14) * random.uniform(10, 30, 42).repeat(24),
        price_eur_mwh=1400 + 900 * np.cos(2 * np.pi * (hours(42) - 8) / 24) + random.normal(0, 150, 24 * 42),
    )
    own = ["+grid=year", "plant=plant.yaml", "step_minutes=60", "currency=SEK", "anchor.days=2"]
    days = "week=2023-03-31", "days=3", "reference_days=2", "forecast.price_known=day_before"
    return [*own, "stochastic.scenarios=2", "forecast.error_days=2"], [*data[1:], *days]


def through_json(message):
    return json.loads(json.dumps(message, allow_nan=False))


def driven(world, controller, *, reloads=False):
    observation = world.reset()
    while not world.is_done:
        command = controller.step(through_json(observation))
        if reloads:
            controller.save("state.json")
            controller = sweep.load_controller("state.json")
        observation = world.step(through_json(command))
    return world.trajectory()


@pytest.mark.parametrize(
    ("name", "more"),
    first_are_quick(
        2,
        [
            ("rule", []),
            ("empc", ["replan_minutes=120"]),
            *((name, []) for name in Controller.shipped_kinds() if name != "rule"),
            ("rule", ["rule.thresholds=quantiles", "forecast.kind=noisy"]),
            ("empc", ["robust.risk=0.2", "forecast.measured_now=false", "replan_minutes=120"]),
        ],
    ),
)
def test_saved_and_loaded_at_every_step_and_without_data_it_pays_what_it_pays_in_a_sweep(name, more):
    own, data = site_words()
    runs = results(*own, *data, *more, f"axes.controller=[{name},idle]")
    swept, idle = runs[0], runs[-1]
    world = sweep.world(*own, *data, *more, f"controller={name}")
    Path("data.csv").unlink()
    run = driven(world, sweep.controller(*own, *more, f"controller={name}"), reloads=True)
    assert run["month"].unique().len() == 2
    assert run["time"].dt.convert_time_zone(ZONE).dt.dst_offset().unique().len() == 2
    assert run["engine_on"].max() == 1 or name == "idle"
    possible_eur = idle["bill_corrected_eur"] - idle["ref_bill_eur"]
    assert possible_eur > 0.05 * idle["bill_eur"]
    assert run["bill_eur"].sum() == pytest.approx(swept["bill_eur"], abs=0.01 * possible_eur)
    assert set(run.columns) <= set(swept["trajectory"].columns)


@pytest.mark.parametrize("kind", ["history", "persistence"])
def test_no_observation_holds_anything_of_the_future(kind):
    seen = []
    for changed_from_h in (np.inf, 24 * 30 + 7):
        own, data = site_words(changed_from_h)
        world = sweep.world(*own, *data, "controller=idle", f"forecast.kind={kind}")
        seen.append([world.reset(), *(world.step({"inputs": {}}) for _ in range(24))])
    # The run begins at 13:00 UTC on the day before that hour, which is seen once it has ended.
    assert seen[0][:19] == seen[1][:19]
    assert seen[0][19] != seen[1][19]


@pytest.mark.parametrize("kind", ["perfect", "noisy", "history"])
def test_a_run_on_its_orbit_needs_no_sweep_either(kind):
    words = [*HOME, f"forecast.kind={kind}"]
    (swept,) = results(*words)
    run = driven(sweep.world(*words), sweep.controller(*words))
    assert untimed(run).equals(untimed(swept["trajectory"].select(run.columns)))


def test_a_long_run_on_its_orbit_has_checkpoints_too():
    words = "plant=home", "step_minutes=60", "days=8", "reference_days=9", "N=3"
    compute(*words, most_tasks=2)
    _, table, done = compute(*words)
    assert ([task.leg for task in done], table["status"][0]) == ([1], "ok")


def test_the_bill_follows_from_meter_readings_alone():
    own, data = site_words()
    words = [*own, *data, "controller=rule", "plant.grid.peaks.demand.days=2"]
    world = sweep.world(*words)
    run = driven(world, sweep.controller(*words))
    billed = world.bill(run.select("grid_import_kw", "engine_output_kw", "engine_start"))
    assert billed["bill_eur"].to_list() == pytest.approx(run["bill_eur"].to_list())
    with pytest.raises(RunError, match="needs readings of engine_"):
        world.bill(run.select("grid_import_kw"))
    net_kw = pl.col("grid_import_kw")
    registers = run.select(
        "time", "engine_output_kw", "engine_start", net_kw.clip(0), grid_export_kw=(-net_kw).clip(0)
    )
    assert registers["grid_export_kw"].max() > 0
    for readings in (registers, run):
        assert world.bill(readings)["bill_eur"].to_list() == pytest.approx(run["bill_eur"].to_list())
    for misplaced in (registers[1:], registers[::2], registers.reverse()):
        with pytest.raises(RunError, match="a row for each step, in order from 2023-03-30 13:00"):
            world.bill(misplaced)


def test_a_log_cannot_replace_a_column():
    world = sweep.world(*HOME, "anchor.refresh_h=24")
    world.step({"inputs": {}, "log": {"time": "noon", "bill_eur": 99}})
    assert world.trajectory().select("log_time", "log_bill_eur").row(0) == ("noon", 99)


def test_a_folder_of_results_stands_for_the_controller_that_it_advises():
    own, data = site_words()
    words = [*own, *data, "rule.peak_reserve_share=0.4"]
    stored, table, _ = compute(*words, "axes.controller=[empc,rule]")
    advised = sweep.Results(stored.out).comparison.filter("is_advised")["controller"][0]
    run = driven(sweep.world(*words, f"controller={advised}"), sweep.controller(stored.out))
    assert run["bill_eur"].sum() == pytest.approx(table.filter(controller=advised)["bill_eur"][0])


def test_a_stored_run_of_an_earlier_format_gives_its_controller():
    controller = sweep.controller(ROOT / "tests/stores/format_1")
    assert controller.step(sweep.world("days=0.1", "reference_days=8").reset())["inputs"]


@pytest.mark.parametrize("plant", sorted(path.stem for path in (ROOT / "conf/plant").glob("*.yaml")))
def test_each_shipped_plant_is_saved_as_it_is(plant):
    controller = sweep.controller(f"plant={plant}", "step_minutes=15")
    controller.save("first.json")
    loaded = sweep.load_controller("first.json")
    assert loaded._plant == controller._plant


def test_a_last_tier_without_a_top_is_saved():
    tiers = "plant.meter.peaks.top.tiers={up_to_kw:[5,.inf],eur:[10,30]}"
    controller = sweep.controller(*HOME, tiers)
    controller.save("state.json")
    assert sweep.load_controller("state.json")._plant == controller._plant


def test_a_users_class_is_imported_here_and_saved_by_its_path(monkeypatch):
    monkeypatch.delitem(sys.modules, "own_charger", raising=False)
    Path("own_charger.py").write_text(MINE)
    words = [
        *HOME,
        "controller._target_=own_charger.Charger",
        "controller.power_kw=0.5",
        "start.battery_soc=0.2",
    ]
    run = driven(sweep.world(*words), sweep.controller(*words), reloads=True)
    assert run["battery_charge_kw"].to_list()[2:5] == [0, 0.5, 0]


def test_a_site_that_names_no_end_can_start_at_any_time_and_skip_steps():
    words = ["+grid=year", "controller=empc", "plant=home", "step_minutes=60", "plant.meter.peak_eur_kw=9"]
    controller = sweep.controller(*words, "timezone=America/Denver")
    start = datetime.fromisoformat("2025-06-30T17:00-06:00")
    day = np.sin(2 * np.pi * np.arange(-24 * 8, 48) / 24)
    series = {"household_kw": 1 + day / 2, "pv_yield": np.maximum(day, 0), "price_eur_mwh": 100 + 50 * day}
    told = -24 * 8
    for hour in (0, 1, 2, 9, 30):
        readings = [
            {
                "series": name,
                "start": str(start + timedelta(hours=told)),
                "values": x[192 + told : 193 + hour].tolist(),
            }
            for name, x in series.items()
        ]
        states = {"battery_soc": 0.5, "meter_peak_kw": 1}
        command = controller.step(
            {"time": str(start + timedelta(hours=hour)), "states": states, "readings": readings}
        )
        assert command["log"]["mip_gap"] <= 1e-4
        told = hour + 1


def without(messages, name):
    return [each for each in messages if each["series"] != name]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x | {"states": {}}, "lacks the state battery_soc"),
        (lambda x: x | {"states": {"battery_soc": float("nan")}}, "states must all be finite"),
        (lambda x: x | {"time": "2019-09-22T01:00"}, "no time with an offset"),
        (lambda x: x | {"time": "2019-09-22T01:20+02:00"}, "not the start of a step"),
        (lambda x: x | {"time": "2019-09-22T00:00+02:00"}, "does not come after"),
        (lambda x: x | {"readings": [x["readings"][0] | {"values": [None]}]}, "must all be finite"),
        (lambda x: x | {"readings": [x["readings"][0] | {"start": "2019-09-22T05:00+02:00"}]}, "are missing"),
        (lambda x: x | {"readings": [{"series": "household_kw"}]}, "series, start and values"),
        (lambda x: [x], "an observation is a dict"),
        (lambda x: x | {"states": None}, "lacks the state battery_soc"),
        (lambda x: x | {"published": None}, "series, start and values"),
        (lambda x: x | {"states": {"battery_soc": 50}}, "runs from 0 to 1"),
        (lambda x: x | {"time": "2020-09-22T01:00+02:00"}, "from 2019-09-21T23:00:00.00:00 on are missing"),
        (lambda x: x | {"time": "2019-09-22T02:00+02:00", "readings": []}, "on are missing"),
        (lambda x: x | {"readings": [y | {"values": [1, 2, 3]} for y in x["readings"]]}, "lie in the future"),
    ],
)
def test_a_faulty_observation_is_refused_and_changes_nothing(spoil, message):
    words = [*HOME, "controller=rule", "forecast.kind=history", "anchor.refresh_h=24"]
    world, controller = sweep.world(*words), sweep.controller(*words)
    observation = world.step(controller.step(world.reset()))
    before = controller.state()
    with pytest.raises(RunError, match=message):
        controller.step(spoil(observation))
    assert controller.state() == before
    assert controller.step(observation)["inputs"]


@pytest.mark.parametrize("kinds", [("perfect", "history"), ("persistence", "perfect")])
def test_foresight_is_neither_gained_nor_lost_by_accident(kinds):
    world = sweep.world(*HOME, f"forecast.kind={kinds[0]}")
    controller = sweep.controller(*HOME, f"forecast.kind={kinds[1]}")
    with pytest.raises(RunError, match="only one of the controller and its world"):
        controller.step(world.reset())


def test_a_first_observation_that_lacks_something_says_what():
    words = [*HOME, "controller=rule", "forecast.kind=history", "anchor.refresh_h=24"]
    first = sweep.world(*words).reset()
    short = [x | {"start": first["time"], "values": x["values"][-1:]} for x in first["readings"]]
    for changes, message in (
        ({"readings": without(first["readings"], "household_kw")}, "no values of household_kw"),
        ({"terms": {}}, "nothing names the site's zone"),
        ({"terms": {"timezone": "Mars"}}, "no time zone"),
        ({"readings": short}, "last 7 days"),
        ({"readings": [x | {"values": []} for x in first["readings"]]}, "on are missing"),
        ({"terms": first["terms"] | {"billed_until": first["time"]}}, "billed_until, .*, has passed"),
        ({"terms": first["terms"] | {"prices_published_h": "13:00"}}, "prices_published_h"),
    ):
        controller = sweep.controller(*words)
        with pytest.raises(RunError, match=message):
            controller.step(first | changes)
        assert controller.step(first)["inputs"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ({"battery_charge_kw": 1}, "a command is a dict such as"),
        ({"inputs": {"batery_charge_kw": 1}}, "Did you mean battery_charge_kw"),
        ({"inputs": {"battery_charge_kw": float("inf")}}, "finite numbers"),
        ({"inputs": {}, "log": None}, "log is a dict"),
    ],
)
def test_a_faulty_command_is_refused(command, message):
    world = sweep.world(*HOME, "anchor.refresh_h=24")
    with pytest.raises(RunError, match=message):
        world.step(command)
    assert world.trajectory().equals(pl.DataFrame())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["+grid=year"], "Give one value of controller"),
        (["+grid=advise"], "folder of results"),
        (["N=0"], "N"),
    ],
)
def test_words_that_are_not_one_run_are_refused(words, message):
    for make in (sweep.world, sweep.controller):
        with pytest.raises(sweep.InputError, match=message):
            make(*words, "plant=home")


@pytest.mark.parametrize("text", ["", "{}", "[1]", '{"format": 9}', None])
def test_a_file_that_is_no_saved_controller_is_refused(text):
    if text is not None:
        Path("state.json").write_text(text)
    with pytest.raises(sweep.InputError, match=r"state\.json"):
        sweep.load_controller("state.json")


def test_neither_needs_ray_or_mlflow_and_a_callers_hydra_stays():
    program = (
        "import sys, hydra, sweep\n"
        "with hydra.initialize(version_base='1.3'):\n"
        f"    world, controller = sweep.world(*{HOME}), sweep.controller(*{HOME})\n"
        "    assert hydra.compose(overrides=['+x=1']).x == 1\n"
        "world.step(controller.step(world.reset()))\n"
        "assert not {'ray', 'mlflow'} & sys.modules.keys()\n"
    )
    Path("program.py").write_text(program)
    subprocess.run([sys.executable, "program.py"], check=True)
