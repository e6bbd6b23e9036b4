"""What has to hold on every flexible plant, checked from its file and not from its equations."""

from collections import defaultdict
from datetime import datetime, timedelta

import numpy as np
import pytest

from flexible_plants import flexible_case
from model import ControlSettings
from oracle import compare_along_the_loop
from small_plants import HISTORY, PLAN, results
from support import first_are_quick, plan

CONTROLLERS = "axes.controller=[empc,unit_commitment,rule,idle]"
QUICK = [
    "horizon_h=24",
    "anchor.days=2",
    "anchor.step_minutes=60",
    "integer_h=2",
    "solver.mip_gap=1e-3",
    "solver.reference_time_limit_s=20",
]


@pytest.mark.parametrize("seed", first_are_quick(3, range(16)))
def test_warm_equals_plain(seed):
    config, loaded = plan(*flexible_case(seed).words, "reference_days=2", "days=1", "N=8").inputs.checked({})
    series = {name: values[: config.reference_steps] for name, values in loaded.data.signals.items()}
    settings = ControlSettings(N=[6, 14][seed % 2], w_term=0.01 * (seed % 3) * config.model_plant().size_kw)
    assert compare_along_the_loop(config.model_plant(), series, settings, 24, every=4)


def peak_bill_eur(case, run, peak):
    times = case.local(run)
    weights = case.over(run, peak.get("window", 1))
    open_days = {time.date() for time, weight in zip(times, weights, strict=True) if weight}
    counted_kw = np.maximum(run["grid_import_kw"].to_numpy(), 0) * weights
    steps = round(peak.get("interval_minutes", 60 * case.step_h) / 60 / case.step_h)
    means_kw = counted_kw.reshape(-1, steps).mean(axis=1).repeat(steps)
    periods = defaultdict(lambda: defaultdict(list))
    is_year = peak.get("period") == "year"
    for time, mean_kw in zip(times, means_kw, strict=True):
        periods[datetime(time.year, 1 if is_year else time.month, 1, tzinfo=time.tzinfo)][time.date()].append(
            mean_kw
        )
    bill_eur = 0
    for first, days in periods.items():
        end = (first + timedelta(370 if is_year else 32)).replace(day=1)
        share = sum(map(len, days.values())) * case.step_h * 3600 / (end.timestamp() - first.timestamp())
        daily_kw = [max(day_kw) for day, day_kw in days.items() if day in open_days] or [0]
        peak_kw = np.mean(sorted(daily_kw)[-peak.get("days", 1) :])
        if tiers := peak.get("tiers"):
            tier = sum(peak_kw > (1 + 1e-5) * top_kw for top_kw in tiers["up_to_kw"][:-1])
            bill_eur += share * tiers["eur"][tier]
        else:
            bill_eur += share * peak["eur_kw"] * peak_kw
    return bill_eur


def cold_starts(run, name):
    warm = run[f"{name}_command"].to_numpy() + (
        run[f"{name}_standby"].to_numpy() if f"{name}_standby" in run else 0
    )
    return (np.diff(warm, prepend=0) > 0).sum()


def independent_bill_eur(case, run):
    units, mwh = case.units, case.step_h / 1000
    import_kw = run["grid_import_kw"].to_numpy()
    fees_eur = np.maximum(import_kw, 0) @ case.over(run, units["grid"]["import_fee_eur_mwh"]) * mwh
    bill_eur = import_kw @ run["price_eur_mwh"].to_numpy() * mwh + fees_eur
    bill_eur += sum(peak_bill_eur(case, run, peak) for peak in units["grid"]["peaks"].values())
    for name in units.keys() & {"engine", "stack"}:
        bill_eur += units[name].get("start_cost_eur", 0) * cold_starts(run, name)
    if "gas" in units:
        bill_eur += 45 * run["gas_output_kw"].sum() * mwh
    if "sale" in units:
        bill_eur -= 220 * run["sale_input_kw"].sum() * mwh
    return bill_eur


