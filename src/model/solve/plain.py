"""The plain solver method: the usual MILP in a persistent Pyomo model, as baseline and oracle."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

from model.errors import InfeasibleError, SolverError, TimeLimitError
from model.settings import SolverSettings
from model.solve.formulation import Formulation
from model.solve.problem import Plan, Problem
from model.solve.stage import Stage

INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)
TRIES: list[dict[str, Any]] = [
    {"presolve": "choose", "random_seed": 0},
    {"presolve": "off", "random_seed": 0},
    {"presolve": "choose", "random_seed": 1},
]
# Only parameters change between steps, so Pyomo need not look for anything else.
NEEDLESS_UPDATES = (
    "check_for_new_or_removed_constraints",
    "check_for_new_or_removed_vars",
    "check_for_new_or_removed_params",
    "check_for_new_objective",
    "update_constraints",
    "update_vars",
    "update_named_expressions",
    "update_objective",
)
NO_BUDGET = 1e9
# HiGHS would warn of each coefficient that a series sets to 0.
QUIET = {"output_flag": False}


class PlainSolver:
    def __init__(
        self, formulation: Formulation, steps: int, settings: SolverSettings, integer_steps: int | None = None
    ) -> None:
        self._settings = settings
        plant = formulation.copies
        m = pyo.ConcreteModel()
        self._model = m
        m.start = pyo.Param(plant.carried, mutable=True, initialize=0.0)
        m.series = pyo.Param(range(steps), formulation.series_names, mutable=True, initialize=0.0)
        m.target = pyo.Param(list(plant.states), mutable=True, initialize=0.0)
        m.end_prices = pyo.Param(list(plant.states), mutable=True, initialize=0.0)
        m.knobs = pyo.Param(["weight", "cost_factor", "slack_budget"], mutable=True, initialize=1.0)
        m.steps = pyo.Block(range(steps))
        carried = dict(m.start.items())
        self._stages = []
        for step in range(steps):
            series = {name: m.series[step, name] for name in formulation.series_names}
            # Whole binaries make both forms the same problem. Relaxed ones do so only in the tight form.
            is_relaxed = step >= (integer_steps or steps)
            self._stages.append(Stage(m.steps[step], formulation, carried, series, tight=is_relaxed))
            carried = self._stages[-1].after
            for variable in m.steps[step].variables.values():
                if is_relaxed and variable.is_binary():
                    variable.domain = pyo.UnitInterval
        self._end_states = [carried[name] for name in plant.states]

        m.slacks = pyo.Var(list(plant.states), domain=pyo.NonNegativeReals)
        m.tube = pyo.ConstraintList()
        for name, state in plant.states.items():
            if math.isfinite(state.tube_sigma):
                m.tube.add(carried[name] - m.target[name] <= state.tube_sigma * m.slacks[name])
                m.tube.add(m.target[name] - carried[name] <= state.tube_sigma * m.slacks[name])
        self._slack = sum(m.slacks.values())
        if plant.states:
            m.budget = pyo.Constraint(expr=self._slack <= m.knobs["slack_budget"])
        self._penalty_eur = sum(stage.penalty_eur for stage in self._stages)
        end_eur = sum(m.end_prices[name] * (carried[name] - m.target[name]) for name in plant.states)
        money_eur = [*(stage.cost_eur for stage in self._stages), end_eur]
        discounts = formulation.discounts(steps).tolist()
        cost_eur = sum(x * eur for x, eur in zip(discounts, money_eur, strict=True)) + self._penalty_eur
        # HiGHS's tolerances are absolute, so it sees the costs of a plant of usual size.
        self._scale = plant.scale
        objective_eur = m.knobs["cost_factor"] * cost_eur + m.knobs["weight"] * self._slack
        m.objective = pyo.Objective(expr=objective_eur / self._scale)
        self._has_binaries = any(spec.binary for spec in plant.inputs.values())
        self.reset()

    def reset(self) -> None:
        self._highs = Highs()
        self._clock_s = 0.0
        config = self._highs.config
        config.threads = 1
        config.load_solutions = False
        config.raise_exception_on_nonoptimal_result = False
        for name in NEEDLESS_UPDATES:
            setattr(config.auto_updates, name, False)

    def solve(self, problem: Problem) -> Plan:
        self._set_parameters(problem)
        settings = self._settings
        floor_eur = settings.mip_gap * settings.gap_floor_eur
        plan = self._solve(problem, settings.mip_gap if problem.cost_factor == 1 else 0, floor_eur)
        # HiGHS takes the gap relative to the whole objective, penalties included.
        if not plan.timed_out and not plan.is_proved(problem, settings):
            plan = self._solve(problem, 0, min(floor_eur, plan.allowed_gap_eur(problem, settings)) / 2)
        plan.timed_out = plan.timed_out or not plan.is_proved(problem, settings)
        return plan

    def _set_parameters(self, problem: Problem) -> None:
        m = self._model
        assert problem.start is not None
        knobs = np.array([problem.weight, problem.cost_factor, min(problem.slack_budget, NO_BUDGET)])
        for parameters, values in (
            (m.start, problem.start),
            (m.series, problem.series),
            (m.target, problem.target),
            (m.end_prices, problem.end_prices),
            (m.knobs, knobs),
        ):
            for parameter, value in zip(parameters.values(), values.ravel().tolist(), strict=True):
                parameter.set_value(value)

    def _solve(self, problem: Problem, relative_gap: float, gap_eur: float) -> Plan:
        for retries, options in enumerate(TRIES):
            results = self._highs.solve(
                self._model,
                rel_gap=relative_gap,
                abs_gap=gap_eur / self._scale,
                time_limit=self._time_limit_s(),
                solver_options=QUIET | options,
            )
            self._clock_s = results.timing_info.highs_time
            ending = results.termination_condition
            timed_out = ending == TerminationCondition.maxTimeLimit
            if ending == TerminationCondition.convergenceCriteriaSatisfied or timed_out:
                if results.incumbent_objective is None:
                    raise TimeLimitError(
                        f"no plan was found within solver.time_limit_s={self._settings.time_limit_s}"
                    )
                plan = self._read_plan(problem, results)
                plan.retries = retries
                plan.timed_out = timed_out
                return plan
            if ending in INFEASIBLE and retries:
                raise InfeasibleError("no plan keeps the plant within its limits", problem.step)
        raise SolverError(f"HiGHS ended with '{ending.name}' on each of {len(TRIES)} tries", problem.step)

    def _time_limit_s(self) -> float | None:
        """HiGHS times each MILP from its start, but an LP on a clock that runs on from solve to solve."""
        limit_s = self._settings.time_limit_s
        return limit_s if limit_s is None or self._has_binaries else self._clock_s + limit_s

    def _read_plan(self, problem: Problem, results: Any) -> Plan:
        results.solution_loader.load_vars()
        objective_eur = self._scale * results.incumbent_objective
        slack = pyo.value(self._slack)
        bound = results.objective_bound if self._has_binaries else results.incumbent_objective
        return Plan(
            inputs=np.array(
                [[pyo.value(value) for value in stage.inputs.values()] for stage in self._stages]
            ),
            end_states=np.array([pyo.value(state) for state in self._end_states], float),
            cost_eur=objective_eur - problem.weight * slack,
            penalty_eur=problem.cost_factor * pyo.value(self._penalty_eur),
            slack=slack,
            objective_eur=objective_eur,
            bound_eur=-math.inf if bound is None else self._scale * bound,
            solved_by="milp",
        )
