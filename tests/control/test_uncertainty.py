"""Wrong forecasts, a wrong model, and the rival controllers."""

import numpy as np
import polars as pl
import pytest

from model import ControlSettings, run_closed_loop, solve_reference
from model.forecast.kinds.noisy import Noisy
from model.messages import Issue
from model.world.news import RunData
from support import (
    SHORT,
    Told,
    campus,
    closed_loop,
    compute,
    first_are_quick,
    plan,
    reading,
    signals,
    untimed,
    with_issues,
)

INPUTS = [
    "tes_flow_kw",
    "battery_charge_kw",
    "battery_discharge_kw",
    "hp_input",
    "chp_delta_kw",
    "pv_curtail_kw",
]


def trajectories(*arguments):
    store, table, _ = compute(*arguments)
    assert table["error"].drop_nulls().to_list() == []
    return [pl.read_parquet(store.trajectory_path(run_id)) for run_id in table["run_id"]], table


def test_zero_error_and_a_factor_of_one_give_the_nominal_run():
    (nominal,), _ = trajectories(*SHORT, "N=40")
    for arguments in (["forecast.kind=noisy", "forecast.level=0"], ["+mismatch.hp.cop=1"]):
        (run,), _ = trajectories(*SHORT, "N=40", *arguments)
        assert untimed(run).equals(untimed(nominal))


def write_table(path, change_from=None):
    """Three days around 2019-09-22. From step `change_from` of that day on, every signal is different."""
    table = pl.DataFrame({name: np.tile(values, 3) for name, values in signals(288).items()})
    if change_from is not None:
        table = table.with_columns(
            pl.all() * pl.when(pl.int_range(pl.len()) >= 288 + change_from).then(1.3).otherwise(1)
        )
    time = pl.datetime(2019, 9, 20, 22, time_zone="UTC") + pl.duration(minutes=5 * pl.int_range(pl.len()))
    table.with_columns(time=time).write_csv(path)


@pytest.mark.parametrize(
    "controller",
    first_are_quick(
        2, [["w_term=1e3"], ["w_term=0", "terminal=price"], ["controller=day_ahead"], ["controller=rule"]]
    ),
)
def test_under_persistence_the_future_does_not_leak(controller):
    write_table("true.csv")
    write_table("changed.csv", change_from=30)
    common = ["days=0.2", "reference_days=1", "N=36", "axes.data.file=[true.csv,changed.csv]", *controller]
    (true, changed), _ = trajectories(
        *common, "forecast.kind=persistence", "forecast.price_known=at_delivery"
    )
    assert true[:30].select(INPUTS).equals(changed[:30].select(INPUTS))
    assert not true[30:].select("stage_cost_eur").equals(changed[30:].select("stage_cost_eur"))
    # With foresight the same change does reach back, so this test can see a leak.
    (true, changed), _ = trajectories(*common)
    assert not true[:30].select(INPUTS).equals(changed[:30].select(INPUTS))


def test_the_gap_is_against_the_reference_with_perfect_foresight():
    _, table = trajectories(*SHORT, "N=12", "axes.forecast.kind=[perfect,noisy]")
    assert table["ref_total_eur"].n_unique() == 1
    perfect, noisy = plan(*SHORT, "N=12", "axes.forecast.kind=[perfect,noisy]").runs
    assert perfect.anchor_id == perfect.reference_id == noisy.reference_id != noisy.anchor_id


def test_persistence_repeats_the_last_day():
    data = RunData(0, 300, "UTC", {"x": np.arange(-288.0, 1000)}, 288)
    forecast = Told(reading("x", 5), data, ControlSettings(forecast={"kind": "persistence"})).issue(10, 600)[
        "x"
    ]
    assert forecast[[0, 1, 287, 288, 289, 599]].tolist() == [-278, -277, 9, -278, -277, -255]


