import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from model import ControlSettings, Plant, RunError, run_closed_loop, solve_reference
from model.control.kinds.mpc.economic import warm_planner
from model.plant.start import at_rest
from model.settings import Regularisation, SolverSettings
from model.simulation.simulator import Simulator
from model.solve.formulation import Formulation
from model.solve.plain import PlainSolver
from model.solve.problem import SLACK_TOLERANCE
from model.solve.warm.integer import search
from model.solve.warm.linear import highs, relaxation
from model.solve.warm.linear.basis import AT_LOWER, AT_UPPER, BASIC, WarmStart
from model.solve.warm.linear.horizon import Horizon
from model.solve.warm.linear.relaxation import Relaxation
from model.solve.warm.step.template import Template
from model.solve.window import Window
from oracle import compare_along_the_loop, first_problem, planner
from support import campus, closed_loop, first_are_quick, signals, untimed


def random_plant(random):
    low = random.uniform(5, 40)
    changes = {
        "battery__capacity_kwh": random.uniform(500, 20_000),
        "battery__wear_eur_mwh": random.choice([0.0, 10.0]),
        "battery__round_trip_efficiency": random.uniform(0.7, 0.98),
        "hp__cop": random.uniform(2.5, 4),
        "hp__time_constant_s": random.uniform(100, 900),
        "tes__capacity_kwh": random.uniform(100, 3000),
        "dhn__capacity_gj_per_k": random.uniform(1, 8),
        "lines__limit_kw": random.choice([3500.0, 10_000.0]),
        "chp": {
            "min_kw": low,
            "max_kw": random.uniform(100, 1500),
            "ramp_start_kw": low + random.uniform(0, 200),
            "ramp_up_kw": (ramp := random.uniform(40, 200)),
            "ramp_down_kw": max(ramp * random.choice([0.7, 1, 1.5]), low),
            "start_cost_eur": random.choice([0.0, 2.0, 30.0]),
            "start_offset_kw": random.choice([0.0, -3.0]),
        },
    }
    extras = [{}, {"tes": None}, {"boiler": {"type": "gas_boiler"}}, {"chp2": {"type": "chp"}}]
    return campus(**changes | extras[random.integers(4)])


@pytest.mark.parametrize("seed", first_are_quick(4, range(16)))
def test_warm_and_plain_agree_on_random_plants(seed):
    random = np.random.default_rng(seed)
    series = signals(
        48, seed, price_mean=[120, 30, -300, 180][seed % 4], price_spread=[80, 80, 500, 30][seed % 4]
    )
    settings = ControlSettings(
        N=int(random.choice([3, 8, 14])),
        w_term=random.choice([0.0, 50.0, 1e3]),
        terminal=str(random.choice(["tube", "tube", "price"])),
        regularisation={
            "move_weight": random.choice([0.0, 1.0, 12.0]),
            "storage_weight": random.choice([0.0, 0.0, 20.0]),
        },
    )
    assert compare_along_the_loop(random_plant(random), series, settings, 30, every=3)


def test_the_battery_does_not_burn_energy_where_that_would_pay():
    plant = campus(battery__capacity_kwh=1000)
    problem = first_problem(plant, signals(), 6, battery_soc=0.9)
    problem.series[:, plant.series_names.index("price_eur_mwh")] = -1500
    problem.series[:, plant.series_names.index("pv_curtail_eur_mwh")] = 0
    template = Template(Formulation(plant, Regularisation()))
    horizon = Horizon(template, 6, frozenset())
    relaxed = horizon.by_step(Relaxation(horizon).solve(horizon.lp(problem)).x) @ template.inputs.T
    both = [list(plant.inputs).index(name) for name in ("battery_charge_kw", "battery_discharge_kw")]
    assert relaxed[:, both].min(axis=1).max() > 500
    warm, plain = (planner(plant, 6, method=method).plan(problem) for method in ("warm", "plain"))
    assert warm.inputs[:, both].min(axis=1).max() < 1e-6
    assert warm.objective_eur == pytest.approx(plain.objective_eur, rel=2e-4)


def test_any_multipliers_give_a_valid_bound():
    plant = campus()
    horizon = Horizon(Template(Formulation(plant, Regularisation())), 10, frozenset())
    v = horizon.lp(first_problem(plant, signals(), 10))
    solution, random = Relaxation(horizon).solve(v), np.random.default_rng(0)
    optimum_eur = v.cost @ solution.x
    assert v.lower_bound_eur(solution.y) == pytest.approx(optimum_eur)
    for size in (1e-4, 1e-2, 1):
        assert v.lower_bound_eur(solution.y + size * random.standard_normal(len(solution.y))) < optimum_eur


