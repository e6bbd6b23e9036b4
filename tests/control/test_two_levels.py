"""A coarse anchor, plans that last several steps, and on/off decisions that are relaxed further out."""

import itertools
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from metrics.cautions import result_warnings
from model import Controller, ControlSettings, Plant
from model.control.kinds.mpc.lookout import Lookout
from model.control.renewal import renewal_steps
from model.plant.coarse import Coarse
from model.plant.start import at_rest
from model.settings import AnchorSettings
from oracle import compare_along_the_loop
from random_plants import random_case
from small_plants import GRID, HISTORY, PLAN, converter, hours, need, results, source, store, written
from support import NOISY, any_reference, closed_loop, compute, first_are_quick, plan, untimed
from sweep.errors import InputError

TWO_LEVELS = [
    "anchor.step_minutes=60",
    "anchor.refresh_h=6",
    "replan_minutes=30",
    "horizon_h=3",
    "integer_h=1",
]


@pytest.mark.parametrize("seed", first_are_quick(3, range(12)))
def test_warm_equals_plain_where_binaries_are_relaxed(seed):
    case = random_case(seed, steps=60)
    settings = ControlSettings(
        N=[8, 24][seed % 2], w_term=0.003 * case.size_kw, integer_h=(1 + seed % 5) * case.step_h
    )
    forecast = NOISY if seed % 3 == 2 else None
    assert compare_along_the_loop(case.plant, case.series, settings, 16, every=3, forecast=forecast)


def test_a_relaxed_plan_counts_on_an_engine_that_cannot_run_and_the_results_say_so():
    """Part of an engine could serve the dear hours. So the battery is not filled for them in time."""
    units = {
        "shop": need(5),
        "engine": source(40, min_kw=39, price_eur_mwh=50),
        "cells": store(10, 2),
        "grid": GRID,
    }
    words = written(units, price_eur_mwh=np.where(hours(4) % 24 < 12, 100, 400))
    setting = "week=2023-03-01", "days=1", "reference_days=2", "w_term=0", "start.cells_soc=0"
    _, table, _ = compute(*words, *setting, "axes.integer_h=[null,1]")
    assert table["relaxed_h"].to_list() == [0, 23]
    assert table["bill_eur"][0] == pytest.approx(6 + 24 - 10 * 0.3)
    assert table["bill_eur"][1] > table["bill_eur"][0] + 1
    assert table["mip_gap_max"].max() <= 1e-4
    assert "In 1 run(s) on/off decisions are relaxed beyond integer_h" in " ".join(result_warnings(table))


@pytest.mark.parametrize("seed", first_are_quick(3, range(300, 316)))
def test_two_levels_keep_every_rule_of_a_random_plant(seed):
    case = random_case(seed, steps=120, minutes=(5, 10, 15))
    anchor = {
        "kind": ["plan", "periodic"][seed % 4 == 3],
        "refresh_h": 8 * case.step_h,
        "days": 2 * case.step_h,
    }
    options = {"forecast": NOISY} if seed % 3 else {}
    run = closed_loop(
        case.plant,
        case.series,
        60,
        **options,
        reference=any_reference,
        N=9,
        terminal="price",
        w_term=0,
        w_share=0.1,
        anchor=anchor | {"step_minutes": [2, 4][seed % 2] * case.step_minutes},
        replan_minutes=3 * case.step_minutes,
        integer_h=case.step_h,
    )
    assert set(run["anchor"]) == {"", "renewed"}
    assert run["mip_gap"].max() <= 1e-4
    assert run.select(pl.sum_horizontal("^.*_rows_broken$").sum()).item() == 0
    followed = run.filter(solved_by="schedule")
    assert followed.height > 0 or options
    assert followed["penalty_eur"].sum() == 0


