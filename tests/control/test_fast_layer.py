"""The loop under the planner: what a command's meters make of a step, and what controllers ask of it."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import sweep
from model import Controller, Plant, RunError
from model.plant.start import at_rest
from model.settings import Regularisation
from model.simulation.simulator import Simulator
from small_plants import GRID, converter, hours, need, results, source, store, sun, written
from support import first_are_quick
from uncertain_plants import UncertainCase

SELLING = GRID | {"export_kw": 50, "price_eur_mwh": 300, "export_price_eur_mwh": 80}
YEAR = ["+grid=year", "week=2023-03-16", "reference_days=2", "anchor.days=2"]


def applied(units, inputs, meters, start=None, **truth):
    plant = Plant(units, step_minutes=60)
    signals = {name: np.array([float(value)]) for name, value in truth.items()}
    simulator = Simulator(plant, Regularisation(), signals)
    record, after = simulator.step(0, at_rest(plant, signals) | (start or {}), inputs, None, meters)
    return record | {f"end_{name}": value for name, value in after.items()}


def fed_kw(record, name):
    return record[f"{name}_discharge_kw"] - record[f"{name}_charge_kw"]


@pytest.mark.parametrize(
    ("use_kw", "first_kw", "second_kw", "import_kw"),
    [
        (1, 1, 0, 0),
        (2.5, 2, 0.5, 0),
        (6, 2, 1, 3),
        (9, 4, 1, 4),
        (14, 4, 4, 6),
        (-2, 0, -2, 0),
        (-9, -4, -3, -2),
    ],
)
def test_stores_hold_the_target_within_their_ranges_and_the_limit_beyond(
    use_kw, first_kw, second_kw, import_kw
):
    units = {"site": need("use_kw"), "first": store(40, 4), "second": store(40, 4), "grid": SELLING}
    ranges = [{"unit": "first", "most_kw": 2}, {"unit": "second", "least_kw": -3, "most_kw": 1}]
    meter = {"most_kw": 4, "ranges": ranges, "reserves": [{"unit": "first"}, {"unit": "second"}]}
    record = applied(units, {}, {"electricity": meter}, use_kw=use_kw)
    found = fed_kw(record, "first"), fed_kw(record, "second"), record["grid_import_kw"]
    assert found == pytest.approx((first_kw, second_kw, import_kw))


@pytest.mark.parametrize(("sun_kw", "charge_kw", "given_kw"), [(2, 1, 2), (4.5, 2, 4.5), (9, 2, 6)])
def test_sun_that_was_not_forecast_is_stored_then_sold_and_last_curtailed(sun_kw, charge_kw, given_kw):
    units = {
        "site": need(1),
        "roof": source("sun_kw"),
        "cells": store(40, 2),
        "grid": SELLING | {"export_kw": 3},
    }
    meter = {"released": ["roof"], "ranges": [{"unit": "cells"}], "reserves": [{"unit": "roof"}]}
    record = applied(units, {"roof_output_kw": 0}, {"electricity": meter}, sun_kw=sun_kw)
    assert (record["cells_charge_kw"], record["roof_output_kw"]) == pytest.approx((charge_kw, given_kw))


def test_a_converter_whose_input_fails_gives_way_to_another_supply():
    units = {
        "rooms": need("use_kw", "warmth"),
        "field": source("sun_kw", "solar"),
        "coil": converter("solar", 10, warmth=0.5),
        "boiler": source(10, "warmth", price_eur_mwh=70),
    }
    meters = {
        "warmth": {"ranges": [{"unit": "coil"}, {"unit": "boiler"}]},
        "solar": {"ranges": [{"unit": "field"}, {"unit": "coil"}]},
    }
    record = applied(units, {"coil_input_kw": 8, "field_output_kw": 8}, meters, use_kw=5, sun_kw=2)
    assert (record["coil_input_kw"], record["boiler_output_kw"]) == pytest.approx((2, 4))
    assert record["unserved_warmth_kw"] == record["unserved_solar_kw"] == 0


def test_a_peak_is_not_held_at_the_cost_of_a_demand():
    units = {
        "rooms": need("use_kw", "warmth"),
        "pump": converter("electricity", 10, warmth=3),
        "grid": SELLING,
    }
    meters = {
        "warmth": {"ranges": [{"unit": "pump"}]},
        "electricity": {"most_kw": 1, "reserves": [{"unit": "pump"}]},
    }
    record = applied(units, {"pump_input_kw": 1}, meters, use_kw=12)
    assert (record["grid_import_kw"], record["unserved_warmth_kw"]) == pytest.approx((4, 0))


@pytest.mark.parametrize(("use_kw", "end_c"), [(15, 20.5), (40, 20)])
def test_a_thermal_mass_takes_a_surprise_until_its_band_ends(use_kw, end_c):
    band = {"min_c": 20, "max_c": 22, "capacity_gj_per_k": 0.036, "loss_kw_per_k": 0, "surroundings_c": 0}
    units = {"hall": {"type": "heat_network", "demand_kw": "use_kw", **band}, "boiler": source(50, "heat")}
    record = applied(
        units, {"boiler_output_kw": 10}, {"heat": {"reserves": [{"unit": "boiler"}]}}, use_kw=use_kw
    )
    assert record["end_hall_temp_c"] == pytest.approx(end_c)


@pytest.mark.parametrize("dead_time_s", [0, 200, 280, 300])
@pytest.mark.parametrize(("use_kw", "import_kw", "limit_c"), [(5, 50, 22), (35, 50, 20), (20, 3, 20)])
def test_a_heat_pump_that_answers_a_step_late_still_holds_the_limits(use_kw, import_kw, limit_c, dead_time_s):
    """Its set point is 20 kW of heat throughout, for which it draws 5."""
    band = {"min_c": 20, "max_c": 22, "capacity_gj_per_k": 0.036, "loss_kw_per_k": 0, "surroundings_c": 0}
    units = {
        "hall": {"type": "heat_network", "demand_kw": "use_kw", **band},
        "pump": {"type": "heat_pump", "power_kw": 10, "cop": 4, "dead_time_s": dead_time_s},
        "boiler": source(20 if import_kw < 5 else 1e-3, "heat"),
        "grid": GRID | {"power_kw": import_kw, "price_eur_mwh": 100},
    }
    plant = Plant(units, step_minutes=5)
    signals = {"use_kw": np.full(100, float(use_kw))}
    simulator, carried = Simulator(plant, Regularisation(), signals), at_rest(plant, signals)
    meters = {"heat": {"reserves": [{"unit": "boiler"}, {"unit": "pump"}]}}
    meters["electricity"] = {"reserves": [{"unit": "pump"}]}
    records = []
    for step in range(100):
        record, carried = simulator.step(step, carried, {"pump_input": 0.5}, None, meters)
        records.append(record)
    settled = pl.DataFrame(records[50:])
    assert (settled["hall_temp_c"] - limit_c).abs().max() < 0.3
    assert settled["grid_import_kw"].mean() < import_kw + 1


def test_a_corrected_schedule_does_not_follow_its_plan_out_of_the_band(monkeypatch):
    """The cold spell ends at midnight, when the day's plan expects it to go on. No fast layer helps."""
    monkeypatch.setattr("model.simulation.fast_layer.FastLayer.follow", lambda *_: None)
    band = {"min_c": 60, "max_c": 65, "capacity_gj_per_k": 0.18, "loss_kw_per_k": 0, "surroundings_c": 0}
    boiler = source(50, "heat", price_eur_mwh=80)
    units = {"hall": {"type": "heat_network", "demand_kw": "use_kw", **band}, "boiler": boiler}
    words = written(units, use_kw=np.where(hours(22) // 24 == 15, 70, 30))
    words += ["days=2", "forecast.kind=persistence", "axes.controller=[unit_commitment]"]
    (run,) = results(*YEAR, *words)
    second_day = run["trajectory"][24:]
    assert second_day["hall_temp_c"][0] < 55
    assert second_day["hall_temp_c"][-1] > 59.5


def home(grid=SELLING, *, sun_kw=5.0, changed_h=None, **cells):
    """A home whose load and sun are hard to forecast."""
    random = np.random.default_rng(1)
    factor = np.where(hours(30) == changed_h, 1.7, 1)
    units = {
        "site": need("use_kw"),
        "roof": source("sun_kw"),
        "cells": store(8, 4, charge_efficiency=0.95, **cells),
        "grid": grid,
    }
    use_kw = random.gamma(3, 0.4, 24 * 30)
    clouds = random.uniform(0.2, 1, 30).repeat(24) * random.uniform(0.7, 1, 24 * 30)
    return [*YEAR, *written(units, use_kw=factor * use_kw, sun_kw=factor * sun_kw * clouds * sun(30))]


@pytest.mark.parametrize("name", Controller.shipped_kinds())
def test_a_change_of_the_data_within_a_step_does_not_change_its_command(name):
    commands, imports_kw = [], []
    for changed_h in (None, 24 * 15 + 11):
        words = [*home(SELLING | {"peak_eur_kw": 5}, changed_h=changed_h), f"controller={name}"]
        world, controller = sweep.world(*words, "days=1"), sweep.controller(*words)
        commands.append([])
        for _ in range(13):
            command = controller.step(world.observation)
            world.step(command)
            commands[-1].append(json.dumps(command | {"log": None}))
        imports_kw.append(world.trajectory().select("grid_import_kw", "end_cells_soc").rows())
    assert commands[0][:12] == commands[1][:12]
    assert imports_kw[0][:11] == imports_kw[1][:11]
    assert imports_kw[0][11] != imports_kw[1][11]


@pytest.mark.parametrize(
    ("export_kw", "wear_eur_mwh"), first_are_quick(2, [(50, 0), (0, 20), (50, 20), (0, 0)])
)
def test_on_a_flat_price_nothing_is_bought_beside_a_charge_or_lost_beside_room(export_kw, wear_eur_mwh):
    words = home(SELLING | {"export_kw": export_kw}, sun_kw=6.0, wear_eur_mwh=wear_eur_mwh)
    for row in results(*words, "days=6", "axes.controller=[empc,rule]"):
        steps = row["trajectory"]
        has_spare = (steps["end_cells_soc"] > 1e-3) & (steps["cells_discharge_kw"] < 3.99)
        has_room = (steps["end_cells_soc"] < 1 - 1e-3) & (steps["cells_charge_kw"] < 3.99)
        lost_kw = steps["grid_export_kw"] + steps["roof_curtail_kw"]
        assert steps["grid_import_kw"].filter(has_spare).max() < 1e-3, row["controller"]
        assert lost_kw.filter(has_room).max() < 1e-3, row["controller"]
        assert lost_kw.max() > 0.1 < steps["grid_import_kw"].max()


def test_mpc_keeps_a_reserve_for_a_connection_that_is_too_weak():
    """An oven comes on for an hour of each day, at any time. Nights are cheap, so trading pays."""
    oven_h = 24 * np.arange(30) + np.random.default_rng(0).integers(6, 22, 30)
    night = {"value": 300, "schedule": [{"hours": [0, 6], "value": 250}]}
    units = {
        "site": need("use_kw"),
        "cells": store(8, 4),
        "grid": SELLING | {"power_kw": 3, "price_eur_mwh": night},
    }
    words = written(units, use_kw=1 + 4.0 * np.isin(hours(30), oven_h))
    (row,) = results(*YEAR, *words, "days=8", "axes.controller=[empc]")
    assert row["limit_violation_steps"] == 0
    assert row["trajectory"]["end_cells_soc"].min() < 0.3


def test_under_tiers_mpc_stays_a_margin_below_the_top():
    tiers = {"tiers": {"up_to_kw": [2, 50], "eur": [10, 900]}}
    night = {"value": 300, "schedule": [{"hours": [0, 6], "value": 100}]}
    words = home(SELLING | {"price_eur_mwh": night, "peaks": {"top": tiers}}, sun_kw=3.0)
    (row,) = results(*words, "days=4", "axes.controller=[empc]")
    assert row["trajectory"]["grid_import_kw"].max() == pytest.approx(0.99 * 2)


@pytest.mark.parametrize("name", ["empc", "rule", "day_ahead", "idle"])
def test_an_island_with_heat_serves_loads_that_it_did_not_foresee(name):
    random = np.random.default_rng(2)
    units = {
        "site": need("use_kw"),
        "rooms": need("warmth_kw", "warmth"),
        "roof": source("sun_kw"),
        "cells": store(8, 2),
        "pump": converter("electricity", 4, warmth=3),
        "diesel": source(15, price_eur_mwh=400),
    }
    use_kw, warmth_kw = random.uniform(0.2, 5, (2, 24 * 30))
    words = written(
        units, use_kw=use_kw, warmth_kw=warmth_kw, sun_kw=12 * sun(30) * random.uniform(size=24 * 30)
    )
    (row,) = results(*YEAR, *words, "days=2", f"axes.controller=[{name}]")
    steps = row["trajectory"]
    assert row["unserved_kwh"] == row["limit_violation_steps"] == 0
    assert 3 * steps["pump_input_kw"].to_numpy() == pytest.approx(steps["warmth_kw"].to_numpy(), abs=1e-4)
    assert steps["roof_curtail_kw"].filter(steps["diesel_output_kw"] > 1e-4).max() < 1e-4


def own_controller(call, words=None):
    text = f"class Own(Controller):\n  def decide(self, now):\n    now.follow({call})\n    return {{}}\n"
    name = f"own_{abs(hash(call))}"
    Path(f"{name}.py").write_text(f"import numpy as np\nfrom model import Controller\n\n{text}")
    words = [*(words or home()), f"controller._target_={name}.Own"]
    world, controller = sweep.world(*words, "days=2"), sweep.controller(*words)
    while not world.is_done:
        world.step(controller.step(world.observation))
    return world.trajectory()


def test_a_users_controller_can_follow_the_meter():
    steps = own_controller('{"cells": None}')
    is_free = steps["end_cells_soc"].is_between(1e-6, 1 - 1e-6)
    assert is_free.sum() > 10
    assert steps["grid_import_kw"].filter(is_free).abs().max() < 1e-5
    assert steps["roof_curtail_kw"].max() == 0
    shaved = own_controller('{"cells": (-4, 0)}, most_kw=2')
    assert shaved["grid_import_kw"].max() == pytest.approx(2)


def test_on_an_island_a_store_that_follows_goes_before_the_diesel():
    words = home(source(9, price_eur_mwh=400))
    steps = own_controller('{"roof": None, "cells": np.array([-4, 4])}', words)
    assert steps["cells_charge_kw"].sum() > 5 < steps["cells_discharge_kw"].sum()
    assert steps["grid_output_kw"].filter(steps["end_cells_soc"] > 1e-6).max() < 1e-5


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ({"meter": {}}, "has no key meter. Did you mean meters"),
        ({"expected": [1]}, "expected is a dict"),
        ({"meters": {"electricity": {"released": ["cells"]}}}, "cells cannot be released"),
        ({"meters": {"electricity": {"limit_kw": 3}}}, "meters.electricity.limit_kw"),
    ],
)
def test_a_faulty_command_is_refused(command, cause):
    with pytest.raises(RunError, match=cause):
        sweep.world(*home(), "controller=idle", "days=1").step({"inputs": {}} | command)


