"""The fast solver method. It tries cheap ways to a plan first, and keeps one only with a proof."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from model.errors import InfeasibleError, SolverError
from model.settings import SolverSettings
from model.signals import Array
from model.solve import progress
from model.solve.problem import Plan, Problem
from model.solve.warm.integer.best import Best
from model.solve.warm.integer.rounding import INTEGRALITY_TOLERANCE, is_integral, rounded
from model.solve.warm.integer.search import make_integer
from model.solve.warm.integer.windows import window_gains
from model.solve.warm.ledger import Ledger
from model.solve.warm.linear.basis import WarmStart
from model.solve.warm.linear.crash import PartialStart, crash_start
from model.solve.warm.linear.horizon import Horizon
from model.solve.warm.linear.lp import Lp
from model.solve.warm.linear.relaxation import Relaxation, Solution
from model.solve.warm.step.template import Template
from model.solve.warm.tail import Tail

# At least 2: the new last step, and the old one, whose share was worked out under the old terminal cost.
TAIL_STEPS = (4, 12, 36, 96, 192, 384)
LONGEST_TAIL_SHARE = 0.5
# Gains are sought when the tails have missed for so many steps, and again each time that has doubled.
PATIENT_STEPS = 4


@dataclass
class Relaxed:
    """A plan whose binaries need not be whole. Arrays have a row for each step's start, and the end."""

    bound_eur: float
    carried: Array
    inputs: Array
    worth: Array
    """The € that one more unit of each state is worth."""