@pytest.mark.parametrize("seed", range(6))
def test_a_coarse_plant_takes_over_the_minimum_times_of_a_fine_one(seed):
    random = np.random.default_rng(seed)
    up_steps, down_steps = random.integers(1, 14, 2)
    engine = source(9, min_kw=3, min_up_h=up_steps / 4, min_down_h=down_steps / 4)
    coarse = Coarse.hourly(Plant({"engine": engine, "grid": GRID | {"export_kw": 9}}, step_minutes=15))
    spells = [
        [on] * (least + random.integers(3))
        for _ in range(6)
        for on, least in ((1, up_steps), (0, down_steps))
    ]
    measured = at_rest(coarse.fine)
    for on in itertools.chain(*spells):
        step = measured | {"engine_command": on, "engine_start": float(on > measured["engine_on"])}
        measured = coarse.fine.remembered(step) | {"engine_on": on}
        carried = dict(zip(coarse.plant.carried, coarse.carried(measured), strict=True))
        unit = coarse.plant.units["engine"]
        starts = [carried.get(f"engine_start@-{age}", 0) for age in range(1, 5)]
        # Staying as it is has to be allowed.
        assert sum(starts[: unit.up_steps - 1]) <= on
        assert sum(starts[: unit.down_steps - 1]) + carried.get(f"engine_command@-{unit.down_steps}", 0) <= 1
        assert starts[0] == 1 or not (step["engine_start"] and max(unit.up_steps, unit.down_steps) > 1)


def test_a_coarse_plan_is_read_at_the_fine_step():
    units = {"cells": store(8, 4), "engine": source(8, ramp_kw_per_h=8), "shop": need(1)}
    coarse = Coarse.hourly(Plant(units, step_minutes=30))
    assert set(coarse.fine.states) == {"cells_soc", "engine_last_kw"}
    assert list(coarse.plant.states) == ["cells_soc"]
    inputs = np.zeros((2, len(coarse.plant.inputs)))
    inputs[:, list(coarse.plant.inputs).index("engine_output_kw")] = 6, 2
    states = coarse.fine_states(np.array([[0], [0.5], [0.3]]), inputs)
    by_name = dict(zip(coarse.fine.states, states.T, strict=True))
    assert by_name["cells_soc"] == pytest.approx([0, 0.25, 0.5, 0.4, 0.3])
    assert by_name["engine_last_kw"][1:].tolist() == [6, 6, 2, 2]


def trader(days=8, **grid):
    units = {"shop": need("use_kw"), "cells": store(40, 5), "grid": GRID | grid}
    price = np.where(hours(days) % 24 < 8, 50, 200)
    return written(units, price_eur_mwh=price, use_kw=10 + 4.0 * (hours(days) % 24 == 15))


@pytest.mark.parametrize("anchor", [PLAN, ["terminal=price", "w_term=0", "w_share=0.15", "reference_days=4"]])
@pytest.mark.parametrize("grid", [{}, {"peak_eur_kw": 30}])
def test_on_hourly_data_a_coarse_anchor_guides_a_short_horizon_as_a_fine_one(anchor, grid):
    words = *trader(**grid), *anchor, "week=2023-03-01", "days=2", "step_minutes=15", "horizon_h=1"
    fine, hourly, longer = results(*words, "axes.anchor.step_minutes=[15,60,120]")
    assert hourly["anchors_renewed"] > 0
    assert hourly["bill_corrected_eur"] == pytest.approx(fine["bill_corrected_eur"], rel=1e-4)
    assert longer["bill_corrected_eur"] == pytest.approx(fine["bill_corrected_eur"], rel=0.02)
    assert hourly["throughput_kwh_cells"] > 40


def test_with_no_surprise_it_plans_only_when_due():
    words = *trader(), *PLAN, "week=2023-03-01", "days=1", "step_minutes=10", "horizon_h=6"
    always, seldom, too_short = results(*words, "axes.replan_minutes=[null,45,5]")
    planned = seldom["trajectory"].with_row_index().filter(pl.col("solved_by") != "schedule")
    renewal = 13 * 6
    assert planned["index"].to_list() == sorted({*range(0, 144, 4), renewal})
    assert seldom["bill_corrected_eur"] == pytest.approx(always["bill_corrected_eur"])
    assert (always["steps_by_schedule"], too_short["steps_by_schedule"]) == (0, 0)