def sliver_problem():
    """The heat pump falls a little short, so the relaxation runs a sliver of a CHP."""
    plant = campus(chp__start_cost_eur=50, tes=None, collector=None)
    series = signals(48, price_mean=40, price_spread=5) | {"heat_kw": np.full(48, 6520.0)}
    return plant, first_problem(
        plant, series, 24, chp_on=0, chp_set_kw=0, chp_delta_kw=0, dhn_temp_c=90.02, hp_level=1
    )


@pytest.mark.parametrize(("nodes", "path"), [(60, "branching"), (0, "milp")])
def test_a_real_integrality_gap_is_closed(monkeypatch, nodes, path):
    monkeypatch.setattr(search, "SEARCH_NODES", nodes)
    plant, problem = sliver_problem()
    warm, plain = (
        planner(plant, 24, method=method, mip_gap=1e-3).plan(problem) for method in ("warm", "plain")
    )
    assert warm.solved_by == path
    assert warm.objective_eur == pytest.approx(plain.objective_eur, rel=1e-3)


def test_a_time_limit_keeps_the_incumbent_and_its_gap(monkeypatch):
    monkeypatch.setattr(search, "SEARCH_NODES", 0)
    plant, problem = sliver_problem()
    plan = planner(plant, 24, time_limit_s=1e-9).plan(problem)
    best_eur = planner(plant, 24).plan(problem).objective_eur
    assert plan.timed_out
    assert plan.bound_eur < best_eur <= plan.objective_eur + 0.1
    assert 1e-4 < plan.gap(SolverSettings()) < 1


@pytest.mark.parametrize("first_working_try", range(len(relaxation.COLD_OPTIONS)))
def test_each_retry_gives_the_same_cost(monkeypatch, first_working_try):
    expected = closed_loop(campus(), signals(), 10)["stage_cost_eur"].sum()
    monkeypatch.setattr(relaxation, "COLD_OPTIONS", relaxation.COLD_OPTIONS[first_working_try:])
    stall = relaxation.WARM_OPTIONS | {"simplex_iteration_limit": 0}
    monkeypatch.setattr(Relaxation, "_configure_warm", lambda _, solver: highs.set_options(solver, stall))
    series, settings = signals(), ControlSettings(N=12)
    table = run_closed_loop(campus(), series, solve_reference(campus(), series), settings, 10)
    assert table["retries"].sum() >= 5
    assert table["stage_cost_eur"].sum() == pytest.approx(expected, abs=0.1)


def test_an_unsolved_step_is_never_applied(monkeypatch):
    reference = solve_reference(campus(), signals())
    monkeypatch.setattr(relaxation, "COLD_OPTIONS", [{"simplex_iteration_limit": 1}])
    with pytest.raises(RunError, match="no accurate solution"):
        run_closed_loop(campus(), signals(), reference, ControlSettings(N=12), 3)


@pytest.mark.parametrize("method", ["warm", "plain"])
def test_at_1e15_slack_is_least_and_then_cost(method):
    """The battery is too far off to arrive. The network can, but only by leaving its band."""
    plant = campus()
    problem = first_problem(plant, signals(), 6)
    names, target = list(plant.states), problem.target.copy()
    start = dict(zip(plant.carried, problem.start, strict=True)) | {"battery_soc": 0.3, "dhn_temp_c": 90.2}
    target[names.index("battery_soc")], target[names.index("dhn_temp_c")] = 0.8, 89.9
    problem = replace(problem, start=np.array(list(start.values())), target=target)
    plan = planner(plant, 6, method=method).plan(replace(problem, weight=1e15))

    oracle = PlainSolver(Formulation(plant, Regularisation()), 6, SolverSettings(mip_gap=1e-7))
    least_slack = oracle.solve(replace(problem, weight=1e6, cost_factor=0)).slack
    budgets = least_slack + 2 * SLACK_TOLERANCE, least_slack
    low_eur, high_eur = (oracle.solve(replace(problem, slack_budget=most)).cost_eur for most in budgets)
    assert least_slack >= (0.5 - 6 * 2000 * 0.95**0.5 / 12 / 50_000) / 0.05 - 1e-6
    assert plan.weight_proof == "slack_budget"
    assert plan.slack == pytest.approx(least_slack, abs=2 * SLACK_TOLERANCE)
    assert low_eur - 0.05 <= plan.cost_eur <= high_eur + 0.05
    assert plan.penalty_eur > 9e4
    # At 1e6 the temperature penalty still outranks the slack.
    assert planner(plant, 6, method=method).plan(replace(problem, weight=1e6)).penalty_eur == pytest.approx(
        0, abs=0.01
    )


