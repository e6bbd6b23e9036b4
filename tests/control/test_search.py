"""Each way to a proof against the plain method, and what a time limit leaves."""

from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from metrics.cautions import result_warnings
from model import ControlSettings, Plant, solve_reference
from model.control.kinds.mpc.economic import warm_planner
from model.settings import Regularisation, SolverSettings
from model.signals import window
from model.solve.formulation import Formulation
from model.solve.plain import PlainSolver
from model.solve.problem import Problem, as_table
from model.solve.warm import solver
from model.solve.warm.integer import search
from model.solve.warm.integer.windows import Trouble, WindowMilp
from model.solve.warm.linear import crash
from model.solve.warm.linear.relaxation import Relaxation
from model.world.news import RunData
from oracle import compare_along_the_loop, first_problem, planner
from support import REAL_DATA, campus, compute, first_are_quick, needs_real_data, signals

FREE = Regularisation(move_weight=0, magnitude_weight=0)
BATTERY = {"capacity_kwh": 500, "power_kw": 1000, "round_trip_efficiency": 0.8, "min_soc": 0, "max_soc": 1}
TRADER = {
    "battery": {"type": "battery", "wear_eur_mwh": 0, **BATTERY},
    "pcc": {"type": "grid_connection", "power_kw": 1000},
}


@pytest.fixture(autouse=True)
def _fresh_solvers():
    warm_planner.cache_clear()
    yield
    warm_planner.cache_clear()


@pytest.mark.parametrize(
    ("tail_steps", "w_term"),
    first_are_quick(4, [(4, 1e3), (12, 1e3), (36, 1e3), (96, 1e3), (192, 1e3), (192, 0)]),
)
def test_each_length_of_tail(monkeypatch, tail_steps, w_term):
    monkeypatch.setattr(solver, "TAIL_STEPS", (tail_steps,))
    monkeypatch.setattr(solver, "LONGEST_TAIL_SHARE", 1)
    # At these prices the CHP stays on, so that the plain method is quick over a long horizon.
    series, settings = (
        signals(288, price_mean=220, price_spread=40),
        ControlSettings(N=tail_steps + 24, w_term=w_term),
    )
    steps, every = (24, 3) if tail_steps < 96 else (7, 3)
    assert "tail" in compare_along_the_loop(campus(), series, settings, steps, every, oracle_gap=1e-5)


def test_a_tail_is_kept_only_while_the_forecast_is():
    hourly = {name: np.tile(values, 9) for name, values in signals(24).items()}
    hourly["price_eur_mwh"] += 20 * np.random.default_rng(0).standard_normal(9 * 24)
    whole = {name: np.repeat(values, 4) for name, values in hourly.items()}
    data = RunData(0, 900, "UTC", window(whole, 0, 8 * 96), 7 * 96)
    plant, settings = (
        Plant(campus().units, step_minutes=15),
        ControlSettings(N=24, terminal="price", w_term=30),
    )
    assert {"tail"} < compare_along_the_loop(plant, data, settings, 18, 1, {"kind": "history"})


def trading(prices, capacity_kwh=500):
    units = TRADER | {"battery": TRADER["battery"] | {"capacity_kwh": capacity_kwh}}
    plant, prices = Plant(units), np.array(prices, float)
    table = as_table(plant.series({"price_eur_mwh": prices}).values(), len(prices))
    start = np.array([0.5 * (name == "battery_soc") for name in plant.carried])
    return plant, Problem(0, table, start, np.array([0.5]), np.zeros(1))


@pytest.mark.parametrize("seed", range(4))
def test_windows_prove_places_where_burning_energy_would_pay(seed):
    random, prices = np.random.default_rng(seed), 50 + np.linspace(0, 5, 210)
    for first in (20, 90, 160):
        prices[first : first + random.integers(3, 5)] = random.uniform(-200, -50)
    plant, problem = trading(prices, 120)
    warm, plain = (planner(plant, 210, FREE, method=method).plan(problem) for method in ("warm", "plain"))
    assert warm.solved_by == "windows"
    assert warm.bound_eur <= plain.objective_eur + 1e-4
    assert plain.bound_eur <= warm.objective_eur + 1e-4
    assert warm.gap(SolverSettings()) <= 1e-4
    both = [list(plant.inputs).index(name) for name in ("battery_charge_kw", "battery_discharge_kw")]
    assert warm.inputs[:, both].min(axis=1).max() < 1e-6


def test_a_start_from_pieces_changes_no_cost(monkeypatch):
    plant, series, costs_eur = campus(), signals(320), []
    for least_steps in (300, 1000):
        monkeypatch.setattr(crash, "LEAST_STEPS", least_steps)
        costs_eur.append(solve_reference(plant, series).columns["stage_cost_eur"].sum())
    assert costs_eur[0] == pytest.approx(costs_eur[1], rel=1e-4)


