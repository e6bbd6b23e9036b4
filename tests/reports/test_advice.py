"""Advice: chosen on some weeks, judged on others."""

import re
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from metrics.advice import ranking, standings
from support import cli, compute, mlflow_runs, plan
from sweep.commands.report import write_report
from sweep.config.advice import AdviceConfig
from sweep.config.schema import ReportConfig
from sweep.errors import InputError
from sweep.results import read_manifest

HOME = ["plant=home", "step_minutes=60"]


def test_the_weeks_are_apart_and_each_kind_covers_the_year():
    choosing, judging = AdviceConfig().split(date(2019, 1, 8), date(2019, 12, 28), 7)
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


def test_savings_and_intervals_worked_out_by_hand():
    bills = {"empc": [101.0, 103.0], "rule": [105.0, 111.0]}
    rows = [{"controller": c, "week": w, "bill_corrected_eur": bills[c][w]} for c in bills for w in (0, 1)]
    own, rule = standings(runs(rows, limit_violation_steps=2), 0.5)
    assert (own.bill_eur, own.loss_pct, own.violation_h) == pytest.approx((5100, 2, 50))
    assert (rule.saving_eur.mean, rule.captured_pct) == pytest.approx((300, 75))
    assert rule.saving_eur.half_width == pytest.approx(12.7062 * 100, rel=1e-5)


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
    losses = choosing.group_by("setting").agg((pl.col("bill_corrected_eur") - pl.col("ref_bill_eur")).mean())
    (best,) = set(judging.filter(controller="empc")["setting"])
    assert losses.filter(setting=best)[0, 1] == losses[:, 1].min()
    assert judging.height == 3 * 5
    assert 0 < choosing["weight_mean"].max() < 1
    page = Path("results/advise/report.html").read_text()
    assert f"Use {best}" in output
    assert f"<code>{best}</code>" in page
    assert len(re.findall(r"± [\d.,]+ €</b> over", page)) == 4
    assert len(mlflow_runs()[2]) == table.height
    assert plan("+grid=year", *HOME, *best.split()).runs


def test_a_long_run_reports_its_bill_by_month():
    words = ["+grid=year", *HOME, "week=2019-01-20", "days=45", "axes.controller=[empc,rule]"]
    store, table, _ = compute(*words)
    page = write_report(store, read_manifest(store), table, ReportConfig()).read_text()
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
        ("axes.data.seed=[0,1]", "each other controller once"),
    ],
)
def test_bad_advice_settings_are_named(words, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan("+grid=advise", *HOME, words)
