"""Plans for one plant and horizon, at any terminal weight and from any measured state."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from model.errors import InfeasibleError, RunError
from model.settings import SolverSettings
from model.signals import Array
from model.solve.diagnosis import explain
from model.solve.formulation import Formulation
from model.solve.insurance import insured_eur
from model.solve.plain import PlainSolver
from model.solve.problem import SLACK_TOLERANCE, Plan, Problem, Solver
from model.solve.warm.solver import WarmSolver
from model.solve.warm.step.template import Template

# Weights up to the first are solved as given. HiGHS sees none above the second. Both scale with the plant.
MODERATE_WEIGHT = 1e4
LARGEST_WEIGHT = 1e6
# What is left of an exact zero after floating-point arithmetic, in σ.
ZERO_SLACK = 1e-10
# For a solver that cannot repeat its own least slack more exactly.
COARSE_SLACK_TOLERANCE = 1e-5
# A state that is this far out of bounds has nothing to recover from.
ROUNDING = 1e-9

Role = Literal["moderate", "large", "budget", "prices"]


class Planner:
    def __init__(
        self, formulation: Formulation, steps: int, settings: SolverSettings, integer_steps: int | None = None
    ) -> None:
        """Binaries are relaxed after the first `integer_steps`, if that is given."""
        scale = formulation.plant.scale
        self.formulation = formulation
        self.steps = steps
        self._integer_steps = integer_steps
        has_binaries = any(spec.binary for spec in formulation.plant.inputs.values())
        self.relaxed_steps = max(steps - integer_steps, 0) if integer_steps and has_binaries else 0
        self.settings = settings.scaled(scale)
        self._moderate_weight = scale * MODERATE_WEIGHT
        self._largest_weight = scale * LARGEST_WEIGHT
        # One solver for each kind of problem, so that each starts from a solution like its next.
        self._solvers: dict[tuple[Role, Formulation], Solver] = {}
        self._last_formulation = formulation
        self._insured_eur = formulation.copies.repeated(insured_eur(formulation)) / formulation.scenarios

    def reset(self) -> None:
        for solver in self._solvers.values():
            solver.reset()

    def plan(self, problem: Problem) -> Plan:
        for formulation in self._formulations(problem):
            with suppress(InfeasibleError):
                plan = self._plan(problem, formulation)
                self._last_formulation = formulation
                plan.is_fallback = formulation is not self.formulation
                return plan
        raise explain(self.formulation, problem)

    def worth_after(self, problem: Problem) -> Array:
        """For each step of the last plan, the € that one more unit of each state at its end is worth."""
        problem = replace(problem, weight=min(problem.weight, self._moderate_weight))
        solver = self._solver(
            "moderate" if self.settings.method == "warm" else "prices", self._last_formulation
        )
        assert isinstance(solver, WarmSolver)
        worth = (
            solver.last_worth(problem) if self.settings.method == "warm" else solver.relaxed(problem).worth
        )
        # The last row lacks the tube's part, so the one before stands in.
        later_eur = self.formulation.discounts(1)[1] * np.vstack([worth[1:-1], worth[-2]])
        return np.asarray(later_eur + self._insured_eur)

    def _formulations(self, problem: Problem) -> Iterator[Formulation]:
        """The formulations to try, each of which gives up more limits than the one before."""
        yield self.formulation
        assert problem.start is not None
        states = self.formulation.plant.states.items()
        hard = [(name, s, x) for (name, s), x in zip(states, problem.start, strict=False) if not s.breach_eur]
        recovering = replace(
            self.formulation,
            above=frozenset(name for name, state, value in hard if value > state.upper + ROUNDING),
            below=frozenset(name for name, state, value in hard if value < state.lower - ROUNDING),
        )
        if recovering != self.formulation:
            yield recovering
        # A wrong forecast or model, or a short horizon, can take the plant to where no plan fits.
        if drawn := self.formulation.plant.drawn:
            recovering = replace(recovering, below=recovering.below.union(drawn))
            yield recovering
        yield replace(recovering, overloading=True)

    def _plan(self, problem: Problem, formulation: Formulation) -> Plan:
        """The best plan at the problem's weight, however large that is.

        The penalty is exact: a plan with the least slack that is best at a weight is best above it.
        """
        plans: list[Plan] = []

        def solve(role: Role, **changes: float) -> Plan:
            plans.append(self._solver(role, formulation).solve(replace(problem, **changes)))  # type: ignore[arg-type]
            return plans[-1]

        plan = solve("moderate", weight=min(problem.weight, self._moderate_weight))
        if problem.weight <= self._moderate_weight:
            return plan
        if plan.slack <= ZERO_SLACK:
            plan.weight_proof = "zero_slack"
        elif problem.weight <= self._largest_weight:
            plan = solve("large")
        else:
            # The true objective, scaled down, finds the right slack. It drowns the cost, so that is next.
            best_slack = solve(
                "large", weight=self._largest_weight, cost_factor=self._largest_weight / problem.weight
            ).slack
            if plan.slack <= best_slack + SLACK_TOLERANCE:
                plan.weight_proof = "least_slack"
            else:
                within = partial(solve, "budget", weight=self._largest_weight)
                try:
                    plan = within(slack_budget=best_slack + SLACK_TOLERANCE)
                except RunError:
                    plan = within(slack_budget=best_slack + COARSE_SLACK_TOLERANCE)
                plan.weight_proof = "slack_budget"
        plan.retries = sum(p.retries for p in plans)
        plan.timed_out = any(p.timed_out for p in plans)
        return plan

    def _solver(self, role: Role, formulation: Formulation) -> Solver:
        if (role, formulation) not in self._solvers:
            self._solvers[role, formulation] = (
                PlainSolver(formulation, self.steps, self.settings, self._integer_steps)
                if self.settings.method == "plain" and role != "prices"
                else WarmSolver(
                    Template(formulation), self.steps, self.settings, integer_steps=self._integer_steps
                )
            )
        return self._solvers[role, formulation]
