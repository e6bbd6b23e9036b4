"""The best plan and the best bound found so far for one problem, and the clock."""

import math
import time

import numpy as np

from model.optimisation import progress
from model.optimisation.problem import Plan, Problem
from model.optimisation.warm.linear.horizon import Horizon
from model.settings import SolverSettings
from model.signals import Array


class Best:
    def __init__(
        self, horizon: Horizon, problem: Problem, settings: SolverSettings, started_s: float
    ) -> None:
        self.horizon = horizon
        self.problem = problem
        self.settings = settings
        self.lp = horizon.lp(problem)
        self.plan: Plan | None = None
        self.x: Array | None = None
        self.bound_eur = -np.inf
        self._deadline_s = started_s + (settings.time_limit_s or math.inf)

    def offer(self, x: Array, solved_by: str) -> None:
        """Keeps an integer-feasible `x` if it is the cheapest so far."""
        plan = self.horizon.plan(self.problem, self.lp, x)
        if self.plan is None or plan.objective_eur < self.plan.objective_eur:
            self.plan = plan
            self.x = x
        self.plan.solved_by = solved_by
        self.raise_bound(self.bound_eur)

    def raise_bound(self, bound_eur: float) -> None:
        self.bound_eur = max(self.bound_eur, bound_eur)
        if self.plan:
            self.plan.bound_eur = self.bound_eur
            self.show(self.plan.objective_eur, self.bound_eur)

    def show(self, objective_eur: float, bound_eur: float) -> None:
        """Reports the gap to the progress bar, also while HiGHS is searching."""
        if self.plan:
            gap_eur = min(objective_eur, self.plan.objective_eur) - max(bound_eur, self.bound_eur)
            progress.current.gap = max(gap_eur, 0) / self.plan.gap_scale_eur(self.settings)

    @property
    def is_proved(self) -> bool:
        return self.plan is not None and self.plan.is_proved(self.problem, self.settings)

    @property
    def seconds_left(self) -> float:
        return self._deadline_s - time.monotonic()

    @property
    def is_settled(self) -> bool:
        """There is a plan, and either a proof or no time for one."""
        return self.plan is not None and (self.is_proved or self.seconds_left <= 0)

    @property
    def allowed_gap_eur(self) -> float:
        if self.plan:
            return self.plan.allowed_gap_eur(self.problem, self.settings)
        return self.settings.mip_gap * self.settings.gap_floor_eur
