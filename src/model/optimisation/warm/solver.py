"""The fast solver method. It tries cheap ways to a plan first, and keeps one only with a proof."""

import time
from dataclasses import dataclass

import numpy as np

from model.errors import InfeasibleError, SolverError
from model.optimisation import progress
from model.optimisation.problem import Plan, Problem
from model.optimisation.warm.best import Best
from model.optimisation.warm.crash import crash_start, with_rows
from model.optimisation.warm.highs import Relaxation, Start
from model.optimisation.warm.horizon import Horizon
from model.optimisation.warm.ledger import Ledger, gap_shares_eur
from model.optimisation.warm.rounding import INTEGRALITY_TOLERANCE, is_integral, rounded
from model.optimisation.warm.search import make_integer
from model.optimisation.warm.tail import Tail
from model.optimisation.warm.template import Template
from model.settings import SolverSettings
from model.signals import Array

TAIL_STEPS = (4, 12, 36, 96, 192, 384)
LONGEST_TAIL_SHARE = 0.5


@dataclass
class Relaxed:
    """A plan whose binaries need not be whole. Arrays have a row for each step's start, and the end."""

    bound_eur: float
    carried: Array
    worth: Array
    """The € that one more unit of each state is worth."""


class WarmSolver:
    def __init__(
        self, template: Template, steps: int, settings: SolverSettings, *, periodic: bool = False
    ) -> None:
        self._template = template
        self._steps = steps
        self._settings = settings
        self._periodic = periodic
        self._horizons: dict[tuple[int, frozenset[str]], Horizon] = {}
        self._made_tails: list[Tail] = []
        self.reset()

    def reset(self) -> None:
        self._use_rows(frozenset())

    def solve(self, problem: Problem) -> Plan:
        started_s = time.monotonic()
        if self._ledger.slide(problem):
            for tail in self._tails():
                if plan := tail.solve(problem, self._ledger):
                    plan.retries = self._take_retries()
                    return plan
        with progress.current.searching():
            plan = self._solve_whole(problem, started_s)
        plan.retries = self._take_retries()
        return plan

    def _solve_whole(self, problem: Problem, started_s: float) -> Plan:
        is_warm = self._ledger.step is not None
        start = (
            self._ledger.start(self._whole.horizon) if is_warm else crash_start(self._whole.horizon, problem)
        )
        last_plan = self._ledger.plan() if is_warm else None
        while True:
            horizon = self._whole.horizon
            best = Best(horizon, problem, self._settings, started_s)
            if (root := self._whole.solve(best.v, start)) is None:
                self._ledger.step = None
                raise InfeasibleError("no plan keeps the plant within its limits", problem.step)
            start = Start(root.y, self._whole.basis(root))
            broken = set[str]()
            if not is_integral(horizon, root.x):
                # Rows that the relaxation already breaks are taken in before any search.
                up = rounded(horizon, root.x, INTEGRALITY_TOLERANCE)
                broken = horizon.broken_lazy_groups(problem.series, horizon.step_values(up))
            if not broken:
                best.raise_bound(best.v.lower_bound_eur(root.y))
                self._ledger.step = None
                make_integer(self._whole, root, last_plan, best)
                assert best.plan and best.x is not None
                values = horizon.step_values(best.x)
                if not (broken := horizon.broken_lazy_groups(problem.series, values)):
                    self._ledger.enter(problem, horizon, values, root.y, start.basis)
                    if self._tail_steps:
                        self._ledger.account(
                            problem, horizon, best.v, *gap_shares_eur(best.v, best.x, root.y)
                        )
                    return best.plan
            retries = self._take_retries()
            self._use_rows(horizon.lazy_groups | broken)
            self._whole.retries = retries
            start = with_rows(start, horizon, self._whole.horizon)

    def _tails(self) -> list[Tail]:
        """Made when first needed, since a run whose forecasts always change needs none."""
        if not self._made_tails:
            groups = self._whole.horizon.lazy_groups
            self._made_tails = [
                Tail(self._relaxation(steps, groups), self._settings) for steps in self._tail_steps
            ]
        return self._made_tails

    def _take_retries(self) -> int:
        retries = 0
        for relaxation in (self._whole, *(tail.relaxation for tail in self._made_tails)):
            retries = retries + relaxation.retries
            relaxation.retries = 0
        return retries

    def columns_by_step(self) -> Array:
        """The last plan, in the template's columns."""
        return self._ledger.values[self._ledger.last_rows(self._steps), : self._template.width]

    def carried_values(self) -> Array:
        """What the last plan carries into each step, and out of the last."""
        return np.asarray(
            self._whole.horizon.carried_values(self._ledger.plan()) * self._template.carried_scale
        )

    def marginal_costs(self, problem: Problem) -> Array:
        """€ for one more of each value carried into each step, with the last plan's binaries fixed."""
        horizon = self._whole.horizon
        v = horizon.vectors(problem).fixing(horizon.binaries, self._ledger.plan()[horizon.binaries])
        if (solution := self._whole.solve(v)) is None:
            raise SolverError("the plan became infeasible with its binaries fixed")
        return np.asarray(
            horizon.marginal_costs(problem.series, v, solution.y) / self._template.carried_scale
        )

    def relaxed(self, problem: Problem, start_prices: Array | None = None) -> Relaxed:
        """With `start_prices`, the start is free, and its difference from the problem's is paid for."""
        t = self._template
        start = crash_start(self._whole.horizon, problem)
        while True:
            horizon = self._whole.horizon
            v = horizon.vectors(problem)
            if start_prices is not None:
                assert problem.start is not None
                v.lower[: horizon.carried] = t.carried_lower
                v.upper[: horizon.carried] = t.carried_upper
                v.cost[: horizon.states] += start_prices * t.carried_scale[: horizon.states]
                v.constant_eur -= float(start_prices @ problem.start[: horizon.states])
            if (solution := self._whole.solve(v, start)) is None:
                raise InfeasibleError("no plan keeps the plant within its limits", problem.step)
            values = horizon.step_values(rounded(horizon, solution.x, INTEGRALITY_TOLERANCE))
            if not (broken := horizon.broken_lazy_groups(problem.series, values)):
                break
            start = Start(solution.y, self._whole.basis(solution))
            self._use_rows(horizon.lazy_groups | broken)
            start = with_rows(start, horizon, self._whole.horizon)
        costs = horizon.marginal_costs(problem.series, v, solution.y) / t.carried_scale
        return Relaxed(
            v.lower_bound_eur(solution.y),
            horizon.carried_values(solution.x) * t.carried_scale,
            -np.vstack([costs[:, : horizon.states], problem.end_prices]),
        )

    def _use_rows(self, lazy_groups: frozenset[str]) -> None:
        self._whole = self._relaxation(self._steps, lazy_groups)
        self._ledger = Ledger(self._whole.horizon)
        longest = 0 if self._periodic else LONGEST_TAIL_SHARE * self._steps
        self._tail_steps = [steps for steps in TAIL_STEPS if steps <= longest]
        self._made_tails = []

    def _relaxation(self, steps: int, lazy_groups: frozenset[str]) -> Relaxation:
        if (key := (steps, lazy_groups)) not in self._horizons:
            options = {"periodic": self._periodic, "elastic": steps < self._steps}
            self._horizons[key] = Horizon(self._template, steps, lazy_groups, **options)
        return Relaxation(self._horizons[key])