def test_unavoidable_slack_does_not_hide_the_cost():
    plant = campus()
    problem = first_problem(plant, signals(), 8, battery_soc=0.2)
    problem.target = problem.target.copy()
    problem.target[list(plant.states).index("battery_soc")] = 0.9
    plans = [planner(plant, 8).plan(replace(problem, weight=weight)) for weight in (1e4, 1e6, 1e9, 1e15)]
    assert [plan.weight_proof for plan in plans] == ["direct", "direct", "least_slack", "least_slack"]
    assert all(plan.objective_eur - plan.bound_eur <= 1e-4 * max(abs(plan.cost_eur), 100) for plan in plans)
    assert np.ptp([plan.cost_eur for plan in plans]) < 0.05


def test_the_cost_is_flat_from_1e3_to_1e15():
    costs = [
        closed_loop(campus(), signals(), 80, N=4, w_term=w)["stage_cost_eur"].sum()
        for w in (1e3, 1e6, 1e12, 1e15)
    ]
    assert costs == pytest.approx([costs[0]] * 4, rel=1e-3)


def test_a_used_model_gives_what_a_fresh_one_does_after_every_kind_of_change():
    cases = [
        ({}, {}, {}),
        ({}, {"seed": 1}, {}),
        ({}, {"price_mean": -200, "price_spread": 200}, {}),
        ({}, {}, {"w_term": 0}),
        ({}, {}, {"w_term": 1e15}),
        ({}, {}, {"terminal": "price"}),
        ({}, {}, {"N": 38}),
        ({}, {}, {"regularisation": {"move_weight": 50}}),
        ({}, {}, {"solver": {"mip_gap": 1e-2}}),
        ({"hp__cop": 4}, {}, {}),
        ({"lines__limit_kw": 3000}, {}, {}),
    ]

    def run(plant, series, settings):
        return untimed(closed_loop(campus(**plant), signals(**series), 20, **{"N": 36} | settings))

    fresh = []
    for case in cases:
        warm_planner.cache_clear()
        fresh.append(run(*case))
    for case, expected in zip(cases, fresh, strict=True):
        assert run(*case).equals(expected)
        assert run(*cases[0]).equals(fresh[0])
    assert warm_planner.cache_info().hits >= len(cases)


def test_the_reference_is_periodic_and_no_closed_loop_beats_it():
    plant, series = campus(), signals()
    reference = solve_reference(plant, series)
    simulator, state = Simulator(plant, Regularisation(), series), reference.start(plant)
    for step in range(96):
        _, state = simulator.step(
            step, state, {name: column[step] for name, column in reference.columns.items()}
        )
    assert state == pytest.approx(reference.start(plant), abs=1e-4)
    for horizon, weight in itertools.product((3, 16), (0, 1e4)):
        run = closed_loop(plant, series, 80, N=horizon, w_term=weight)
        stores = ("battery_soc", "tes_energy_kwh", "dhn_temp_c", "hp_level")
        left_eur = sum((run[f"shadow_end_{s}"] * (run[f"end_{s}"] - run[f"ref_end_{s}"]))[-1] for s in stores)
        assert (run["stage_cost_eur"] - run["ref_stage_cost_eur"]).sum() - left_eur > -1


def test_the_shadow_price_of_a_battery_lies_between_buying_and_selling():
    series = signals() | {"price_eur_mwh": np.repeat([20.0, 100.0], 48)}
    worth_eur_mwh = 1000 * solve_reference(campus(), series).columns["shadow_battery_soc"] / 50_000
    assert worth_eur_mwh.min() >= (20 + 10) / 0.95**0.5 - 0.1
    assert worth_eur_mwh.max() <= (100 - 10) * 0.95**0.5 + 0.1


@pytest.mark.parametrize(
    ("changes", "spike", "message"),
    [
        (
            {"chp": None, "battery": None},
            {"load_kw": 8750},
            r"pcc cannot serve the load: import falls short by 750\.0 kW",
        ),
        (
            {"lines__limit_kw": 4000, "pcc__power_kw": 2e4},
            {"load_kw": 13_000},
            r"lines_pcc_load cannot carry the flow",
        ),
        (
            {"chp": None, "battery": None, "lines": None, "pcc": {"import_fee_eur_mwh": 9, "peak_eur_kw": 9}},
            {"load_kw": 1e5},
            r"pcc cannot serve the load: import falls short by 92,000\.0 kW",
        ),
        ({}, {"heat_kw": 3e6}, r"dhn cannot serve the heat demand: supply falls short by [\d,.]+ kW"),
    ],
)
def test_a_plant_that_cannot_serve_its_load_says_where_and_when(changes, spike, message):
    series = signals()
    for name, value in spike.items():
        series[name][5] = value
    with pytest.raises(RunError, match=message) as failure:
        solve_reference(campus(**changes), series)
    assert failure.value.step == 5


