"""What has to hold for a saving to be true, on random plants that remember."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from lasting_plants import DAYS, LOOKAHEAD_DAYS, lasting_case, least_bill_eur
from model import ControlSettings, run_closed_loop
from model.judge.yardstick import solve_yardstick
from oracle import compare_along_the_loop
from support import NOISY, first_are_quick, metrics_of

SEEDS = range(12)
PLANNED = {"terminal": "price", "w_term": 0, "w_share": 0.15, "N": 8}
RENEWED = {"kind": "plan", "refresh_h": 24, "days": LOOKAHEAD_DAYS}


@cache
def case_and_yardstick(seed):
    """Its windows are shorter than the run, so that they have to be chained."""
    case = lasting_case(seed, switched=seed % 2)
    kept = case.plant.day_steps
    return case, solve_yardstick(case.plant, case.series, ControlSettings(), case.steps, kept)


@cache
def run_and_metrics(seed, controller, *, is_noisy=False, anchor_days=None):
    case, yardstick = case_and_yardstick(seed)
    anchor = {"kind": "plan", "days": anchor_days} if anchor_days else RENEWED
    settings = ControlSettings(
        controller=controller, anchor=anchor, forecast=NOISY if is_noisy else {}, **PLANNED
    )
    run = run_closed_loop(case.plant, case.series, yardstick, settings, case.steps)
    return run, metrics_of(run, pl.DataFrame(yardstick.columns), case.plant)


@pytest.mark.parametrize("seed", first_are_quick(2, SEEDS[::2]))
def test_the_yardstick_and_its_bound_equal_an_independent_optimum(seed):
    case, yardstick = case_and_yardstick(seed)
    columns = yardstick.columns
    end_eur = {name: columns[f"shadow_{name}_soc"][-1] for name in case.plant.storages}
    left_eur = sum(worth * columns[f"{name}_soc"][-1] for name, worth in end_eur.items())
    best_eur, noise_eur = least_bill_eur(case, end_eur) + left_eur, 1e-4 * case.size_kw
    assert columns["bound_eur"].sum() == pytest.approx(best_eur, abs=noise_eur)
    assert columns["bill_eur"][:-1].sum() == pytest.approx(best_eur, abs=noise_eur)


@pytest.mark.parametrize("seed", first_are_quick(3, SEEDS))
def test_no_run_that_keeps_its_limits_beats_the_bound(seed):
    runs = [run_and_metrics(seed, name)[1] for name in ("rule", "idle")]
    runs += [run_and_metrics(seed, name, is_noisy=True)[1] for name in ("empc", "unit_commitment", "rule")]
    keeping = [metrics for metrics in runs if not metrics["limit_violation_steps"]]
    assert len(keeping) >= 3
    for metrics in keeping:
        assert metrics["bill_corrected_eur"] >= metrics["ref_bound_eur"] - 1e-6 * abs(metrics["ref_bill_eur"])


@pytest.mark.parametrize("seed", first_are_quick(3, SEEDS))
def test_mpc_that_foresees_the_whole_run_comes_within_one_percent(seed):
    _, metrics = run_and_metrics(seed, "empc", anchor_days=DAYS + 1)
    assert metrics["limit_violation_steps"] == 0
    assert metrics["bill_corrected_eur"] == pytest.approx(metrics["ref_bill_eur"], rel=0.01)


@pytest.mark.parametrize("seed", first_are_quick(3, SEEDS))
@pytest.mark.parametrize(("controller", "is_noisy"), [("rule", False), ("rule", True), ("idle", False)])
def test_the_rule_leaves_nothing_unserved_beside_idle_supply(seed, controller, is_noisy):
    """The boiler and the grid could serve all demand by themselves."""
    _, metrics = run_and_metrics(seed, controller, **{"is_noisy": True} if is_noisy else {})
    assert metrics["unserved_kwh"] == metrics["limit_violation_steps"] == 0


@pytest.mark.parametrize("seed", first_are_quick(3, SEEDS))
def test_no_stored_energy_is_valued_above_its_dearest_replacement(seed):
    case, yardstick = case_and_yardstick(seed)
    power, warmth = case.series["price_eur_mwh"].max(), 70
    # Solar heat and biogas cannot be had at will, so what they would have made is bought in their place.
    dearest = {"cells": power, "pit": warmth, "tank": 0.95 * warmth, "holder": 0.35 * power + 0.5 * warmth}
    for name in case.plant.storages:
        unit = case.units[name]
        eur_mwh = 1000 * np.abs(yardstick.columns[f"shadow_{name}_soc"]) / unit["capacity_kwh"]
        most_eur_mwh = (dearest[name] + unit.get("wear_eur_mwh", 0)) / unit.get("charge_efficiency", 1)
        # Within a run, a kWh may also spare a peak. After it, none is billed.
        assert eur_mwh[-1 if case.plant.peaks else 0 :].max() <= (1 + 1e-6) * most_eur_mwh
        peak_eur_mwh = 1000 * case.units["grid"].get("peak_eur_kw", 0) * DAYS / 30 / case.step_h
        assert eur_mwh.max() <= (1 + 1e-6) * most_eur_mwh + peak_eur_mwh


@pytest.mark.parametrize("seed", SEEDS[1:8:2])
def test_warm_equals_plain_and_the_plant_where_a_rating_falls(seed):
    case = lasting_case(seed, switched=True)
    series = {name: values[:48] for name, values in case.series.items()}
    assert compare_along_the_loop(case.plant, series, ControlSettings(N=8, w_term=0), 36, every=3)