def test_a_given_forecast_applies_from_the_step_at_hand_on():
    plant = reading("x", 5)
    data = with_issues(plant, {"x": np.zeros(9), "y": np.ones(9)}, {"x": [Issue(0, 0, np.arange(9.0))]})
    forecast = Told(plant, data, ControlSettings(forecast={"kind": "file"})).issue(4, 3)
    assert (forecast["x"].tolist(), forecast["y"].tolist()) == ([4, 5, 6], [1, 1, 1])


def test_a_forecast_file_that_holds_the_truth_gives_the_nominal_run():
    write_table("true.csv")
    write_table("wrong.csv", change_from=5)
    arguments = [*SHORT, "N=12", "data.file=true.csv", "data.heat.scale=1.2"]
    (nominal,), _ = trajectories(*arguments)
    (right, wrong), _ = trajectories(
        *arguments,
        "forecast.kind=file",
        "forecast.price_known=at_delivery",
        "axes.forecast.file=[true.csv,wrong.csv]",
    )
    assert untimed(right).equals(untimed(nominal))
    assert not wrong.select(INPUTS).equals(nominal.select(INPUTS))


def test_noise_is_seeded_correlated_consistent_and_grows_with_lead_time():
    series = signals(400)

    def errors(step, level=1):
        prices = {"price_eur_mwh": series["price_eur_mwh"]}
        kinds = (Noisy(seed=seed, level=level, price_error_eur_mwh=25) for seed in range(300))
        forecasts = [x.simulated(prices, 0, 1 / 12, 0)("price_eur_mwh", step, 300, step + 1) for x in kinds]
        return np.array(forecasts) - series["price_eur_mwh"][step : step + 300]

    now = errors(0)
    assert np.array_equal(now, errors(0))
    assert now.std(axis=0)[[0, 12, 72, 299]] == pytest.approx(
        25 * np.sqrt(1 - np.exp(-np.array([0, 1, 6, 25]) / 6)), rel=0.12
    )
    assert np.corrcoef(now[:, 200], now[:, 236])[0, 1] == pytest.approx(np.exp(-1), abs=0.12)
    assert np.abs(errors(1)[:, 99] - now[:, 100]).max() < 1
    assert errors(0, level=2) == pytest.approx(2 * now)


def test_the_largest_weight_works_under_forecast_error():
    (run,), table = trajectories("days=0.5", "reference_days=1", "N=4", "w_term=1e15", "forecast.kind=noisy")
    assert "least_slack" in run["weight_proof"]
    assert table["mip_gap_max"][0] <= 1e-4


def test_mismatch_changes_the_plant_and_not_the_controller():
    (nominal, weak), table = trajectories(
        "days=1", "reference_days=2", "N=24", "axes.mismatch.hp.cop=[1,0.8]"
    )
    assert nominal[0].select(INPUTS).equals(weak[0].select(INPUTS))
    assert weak["hp_heat_kw"].to_numpy() == pytest.approx(0.8 * 3.252 * 2000 * weak["hp_level"].to_numpy())
    row = table.row(1, named=True)
    assert row["band_breach_steps"] > 0
    assert row["aac_eur_step"] == pytest.approx(row["money_eur_step"] + row["penalty_eur_step"])
    assert 0 < row["money_gap_corrected_pct"] < 30 < row["gap_corrected_pct"]


def test_the_grid_takes_the_imbalance_and_violations_are_counted():
    (run,), table = trajectories(*SHORT, "N=12", "mismatch.pcc.power_kw=0.1")
    assert table["limit_violation_steps"][0] == (run["pcc_import_kw"].abs() > 800.01).sum() > 0