@pytest.mark.parametrize(
    "cells",
    [store(100, 0.5), store(30, 3, charge_efficiency=0.7, discharge_efficiency=0.7)],
    ids=["slow", "lossy"],
)
def test_a_peak_charge_fills_no_store_beyond_what_can_shave_it(cells):
    night = {"value": 300, "schedule": [{"hours": [0, 6], "value": 200}]}
    grid = GRID | {"power_kw": 3, "price_eur_mwh": night, "peak_eur_kw": 15}
    words = written({"site": need("use_kw"), "cells": cells, "grid": grid}, use_kw=0.2 + 0.3 * sun(30))
    mpc, idle = results(*YEAR, *words, "days=6", "axes.controller=[empc,idle]")
    assert mpc["bill_eur"] < idle["bill_eur"]
    assert mpc["trajectory"]["end_cells_soc"][-1] < 0.5


def test_under_a_peak_charge_a_store_that_serves_the_site_is_not_charged_from_the_grid():
    grid = GRID | {"price_eur_mwh": 300, "export_price_eur_mwh": 0, "peak_eur_kw": 10}
    cells = store(500, 1, charge_efficiency=0.95, discharge_efficiency=0.95)
    use_kw = np.random.default_rng(3).gamma(3, 0.4, 24 * 25)
    words = written({"site": need("use_kw"), "cells": cells, "grid": grid}, use_kw=use_kw)
    (run,) = results(*YEAR, *words, "days=2", "axes.controller=[empc]")
    assert run["trajectory"]["cells_charge_kw"].sum() < 0.1 * run["trajectory"]["cells_discharge_kw"].sum()


