"""Advice against the unbroken run that it stands for."""

import numpy as np
import polars as pl
import pytest

import sweep
from metrics.advice.choice import Referee
from metrics.advice.comparison import Comparison
from metrics.advice.samples import LOSS_EUR
from small_plants import GRID, PLAN, hours, need, results, source, store, sun, written
from support import compute, plan, report_page
from sweep.planning.plan import Proposal
from sweep.storage.views import open_view
from sweep.studies.advice.entrants import Entrant, combinations

pytestmark = pytest.mark.usefixtures("each_figure_rendered_once")

ONE_SETTING = [f"blocks.{name}=null" for name in ("settings", "periodic", "tube")]
FEW = ["+grid=advise", *ONE_SETTING, "blocks.rivals.axes.controller=[rule,idle]"]


def village(capacity_kwh):
    units = {
        "village": need(10, "heat"),
        "field": source("sun_kw", "heat"),
        "boiler": source(50, "heat", price_eur_mwh=80),
        "pond": store(capacity_kwh, 100, "heat"),
    }
    return written(units, sun_kw=80 * sun(39) * (hours(39) < 24 * 22))


def test_a_slow_store_is_tuned_on_the_first_week_and_judged_unbroken_on_the_rest():
    folder, table, done = compute(*FEW, *village(6000))
    spells = set(table.select(pl.col("role") == "judge", pl.col("week").cast(str), "run_days").rows())
    assert spells == {(False, "2023-03-08", 7), (True, "2023-03-15", 21)}
    compute("+grid=year", *village(6000), "axes.controller=[empc,rule]", "week=2023-03-15", "days=21")
    advice, year = (sweep.Results(f"results/{name}").comparison for name in ("advise", "year"))
    assert advice.filter("is_advised")["controller"].to_list() == ["rule"]
    assert advice["bill_eur"][1] == pytest.approx(year["bill_eur"][1])
    assert len({(task.run.run_id, task.leg, task.reference_id) for task in done}) == len(done)
    page = report_page(folder)
    assert "Use the rule: <code>controller=rule</code>" in page
    assert "remembers the level of pond" in page
    assert "in these 21 days" in page


def test_a_store_that_is_slower_than_the_data_are_long_cannot_be_judged():
    folder, _, _ = compute(*FEW, *village(60000), "blocks.rivals.axes.controller=[idle]")
    verdict = Comparison(open_view(folder)).verdict
    assert (verdict.is_too_short, verdict.is_for_mpc) == (True, False)
    assert "cannot tell what the level of pond is worth" in report_page(folder)


def test_a_tank_that_stands_idle_for_a_season_is_no_slow_store():
    heat_kw = 30.0 * (hours(120) < 24 * 60)
    assert "weeks, and leave" in " ".join(plan(*FEW, *written(SMALL_BOILER, heat_kw=heat_kw)).notes.remarks)


def test_weeks_that_cost_nothing_count_and_one_that_failed_is_named():
    folder, table, _ = compute(*FEW, *village(200))
    assert table.filter(role="judge")["ref_bill_eur"].min() == 0
    comparison = Comparison(open_view(folder))
    assert ([standing.runs for standing in comparison.standings], comparison.omissions) == ([2, 2, 2], [])
    lost = table.filter(role="judge", controller="idle").row(0, named=True)
    folder.trajectory_path(lost["run_id"]).unlink()
    assert f"idle has no result from {lost['week']}" in report_page(folder)


def shop(days=46, **grid):
    units = {
        "shop": need("use_kw"),
        "cells": store(20, 10),
        "grid": GRID | {"price_eur_mwh": 150, "peak_eur_kw": 15} | grid,
    }
    noise_kw = np.random.default_rng(0).random(24 * days)
    return written(units, use_kw=10 + 10 * (hours(days) % 24 == 15) + noise_kw)