def test_recovery_softens_only_the_bound_that_is_breached():
    plant = campus(tes__capacity_kwh=1e5, hp__power_kw=10, chp=None)
    problem = first_problem(campus(), signals(), 10)
    start = dict.fromkeys(plant.carried, 0.0) | {"battery_soc": 0.1, "dhn_temp_c": 89, "tes_energy_kwh": 10}
    problem = replace(
        problem, start=np.array(list(start.values())), target=np.zeros(4), end_prices=np.zeros(4), weight=0
    )
    end = dict(zip(plant.states, planner(plant, 10).plan(problem).end_states, strict=True))
    assert end["tes_energy_kwh"] == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("method", ["warm", "plain"])
def test_a_network_that_has_run_far_out_of_its_band_is_brought_back(method):
    plant = campus()
    plan = planner(plant, 10, method=method).plan(first_problem(plant, signals(), 10, dhn_temp_c=40))
    assert plan.is_fallback
    assert plan.end_states[list(plant.states).index("dhn_temp_c")] > 41


def test_a_chp_that_ramps_up_faster_than_down_can_stop():
    series = signals(price_mean=120, price_spread=150)
    run = closed_loop(campus(chp__ramp_up_kw=120), series, 84)
    assert ((run["chp_on"] == 1) & (run["chp_command"] == 0)).any()
    assert run["chp_injection_kw"].min() == 0


@pytest.mark.parametrize("method", ["warm", "plain"])
@pytest.mark.parametrize(
    "state",
    [{"battery_soc": 0.2 - 1e-7}, {"battery_soc": 0.18}, {"tes_energy_kwh": -1e-6}, {"tes_energy_kwh": 900}],
)
def test_the_controller_recovers_from_outside_its_bounds(method, state):
    plant = campus()
    plan = planner(plant, 10, method=method).plan(first_problem(plant, signals(), 10, **state))
    for value, bounds in zip(plan.end_states, plant.states.values(), strict=True):
        assert bounds.lower - 1e-6 <= value <= bounds.upper + 1e-6
    if state == {"battery_soc": 0.18}:
        assert plan.inputs[0, list(plant.inputs).index("battery_charge_kw")] == pytest.approx(2000)


def test_a_basis_that_runs_a_lag_backwards_is_not_pivoted_on():
    """Over 190 steps of 15 minutes, the lag spans nearly all that floating point can hold."""
    plant = Plant(campus().units, step_minutes=15)
    template = Template(Formulation(plant, Regularisation()))
    horizon, rest = Horizon(template, 190, frozenset()), np.array(list(at_rest(plant).values()))
    problem = Window(plant, ControlSettings(), 190, periodic=False).problem(0, signals(190), rest)
    held, v = Relaxation(horizon), horizon.lp(problem)
    best = held.solve(v)
    # With the input at a bound and only the last level fixed, each level follows from the next.
    basis = held.basis(best)
    level = np.flatnonzero(template.carried_out[plant.carried.index("hp_level")])[0]
    pump = np.flatnonzero(template.inputs[list(plant.inputs).index("hp_input")])[0]
    by_step = horizon.by_step(basis)
    by_step[:, level], by_step[:, pump] = BASIC, AT_LOWER
    by_step[-1, level], by_step[0, pump] = AT_UPPER, BASIC
    again = held.solve(v, WarmStart(0 * best.y, basis))
    assert v.cost @ again.x == pytest.approx(v.cost @ best.x)
    assert held.retries >= 1


def test_each_row_has_a_name():
    template = Template(Formulation(campus(), Regularisation()))
    assert not any(re.search(r"^$|: row \d+$", name) for name in template.row_names)
    horizon = Horizon(template, 3, frozenset())
    row = horizon.height + list(template.row_names[horizon.rows_in_use]).index("chp: minimum load")
    assert horizon.row_name(row) == "chp: minimum load in step 1"
    touched = horizon.by_step(horizon.matrices(None)[0].toarray()[row]).any(axis=1)
    assert touched.tolist() == [False, True, False]