class WarmSolver:
    """Solves one problem after another, each from what the last has left."""

    def __init__(
        self,
        template: Template,
        steps: int,
        settings: SolverSettings,
        *,
        periodic: bool = False,
        integer_steps: int | None = None,
        patience_s: float = math.inf,
    ) -> None:
        """Binaries are relaxed after the first `integer_steps`. After `patience_s`, a wider gap will do."""
        self._patience_s = patience_s
        self._relaxed_steps = max(steps - (integer_steps or steps), 0)
        self._template = template
        self._steps = steps
        self._settings = settings
        self._periodic = periodic
        self._horizons: dict[tuple[int, frozenset[str]], Horizon] = {}
        self._made_tails: list[Tail] = []
        self.reset()

    def reset(self) -> None:
        self._missed_steps = 0
        self._use_rows(frozenset())

    def solve(self, problem: Problem) -> Plan:
        started_s = time.monotonic()
        still_holds = self._ledger.slide(problem) and self._is_still_integral()
        self._missed_steps = self._missed_steps + 1 if still_holds else 0
        if still_holds:
            for tail in self._tails():
                if plan := tail.solve(problem, self._ledger):
                    self._missed_steps = 0
                    plan.retries = self._take_retries()
                    return plan
        with progress.current.searching():
            plan = self._solve_whole(problem, started_s)
        plan.retries = self._take_retries()
        return plan

    def _is_still_integral(self) -> bool:
        """Whether the last plan is whole also in the step that was relaxed until now."""
        return not self._relaxed_steps or is_integral(self._whole.horizon, self._ledger.x())

    def _solve_whole(self, problem: Problem, started_s: float) -> Plan:
        """Solves the whole horizon, and again with more lazy rows for as long as its plan breaks any."""
        start, last_x = self._start(problem)
        # If this solve fails, the next must not build on the old plan.
        self._ledger.step = None
        while True:
            horizon = self._whole.horizon
            best = Best(horizon, problem, self._settings, started_s, self._patience_s)
            root = self._solve_relaxation(best.lp, start, problem)
            start = WarmStart(root.y, self._whole.basis(root))
            # Rows that the relaxation already breaks are taken in before any search.
            broken = set() if is_integral(horizon, root.x) else self._broken_when_rounded(problem, root.x)
            if not broken:
                best.raise_bound(best.lp.lower_bound_eur(root.y))
                make_integer(self._whole, root, last_x, best)
                assert best.plan and best.x is not None
                step_values = horizon.step_values(best.x)
                broken = horizon.broken_lazy_groups(problem.series, step_values)
                if not broken:
                    self._ledger.enter(problem, horizon, step_values, start)
                    if self._tail_steps:
                        self._ledger.account_later(problem, best.lp, best.x, root.y)
                        self._keep_gains(best, root)
                    return best.plan
            start = self._take_in(broken, start)

    def _keep_gains(self, best: Best, root: Solution) -> None:
        """Keeps a search's proof for the next tails, once the same search has been needed step after step."""
        assert best.plan
        missed = self._missed_steps
        is_due = missed >= PATIENT_STEPS and missed.bit_count() == 1
        if is_due and best.plan.objective_eur - best.lp.lower_bound_eur(root.y) > best.allowed_gap_eur / 2:
            with suppress(SolverError):
                self._ledger.gains = window_gains(best, root)
            for tail in self._made_tails:
                tail.forgive()

    def _start(self, problem: Problem) -> tuple[WarmStart | None, Array | None]:
        """Where the simplex method begins, and the last plan moved to this step, if there is one."""
        horizon = self._whole.horizon
        if self._ledger.step is None:
            return crash_start(horizon, problem), None
        start = self._ledger.warm_start(horizon)
        last_x = self._ledger.x()
        if 2 * self._ledger.guessed_steps >= horizon.steps:
            known_steps = horizon.steps - self._ledger.guessed_steps
            carried = horizon.carried_values(last_x)[known_steps] * self._template.carried_scale
            start = crash_start(horizon, problem, PartialStart(start, known_steps, carried)) or start
        return start, last_x

    def _solve_relaxation(self, lp: Lp, start: WarmStart | None, problem: Problem) -> Solution:
        if (solution := self._whole.solve(lp, start)) is None:
            raise InfeasibleError("no plan keeps the plant within its limits", problem.step)
        return solution

    def _broken_when_rounded(self, problem: Problem, relaxed: Array) -> set[str]:
        horizon = self._whole.horizon
        step_values = horizon.step_values(rounded(horizon, relaxed, INTEGRALITY_TOLERANCE))
        return horizon.broken_lazy_groups(problem.series, step_values)

    def _take_in(self, lazy_groups: set[str], start: WarmStart) -> WarmStart:
        """Adds groups of lazy rows to the LP. Gives the same start for the LP that has them."""
        old = self._whole.horizon
        retries = self._take_retries()
        self._use_rows(old.lazy_groups | lazy_groups)
        self._whole.retries = retries
        return start.with_more_rows(old, self._whole.horizon)

    def _tails(self) -> list[Tail]:
        """The tails, shortest first. They are made late, since a run whose forecasts change needs none."""
        if not self._made_tails:
            groups = self._whole.horizon.lazy_groups
            self._made_tails = [
                Tail(self._relaxation(steps, groups), self._settings) for steps in self._tail_steps
            ]
        return self._made_tails

    def _take_retries(self) -> int:
        """The solves that had to be repeated since this was last asked."""
        retries = 0
        for relaxation in (self._whole, *(tail.relaxation for tail in self._made_tails)):
            retries += relaxation.retries
            relaxation.retries = 0
        return retries

    def columns_by_step(self) -> Array:
        """The last plan, in the template's columns."""
        return self._ledger.columns_by_step()

    def carried_values(self) -> Array:
        """What the last plan carries into each step, and out of the last."""
        return self._whole.horizon.carried_values(self._ledger.x()) * self._template.carried_scale

    def worth(self, problem: Problem, leaks: Mapping[str, float]) -> Array:
        """As `Relaxed.worth`, with the last plan's binaries fixed.

        Of a range of such prices it takes that which holds if some states leak a little in each step. Where
        a leak cannot be made up, it takes that of a gain, and then any.
        """
        horizon = self._whole.horizon
        for sign in (-1, 1, 0) if leaks else (0,):
            lp = horizon.lp(problem).fixing(horizon.binaries, self._ledger.x()[horizon.binaries])
            horizon.add_to_states(lp, slice(None), {name: sign * leak for name, leak in leaks.items()})
            if solution := self._whole.solve(lp):
                return self._worth(problem, lp, solution.y)
        raise SolverError("the plan became infeasible with its binaries fixed")

    def last_worth(self, problem: Problem) -> Array:
        """As `Relaxed.worth`, from the multipliers that the last solve has left. It solves nothing."""
        horizon = self._whole.horizon
        return self._worth(problem, horizon.lp(problem), self._ledger.warm_start(horizon).y)

    def relaxed(self, problem: Problem, start_prices: Array | None = None) -> Relaxed:
        """The optimum with binaries that need not be whole.

        With `start_prices`, the start is free, and its difference from the problem's is paid for.
        """
        scale = self._template.carried_scale
        start = crash_start(self._whole.horizon, problem)
        while True:
            horizon = self._whole.horizon
            lp = horizon.lp(problem)
            if start_prices is not None:
                assert problem.start is not None
                horizon.free_the_start(lp)
                lp.cost[: horizon.state_count] += start_prices * horizon.state_scale
                lp.constant_eur -= float(start_prices @ problem.start[: horizon.state_count])
            solution = self._solve_relaxation(lp, start, problem)
            if not (broken := self._broken_when_rounded(problem, solution.x)):
                break
            start = self._take_in(broken, WarmStart(solution.y, self._whole.basis(solution)))
        return Relaxed(
            lp.lower_bound_eur(solution.y),
            horizon.carried_values(solution.x) * scale,
            horizon.by_step(solution.x) @ self._template.inputs.T,
            self._worth(problem, lp, solution.y),
        )

    def worth_with_gifts(self, problem: Problem, steps: int | slice, gifts: dict[str, float]) -> Array | None:
        """The `worth` of the last relaxed plan, had some states been raised a little within these steps.

        At a kink or a bound, a whole range of shadow prices is optimal. This picks one end of it.
        """
        horizon = self._whole.horizon
        lp = horizon.lp(problem)
        horizon.add_to_states(lp, steps, gifts)
        solution = self._whole.solve(lp)
        return None if solution is None else self._worth(problem, lp, solution.y)

    def _worth(self, problem: Problem, lp: Lp, y: Array) -> Array:
        horizon = self._whole.horizon
        costs = horizon.marginal_costs(problem.series, lp, y) / self._template.carried_scale
        costs = costs[:, : horizon.state_count] / horizon.discounts[:-1, None]
        return -np.vstack([costs, costs[0] if self._periodic else problem.end_prices])

    def _use_rows(self, lazy_groups: frozenset[str]) -> None:
        """Starts afresh, with an LP that has these groups of lazy rows."""
        self._whole = self._relaxation(self._steps, lazy_groups)
        self._ledger = Ledger(self._whole.horizon)
        # Under a discount, no step keeps its share of the gap when the horizon moves on.
        longest = (
            0
            if self._periodic or self._template.formulation.discount_per_h
            else LONGEST_TAIL_SHARE * self._steps
        )
        self._tail_steps = [steps for steps in TAIL_STEPS if steps <= longest]
        self._made_tails = []

    def _relaxation(self, steps: int, lazy_groups: frozenset[str]) -> Relaxation:
        if (key := (steps, lazy_groups)) not in self._horizons:
            self._horizons[key] = Horizon(
                self._template,
                steps,
                lazy_groups,
                periodic=self._periodic,
                elastic=steps < self._steps,
                integer_steps=max(steps - self._relaxed_steps, 0),
            )
        return Relaxation(self._horizons[key])