BAND = {"type": "heat_network", "demand_kw": "use_kw", "capacity_gj_per_k": 0.02, "loss_kw_per_k": 0}
FLAT = GRID | {"price_eur_mwh": 100}
# Its wear keeps a battery for need.
RESERVE = store(200, 30, wear_eur_mwh=500)
SURPRISED = {
    "band": {"pipes": BAND, "boiler": source(50, "heat", price_eur_mwh=50)},
    "connection": {"shop": need("use_kw"), "cells": RESERVE, "grid": FLAT | {"power_kw": 20}},
    "peak": {"shop": need("use_kw"), "cells": RESERVE, "grid": FLAT | {"peak_eur_kw": 5000}},
    "balance": {
        "shop": need("use_kw", "steam") | {"unserved_eur_mwh": 9000},
        "boiler": {"type": "converter", "input": "electricity", "outputs": {"steam": 1}, "power_kw": 50},
        "grid": FLAT,
    },
}


@pytest.mark.parametrize("limit", SURPRISED)
def test_a_surprise_between_two_plans_breaks_no_limit(limit):
    use_kw = np.where(hours(6) == 24 + 9, 35.0, 10)
    words = written(SURPRISED[limit], use_kw=use_kw, ground_c=np.zeros(24 * 6))
    setting = "week=2023-03-02", "days=0.5", "reference_days=1", "forecast.kind=persistence", "w_term=0"
    start = ["start.cells_soc=0.5"] * ("cells" in SURPRISED[limit])
    always, seldom = results(*words, *setting, *start, "N=12", "axes.replan_minutes=[60,360]")
    assert (seldom["limit_violation_steps"], seldom["band_breach_steps"]) == (0, 0)
    assert seldom["bill_eur"] <= 1.01 * always["bill_eur"]


def test_a_margin_is_kept_between_plans():
    use_kw = np.where(hours(6) == 24 + 9, 13.0, 10)
    words = written(SURPRISED["band"], use_kw=use_kw, ground_c=np.zeros(24 * 6))
    setting = "week=2023-03-02", "days=0.5", "reference_days=1", "forecast.kind=persistence", "w_term=0"
    (run,) = results(
        *words, *setting, "N=12", "replan_minutes=360", "robust.margin_k=1", "forecast.measured_now=true"
    )
    assert run["steps_by_schedule"] > 6
    assert run["trajectory"]["end_pipes_temp_c"].min() == pytest.approx(91)


def test_scenarios_share_the_steps_that_are_applied():
    words = "step_minutes=30", "days=0.25", "reference_days=1", "horizon_h=3"
    (run,) = results(
        *words, "controller=stochastic", "forecast.kind=noisy", "replan_minutes=90", "integer_h=0.5"
    )
    assert (run["relaxed_h"], run["steps_by_fallback"]) == (1.5, 0)
    assert run["steps_by_schedule"] > 0
    assert run["limit_violation_steps"] == 0


def test_a_run_on_two_levels_resumes_with_the_same_result():
    words = (
        *trader(22, peak_eur_kw=10),
        *HISTORY,
        *TWO_LEVELS,
        "step_minutes=15",
        "week=2023-03-08",
        "days=7.5",
    )
    (whole,) = results(*words, "out=whole")
    assert [task.leg for task in compute(*words, most_tasks=2)[2]] == [0, 0]
    (resumed,) = results(*words)
    assert untimed(resumed["trajectory"]).equals(untimed(whole["trajectory"]))


def test_a_daily_schedule_has_only_the_anchors_solved_that_it_reads():
    clock_h = np.arange(60.0)
    assert renewal_steps(clock_h, AnchorSettings(refresh_h=6, step_minutes=60), 13, 24) == {0, 19, 43, 55}
    assert len(renewal_steps(clock_h, AnchorSettings(refresh_h=6, step_minutes=60), 13, 1)) == 11


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("step_minutes=15 anchor.step_minutes=20", "must be a multiple of step_minutes=15"),
        ("anchor.step_minutes=35", "divide a day"),
        ("replan_minutes=0", "replan_minutes: must be greater than 0"),
        ("integer_h=-1", "integer_h: must be greater than 0"),
    ],
)
def test_bad_keys_are_named(words, message):
    with pytest.raises(InputError, match=message):
        plan(*words.split())


def test_a_unit_for_one_step_alone_keeps_its_anchor_and_its_advice_at_that_step():
    Path("fixed.py").write_text(
        "from model.units.general.source import Source\n"
        "class Fixed(Source):\n"
        "    def cost_eur(self, v):\n"
        "        if self.step_h != 1 / 12:\n"
        "            raise ValueError('it is written for 5 minutes')\n"
        "        return v.output_kw / 12\n"
    )
    unit = "+plant.spare={_target_:fixed.Fixed,carrier:electricity,power_kw:1}"
    advice = plan(
        "+grid=advise", "plant=home", unit, "days=1", "advice.choose_weeks=2", "advice.judge_weeks=2"
    )
    assert "anchor.step_minutes=60 has no effect" in " ".join(advice.notes.doubts)
    assert {run.labels["step_minutes"] for run in advice.runs} == {5}


