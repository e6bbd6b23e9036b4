"""Searches on plants whose optimum is known."""

from pathlib import Path

import polars as pl
import pytest
from closed_form import ENGINE, FEE, LOAD, night_and_day, site

from metrics.kinds import findings_of
from support import campaign, compute, report_page, untimed
from sweep.errors import InputError
from sweep.execution.schedule import Schedule
from sweep.runs.execute import execute
from sweep.storage.views import open_view

BOWL = "def bowl(steps):\n    return (steps['grid_import_kw'][0] - 17) ** 2\n"
LOADS = f"axes.{LOAD}=interval(1,40)"


def searched(*words):
    store, table, _ = compute(*words)
    return findings_of(open_view(store)), table, store


def test_it_finds_the_battery_with_the_least_total_and_judges_it_on_other_days():
    spell = ["days=1", "reference_days=2", "N=24", "axes.week=[2023-03-06,2023-03-07]"]
    search = ["axes.plant.battery.capacity_kwh=interval(0,40)", "search.minimise=total_cyclic_eur_year"]
    findings, table, store = searched(
        *night_and_day(30), *spell, *search, "search.runs=30", "search.parallel=2"
    )
    best = findings.best.row(0, named=True)
    assert best["plant.battery.capacity_kwh"] == pytest.approx(12, abs=0.7)
    assert best["total_cyclic_eur_year"] == pytest.approx(12 * 30, rel=0.06)
    judged = table.filter(stage="judge")
    assert set(judged["point"]) == {0, best["point"]}
    assert judged["week"].n_unique() == 6
    assert set(judged["week"]).isdisjoint(table.filter(stage="search")["week"])
    # The 6 kWh that the plant has leave 6 × 73 € to pay.
    assert "The config&#39;s own values give 618 there" in report_page(store)


def test_a_limit_holds_and_a_list_is_chosen_from():
    words = [LOADS, f"axes.{FEE}=[100,0,50]", f"search.maximise={LOAD}", "search.at_most={bill_eur:2}"]
    findings, _, _ = searched(*site(), *words, "search.runs=50", "search.parallel=2")
    best = findings.best.row(0, named=True)
    assert best[FEE] == 0
    assert 19 < best[LOAD] <= 20


def test_a_front_holds_all_points_that_nothing_beats():
    words = [LOADS, f"axes.{FEE}=interval(0,100)", f"search.maximise={LOAD}", "search.minimise=bill_eur"]
    findings, _, store = searched(*site(), *words, "search.runs=20", "search.judge_weeks=1")
    points = findings.tables()["search.csv"]
    for point in points.iter_rows(named=True):
        better = points.filter(pl.col(LOAD) >= point[LOAD], pl.col("bill_eur") <= point["bill_eur"])
        assert point["is_best"] == (better.height == 1)
    assert 1 < points["is_best"].sum() < 20
    assert "The Pareto front" in report_page(store)


def test_failed_and_impossible_points_are_reported_and_avoided():
    """Beyond 50.5 kW the plant fails, and an engine's least load cannot exceed its rating."""
    ranges = [f"axes.{LOAD}=interval(1,100)", "axes.plant.engine.min_kw=interval(0,0.7)"]
    findings, table, _ = searched(
        *site(), *ranges, f"search.maximise={LOAD}", "search.runs=40", "search.parallel=2"
    )
    assert 45 < findings.best[LOAD][0] <= 50.5
    failed = table.filter(status="failed")
    cautions = " ".join(findings.cautions())
    assert f"{failed.height} of {findings.points.height} points have a failed run" in cautions
    assert f"{40 - findings.points.height} point(s) could not be run" in cautions
    assert "min_kw" in cautions


def test_a_users_metric_is_searched_on_and_a_kill_solves_nothing_twice():
    Path("mine.py").write_text(BOWL)
    words = [*site(), LOADS, "metrics.bowl._target_=mine.bowl", "search.minimise=bowl", "search.runs=30"]
    whole = compute(*words, "out=whole")[1]
    assert whole.filter(stage="search").sort("bowl")[LOAD][0] == pytest.approx(17, abs=0.5)
    first = compute(*words, most_tasks=31)[2]
    _, table, rest = compute(*words)
    assert untimed(table).equals(untimed(whole))
    assert len(first + rest) == len({(task.run.run_id, task.reference_id) for task in first + rest})
    assert not compute(*words, "search.seed=1")[1][LOAD].equals(whole[LOAD])


def test_the_points_do_not_depend_on_the_order_in_which_runs_finish_and_work_never_runs_out():
    words = [*site(), LOADS, "search.minimise=bill_eur", "search.runs=20", "search.parallel=4"]
    sweep = campaign(*words, "out=backwards")
    schedule = Schedule(sweep.plan, sweep.store)
    planned_ahead = []

    def latest_first(current):
        schedule.add(current.runs)
        if current.overlaps and current.awaited:
            planned_ahead.append(current.runs[0].labels["point"] - current.awaited[0].labels["point"])
        while tasks := list(iter(schedule.take, None)):
            for task in reversed(tasks):
                schedule.finish(task, execute(schedule.job(task)))

    sweep.carry_out(latest_first)
    assert untimed(open_view(sweep.store).results).equals(untimed(compute(*words)[1]))
    assert planned_ahead == [3] * 17


def test_a_metric_that_gives_nothing_ends_the_search_early():
    Path("mine.py").write_text("def nothing(steps):\n    return None\n")
    words = [f"axes.{ENGINE}=interval(1,2)", "metrics.x._target_=mine.nothing", "search.minimise=x"]
    with pytest.raises(InputError, match="x is no number in any of the first runs"):
        compute(*site(), *words, "search.parallel=2")
