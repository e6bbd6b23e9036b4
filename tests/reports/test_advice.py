"""Advice: chosen on some weeks, judged on others."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.signal import lfilter

from metrics.advice.choice import Referee, ranking
from metrics.advice.intervals import daily_mean
from metrics.advice.standings import standings, standings_table
from metrics.advice.verdict import Verdict
from support import cli, compute, mlflow_runs, plan, report_page
from sweep.errors import InputError
from sweep.runs.loading import Span
from sweep.storage.views import prose_names
from sweep.studies.advice.study import Advice

NAMES = prose_names()
HOME = ["plant=home", "step_minutes=60"]


def test_the_weeks_are_apart_and_each_kind_covers_the_year():
    spells = Advice().weeks_of(Span(date(2019, 1, 8), date(2019, 12, 28), 0, 0), 7)
    choosing, judging = (
        [date.fromisoformat(x["week"]) for x in own] for own in (spells.choosing, spells.judging)
    )
    assert (len(choosing), len(judging)) == (8, 16)
    assert min(abs((a - b).days) for a in choosing for b in judging) >= 7
    assert (
        {(week.month - 1) // 3 for week in choosing}
        == {(week.month - 1) // 3 for week in judging}
        == {0, 1, 2, 3}
    )


def runs(rows, **common):
    defaults = {"status": "ok", "run_days": 7.3, "ref_bill_eur": 100.0, "unserved_kwh": 0.0}
    defaults |= {"band_breach_k_h": 0.0, "ref_band_breach_k_h": 0.0, "limit_violation_steps": 0}
    return pl.DataFrame([defaults | common | row for row in rows])


def weekly(bills, **common):
    """`bills` has a list for each controller."""
    rows = [
        {"controller": name, "week": 7 * week, "bill_corrected_eur": float(bill)}
        for name, own in bills.items()
        for week, bill in enumerate(own)
    ]
    return runs(rows, **common)


def test_savings_and_intervals_worked_out_by_hand():
    table = weekly({"empc": [101, 103], "rule": [105, 111]}, limit_violation_steps=2)
    own, rule = standings(table, 0.5, NAMES, 365)
    assert (own.bill_eur.mean, own.loss_pct, own.violation_h) == pytest.approx((5100, 2, 50))
    assert (rule.saving_eur.mean, rule.captured_pct) == pytest.approx((300, 75))
    assert rule.saving_eur.half_width == pytest.approx(12.7062 * 100, rel=1e-5)
    assert own.bill_eur.half_width == pytest.approx(12.7062 * 50, rel=1e-5)


def test_part_of_a_year_is_reported_as_that_part():
    verdict = Verdict(standings(weekly({"empc": [101, 103], "rule": [105, 111]}), 1, NAMES, 73))
    assert verdict.own.bill_eur.mean == pytest.approx(1020)
    assert "60 ± 254 € in these 73 days" in verdict.headline
    assert "part of a year" in verdict.caveats[0]
    assert standings_table(verdict.standings, None).select("bill_eur", "covered_days").row(
        0
    ) == pytest.approx((5100, 73))


@pytest.mark.parametrize("likeness", [0, 0.5])
@pytest.mark.parametrize("every", [3, 1])
def test_the_interval_holds_the_mean_when_weeks_resemble_each_other(every, likeness):
    random, first_days = np.random.default_rng(0), np.arange(0, 357, 7 * every)
    seasons, held, widths = 5 * np.cos(2 * np.pi * first_days / 365), 0, []
    for _ in range(400):
        noise = lfilter([1], [1, -likeness], random.standard_normal(71))[20::every]
        estimate = daily_mean(3 + seasons + noise, np.ones(len(noise)), first_days)
        held += abs(estimate.mean - 3 - seasons.mean()) <= estimate.half_width
        widths.append(estimate.half_width)
    assert held >= 0.9 * 400
    # Seasons are no chance. Taken for it, they alone would give a half width of over 1.
    assert likeness or np.median(widths) < 0.8


def test_the_headline_is_against_the_best_rival_that_keeps_the_limits():
    bills = {"empc": [100] * 4, "day_ahead": [90] * 4, "rule": [110, 111, 110, 111], "idle": [150] * 4}
    is_open_loop = pl.col("controller") == "day_ahead"
    verdict = Verdict(standings(weekly(bills).with_columns(unserved_kwh=5.0 * is_open_loop), 1, NAMES))
    assert (verdict.best_rival.controller, verdict.is_for_mpc) == ("rule", True)
    assert verdict.headline.startswith("MPC saves 42 ±")
    assert "fixed daily schedule is 82 € below" in verdict.caveats[-1]


@pytest.mark.parametrize(("rule", "opening"), [([102, 103] * 2, "saves 10 ±"), ([97, 102] * 2, "pays 2.0")])
def test_a_close_rival_that_misses_the_limits_is_not_advised_but_bounds_the_saving(rule, opening):
    table = weekly({"empc": [100] * 4, "rule": rule, "idle": [150, 151] * 2})
    table = table.with_columns(band_breach_k_h=50.0 * (pl.col("controller") == "rule"))
    verdict = Verdict(standings(table, 1, NAMES))
    assert (verdict.best_rival.controller, verdict.is_for_mpc) == ("rule", True)
    assert verdict.headline.startswith(f"MPC {opening}")
    assert "limits less well" in verdict.caveats[-1]
    assert "MPC saves 202 ±" in verdict.caveats[-1]


@pytest.mark.parametrize("rule", [[104, 97, 103, 98], [100] * 4, [95] * 4])
def test_without_a_clear_gain_the_advice_is_the_rival(rule):
    verdict = Verdict(standings(weekly({"empc": [100] * 4, "rule": rule, "idle": [150] * 4}), 1, NAMES))
    assert verdict.advised.controller == "rule"


def test_of_rivals_that_differ_by_rounding_alone_the_simplest_is_advised():
    verdict = Verdict(
        standings(weekly({"empc": [100] * 4, "rule": [99.9999] * 4, "idle": [100] * 4}), 1, NAMES)
    )
    assert (verdict.advised.controller, verdict.makes_no_difference) == ("idle", True)


def test_the_first_setting_stays_unless_another_clearly_beats_it():
    def choice(bills, **more):
        table = weekly(bills, role="choose").with_columns(
            setting="controller", controller=pl.lit("empc"), **more
        )
        return Referee(1).chosen(table)["empc"]

    bills = {"default": [110, 110, 110, 110], "lucky": [80, 120, 95, 115]}
    assert choice(bills) == "default"
    bills["steady"] = [105, 106, 105, 106]
    assert choice(bills) == "steady"
    assert choice(bills, band_breach_k_h=50.0 * (pl.col("controller") == "steady")) == "default"


def competing(bills, role="choose", controller="empc"):
    return weekly(bills, role=role).with_columns(setting="controller", controller=pl.lit(controller))


def test_a_rival_enters_with_its_cheapest_safe_setting_even_if_that_is_not_clearly_cheaper():
    rival = {"rule": [210] * 4, "rule uneven": [150, 240, 195, 215], "rule unsafe": [150] * 4}
    table = pl.concat([competing({"first": [200] * 4}), competing(rival, "tune", "rule")])
    table = table.with_columns(band_breach_k_h=50.0 * (pl.col("setting") == "rule unsafe"))
    assert Referee(1).chosen(table)["rule"] == "rule uneven"
    same = competing({"rule": [210] * 4, "rule other": [209.999] * 4}, "tune", "rule")
    assert Referee(1).chosen(pl.concat([competing({"first": [200] * 4}), same]))["rule"] == "rule"


def test_the_quickest_of_the_settings_that_lose_the_same_wins():
    table = competing({"first": [200] * 4, "quick": [204] * 4, "quicker": [204.9] * 4, "quickest": [206] * 4})
    times_s = {"first": 9, "quick": 3, "quicker": 2, "quickest": 1}
    assert Referee(1, times_s=times_s).chosen(table) == {"empc": "quicker"}
    assert Referee(1, times_s=times_s | {"first": 1.5}).chosen(table) == {"empc": "first"}
    breaching = table.with_columns(band_breach_k_h=50.0 * (pl.col("setting") == "quicker"))
    assert Referee(1, times_s=times_s).chosen(breaching) == {"empc": "quick"}


def test_only_settings_without_a_chance_are_dropped():
    own = competing({"first": [200] * 4, "cheaper": [190, 205], "dearer": [201, 200], "quick": [210, 210]})
    rival = competing({"rule": [300] * 4, "rule safe": [400] * 2, "rule same": [300] * 2}, "tune", "rule")
    referee = Referee(1, times_s={"first": 2, "cheaper": 2, "dearer": 2, "quick": 1})
    table = pl.concat([own, rival])
    assert referee.losers(table) == {"dearer", "rule safe", "rule same"}
    is_unsafe = pl.col("setting").is_in(["rule", "rule same"])
    assert referee.losers(table.with_columns(band_breach_k_h=50.0 * is_unsafe)) == {"dearer", "rule same"}
    has_failed = (pl.col("setting") == "first") & (pl.col("week") == 21)
    failing = table.with_columns(status=pl.when(has_failed).then(pl.lit("failed")).otherwise("status"))
    assert referee.losers(failing) == {"rule safe", "rule same"}


def test_the_rounds_of_advice():
    words = (
        "+grid=advise",
        "plant=home",
        "step_minutes=20",
        "days=1",
        "blocks.periodic=null",
        "blocks.tube=null",
    )
    few = "advice.choose_weeks=6", "advice.judge_weeks=2", "blocks.rivals.axes.controller=[rule]"
    _, table, _ = compute(*words, *few, "blocks.settings.axes.horizon_h=[24,4]")
    steps = {role: set(runs["step_minutes"]) for (role,), runs in table.group_by("role")}
    assert steps == {"choose": {60}, "tune": {60}, "pace": {60, 20}, "judge": {20}}
    weeks = table.filter(role="choose").group_by("setting", maintain_order=True).len()["len"].to_list()
    assert (weeks[0], set(weeks)) == (6, {3, 6})
    (advised,) = set(table.filter(role="judge", controller="empc")["setting"])
    assert advised in set(table.filter(role="pace", step_minutes=20)["setting"])

    # The words that advice prints give the same run in the grid of a year.
    judged = table.filter(role="judge", controller="empc").row(0, named=True)
    same = "+grid=year", *words[1:4], f"week={judged['week']}", "axes.controller=[empc]"
    assert compute(*same, *advised.split())[1]["bill_eur"].item() == judged["bill_eur"]


@pytest.mark.parametrize(
    ("words", "minutes"),
    [
        ("plant=home step_minutes=5", 15),
        ("plant=home step_minutes=15", 30),
        ("plant=home step_minutes=15 advice.choose_step_minutes=60", 60),
        ("plant=home step_minutes=15 plant.meter.peak_eur_kw=9 advice.unbroken=false", 15),
        ("plant=campus step_minutes=15", 15),
    ],
)
def test_settings_compete_at_a_step_that_hides_neither_a_peak_nor_a_thermostat(words, minutes):
    few = (
        "days=1",
        "advice.choose_weeks=2",
        "advice.judge_weeks=2",
        "blocks.rivals=null",
        "blocks.settings=null",
    )
    assert plan("+grid=advise", *few, *words.split()).runs[0].labels["step_minutes"] == minutes


def test_a_setting_wins_neither_by_failing_nor_by_shedding_load():
    rows = [{"setting": name, "week": week, "bill_corrected_eur": 110.0} for name in "abc" for week in (0, 1)]
    rows[0] |= {"bill_corrected_eur": 50.0}
    rows[1] |= {"status": "failed"}
    rows[2] |= {"bill_corrected_eur": 101.0, "unserved_kwh": 1.0}
    ranked = ranking(runs(rows, role="choose"))
    assert {name: each.mean for name, each in ranked.items()} == pytest.approx({"c": 0, "b": 25})
    assert list(ranked) == ["c", "b"]


@pytest.mark.slow
def test_advice_for_a_home_from_the_command_line():
    words = ["+grid=advise", *HOME, "days=2", "advice.choose_weeks=2", "advice.judge_weeks=3"]
    output = cli(*words)
    table = pl.read_parquet("results/advise/results.parquet")
    choosing, judging = table.filter(role="choose"), table.filter(role="judge")
    assert set(choosing["week"]).isdisjoint(judging["week"])
    (best,) = set(judging.filter(controller="empc")["setting"])
    assert best.partition(" integer_h=")[0] in set(choosing["setting"])
    tuning = table.filter(role="tune")
    assert set(tuning["controller"]) == {"unit_commitment", "day_ahead", "rule"}
    assert set(tuning["week"]) == set(choosing["week"])
    assert judging.height == 3 * 5
    assert 0 < choosing["weight_mean"].max() < 1
    page = Path("results/advise/report.html").read_text()
    assert f"Use {best}" in output or f"MPC ran with {best}" in output
    assert "the best rival" in output
    assert f"<code>{best}</code>" in page
    assert len(re.findall(r"± [\d.,]+ €</b> over", page)) == 4
    # A shortcut that changes nothing has a row of its own, but shares its run.
    assert sorted(run.data.tags["run_id"] for run in mlflow_runs()[2]) == sorted(set(table["run_id"]))
    assert plan("+grid=year", *HOME, *best.split()).runs


def test_a_long_run_reports_its_bill_by_month():
    words = ["+grid=year", *HOME, "week=2019-01-20", "days=45", "axes.controller=[empc,rule]"]
    store, table, _ = compute(*words)
    page = report_page(store)
    cells = re.findall(r'"number">([^<]*)</td>', page.split('id="months"')[1].split("</table>")[0])
    assert (cells[::5], cells[1::5]) == (["2019-01", "2019-02", "2019-03"], ["12", "28", "5"])
    assert sum(map(float, cells[3::5])) == pytest.approx(table["bill_eur"][0], abs=1.5)
    assert "Economic MPC over 45 days" in page
    assert Path("results/year/figures/forecast_errors.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("week=2019-03-04", "picks its own weeks"),
        ("advice.weeks=[2019-03-04,2019-03-06]", "would overlap"),
        ("advice.weeks=[2019-03-04,2019-04-06]", "needs 4 spells"),
        ("advice.judge_weks=3", "Did you mean judge_weeks?"),
        ("advice.choose_step_minutes=45", "advice.choose_step_minutes=45: step_minutes"),
        ("axes.data.seed=[0,1]", "each other controller once"),
    ],
)
def test_bad_advice_settings_are_named(words, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan("+grid=advise", *HOME, words)
