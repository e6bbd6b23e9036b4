"""What a reserve keeps free, what a call does, and what a shortfall costs."""

import numpy as np
import pytest

import sweep
from support import compute, first_are_quick
from trading_plants import DAY_AHEAD, INTRADAY, ON_FORECASTS, Site, battery, grid, reserve

HEATING = {
    "rooms": {"type": "demand", "carrier": "heat", "power_kw": 90},
    "pump": {"type": "converter", "input": "electricity", "outputs": {"heat": 3}, "power_kw": 80},
}
TANK = {"type": "store", "carrier": "heat", "capacity_kwh": 120, "charge_kw": 500, "discharge_kw": 500}


def flat(**series):
    site = Site()
    for name, value in (
        {"auction_eur_mwh": 50, "settled_eur_mwh": 200, "ready_eur_mw_h": 20} | series
    ).items():
        site.series[name] = np.full(len(site.times), float(value))
    return site


def sold(site, units, kw, inputs, steps=1, *more):
    """The steps of a world that holds so much of its reserve, and is told these inputs."""
    world = sweep.world(*site.words(units), *ON_FORECASTS, "days=1", "controller=idle", *more)
    positions = [{"series": "ready", "start": site.start.isoformat(), "values": [kw] * 8}]
    for step in range(steps):
        world.step({"inputs": inputs, "positions": [] if step else positions})
    return world.trajectory()


def test_the_fast_layer_keeps_the_power_and_the_energy_free():
    units = {
        "cells": battery(),
        "grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve(power_factor=1.25)}),
    }
    steps = sold(flat(), units, 36, {"cells_discharge_kw": 100}, 5)
    # It has 100 kWh, of which 36 kW for half an hour take 20.
    assert steps["cells_discharge_kw"].to_list() == pytest.approx([55, 55, 34, 0, 0], abs=1e-6)
    assert steps["end_cells_soc"][-1] == pytest.approx(0.1)
    assert steps["grid_ready_short_kw"].sum() == 0


@pytest.mark.parametrize(
    ("direction", "share", "fed_kw"),
    [("both", 0.5, 20), ("both", -0.5, -20), ("up", 0.25, 10), ("down", 1, -40)],
)
def test_a_call_moves_the_store_earns_its_price_and_is_no_imbalance(direction, share, fed_kw):
    called = reserve(direction=direction, activation="calls", activation_eur_mwh=300)
    units = {"cells": battery(), "grid": grid(auction=DAY_AHEAD, reserves={"ready": called})}
    (step,) = sold(flat(calls=share), units, 40, {}).iter_rows(named=True)
    assert (step["cells_injection_kw"], step["grid_imbalance_kw"]) == pytest.approx((fed_kw, 0))
    assert step["end_cells_soc"] == pytest.approx(0.5 - fed_kw * (1 / 0.9 if fed_kw > 0 else 0.95) / 400)
    assert step["bill_eur"] == pytest.approx(-(20 * 40 + 300 * abs(fed_kw)) / 2000)