def test_the_rule_shaves_no_peak_that_costs_less_than_the_wear():
    cells = store(10, 5, wear_eur_mwh=200)
    units = {"site": need("use_kw"), "cells": cells, "grid": GRID | {"price_eur_mwh": 300, "peak_eur_kw": 1}}
    words = written(units, use_kw=np.random.default_rng(3).gamma(3, 0.4, 24 * 36))
    rule, idle = results(*YEAR, *words, "days=14", "start.cells_soc=1", "axes.controller=[rule,idle]")
    assert rule["bill_corrected_eur"] < 1.005 * idle["bill_corrected_eur"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ('{"cell": None}', "cell cannot follow the meter of electricity. Did you mean cells"),
        ('{"grid": None}', "grid cannot follow"),
        ('{"cells": (2, 1)}', "least_kw is above most_kw"),
        ('{"cells": 0}', "ranges such as"),
        ('{"cells": None}); now.follow({"roof": None}', "called twice for electricity"),
        ('{"cells": None}, target_kw=float("nan")', "target_kw: Input should be a finite number"),
        ('{"cells": None}, carrier="heat"', "the plant has no carrier heat"),
    ],
)
def test_faulty_orders_are_refused_with_their_cause(call, cause):
    with pytest.raises(RunError, match=cause):
        own_controller(call)


@pytest.mark.parametrize("seed", first_are_quick(2, [0, 10, 1, 3, 4, 9]))
def test_over_four_weeks_neither_mpc_nor_the_rule_loses_to_idle(seed):
    case = UncertainCase(seed)
    for name, share in case.shares().items():
        assert share > -0.02, name
