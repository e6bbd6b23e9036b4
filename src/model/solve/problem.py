"""What a solver method is asked, and what it answers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from model.settings import SolverSettings
from model.signals import Array

# Terminal slack, in σ, below which the solver cannot tell two plans apart.
SLACK_TOLERANCE = 1e-7


def as_table(columns: Iterable[Array], steps: int) -> Array:
    """The columns as a table with a row for each step, also if there are none."""
    return np.array(list(columns), float).reshape(-1, steps).T


@dataclass(slots=True)
class Problem:
    """Minimise cost_factor·(running cost + end_prices·(x(N) − target)) + weight·slack.

    The slack is Σ|x(N) − target|/σ.
    """

    step: int
    series: Array
    """One row a step of the horizon, one column for each of `Formulation.series_names`."""
    start: Array | None
    """The carried values. None asks for a periodic plan, which has no terminal cost."""
    target: Array
    end_prices: Array
    weight: float = 0
    cost_factor: float = 1
    """Below 1, it stands for a weight too large to pass, and only the slack of the answer is of use."""
    slack_budget: float = math.inf
    pulls: Array | float = 0.0
    """Adds pulls·|x(N) − target| to the cost, state by state. Only a `Window` sets it."""


@dataclass(slots=True)
class Plan:
    """An integer-feasible plan, and a proved lower bound on the objective of any other."""

    inputs: Array
    """One row a step, one column for each input of each scenario."""
    end_states: Array
    cost_eur: float
    """The objective without the weighted slack."""
    penalty_eur: float
    """The part of `cost_eur` that is paid for breaches of soft limits."""
    slack: float
    objective_eur: float
    bound_eur: float = -math.inf
    solved_by: str = ""
    weight_proof: str = "direct"
    retries: int = 0
    timed_out: bool = False
    is_fallback: bool = False
    """No plan kept the limits and the balances, so this one gives them up as little as it can."""

    def gap_scale_eur(self, settings: SolverSettings) -> float:
        # Relative to the whole objective, any unavoidable penalty would hide all real cost.
        return max(
            settings.gap_floor_eur, min(abs(self.objective_eur), abs(self.cost_eur - self.penalty_eur))
        )

    def gap(self, settings: SolverSettings) -> float:
        return max(self.objective_eur - self.bound_eur, 0) / self.gap_scale_eur(settings)

    def allowed_gap_eur(self, problem: Problem, settings: SolverSettings) -> float:
        if problem.cost_factor < 1:
            return SLACK_TOLERANCE * problem.weight
        return settings.mip_gap * self.gap_scale_eur(settings)

    def is_proved(self, problem: Problem, settings: SolverSettings) -> bool:
        return self.objective_eur - self.bound_eur <= self.allowed_gap_eur(problem, settings)


class Solver(Protocol):
    def solve(self, problem: Problem) -> Plan:
        """A plan that is proved, or marked as timed out. Raises InfeasibleError or SolverError."""

    def reset(self) -> None:
        """Forgets all earlier problems, which could otherwise choose among tied optima."""