@pytest.mark.parametrize("seed", first_are_quick(2, range(4)))
def test_several_units_with_large_minimum_loads(seed):
    random = np.random.default_rng(seed)
    chp = {"type": "chp", "min_kw": 400, "ramp_start_kw": 400, "start_cost_eur": random.choice([2.0, 40.0])}
    plant = campus(chp=chp, chp2=chp | {"max_kw": random.choice([700.0, 1000.0])})
    series = signals(48, seed, price_mean=150)
    assert compare_along_the_loop(plant, series, ControlSettings(N=10, w_term=0), 20, every=4)


@needs_real_data
@pytest.mark.slow
def test_a_window_proves_no_more_than_a_known_plan_allows(monkeypatch):
    """On this day HiGHS 1.16 without presolve calls a plan optimal that costs 4.7 € too much."""
    bounds_and_shares_eur = []

    def search_and_compare(relaxation, root, last_x, best):
        search.make_integer(relaxation, root, last_x, best)
        if not best.horizon.periodic:
            return
        shares_eur, _ = best.lp.gap_shares_eur(best.x, root.y)
        without_plan = copy(best)
        without_plan.x = None
        day = WindowMilp(without_plan, np.arange(1584, 1872), Trouble(best, root.x))
        own_eur = shares_eur[day.columns].sum() + best.lp.of_rows(shares_eur)[day._rows].sum()
        bounds_and_shares_eur.append((day.solve(root.y, 0.06).bound_eur, own_eur))

    monkeypatch.setattr(solver, "make_integer", search_and_compare)
    battery = ["plant.battery.capacity_kwh=2000", "plant.battery.wear_eur_mwh=0"]
    compute(f"data.file={REAL_DATA / 'campus_2019.csv'}", "week=2019-05-08", "days=0.02", "N=4", *battery)
    bounds_eur, shares_eur = np.transpose(bounds_and_shares_eur)
    assert (bounds_eur <= shares_eur + 1e-3).all()


def test_past_the_limit_no_search_begins(monkeypatch):
    def refuse(*_):
        raise AssertionError("searched")

    for name in ("_branch", "solve_windows", "solve_milp"):
        monkeypatch.setattr(search, name, refuse)
    solves, solve = [], Relaxation.solve
    monkeypatch.setattr(Relaxation, "solve", lambda *given: solves.append(1) or solve(*given))
    plant, problem = trading([50] * 10 + [-100] * 24 + [50] * 10)
    plan = planner(plant, 44, FREE, time_limit_s=1e-9).plan(problem)
    assert plan.timed_out
    assert len(solves) <= 3


def test_a_reference_at_its_limit_is_kept_with_its_gap():
    Path("trader.yaml").write_text(str(TRADER))
    rows = (f"2019-09-22T{hour:02}:00+02:00,{-100 if hour in (12, 13) else 50}" for hour in range(24))
    Path("prices.csv").write_text("\n".join(["time,price_eur_mwh", *rows]))
    words = ["plant=trader.yaml", "data.file=prices.csv", "reference_days=1", "days=0.1", "N=4"]
    free = ["regularisation.move_weight=0", "regularisation.magnitude_weight=0"]
    _, table, _ = compute(*words, *free, "axes.solver.reference_time_limit_s=[1e-9,180]")
    hurried, proved = table.rows(named=True)
    assert (hurried["ref_timed_out"], proved["ref_timed_out"]) == (True, False)
    assert proved["ref_mip_gap"] <= 1e-4 < hurried["ref_mip_gap"]
    assert 0 < hurried["ref_total_eur"] - proved["ref_total_eur"] <= 100 * hurried["ref_mip_gap"]
    assert any("reference_time_limit_s. It is proved only" in line for line in result_warnings(table))


@pytest.mark.parametrize("weight", [2e6, 1e7])
def test_just_above_the_largest_weight_the_true_objective_is_near_its_optimum(weight):
    plant = campus()
    problem = first_problem(plant, signals(), 6, battery_soc=0.3, dhn_temp_c=90.2)
    problem = replace(problem, target=problem.target.copy(), weight=weight)
    for name, value in {"battery_soc": 0.3, "dhn_temp_c": 89.99}.items():
        problem.target[list(plant.states).index(name)] = value
    plan = planner(plant, 6).plan(problem)
    best = PlainSolver(Formulation(plant, Regularisation()), 6, SolverSettings(mip_gap=1e-6)).solve(problem)
    assert plan.cost_eur + weight * plan.slack == pytest.approx(best.objective_eur, abs=0.05 + 2e-7 * weight)
