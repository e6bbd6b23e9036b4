"""Plans for one plant and horizon, at any terminal weight and from any measured state."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from model.errors import InfeasibleError
from model.optimisation.diagnosis import explain
from model.optimisation.plain import PlainSolver
from model.optimisation.problem import SLACK_TOLERANCE, Plan, Problem, Solver
from model.optimisation.stage import Formulation
from model.optimisation.template import Template
from model.optimisation.warm import WarmSolver
from model.settings import SolverSettings

# Weights up to the first are solved as given. HiGHS never sees one above the second.
MODERATE_WEIGHT = 1e4
LARGEST_WEIGHT = 1e6
# What is left of an exact zero after floating-point arithmetic, in σ.
ZERO_SLACK = 1e-10

Role = Literal["moderate", "large", "budget"]


class Planner:
    def __init__(self, formulation: Formulation, steps: int, settings: SolverSettings) -> None:
        self.formulation, self.steps, self._settings = formulation, steps, settings
        # One solver for each kind of problem, so that each starts from a solution like its next.
        self._solvers: dict[tuple[Role, Formulation], Solver] = {}

    def reset(self) -> None:
        for solver in self._solvers.values():
            solver.reset()

    def plan(self, problem: Problem, *, may_overload: bool = False) -> Plan:
        """`may_overload` is for a plant that a wrong forecast or model can take to where no plan fits."""
        for formulation in self._formulations(problem, may_overload):
            with suppress(InfeasibleError):
                return self._plan(problem, formulation)
        raise explain(self.formulation, problem)

    def _formulations(self, problem: Problem, may_overload: bool) -> Iterator[Formulation]:
        """Each gives up more limits than the one before."""
        yield self.formulation
        assert problem.start is not None
        states = self.formulation.plant.states.items()
        hard = [(name, s, x) for (name, s), x in zip(states, problem.start, strict=False) if not s.breach_eur]
        recovering = replace(
            self.formulation,
            above=frozenset(name for name, state, value in hard if value > state.upper),
            below=frozenset(name for name, state, value in hard if value < state.lower),
        )
        if recovering != self.formulation:
            yield recovering
        if may_overload:
            yield replace(recovering, overloading=True)

    def _plan(self, problem: Problem, formulation: Formulation) -> Plan:
        """The penalty is exact: a plan with the least slack that is best at a weight is best above it."""
        plans: list[Plan] = []

        def solve(role: Role, **changes: float) -> Plan:
            plans.append(self._solver(role, formulation).solve(replace(problem, **changes)))  # type: ignore[arg-type]
            return plans[-1]

        plan = solve("moderate", weight=min(problem.weight, MODERATE_WEIGHT))
        if problem.weight <= MODERATE_WEIGHT:
            return plan
        if plan.slack <= ZERO_SLACK:
            plan.weight_proof = "zero_slack"
        elif problem.weight <= LARGEST_WEIGHT:
            plan = solve("large")
        else:
            # The true objective, scaled down, finds the right slack. It drowns the cost, so that is next.
            best_slack = solve(
                "large", weight=LARGEST_WEIGHT, cost_factor=LARGEST_WEIGHT / problem.weight
            ).slack
            if plan.slack <= best_slack + SLACK_TOLERANCE:
                plan.weight_proof = "least_slack"
            else:
                plan = solve("budget", weight=0, slack_budget=best_slack + SLACK_TOLERANCE)
                plan.weight_proof = "slack_budget"
        plan.retries, plan.timed_out = sum(p.retries for p in plans), any(p.timed_out for p in plans)
        return plan

    def _solver(self, role: Role, formulation: Formulation) -> Solver:
        if (solver := self._solvers.get((role, formulation))) is None:
            solver = self._solvers[role, formulation] = (
                PlainSolver(formulation, self.steps, self._settings)
                if self._settings.method == "plain"
                else WarmSolver(Template(formulation), self.steps, self._settings)
            )
        return solver
