"""Keeps the head of the last plan, and solves only the last steps again."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from model.errors import SolverError
from model.settings import SolverSettings
from model.signals import Array
from model.solve.problem import Plan, Problem
from model.solve.warm.integer.rounding import roundings
from model.solve.warm.ledger import Head, Ledger
from model.solve.warm.linear.basis import WarmStart
from model.solve.warm.linear.lp import Lp
from model.solve.warm.linear.relaxation import Relaxation

# The cost of moving a value at the seam over its range. It only settles ties, and is no part of a proof.
STICKING_EUR = 1e-5
MOVE_TOLERANCE = 1e-9
# After n misses a tail rests for 2**n // 8 steps. A hit forgives two.
MOST_MISSES = 8


class Tail:
    """The last steps of the horizon as an LP of their own, with a proof for the whole horizon.

    Cut any plan at the seam, where the head hands the values z to the tail. For any prices p,

        cost = (head's cost + p @ z) + (tail's cost - p @ z).

    If each side may choose a z of its own, neither can do worse. So a bound on each bracket, added up, is a
    bound on every plan of the whole horizon, however different its head is from ours.

    - The first bracket is not solved again. With the ledger's prices as p, the kept head is within
      `Head.gap_eur` of the least that it can be. `Ledger` says why.
    - The second is the *free* LP: the tail with its start free, and credited p for it. Free means within the
      box that the columns' bounds give any carried value. Any multipliers give a bound on that LP, and
      `Lp.gap_shares_eur` says how far our tail lies above it.

    Our own tail comes from the *pinned* LP, which starts at the head's z. So p @ z cancels, and

        our cost - the bound = the head's gap + the tail's gap.

    If that is within `solver.mip_gap` of `Plan.gap_scale_eur`, the plan is proved. Otherwise it is dropped.
    """

    def __init__(self, relaxation: Relaxation, settings: SolverSettings) -> None:
        self.relaxation = relaxation
        self._horizon = relaxation.horizon
        self._settings = settings
        self._misses = 0
        self._next_try_step = 0
        template = self._horizon.template
        spans = np.clip(template.carried_upper - template.carried_lower, 1, 100)
        self._sticking_eur = STICKING_EUR * template.plant.scale / spans

    def solve(self, problem: Problem, ledger: Ledger) -> Plan | None:
        """A proved plan, which is then in the ledger, or None. After misses it tries less often."""
        if problem.step < self._next_try_step:
            return None
        plan = None
        with suppress(SolverError):
            plan = self._proved_plan(problem, ledger)
        if plan:
            self._misses = max(self._misses - 2, 0)
            self._next_try_step = problem.step + 1
        else:
            self._misses = min(self._misses + 1, MOST_MISSES)
            self._next_try_step = problem.step + 1 + 2**self._misses // 8
        return plan

    def forgive(self) -> None:
        """Has it try at the next step again, since the cause of its misses may be gone."""
        self._next_try_step = 0

    def _proved_plan(self, problem: Problem, ledger: Ledger) -> Plan | None:
        horizon = self._horizon
        head = ledger.head(horizon.steps)
        own = replace(
            problem, series=problem.series[-horizon.steps :], start=head.seam * horizon.template.carried_scale
        )
        pinned = horizon.lp(own)
        free = self._free(pinned, head)

        priced = self.relaxation.solve(self._elastic(pinned, free, head), ledger.warm_start(horizon))
        if priced is None:
            return None
        basis = self.relaxation.basis(priced)
        has_moved = priced.x[horizon.columns.moves].max(initial=0) > MOVE_TOLERANCE
        relaxed = self.relaxation.solve(pinned) if has_moved else priced
        if relaxed is None:
            return None

        def whole_plan(x: Array, shares_eur: Array) -> Plan:
            """The tail's plan with the head's costs added, and with the bound on the whole horizon."""
            plan = horizon.plan(own, pinned, x)
            plan.cost_eur += head.cost_eur
            plan.objective_eur += head.cost_eur
            plan.penalty_eur += head.penalty_eur
            plan.bound_eur = plan.objective_eur - head.gap_eur - float(shares_eur.sum())
            plan.solved_by = "tail"
            return plan

        for x, solved_by in roundings(self.relaxation, pinned, relaxed.x):
            shares_eur, y = free.gap_shares_eur(x, priced.y)
            plan = whole_plan(x, shares_eur)
            if plan.is_proved(problem, self._settings):
                step_values = horizon.step_values(x)
                if horizon.broken_lazy_groups(own.series, step_values):
                    return None
                ledger.enter(problem, horizon, step_values, WarmStart(y, basis))
                ledger.account(own, horizon, pinned, shares_eur, y)
                plan.inputs = ledger.columns_by_step() @ horizon.template.inputs.T
                return plan
            # No rounding costs less than the relaxed solution, so that has to be within the gap itself.
            if solved_by == "relaxation":
                return None
            relaxed_shares_eur, _ = free.gap_shares_eur(relaxed.x, priced.y)
            if not whole_plan(relaxed.x, relaxed_shares_eur).is_proved(problem, self._settings):
                return None
        return None

    def _free(self, pinned: Lp, head: Head) -> Lp:
        """The LP of the bound. It is never solved, only priced with the elastic one's multipliers."""
        cost = pinned.cost.copy()
        cost[self._horizon.columns.start] -= head.seam_prices
        free = pinned.with_cost(cost).with_own_limits()
        self._horizon.free_the_start(free)
        return free

    def _elastic(self, pinned: Lp, free: Lp, head: Head) -> Lp:
        """The free LP with its start written as seam + move up - move down, and a tiny cost on each move.

        Where the seam is as good as any other start, it stays. One solve then gives both plan and bound.
        """
        columns = self._horizon.columns
        template = self._horizon.template
        start_costs = free.cost[columns.start]
        room = np.concatenate([template.carried_upper - head.seam, head.seam - template.carried_lower])
        elastic = pinned.with_cost(pinned.cost.copy()).with_own_limits()
        elastic.cost[columns.moves] = np.concatenate(
            [self._sticking_eur + start_costs, self._sticking_eur - start_costs]
        )
        elastic.upper[columns.moves] = np.maximum(room, 0)
        return elastic
