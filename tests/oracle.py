"""The fast method held against the plain one, and against the simulator."""

import pytest

from model import ControlSettings, solve_reference
from model.control.anchor import Anchor
from model.control.kinds.mpc.economic import EconomicMpc
from model.forecasts.forecast import PerfectForecast
from model.solve.formulation import Formulation
from model.solve.planner import Planner
from model.plant.start import starting_values
from model.settings import Regularisation, SolverSettings
from model.simulation.simulator import Simulator
from support import any_reference, setup_for


def planner(plant, steps, regularisation=None, integer_steps=None, **solver):
    formulation = Formulation(plant, regularisation or Regularisation())
    return Planner(formulation, steps, SolverSettings(**solver), integer_steps)


def first_problem(plant, series, horizon, **state):
    reference = solve_reference(plant, series)
    controller = EconomicMpc(
        setup_for(plant, PerfectForecast(series), ControlSettings(N=horizon, w_term=0), series, 1)
    )
    return controller.problem(0, reference.start(plant) | state, Anchor.of(plant, reference))


def simulated_cost_eur(plant, series, step, measured, plan, regularisation):
    """Prices a whole plan on the simulator, which must be able to apply it as it is."""
    simulator, cost_eur = Simulator(plant, regularisation, series), 0
    for offset, inputs in enumerate(plan.inputs):
        command = dict(zip(plant.inputs, inputs, strict=True))
        record, measured = simulator.step(step + offset, measured, command)
        applied = [name for name, spec in plant.inputs.items() if spec.recorded]
        assert [record[name] for name in applied] == pytest.approx(
            [command[name] for name in applied], abs=0.02 * plant.scale
        )
        flows_kw = plant.line_flows_kw(plant.flows_kw(record)["electricity"])
        assert all(abs(flows_kw[line]) <= limit + 0.02 for line, limit in plant.line_limits_kw.items())
        cost_eur += simulator.columns([record])["stage_cost_eur"][0]
    return cost_eur


def compare_along_the_loop(plant, series, settings, steps, every, forecast=None, oracle_gap=1e-6):
    """Both methods solve the same problems. Each one's bound must hold for the other's plan."""
    reference = any_reference(plant, series, settings)
    setup = setup_for(plant, forecast or PerfectForecast(series), settings, series, steps)
    controller = EconomicMpc(setup)
    anchor = Anchor.of(plant, reference)
    integer_steps = settings.integer_steps(plant.step_minutes)
    oracle = planner(
        plant, settings.N, settings.regularisation, integer_steps, method="plain", mip_gap=oracle_gap
    )
    simulator, measured, paths = (
        Simulator(plant, settings.regularisation, series | setup.billing.signals),
        starting_values(plant, reference.start(plant), {}),
        set(),
    )
    for step in range(steps):
        decision = controller.decide(step, measured, anchor)
        assert decision.mip_gap <= settings.solver.mip_gap
        if step % every == 0:
            warm, plain = controller.plan, oracle.plan(controller.problem(step, measured, anchor))
            noise_eur = 1e-3 * plant.scale + 1e-8 * abs(plain.objective_eur)
            assert warm.bound_eur <= plain.objective_eur + noise_eur
            assert plain.bound_eur <= warm.objective_eur + noise_eur
            is_all_paid = settings.terminal == "tube" and not settings.regularisation.storage_weight
            if is_all_paid and not (forecast or plant.peaks or warm.is_fallback or integer_steps):
                cost_eur = simulated_cost_eur(plant, series, step, measured, warm, settings.regularisation)
                assert cost_eur == pytest.approx(warm.cost_eur, abs=noise_eur)
            paths.add(warm.solved_by)
        _, measured = simulator.step(step, measured, decision.command)
    return paths