def test_a_rival_is_tuned_in_the_keys_that_the_user_leaves_open():
    def tuned(*words):
        return " ".join(run.labels["setting"] for run in plan(*FEW, *shop(), *words).runs)

    assert "rule.peak_share=0.7" in tuned()
    assert "swing" not in tuned()
    assert "peak_share" not in tuned("rule.peak_share=0.6")


def test_the_best_change_of_a_rival_is_tried_with_the_best_of_each_other_kind_that_helped():
    planned = plan(*FEW, *shop())
    point = Proposal({"controller": "rule"}, {})
    rule = Entrant(point, planned.inputs.config(point.overrides), "rule", "")
    bills_eur = {
        ("rule.peak_reserve_share", 0.0): 110,
        ("rule.peak_reserve_share", 0.1): 112,
        ("rule.peak_share", 0.7): 118,
        ("rule.peak_share", 0.5): 115,
        ("rule.thresholds", "quantiles"): 130,
    }
    tuned = [rule, *(rule.changed(planned, dict([change])) for change in bills_eur)]
    entrants = {entrant.label: entrant for entrant in tuned}
    common = {"role": "tune", "controller": "rule", "status": "ok", "week": 0, "run_days": 7.0}
    table = pl.DataFrame({"setting": list(entrants), "bill_corrected_eur": [120.0, *bills_eur.values()]})
    table = table.with_columns(
        **{name: pl.lit(x) for name, x in common.items()}, ref_bill_eur=100, unserved_kwh=0
    )
    winner, *others = (entrants[label] for label in Referee(1).improvements(table, "rule"))
    (combined,) = combinations(planned, winner, others)
    assert combined.words == "rule.peak_reserve_share=0 rule.peak_share=0.5"
    assert combinations(planned, combined, [winner, *others]) == []


def test_under_a_peak_charge_the_samples_of_a_long_run_are_its_months():
    folder, table, _ = compute("+grid=year", *shop(75), "axes.controller=[idle]")
    months = Comparison(open_view(folder)).split(table["run_id"][0])
    # The first days of May count with April.
    assert months["days"].to_list() == [24, 40]
    assert months["loss_eur"].sum() == pytest.approx(table.select(LOSS_EUR).item())


def test_under_a_monthly_peak_some_months_choose_and_the_others_judge():
    runs = plan(*FEW, *shop(366)).runs
    choosing, judging = (
        {(str(run.labels["week"]), run.days) for run in runs if (run.labels["role"] == "judge") == is_judged}
        for is_judged in (False, True)
    )
    assert {week[-2:] for week, _ in choosing | judging} == {"01"}
    assert (len(choosing), len(judging), choosing & judging) == (3, 7, set())
    assert {("2023-04-01", 30), ("2024-01-01", 31)} <= choosing | judging


def test_one_month_under_a_peak_charge_cannot_tell():
    folder, _, _ = compute(*FEW, *shop(), "rule.peak_share=0.8", "rule.peak_reserve_share=0.2")
    comparison = Comparison(open_view(folder))
    assert not comparison.is_judged_where_chosen
    assert {standing.saving_eur.half_width for standing in comparison.standings} == {None}
    assert "So few days cannot tell" in report_page(folder)


def test_all_that_rests_on_one_years_peak_lies_within_the_interval():
    yearly = {"peak_eur_kw": 0, "peaks": {"demand": {"eur_kw": 150, "period": "year"}}}
    folder, _, _ = compute("+grid=year", *shop(66, **yearly), "axes.controller=[empc,idle]")
    saving_eur = Comparison(open_view(folder)).standings[1].saving_eur
    assert 0 < saving_eur.mean <= saving_eur.half_width


def test_a_yardstick_that_is_not_proved_within_one_percent_tops_the_report():
    """A relaxed engine can run below its minimum load, and a real one cannot."""
    engine = source(40, min_kw=20, price_eur_mwh=50)
    words = written({"shop": need(5), "engine": engine, "grid": GRID}, price_eur_mwh=np.full(24 * 8, 200))
    folder, table, _ = compute(*words, "week=2023-03-01", "days=2", *PLAN, "axes.controller=[empc,rule]")
    page = report_page(folder)
    assert table["ref_bound_gap_pct"][0] == pytest.approx(75)
    assert page.index("proved only to within 75 %") < page.index('id="advice"')