def check_jobs(case, run):
    for name in case.units.keys() & {"kiln", "washer"}:
        job, running = case.units[name], run[f"{name}_running"].to_numpy()
        days = np.array(
            [(time - timedelta(hours=job.get("due_h", 0))).toordinal() for time in case.local(run)]
        )
        assert (running <= case.over(run, job.get("allowed", 1))).all()
        for day in np.unique(days)[1:-1]:
            steps = np.flatnonzero(running[days == day])
            assert len(steps) == np.ceil(job["duration_h"] / case.step_h)
            assert case.step_h * running[days == day].sum() == pytest.approx(job["duration_h"], abs=1e-3)
            assert job.get("interruptible", True) or np.ptp(steps) == len(steps) - 1


def check_units(case, run):
    units, slack_kw = case.units, 1e-5 * case.size_kw
    if car := units.get("car"):
        for flow in ("charge_kw", "discharge_kw"):
            assert (run[f"car_{flow}"].to_numpy() <= case.over(run, car[flow]) + slack_kw).all()
        gained_kw = 0.9 * run["car_charge_kw"] - run["car_discharge_kw"] - case.over(run, car["draw_kw"])
        leaked = car.get("loss_per_h", 0) * (run["car_soc"] + run["end_car_soc"]) / 2
        rise = case.step_h * (gained_kw / car["capacity_kwh"] - leaked)
        assert (run["end_car_soc"] - run["car_soc"]).to_numpy() == pytest.approx(rise.to_numpy(), abs=1e-6)
    if cells := units.get("cells"):
        dates = np.array([time.toordinal() for time in case.local(run)])
        taken_kwh = np.bincount(dates - dates[0], run["cells_discharge_kw"].to_numpy()) * case.step_h / 0.9
        assert taken_kwh.max() <= cells["cycles_per_day"] * cells["capacity_kwh"] + slack_kw
    if engine := units.get("engine"):
        curve = engine["curve"]
        expected_kw = run["engine_command"] * np.interp(
            run["engine_input_kw"], curve["input_kw"], curve["electricity"]
        )
        assert run["engine_injection_kw"].to_numpy() == pytest.approx(expected_kw.to_numpy(), abs=slack_kw)


def check_limits(case, run):
    """Each holds at the start of a step, with that step's value."""
    for name, state, low, high in (
        ("car", "soc", "min_level", "max_level"),
        ("rooms", "temp_c", "min_c", "max_c"),
    ):
        if unit := case.units.get(name):
            level = run[f"{name}_{state}"].to_numpy()
            assert (level >= case.over(run, unit[low]) - 1e-3).all()
            assert (level <= case.over(run, unit.get(high, 1)) + 1e-3).all()


@pytest.mark.parametrize("seed", first_are_quick(2, range(100, 112)))
def test_each_controller_keeps_the_terms_pays_the_independent_sum_and_loses_to_the_yardstick(seed):
    case = flexible_case(seed)
    is_foreseen = seed % 3 != 2
    for row in results(
        *case.words, *(PLAN if is_foreseen else HISTORY), *QUICK, "reference_days=4", CONTROLLERS
    ):
        run = row["trajectory"]
        assert row["bill_eur"] == pytest.approx(
            independent_bill_eur(case, run), rel=1e-9, abs=1e-9 * case.size_kw
        )
        check_jobs(case, run)
        check_units(case, run)
        if is_foreseen:
            check_limits(case, run)
            assert row["limit_violation_steps"] == 0 or row["controller"] in ("rule", "idle")
        if not (row["limit_violation_steps"] or row["band_breach_k_h"]):
            assert row["bill_corrected_eur"] >= row["ref_bound_eur"] - 1e-6 * abs(row["ref_bill_eur"])
            # A yardstick that the time limit ends is only as good as the gap that it has proved.
            share = 2e-3 + row["ref_timed_out"] * row["ref_mip_gap"]
            assert row["bill_corrected_eur"] >= row["ref_bill_eur"] - share * abs(row["ref_bill_eur"])
