"""Runs on what was known at the time: renewed anchors, the yardstick, legs and the rivals."""

from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest

from model import ControlSettings, Plant, run_closed_loop, solve_reference
from model.judge.yardstick import solve_yardstick
from model.messages import Issue
from model.plant.start import at_rest
from model.settings import Regularisation
from model.signals import window
from model.simulation.simulator import Simulator
from model.solve.window import Window
from model.units.peaks.billing import Billing
from random_plants import random_case
from support import (
    REAL_DATA,
    campus,
    compute,
    first_are_quick,
    needs_real_data,
    plan,
    signals,
    untimed,
    with_issues,
)
from sweep.errors import InputError

KNOWN = ["forecast.kind=history", "anchor.refresh_h=24", "anchor.days=2", "reference_days=2", "horizon_h=6"]
SMALL = ["plant=home", "step_minutes=60", *KNOWN]


def trajectories(*arguments):
    store, table, _ = compute(*arguments)
    assert table["error"].drop_nulls().to_list() == []
    return [pl.read_parquet(store.trajectory_path(run_id)) for run_id in table["run_id"]], table


def table_of(*arguments):
    """The series that these words give over six weeks, with the day-ahead price beside them."""
    sweep = plan(
        *arguments, "forecast.kind=history", "step_minutes=15", "week=2019-08-20", "reference_days=42"
    )
    data = sweep.inputs.loaded(sweep.inputs.config({})).data
    time = pl.from_epoch(data.start_s + 900 * pl.int_range(pl.len()), "s").dt.replace_time_zone("UTC")
    columns = {name: x for name, x in data.signals.items() if name not in ("month", "clock_h")}
    return pl.DataFrame(
        columns | {"auction_eur_mwh": data.series["day_ahead_price_eur_mwh"][data.origin :]}
    ).with_columns(time=time)


@pytest.fixture(
    scope="module", params=["built in", pytest.param("real", marks=[needs_real_data, pytest.mark.slow])]
)
def known_table(request):
    if request.param == "built in":
        return table_of()
    auction = REAL_DATA / "exports/smard_de_dayahead_2024_hour.csv"
    words = [f"file={auction}", "column=Deutschland/Luxemburg", "year=2024"]
    return table_of(f"data.file={REAL_DATA / 'campus_2019.csv'}", *(f"forecast.day_ahead.{w}" for w in words))


@pytest.fixture(scope="module")
def common_out(tmp_path_factory):
    """The cases of one test share the yardsticks that they have in common."""
    return tmp_path_factory.mktemp("out")


@pytest.mark.parametrize(
    ("hour", "words"),
    first_are_quick(
        3,
        [
            (36, "anchor.kind=plan terminal=price w_term=0 w_share=0.1"),
            (44, "anchor.kind=periodic forecast.measured_now=false"),
            (50, "controller=unit_commitment anchor.kind=plan anchor.days=3"),
            (30, "controller=rule"),
            (44, "robust.risk=0.1 forecast.measured_now=false anchor.kind=plan"),
            (
                33,
                "controller=stochastic stochastic.scenarios=2 forecast.measured_now=false w_term=30",
            ),
        ],
    ),
)
def test_no_input_depends_on_what_was_not_yet_known(known_table, common_out, hour, words):
    midnight = datetime(2019, 9, 22, tzinfo=ZoneInfo("Europe/Berlin"))

    def write(name, others_h, auction_h):
        def changed(columns, hours, factor):
            is_later = pl.col("time").dt.epoch("s") >= (midnight + timedelta(hours=hours)).timestamp()
            return columns * pl.when(is_later).then(factor).otherwise(1)

        others = changed(pl.exclude("time", "auction_eur_mwh"), others_h, 0.7)
        known_table.with_columns(others, changed(pl.col("auction_eur_mwh"), auction_h, -1)).write_csv(name)

    published_h = 72 if hour >= 37 else 48
    write("true.csv", 1e4, 1e4)
    write("unknown.csv", hour, published_h)
    write("known.csv", 1e4, published_h - 24)
    common = [
        *KNOWN,
        "step_minutes=30",
        "days=2.5",
        "forecast.day_ahead.column=auction",
        f"out={common_out}",
        *words.split(),
    ]
    (true, unknown, known), _ = trajectories(*common, "axes.data.file=[true.csv,unknown.csv,known.csv]")
    inputs = [name for name, spec in campus().inputs.items() if spec.recorded]
    assert true[: 2 * hour].select(inputs).equals(unknown[: 2 * hour].select(inputs))
    assert not true.select(inputs).equals(unknown.select(inputs))
    # A price that was published does reach back, so this test can see a leak.
    assert not true[: 2 * hour].select(inputs).equals(known[: 2 * hour].select(inputs))


