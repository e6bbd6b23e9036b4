"""The fast method held against the plain one, and against the simulator."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from model import ControlSettings, run_closed_loop, solve_reference
from model.control.kinds.mpc.economic import EconomicMpc
from model.settings import Regularisation, SolverSettings
from model.simulation.simulator import Simulator
from model.solve.formulation import Formulation
from model.solve.planner import Planner
from support import any_reference


@dataclass
class RecordingPlanner:
    planner: Planner
    solved: list

    def __getattr__(self, name):
        return getattr(self.planner, name)

    def plan(self, problem):
        self.solved.append((problem, self.planner.plan(problem), self.planner.formulation))
        return self.solved[-1][1]


def solved_in_a_loop(plant, series, reference, settings, steps, kind=EconomicMpc, **fields):
    """For each step of a run, the problem that its controller had, the plan and the formulation."""
    solved = []

    class Recording(kind):
        def planning(self, context):
            planning = super().planning(context)
            return replace(planning, planner=RecordingPlanner(planning.planner, solved))

    # A given weight stays as it is.
    settings = settings.model_copy(update={"controller": Recording(**fields), "w_term": settings.w_term})
    run = run_closed_loop(plant, series, reference, settings, steps)
    assert len(solved) == steps
    assert run["mip_gap"].max() <= settings.solver.mip_gap
    return solved


def planner(plant, steps, regularisation=None, integer_steps=None, **solver):
    formulation = Formulation(plant, regularisation or Regularisation())
    return Planner(formulation, steps, SolverSettings(**solver), integer_steps)


def first_problem(plant, series, horizon, **state):
    settings = ControlSettings(N=horizon, w_term=0)
    reference = solve_reference(plant, series)
    problem = solved_in_a_loop(plant, series, reference, settings, 1)[0][0]
    start = dict(zip(plant.carried, problem.start, strict=True)) | state
    return replace(problem, start=np.array(list(start.values())))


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
    truth = getattr(series, "signals", series)
    settings = ControlSettings(**settings.model_dump() | {"forecast": forecast or {}})
    solved = solved_in_a_loop(plant, series, any_reference(plant, truth, settings), settings, steps)
    formulation = solved[0][2]
    plant = formulation.plant
    integer_steps = settings.integer_steps(plant.step_minutes)
    oracle = Planner(
        formulation, settings.N, SolverSettings(method="plain", mip_gap=oracle_gap), integer_steps
    )
    for problem, warm, _ in solved[::every]:
        plain = oracle.plan(problem)
        noise_eur = 1e-3 * plant.scale + 1e-8 * abs(plain.objective_eur)
        assert warm.bound_eur <= plain.objective_eur + noise_eur
        assert plain.bound_eur <= warm.objective_eur + noise_eur
        is_all_paid = settings.terminal == "tube" and not settings.regularisation.storage_weight
        if is_all_paid and not (forecast or plant.peaks or warm.is_fallback or integer_steps):
            measured = dict(zip(plant.carried, problem.start, strict=True))
            cost_eur = simulated_cost_eur(plant, truth, problem.step, measured, warm, settings.regularisation)
            assert cost_eur == pytest.approx(warm.cost_eur, abs=noise_eur)
    return {plan.solved_by for _, plan, _ in solved[::every]}