def piped(delay_h):
    units = {
        "boiler": converter("electricity", 90, supply=1),
        "pipe": {"type": "pipe", "input": "supply", "output": "heat", "power_kw": 90, "delay_h": delay_h},
        "tank": store(300, 60, "heat"),
        "rooms": need("use_kw", "heat"),
        "grid": GRID | {"power_kw": 100},
    }
    return written(units, price_eur_mwh=np.where(hours(16) % 24 < 6, 50, 200), use_kw=np.full(24 * 16, 20))


def test_the_short_horizon_of_a_year_grows_to_see_through_a_long_pipe():
    (run,) = results(
        "+grid=year",
        *piped(5),
        "forecast.price_known=at_delivery",
        "days=2",
        "reference_days=2",
        "axes.controller=[empc]",
    )
    assert (run["N"], run["unserved_kwh"]) == (15, 0)


def test_a_plan_is_applied_only_as_far_as_its_horizon_shows_the_outcome():
    (run,) = results(*piped(2), *PLAN, "week=2023-03-01", "days=2", "horizon_h=5", "replan_minutes=300")
    assert run["unserved_kwh"] == 0
    assert 24 < run["steps_by_schedule"] <= 32


@pytest.mark.parametrize(("level", "is_safe"), [(0.45, True), (0.35, False)])
def test_behind_a_delay_the_lookout_sees_as_far_as_a_new_plan_could_first_help(level, is_safe):
    """The tank has to give 20 kWh now, and 20 more in the step that a new plan could still feed."""
    pipe = {"type": "pipe", "input": "supply", "output": "heat", "power_kw": 90, "delay_h": 1}
    units = {"boiler": source(90, "supply"), "pipe": pipe, "tank": store(100, 60, "heat")}
    plant = Plant(units | {"rooms": need("use_kw", "heat")}, step_minutes=60)
    answers = []

    class Asking(Controller):
        def decide(self, now):
            lookout = Lookout(now.context)
            planned = lookout.steps * [dict.fromkeys(plant.inputs, 0.0) | {"tank_discharge_kw": 20.0}]
            answers.append(lookout.safe_command(0, at_rest(plant) | {"tank_soc": level}, planned, {}, 0))
            return {}

    closed_loop(plant, {"use_kw": np.full(4, 20.0)}, 1, N=2, controller=Asking())
    (command,) = answers
    assert (command is not None) == is_safe


def island():
    """Its engine has to stop within an hour, since the battery is full by then."""
    units = {
        "village": need("use_kw"),
        "engine": source(60, min_kw=55, price_eur_mwh=300),
        "cells": store(20, 40),
    }
    return *written(units, use_kw=np.full(24 * 30, 25)), "step_minutes=20", "solver.mip_gap=0.2"


def test_an_anchor_that_cannot_be_coarse_is_solved_at_the_runs_step():
    words = (
        "+grid=year",
        *island(),
        "days=0.25",
        "reference_days=0.5",
        "anchor.days=0.5",
        "axes.controller=[empc]",
    )
    (run,) = results(*words)
    assert (run["anchors_renewed"], run["anchors_kept"]) == (2, 0)


def test_settings_that_fail_at_a_coarse_step_compete_at_the_runs():
    few = "advice.choose_weeks=2", "advice.judge_weeks=2", "blocks.rivals.axes.controller=[idle]"
    blocks = (
        "blocks.settings=null",
        "blocks.periodic=null",
        "blocks.unanchored=null",
        "blocks.tube.axes.anchor.kind=[plan]",
    )
    short = "days=0.25", "reference_days=0.5", "anchor.days=0.5", "replan_minutes=20", "integer_h=2"
    _, table, _ = compute("+grid=advise", *island(), *few, *blocks, *short)
    assert (set(table["status"]), set(table["step_minutes"])) == ({"ok"}, {20})
    assert table.filter(role="judge", controller="empc").height == 2