def test_anchors_are_renewed_at_the_hour_of_publication_on_the_local_clock():
    (run,), table = trajectories(*SMALL, "week=2019-03-30", "days=3", "forecast.day_ahead.published_h=14")
    times = run.filter(anchor="renewed")["time"].dt.convert_time_zone("Europe/Berlin")
    assert times.dt.hour().to_list() == [0, 14, 14, 14]
    assert (table["anchors_renewed"][0], table["anchors_kept"][0]) == (4, 0)


@pytest.mark.parametrize("kind", ["plan", "periodic"])
def test_an_anchor_that_cannot_be_found_leaves_the_last_one_or_none(kind):
    plant = Plant(campus().units, step_minutes=60)
    truth = {name: np.tile(values, 8) for name, values in signals(24).items()}
    wrong = truth["load_kw"].copy()
    wrong[40:] *= 9
    issues = {"load_kw": [Issue(0, 0, wrong), Issue(13, 0, truth["load_kw"]), Issue(30, 75, wrong[75:])]}
    settings = ControlSettings(
        N=3, anchor={"kind": kind, "refresh_h": 24, "days": 2}, forecast={"kind": "file"}
    )
    run = run_closed_loop(
        plant, with_issues(plant, truth, issues), solve_reference(plant, truth), settings, 70
    )
    assert run.filter(pl.col("anchor") != "")["anchor"].to_list() == ["kept", "renewed", "kept", "kept"]
    assert run["weight"].to_list() == [0] * 13 + [1000] * 57


def test_the_weight_follows_what_a_sigma_is_worth():
    (run,), _ = trajectories(*SMALL, "days=1", "w_term=0", "w_share=2", "week=2019-01-14")
    # 5 % of 8 kWh, at 0.2 to 0.35 € a kWh.
    assert run["weight"].is_between(2 * 0.08, 2 * 0.14).all()


@pytest.mark.parametrize("seed", [0, 2, 5, 9, 13])
def test_the_optimum_lies_between_the_yardstick_and_its_bound(seed):
    case, steps = random_case(seed, steps=60), 40
    plant, settings = case.plant, ControlSettings(solver={"mip_gap": 1e-6})
    columns = solve_yardstick(plant, case.series, settings, steps, 7).columns
    whole, series = (
        Window(plant, settings, steps, periodic=False),
        case.series | Billing(case.series, steps, case.step_h).signals,
    )
    problem = whole.problem(0, window(series, 0, steps), np.array([at_rest(plant)[n] for n in plant.carried]))
    ends = np.array([columns[name][steps] for name in plant.states])
    worth = np.array([columns.get(f"shadow_{name}", np.zeros(99))[steps] for name in plant.states])
    best_eur = whole.solver.solve(replace(problem, weight=0, target=ends, end_prices=-worth)).objective_eur
    chained_eur, noise_eur = columns["stage_cost_eur"][:steps].sum(), 1e-5 * case.size_kw
    assert columns["bound_eur"].sum() - noise_eur <= best_eur <= chained_eur + noise_eur