@pytest.mark.parametrize(
    ("keys", "level", "short_kw"),
    [({"power_factor": 2}, 0.5, 30), ({"direction": "up"}, 0.1, 44), ({"direction": "up"}, 0, 80)],
)
def test_what_could_not_have_been_delivered_loses_its_pay_twice(keys, level, short_kw):
    units = {"cells": battery(), "grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve(**keys)})}
    if "power_factor" in keys:
        units["cells"] = battery(2000)
    (step,) = sold(flat(), units, 80, {}, 1, f"start.cells_soc={level}").iter_rows(named=True)
    assert step["grid_ready_short_kw"] >= short_kw - 1e-6
    assert step["grid_ready_eur"] == pytest.approx(20 * (2 * step["grid_ready_short_kw"] - 80) / 2000)
    if "power_factor" not in keys:
        assert step["grid_ready_short_kw"] == pytest.approx(short_kw)


def test_a_call_that_an_empty_store_cannot_answer_is_short_and_an_imbalance():
    called = reserve(direction="up", activation=1, energy_h=0)
    units = {"cells": battery(), "grid": grid(auction=DAY_AHEAD, reserves={"ready": called})}
    (step,) = sold(flat(), units, 40, {}, 1, "start.cells_soc=0").iter_rows(named=True)
    assert (step["grid_ready_short_kw"], step["grid_imbalance_kw"]) == pytest.approx((40, 40))


@pytest.mark.parametrize(
    ("others", "keys", "held_kw"),
    [
        # Without a tank, the heat pump cannot leave the demand.
        ({}, {"direction": "up"}, 0),
        ({}, {"direction": "down"}, 0),
        # It draws 30 kW, and the tank bridges 120 kWh of heat, which are 40 of electricity.
        ({"tank": TANK}, {"direction": "up", "energy_h": 1}, 30),
        ({"tank": TANK}, {"direction": "up", "energy_h": 2}, 20),
        ({"tank": TANK}, {"direction": "down", "energy_h": 1}, 40),
        ({"tank": TANK}, {"direction": "both", "energy_h": 1}, 20),
        ({"tank": TANK | {"charge_kw": 45}}, {"direction": "down", "energy_h": 1}, 15),
        (
            {"boiler": {"type": "source", "carrier": "heat", "power_kw": 60, "price_eur_mwh": 900}},
            {"direction": "up"},
            20,
        ),
    ],
)
def test_a_heat_pump_sells_only_what_the_heat_allows(others, keys, held_kw):
    units = (
        HEATING
        | others
        | {"grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve("pump", product_minutes=1440, **keys)})}
    )
    store, table, _ = compute(*flat().words(units), "reference_days=2", "days=0.5", "N=8")
    steps = store.trajectory(table["run_id"].item())
    assert steps["ref_grid_ready_kw"].to_list() == pytest.approx([held_kw] * 24, abs=1e-3)


def test_an_engine_holds_a_reserve_only_while_it_runs_and_as_far_as_it_can_ramp():
    engine = {"type": "source", "carrier": "electricity", "power_kw": 100, "min_kw": 40, "price_eur_mwh": 55}
    for more, held_kw in (({}, 60), ({"ramp_kw_per_h": 300}, 25), ({"price_eur_mwh": 500}, 0)):
        units = {
            "engine": engine | more,
            "grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve("engine", direction="up")}),
        }
        store, table, _ = compute(*flat().words(units), "reference_days=2", "days=0.25", "N=8")
        steps = store.trajectory(table["run_id"].item())
        assert steps["ref_grid_ready_kw"].to_list() == pytest.approx([held_kw] * 12, abs=1e-3)
        assert steps["ref_engine_command"].to_list() == [float(held_kw > 0)] * 12


def test_a_fixed_share_is_one_of_the_most_that_the_units_can_hold():
    units = {
        "cells": battery(),
        "grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve(power_factor=1.25)}),
    }
    store, table, _ = compute(*Site().words(units), *ON_FORECASTS, "days=2", "offer_share.ready=0.5")
    for controller, run_id in table.select("controller", "run_id").rows():
        held_kw = store.trajectory(run_id)["grid_ready_kw"].to_list()
        assert held_kw == pytest.approx([0 if controller == "idle" else 40] * 96, abs=1e-4)
    assert table["short_mwh_ready"].sum() == 0


SITES = {
    "a factory under its peak charge": {
        "cells": battery(),
        "shop": {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"},
        "grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve()})
        | {"import_fee_eur_mwh": 40, "peaks": {"demand": {"eur_kw": 9}}},
    },
    "a pool of a heat pump and a battery": HEATING
    | {
        "tank": TANK | {"capacity_kwh": 900},
        "cells": battery(),
        "grid": grid(
            auction=DAY_AHEAD,
            index=INTRADAY,
            reserves={"ready": reserve("pump", "cells", activation="calls")},
        ),
    },
    "a tariff": {
        "cells": battery(),
        "shop": {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"},
        "grid": grid(reserves={"ready": reserve()}) | {"price_eur_mwh": 200, "export_price_eur_mwh": 50},
    },
    "continuous trading alone": {
        "cells": battery(),
        "grid": grid(index=INTRADAY, reserves={"ready": reserve()}),
    },
}


@pytest.mark.parametrize("name", first_are_quick(3, SITES))
def test_each_controller_earns_with_a_reserve_on(name):
    _, table, _ = compute(*Site(days=6).words(SITES[name]), *ON_FORECASTS, "days=3")
    *others, idle = table.iter_rows(named=True)
    for run in others:
        assert run["ref_bound_eur"] <= run["bill_corrected_eur"] < idle["bill_corrected_eur"]
        assert run["short_mwh_ready"] < 0.02 * run["volume_mwh_ready"]
        assert run["unserved_kwh"] == 0
        parts_eur = (eur for column, eur in run.items() if column.startswith("part_eur_"))
        assert sum(parts_eur) == pytest.approx(run["bill_eur"])


def test_a_demand_comes_before_a_call():
    called = reserve("pump", direction="up", activation=1)
    units = HEATING | {"grid": grid(auction=DAY_AHEAD, reserves={"ready": called})}
    world = sweep.world(*flat().words(units), *ON_FORECASTS, "days=1", "controller=idle")
    positions = [{"series": "ready", "start": Site().start.isoformat(), "values": [20] * 8}]
    meters = {"heat": {"ranges": [{"unit": "pump"}]}}
    world.step({"inputs": {"pump_input_kw": 30}, "meters": meters, "positions": positions})
    step = world.trajectory().row(0, named=True)
    assert (step["unserved_heat_kw"], step["grid_ready_short_kw"]) == pytest.approx((0, 20))


def test_of_the_sun_no_more_is_sold_than_the_last_week_always_had():
    site = Site()
    hours = np.array([site.local(time).hour for time in site.times])
    clear_share = np.resize([1, 0.9, 0.3, 1, 0.8], len(hours) // 48).repeat(48)
    site.series["sun_kw"] = 100 * clear_share * ((hours >= 8) & (hours < 16))
    roof = {"type": "source", "carrier": "electricity", "power_kw": "sun_kw"}
    units = {
        "roof": roof,
        "grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve("roof", direction="down")}),
    }
    site.series["auction_eur_mwh"] = np.abs(site.series["auction_eur_mwh"]) + 1
    _, table, _ = compute(*site.words(units), *ON_FORECASTS, "days=3", "axes.controller=[empc,rule]")
    assert table["volume_mwh_ready"].to_list() == pytest.approx([3 * 8 * 30 / 1000] * 2, rel=0.05)
    assert table["short_mwh_ready"].sum() == 0


def test_the_rule_keeps_a_reserve_that_is_called_all_the_time():
    called = reserve(direction="up", activation=0.2, activation_eur_mwh=100)
    units = {"cells": battery(), "grid": grid(auction=DAY_AHEAD, reserves={"ready": called})}
    words = *ON_FORECASTS, "days=3", "offer_share.ready=0.5", "axes.controller=[rule]"
    _, table, _ = compute(*Site().words(units), *words)
    assert table["short_mwh_ready"].item() == 0 < table["volume_mwh_ready"].item()


def test_a_full_store_that_sold_what_it_loses_in_a_shared_step_delivers_it():
    units = {"cells": battery(), "grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve(direction="up")})}
    site = flat(auction_eur_mwh=-50, ready_eur_mw_h=40)
    _, table, _ = compute(*site.words(units), *ON_FORECASTS, "days=2", "axes.controller=[empc]")
    assert table["shared_steps_cells"].item() > 48
    assert table.select("short_mwh_ready", "volume_mwh_imbalance").row(0) == pytest.approx((0, 0), abs=1e-6)
