"""Positions are fixed at their gates, from what was known then."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

import sweep
from model import RunError
from support import first_are_quick, untimed
from trading_plants import DAY_AHEAD, INTRADAY, ON_FORECASTS, Site, battery, driven, grid, reserve

UNITS = {
    "cells": battery(),
    "shop": {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"},
    "grid": grid(auction=DAY_AHEAD, index=INTRADAY, reserves={"ready": reserve()}),
}
PRICES = {"auction": "auction_eur_mwh", "index": "index_eur_mwh", "ready": "ready_eur_mw_h"}
CONTROLLERS = "empc", "rule", "day_ahead", "unit_commitment"


def words_of(site, controller="empc", units=UNITS):
    return [*site.words(units), *ON_FORECASTS, "days=2", f"controller={controller}"]


def gate_of(name, time, site):
    if name == "index":
        return time - timedelta(minutes=60)
    return (site.local(time) - timedelta(days=1)).replace(
        hour=12 if name == "auction" else 8, minute=0, fold=0
    )


def fixed(commands, site):
    """By market and delivery: when it was fixed, and at what."""
    return {
        (part["series"], datetime.fromisoformat(part["start"]) + timedelta(minutes=30 * ahead)): (time, kw)
        for time, command in zip(site.times[site.origin :], commands, strict=False)
        for part in command.get("positions", [])
        for ahead, kw in enumerate(part["values"])
    }


@pytest.mark.parametrize("seed", first_are_quick(4, range(16)))
def test_a_change_of_a_price_after_its_gate_changes_no_position(seed):
    random = np.random.default_rng(seed)
    controller = CONTROLLERS[seed % 4]
    site = Site(seed, *[("2024-10-26", "Europe/Berlin"), ("2024-03-09", "America/Chicago")][seed % 3 % 2])
    before = fixed(driven(words_of(site, controller))[1], site)
    # Every price changes whose gate lies at this time or later, and every imbalance price from then on.
    moment = site.start + timedelta(hours=float(random.choice([8, 12])))
    for name, column in PRICES.items():
        is_open = np.array([gate_of(name, time, site) >= moment for time in site.times])
        site.series[column] = np.where(is_open, 400 - 3 * site.series[column], site.series[column])
    site.series["settled_eur_mwh"][np.array(site.times) >= moment] = 3000
    after = fixed(driven(words_of(site, controller))[1], site)
    early = [key for key, (time, _) in before.items() if time <= moment]
    assert len(early) >= 2 * 48
    assert [after[key] for key in early] == [before[key] for key in early]
    assert after != before


def test_the_first_command_does_not_see_the_prices_of_the_first_day():
    site = Site()
    first = driven(words_of(site), 1)[1][0]["positions"]
    for column in PRICES.values():
        site.series[column][site.origin :] *= -2
    assert driven(words_of(site), 1)[1][0]["positions"] == first
    assert {part["series"] for part in first} == set(PRICES)


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_mpc_fixes_each_position_at_its_gate_and_the_bill_settles_it(day):
    site = Site(1, day, "Europe/Berlin")
    steps, commands = driven(words_of(site))
    positions = fixed(commands, site)
    times = site.times[site.origin :][:96]
    bill_eur = 0
    imbalance_kw = steps["grid_import_kw"].to_numpy()
    for name, column in PRICES.items():
        fixed_at, kw = zip(*(positions[name, time] for time in times), strict=True)
        assert list(fixed_at) == [max(gate_of(name, time, site), site.start) for time in times]
        assert steps[f"grid_{name}_kw"].to_list() == list(kw)
        bill_eur += (-1 if name == "ready" else 1) * site.run(column, 96) @ kw / 2000
        imbalance_kw = imbalance_kw - (name != "ready") * np.array(kw)
    bill_eur += site.run("settled_eur_mwh", 96) @ imbalance_kw / 2000
    bill_eur += 2 * site.run("ready_eur_mw_h", 96) @ steps["grid_ready_short_kw"].to_numpy() / 2000
    assert np.abs(imbalance_kw).sum() > 0
    assert steps["bill_eur"].sum() == pytest.approx(bill_eur)


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_the_positions_of_each_gate_are_a_schedule_that_the_battery_could_run(controller):
    units = {"cells": battery(), "grid": UNITS["grid"]}
    steps, _ = driven(words_of(Site(2), controller, units))
    assert steps["grid_imbalance_kw"].abs().max() < 1e-3
    for bought_kw in (steps["grid_auction_kw"].to_numpy(), steps["grid_import_kw"].to_numpy()):
        held_kw = steps["grid_ready_kw"].to_numpy()
        assert (np.abs(bought_kw) + held_kw).max() < 100 + 1e-3 < 2 * np.abs(bought_kw).sum()
        # A step that both charges and discharges only loses more, so these are the highest levels.
        levels_kwh = 100 + np.cumsum(np.where(bought_kw > 0, 0.95 * bought_kw, bought_kw / 0.9)) / 2
        assert (levels_kwh - 0.5 * held_kw / 0.9).min() > -1e-3


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_controller_that_is_loaded_between_gate_and_delivery_keeps_its_positions(controller):
    words = words_of(Site(3), controller)
    unbroken, _ = driven(words)
    count = iter(range(96))

    def reloaded(running):
        if next(count) not in (17, 25, 30, 47, 60):
            return running
        running.save("state.json")
        return sweep.load_controller("state.json")

    steps, _ = driven(words, before_each=reloaded)
    for name in ("grid_auction_kw", "grid_ready_kw"):
        assert steps[name].to_list() == pytest.approx(unbroken[name].to_list(), abs=1e-6)
    assert steps["bill_eur"].sum() == pytest.approx(unbroken["bill_eur"].sum(), rel=1e-3)


def test_a_world_that_is_restored_holds_the_same_positions():
    words = words_of(Site(3))
    steps, commands = driven(words)
    world, restored = sweep.world(*words), sweep.world(*words)
    for command in commands[:30]:
        world.step(command)
    restored.restore(json.loads(json.dumps(world.state())))
    for command in commands[30:]:
        restored.step(command)
    assert untimed(restored.trajectory())["bill_eur"].to_list() == pytest.approx(
        steps["bill_eur"][30:].to_list()
    )


@pytest.mark.parametrize(
    ("name", "first", "values", "cause"),
    [
        ("auction", 30, [5, 5], "after its gate"),
        ("auction", 48, [5, 5], "after its gate"),
        ("index", 26, [5], "after its gate"),
        ("auction", 96, [5, 6], "constant over whole products of 60 minutes"),
        ("auction", 97, [5, 5], "constant over whole products"),
        ("ready", 96, [5, 5], "constant over whole products of 240 minutes"),
        ("ready", 96, [-1] * 8, "between 0 and 600 kW"),
        ("index", 30, [601], "between -600 and 600 kW"),
        ("indx", 30, [1], "Did you mean index"),
        ("index", 30, [float("nan")], "finite"),
    ],
)
def test_a_world_refuses_a_position_and_goes_on_without_it(name, first, values, cause):
    site = Site(days=6)
    world = sweep.world(*words_of(site), "days=3")
    for _ in range(25):
        world.step({"inputs": {}})
    start = (site.start + timedelta(minutes=30 * first)).isoformat()
    allowed = {"series": "index", "start": (site.start + timedelta(hours=13.5)).isoformat(), "values": [7]}
    with pytest.raises(RunError, match=cause):
        world.step({"inputs": {}, "positions": [allowed, {"series": name, "start": start, "values": values}]})
    assert not any(world.state()["positions"].values())
    world.step({"inputs": {"grid_auction_kw": 50}, "positions": [allowed]})
    assert world.state()["positions"] == {"auction": [], "index": [0, 7], "ready": []}
    assert world.trajectory()["grid_auction_kw"].sum() == 0


def test_the_rule_runs_an_electrolyser_as_it_has_bought():
    electrolyser = {"type": "converter", "input": "electricity", "outputs": {"gas": 0.65}, "power_kw": 100}
    units = {
        "stack": electrolyser | {"min_kw": 30, "start_cost_eur": 2, "min_up_h": 2},
        "tank": {"type": "store", "carrier": "gas", "capacity_kwh": 800, "charge_kw": 70, "discharge_kw": 70},
        "buyer": {"type": "demand", "carrier": "gas", "power_kw": 35},
        "grid": grid(auction=DAY_AHEAD),
    }
    steps, _ = driven(words_of(Site(), "rule", units))
    assert steps["grid_imbalance_kw"].abs().sum() < 0.1 * steps["grid_auction_kw"].sum()