def test_the_yardstick_carries_a_breach_from_one_window_into_the_next():
    plant, series = Plant(campus().units, step_minutes=60), signals(40)
    series["heat_kw"][4:12] = 13_000
    columns = solve_yardstick(plant, series, ControlSettings(), 28, 7).columns
    simulator, state = Simulator(plant, Regularisation(), series), at_rest(plant)
    for step in range(28):
        state = simulator.step(step, state, {name: x[step] for name, x in columns.items()})[1]
        assert state["dhn_temp_c"] == pytest.approx(columns["dhn_temp_c"][step + 1], abs=1e-3)
    assert columns["dhn_temp_c"][14] < 89.9
    assert columns["bound_eur"].sum() <= (1 + 1e-6) * columns["stage_cost_eur"][:28].sum()


def test_a_run_resumes_from_its_last_leg_with_the_same_result():
    words = [*SMALL, "days=23", "anchor.kind=plan", "terminal=price"]
    (whole,), table = trajectories(*words, "out=whole")
    store, stopped, _ = compute(*words, "out=parts", most_tasks=4)
    assert stopped["status"].to_list() == ["unfinished"]
    legs = store.trajectory_path(table["run_id"][0]).with_name("legs")
    (legs / "2.parquet").write_bytes(b"PAR1")
    _, resumed, done = compute(*words, "out=parts")
    assert [task.leg for task in done] == [2, 3]
    assert untimed(pl.read_parquet(store.trajectory_path(table["run_id"][0]))).equals(untimed(whole))
    assert untimed(resumed).equals(untimed(table))
    assert not legs.exists()
    assert whole["end_battery_soc"][:-1].equals(whole["battery_soc"][1:])


def test_the_rivals_start_alike_and_rank_as_expected():
    controllers = "axes.controller=[empc,unit_commitment,day_ahead,rule,idle]"
    words = [
        *KNOWN,
        "anchor.days=3",
        "step_minutes=30",
        "days=4",
        "anchor.kind=plan",
        "terminal=price",
        "w_term=30",
    ]
    runs, table = trajectories(*words, controllers)
    assert (
        len({run.select(*campus().states).row(0) for run in runs}) == table["ref_total_eur"].n_unique() == 1
    )
    loss = dict(table.select("controller", "money_gap_corrected_pct").rows())
    breach = dict(table.select("controller", "band_breach_k_h").rows())
    assert 0 < loss["empc"] < min(loss["unit_commitment"], loss["rule"])
    assert loss["rule"] < loss["idle"]
    assert 0 <= table["ref_bound_gap_pct"][0] < loss["empc"] / 2
    assert breach["unit_commitment"] == breach["day_ahead"] == 0
    assert table["throughput_kwh_battery"][4] == 0


def test_a_thermostat_under_a_right_schedule_changes_nothing():
    _, table = trajectories("step_minutes=30", "days=2", "axes.controller=[day_ahead,unit_commitment]")
    assert table["aac_eur_step"][0] == pytest.approx(table["aac_eur_step"][1], rel=1e-6)


def write_weeks(days):
    table_of("plant=home").head(96 * days).write_csv("weeks.csv")
    return [*SMALL, "data.file=weeks.csv", "forecast.price_known=at_delivery"]


def test_all_the_data_less_history_and_lookahead():
    sweep = plan(*write_weeks(20), "week=first", "days=all")
    assert (sweep.runs[0].labels["week"], sweep.runs[0].days) == ("2019-08-27", 11)
    assert "7 day(s) of history before it and 2 of lookahead" in next(iter(sweep.notes.remarks))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("week=2019-08-22", "Choose a week from 2019-08-27 to 2019-09-04"),
        ("week=2019-08-27 days=15", "at most days=11 from 2019-08-27"),
        (
            "days=all anchor.refresh_h=null anchor.days=null reference_days=8",
            "needs an anchor that is renewed",
        ),
        ("week=2019-08-28 robust.risk=0.05", "from 2019-09-03 to .* includes forecast.error_days=7"),
        ("anchor.days=1", r"reads 1\.25 days of an anchor"),
    ],
)
def test_data_that_are_too_short_name_the_dates_that_work(words, message):
    with pytest.raises(InputError, match=message):
        plan(*write_weeks(20), *words.split())
