"""The best plan and the best bound found so far for one problem, and the clock."""

import math
import time

import numpy as np

from model.settings import SolverSettings
from model.signals import Array
from model.solve import progress
from model.solve.problem import Plan, Problem
from model.solve.warm.linear.horizon import Horizon

# The gap that ends a search which has run out of patience.
IMPATIENT_GAP = 0.005


class Best:
    def __init__(
        self,
        horizon: Horizon,
        problem: Problem,
        settings: SolverSettings,
        started_s: float,
        patience_s: float = math.inf,
    ) -> None:
        self.horizon = horizon
        self.problem = problem
        self.settings = settings
        self.lp = horizon.lp(problem)
        self.plan: Plan | None = None
        self.x: Array | None = None
        self.bound_eur = -np.inf
        self._deadline_s = started_s + (settings.time_limit_s or math.inf)
        self._impatient_s = started_s + patience_s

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

    def show(self, objective_eur: float, bound_eur: float) -> bool:
        """Reports the gap to the progress bar, also while HiGHS is searching. Gives whether it will do."""
        if self.plan:
            objective_eur = min(objective_eur, self.plan.objective_eur)
        if not math.isfinite(objective_eur):
            return False
        progress.current.gap = max(objective_eur - max(bound_eur, self.bound_eur), 0) / self._gap_scale_eur
        return self._will_do(progress.current.gap)

    def _will_do(self, gap: float) -> bool:
        return gap <= IMPATIENT_GAP and time.monotonic() > self._impatient_s

    @property
    def is_proved(self) -> bool:
        return self.plan is not None and self.plan.is_proved(self.problem, self.settings)

    @property
    def seconds_left(self) -> float:
        return self._deadline_s - time.monotonic()

    @property
    def is_settled(self) -> bool:
        """There is a plan, and either a proof or no time for one."""
        if self.plan is None:
            return False
        return self.is_proved or self.seconds_left <= 0 or self._will_do(self.plan.gap(self.settings))

    @property
    def allowed_gap_eur(self) -> float:
        if self.plan:
            return self.plan.allowed_gap_eur(self.problem, self.settings)
        return self.settings.mip_gap * self._gap_scale_eur

    @property
    def _gap_scale_eur(self) -> float:
        """Until there is a plan, the bound tells its size."""
        if self.plan:
            return self.plan.gap_scale_eur(self.settings)
        is_known = math.isfinite(self.bound_eur) and self.problem.cost_factor == 1
        return max(self.settings.gap_floor_eur, abs(self.bound_eur) if is_known else 0)
