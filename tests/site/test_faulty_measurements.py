"""What a site's controller makes of measurements that are late, missing or impossible."""

import copy
import json
from datetime import datetime, timedelta

import pytest

import sweep
from model import RunError
from model.site.repair import OutOfOrderError
from outside_plants import dairy, driven, station
from sweep.errors import InputError


@pytest.fixture
def site():
    """The answering function, the world and the next observation, after five steps."""
    words, world_words = dairy()
    answer = station(*words)
    world = sweep.world(*world_words, "days=2")
    observation, commands = driven(answer, world, 5)
    assert [command["notes"] for command in commands] == [[]] * 5
    return answer, world, observation


def later(time, **span):
    return (datetime.fromisoformat(time) + timedelta(**span)).isoformat()


def test_it_commands_what_the_simulated_controller_does_also_across_restarts():
    words, world_words = dairy()
    world = sweep.world(*world_words, "days=2")
    _, expected = driven(sweep.controller(*world_words).step, world)
    bill_eur = world.trajectory()["bill_eur"].sum()
    observation, commands = driven(station(*words), world, 17)
    commands += driven(station("site"), world, observation=observation)[1]
    assert world.trajectory()["bill_eur"].sum() == pytest.approx(bill_eur)
    assert commands[0]["inputs"] == expected[0]["inputs"]
    assert commands[20]["valid_until"] == later(commands[20]["time"], hours=1) == commands[21]["time"]


def test_the_same_observation_gets_the_same_command_once_and_another_is_out_of_order(site):
    answer, world, observation = site
    command = answer(observation)
    answer(world.step(command))
    assert answer(observation) == command
    assert len(answer.core.last_day()) == 7
    with pytest.raises(OutOfOrderError, match="has been decided"):
        answer(observation | {"states": {"cells_soc": 0.123}})


@pytest.mark.parametrize("value", [None, "unavailable", float("nan"), 55, -3])
def test_the_model_stands_in_for_a_state_that_cannot_be_used(site, value):
    answer, _, observation = site
    true_soc = observation["states"]["cells_soc"]
    (note,) = answer(observation | {"states": observation["states"] | {"cells_soc": value}})["notes"]
    assert note.startswith("cells_soc") and f"The model's {true_soc:.4g} stands in" in note
    assert "cells_soc" not in answer.core.last.observation["states"]


def test_a_peak_that_is_never_sent_is_worked_out_from_the_import():
    words, world_words = dairy()
    world = sweep.world(*world_words, "days=1")
    only_level = lambda x: x | {"states": {"cells_soc": x["states"]["cells_soc"]}}  # noqa: E731
    _, commands = driven(station(*words), world, change=only_level)
    peak_kw = world.trajectory()["mains_import_kw"][:-1].max()
    assert any(f"The model's {peak_kw:.4g} stands in" in note for note in commands[-1]["notes"])


@pytest.mark.parametrize("value", [None, "unknown", 500, -5])
def test_the_last_value_stands_in_for_a_reading_that_cannot_be_used(site, value):
    answer, _, observation = site
    (before,) = answer.core.last.observation["readings"][0]["values"]
    observation["readings"][0]["values"] = [value]
    assert "household_kw lacks 1 value(s)" in answer(observation)["notes"][-1]
    assert answer.core.last.observation["readings"][0]["values"] == [before]


def test_after_a_silence_the_day_before_stands_in_and_it_says_so(site):
    answer, world, observation = site
    for _ in range(6):
        observation = world.step({"inputs": {}})
    notes = " ".join(answer(observation)["notes"])
    assert "No command held" in notes and "household_kw lacks 6 value(s)" in notes
    first = answer.core.last_day()[0].observation["readings"][0]["values"]
    assert answer.core.last.observation["readings"][0]["values"][1:6] == first[-24 + 5 : -24 + 10]


def test_a_late_observation_stands_for_the_start_of_its_step(site):
    answer, _, observation = site
    late = copy.deepcopy(observation) | {"time": later(observation["time"], minutes=7)}
    late["readings"][0]["start"] = later(late["readings"][0]["start"], minutes=7)
    command = answer(late)
    assert (command["time"], len(command["notes"])) == (observation["time"], 1)
    assert "420 s late" in command["notes"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": "2219-05-29T10:00+05:30"}, "lies in the future"),
        ({"time": "2021-05-29T10:00+05:30"}, "at most 62 are bridged"),
        ({"time": "2019-05-29T10:00"}, "no time with an offset"),
        ({"states": {"cell_soc": 0.5}}, "Did you mean cells_soc"),
        (
            {"readings": [{"series": "houshold_kw", "start": "2019-05-29T04:00+05:30", "values": [1]}]},
            "mean household",
        ),
        (
            {"readings": [{"series": "household_kw", "start": "2019-05-29T04:30+05:30", "values": [1]}]},
            "not the start",
        ),
        (
            {"readings": [{"series": "household_kw", "start": "2019-05-29T04:00+05:30", "values": [1] * 9}]},
            "future",
        ),
    ],
)
def test_a_refusal_changes_nothing(site, change, message):
    answer, _, observation = site
    before = json.dumps(answer.core.plan())
    with pytest.raises(RunError, match=message):
        answer(observation | change)
    assert json.dumps(answer.core.plan()) == before
    assert answer(observation)["notes"] == []


def test_without_a_plan_in_time_it_gives_the_fallback_and_says_so():
    words = ["plant=campus", "step_minutes=30"]
    world = sweep.world("+grid=year", "controller=empc", *words, "days=1")
    _, commands = driven(station(*words, "solver.method=plain", plan_s=1e-9), world, 2)
    assert "No plan was found in time. This is the fallback" in commands[1]["notes"][0]
    assert world.trajectory()["battery_injection_kw"].abs().max() == 0


def test_a_log_is_refused_to_another_plant(site):
    with pytest.raises(InputError, match=r"another plant\.cells\.capacity_kwh"):
        station(*dairy(capacity_kwh=10)[0])


@pytest.mark.parametrize("word", ["forecast.kind=perfect", "forecast.kind=noisy"])
def test_a_forecast_that_no_site_can_make_is_refused(word):
    with pytest.raises(InputError, match="forecasts that can be made"):
        station("plant=home", word)


def test_a_peak_in_watts_is_not_taken(site):
    answer, _, observation = site
    (note,) = answer(observation | {"states": observation["states"] | {"mains_peak_kw": 50_000}})["notes"]
    assert f"The model's {observation['states']['mains_peak_kw']:.4g} stands in" in note


def test_prices_that_stop_coming_and_an_impossible_forecast_are_named(site):
    answer, world, observation = site
    wild = {"series": "household_kw", "start": observation["time"], "values": [1e30]}
    assert "is left out" in answer(observation | {"forecasts": [wild]})["notes"][-1]
    _, commands = driven(answer, world, 3, world.step({"inputs": {}}), lambda x: x | {"published": []})
    assert "price_eur_mwh has not been sent" in commands[-1]["notes"][0]


def test_default_sizes_of_another_plant_are_refused_as_in_a_sweep():
    first = sweep.world("+grid=year", "controller=empc", "plant=home", "step_minutes=60", "days=1").reset()
    with pytest.raises(InputError, match="by default"):
        station("plant=home", "step_minutes=60", "plant.spare={type:battery,power_kw:3}")(
            first | {"states": first["states"] | {"spare_soc": 0.5}}
        )
