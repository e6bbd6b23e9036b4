"""Keeps the head of the last plan, and solves only the last steps again."""

from dataclasses import replace

import numpy as np

from model.optimisation.problem import Plan, Problem
from model.optimisation.warm.highs import Relaxation
from model.optimisation.warm.horizon import Vectors
from model.optimisation.warm.ledger import Ledger, gap_shares_eur
from model.optimisation.warm.rounding import roundings
from model.settings import SolverSettings

# The cost of moving a value at the seam over its range. It only settles ties, and is no part of a proof.
STICKING_EUR = 1e-5
MOVE_TOLERANCE = 1e-9


class Tail:
    """An LP whose start, the seam, may move at the head's prices. After misses it is tried less often."""

    def __init__(self, relaxation: Relaxation, settings: SolverSettings) -> None:
        self.relaxation = relaxation
        self._settings = settings
        self._misses = self._next_step = 0
        t = relaxation.horizon.template
        self._sticking = STICKING_EUR * t.plant.scale / np.clip(t.carried_upper - t.carried_lower, 1, 100)

    def solve(self, problem: Problem, ledger: Ledger) -> Plan | None:
        """A proved plan, which is then in the ledger."""
        if problem.step < self._next_step:
            return None
        plan = self._solve(problem, ledger)
        self._misses = max(self._misses - 2, 0) if plan else min(self._misses + 1, 8)
        self._next_step = problem.step + 1 + (0 if plan else 2**self._misses // 8)
        return plan

    def _solve(self, problem: Problem, ledger: Ledger) -> Plan | None:
        part = self.relaxation.horizon
        settings = self._settings
        t = part.template
        carried = part.carried
        rows = ledger.last_rows(part.steps)
        head_eur, head_penalty_eur, head_gap_eur = (
            ledger.sums_eur[ledger.first : rows.start].sum(axis=0).tolist()
        )
        seam = ledger.values[rows.start, part.width :]
        moves = slice(part.slack_columns.stop, part.shape[1])
        own = replace(problem, series=problem.series[-part.steps :], start=seam * t.carried_scale)
        pinned = part.vectors(own)

        def joined(tail: Plan, gap_eur: float) -> Plan:
            tail.cost_eur = tail.cost_eur + head_eur
            tail.objective_eur = tail.objective_eur + head_eur
            tail.penalty_eur += head_penalty_eur
            tail.bound_eur = tail.objective_eur - head_gap_eur - gap_eur
            tail.solved_by = "tail"
            return tail

        # The bound leaves the seam free, and charges it the price that the head was credited with.
        free = Vectors(
            pinned.cost.copy(), pinned.lower.copy(), pinned.upper.copy(), pinned.matrix, pinned.transposed
        )
        free.cost[:carried] -= ledger.prices[rows.start]
        free.lower[:carried] = t.carried_lower
        free.upper[:carried] = t.carried_upper
        elastic = Vectors(
            pinned.cost.copy(), pinned.lower, pinned.upper.copy(), pinned.matrix, pinned.transposed
        )
        elastic.cost[moves] = np.concatenate(
            [self._sticking + free.cost[:carried], self._sticking - free.cost[:carried]]
        )
        elastic.upper[moves] = np.maximum(np.concatenate([t.carried_upper - seam, seam - t.carried_lower]), 0)
        if (priced := self.relaxation.solve(elastic, ledger.start(part))) is None:
            return None
        basis = self.relaxation.basis(priced)
        relaxed = priced.x
        if relaxed[moves].max(initial=0) > MOVE_TOLERANCE:
            if (held := self.relaxation.solve(pinned)) is None:
                return None
            relaxed = held.x
        for x, solved_by in roundings(self.relaxation, pinned, relaxed):
            shares_eur, y = gap_shares_eur(free, x, priced.y)
            plan = joined(part.plan(own, pinned, x), float(shares_eur.sum()))
            if plan.is_proved(problem, settings):
                values = part.step_values(x)
                if part.broken_lazy_groups(own.series, values):
                    return None
                ledger.enter(problem, part, values, y, basis)
                ledger.account(own, part, pinned, shares_eur, y)
                plan.inputs = ledger.values[ledger.first : rows.stop, : part.width] @ t.inputs.T
                return plan
            # No rounding can do better than the relaxation.
            gap_eur = float(gap_shares_eur(free, relaxed, priced.y)[0].sum())
            if solved_by == "relaxation" or not joined(part.plan(own, pinned, relaxed), gap_eur).is_proved(
                problem, settings
            ):
                return None
        return None