@pytest.mark.parametrize("method", ["warm", "plain"])
@pytest.mark.parametrize("tight", [{"pcc__power_kw": 5500}, {"lines__limit_kw": 3600}])
def test_a_surprise_at_a_limit_is_an_overload_and_not_a_failure(method, tight):
    """The heat pump's draw is settled a step ahead, and here nothing can make up for it."""
    plant = campus(battery=None, chp=None, pv=None, **tight)
    expected = signals(price_spread=0) | {"load_kw": np.full(96, 4000.0)}
    expected["price_eur_mwh"][:20] = -50
    truth = expected | {"load_kw": expected["load_kw"] + 300 * (np.arange(96) == 10)}
    data = with_issues(plant, truth, {"load_kw": [Issue(0, 0, expected["load_kw"])]})
    settings = ControlSettings(N=12, solver={"method": method}, forecast={"kind": "file"})
    run = run_closed_loop(plant, data, solve_reference(plant, truth, settings), settings, 24)
    limits_kw = {"pcc_import_kw": plant.units["pcc"].power_kw} | plant.line_limits_kw
    excess_kw = np.max([run[name].abs() - limit_kw for name, limit_kw in limits_kw.items()], axis=0)
    assert np.flatnonzero(excess_kw > 0.01).tolist() == [10]
    assert excess_kw[10] <= 300.01


def test_the_rule_uses_a_tariff_with_two_levels():
    series = signals(288) | {"price_eur_mwh": np.repeat([200.0, 50, 200], 96)}
    run = closed_loop(campus(), series, 288, controller="rule")
    assert run["battery_charge_kw"][96:192].mean() > 1000
    assert run["battery_discharge_kw"][192:].mean() > 1000


def test_day_ahead_plans_once_a_day_and_does_not_react():
    series = signals(600)
    nominal, wrong = (
        closed_loop(
            campus(), series, 300, controller="day_ahead", options={"true_plant": campus(hp__cop=cop)}
        )
        for cop in (3.252, 3)
    )
    assert (nominal["solved_by"] != "schedule").arg_true().to_list() == [0, 288]
    assert wrong["hp_input"][:288].equals(nominal["hp_input"][:288])
    assert wrong["dhn_temp_c"][287] < nominal["dhn_temp_c"][287] - 0.5
    assert nominal["penalty_eur"].sum() == 0


def test_the_rule_keeps_its_limits_and_follows_its_thresholds():
    plant = campus(boiler={"type": "gas_boiler", "power_kw": 300})
    rule = {"cheap_quantile": 0.25, "band_position": 0.5}
    run = closed_loop(plant, signals(288, price_spread=90), 288, controller="rule", rule=rule)
    cheap, dear = np.quantile(run["price_eur_mwh"], [0.25, 0.75])
    assert run["dhn_temp_c"][24:].is_between(90, 95).all()
    assert run["battery_soc"].is_between(0.2 - 1e-9, 0.9 + 1e-9).all()
    assert run["pcc_import_kw"].abs().max() <= 8000 + 1e-6
    assert run.filter(pl.col("battery_charge_kw") > 0)["price_eur_mwh"].max() < cheap
    assert run.filter(pl.col("battery_discharge_kw") > 0)["price_eur_mwh"].min() > dear
    assert run.filter(pl.col("chp_start") > 0)["price_eur_mwh"].min() > 110


def test_shadow_prices_anchor_a_short_horizon_without_a_weight():
    _, table = trajectories("days=1", "reference_days=2", "N=24", "w_term=0", "axes.terminal=[tube,price]")
    unanchored, priced = table["gap_corrected_pct"]
    assert unanchored > 3
    assert abs(priced) < 0.2


def test_the_storage_regulariser_holds_the_heat_store_and_is_not_paid():
    free, held = (
        closed_loop(campus(), signals(), 80, w_term=0, regularisation={"storage_weight": w}) for w in (0, 1e4)
    )
    assert (free["tes_energy_kwh"] - free["ref_tes_energy_kwh"]).abs().max() > 37.5
    assert (held["tes_energy_kwh"] - held["ref_tes_energy_kwh"]).abs().max() < 1
    assert held["ref_stage_cost_eur"].equals(free["ref_stage_cost_eur"])