def test_a_slow_thermal_mass_is_a_long_memory_and_a_set_position_is_held():
    ground = {"demand_kw": 10, "capacity_gj_per_k": 4, "loss_kw_per_k": 0, "min_c": 10, "max_c": 14}
    units = {"ground": {"type": "heat_network", **ground}, "boiler": source(30, "heat", price_eur_mwh=50)}
    advice = plan(*FEW, *written(units, ground_c=np.zeros(24 * 40)), "rule.band_position=0.3")
    assert "remembers the level of ground" in " ".join(advice.notes.remarks)
    assert not any("swing" in run.labels["setting"] for run in advice.runs)


SMALL_BOILER = {
    "street": need("heat_kw", "heat"),
    "boiler": source(50, "heat", price_eur_mwh=80),
    "tank": store(150, 60, "heat", loss_per_h=0.01),
}


def cold_snaps():
    """A boiler that is too small for the evenings, whose demand is hard to foresee."""
    is_evening = hours(27) % 24 >= 21
    return written(SMALL_BOILER, heat_kw=30 + is_evening * np.random.default_rng(0).uniform(30, 45, 24 * 27))


def test_mpc_gets_margins_where_it_leaves_demand_unserved_and_the_rivals_are_offered_them(monkeypatch):
    """MPC's own reserve would cover these evenings, so it keeps none here."""
    monkeypatch.setattr("model.control.kinds.mpc.economic.reserved_carriers", lambda plant: ())
    rivals = "blocks.rivals.axes.controller=[unit_commitment,idle]"
    words = ["+grid=advise", *ONE_SETTING, rivals, *cold_snaps(), "days=4", "advice.unbroken=false"]
    _, guarded, _ = compute(*words)
    _, bare, _ = compute(*words, "robust.risk=null", "out=bare")
    own, own_bare = (table.filter(role="judge", controller="empc") for table in (guarded, bare))
    assert own["setting"].str.contains("robust.risk=0.05").all()
    assert own["week"].to_list() == own_bare["week"].to_list()
    assert own["unserved_kwh"].sum() < 0.5 * own_bare["unserved_kwh"].sum()
    assert set(guarded.filter(role="tune")["setting"].str.contains("robust.risk")) == {True, False}
    assert guarded.filter(role="judge")["controller"].n_unique() == 3
    assert not bare["setting"].str.contains("robust").any()


def test_rivals_that_need_no_past_errors_run_the_same_days_as_robust_mpc():
    runs = plan("+grid=year", *cold_snaps(), "robust.risk=0.05").runs
    assert {(str(run.labels["week"]), run.days) for run in runs} == {("2023-03-15", 9)}


@pytest.mark.parametrize("name", ["a_cup", "z_cup"])
def test_a_tiny_store_neither_takes_the_margins_of_a_large_one_nor_fails_the_run(name):
    words = [*cold_snaps(), *PLAN, "forecast.kind=history", "robust.risk=0.05", "week=2023-03-15", "days=2"]
    cup = f"+plant.{name}={{type:store,carrier:heat,capacity_kwh:2,charge_kw:60,discharge_kw:60}}"
    (shared,) = results(*words, cup, "forecast.measured_now=false")
    (alone,) = results(
        *words, cup, "forecast.measured_now=false", "plant.tank=null", "plant.boiler.power_kw=80"
    )
    margins = shared["trajectory"].select(f"margin_lower_{name}_soc", "margin_lower_tank_soc").row(-1)
    assert 0 < margins[0] == pytest.approx(margins[1], rel=0.05)
    both = alone["trajectory"].select(f"margin_lower_{name}_soc", f"margin_upper_{name}_soc").row(-1)
    assert sum(both) == pytest.approx(0.9)
