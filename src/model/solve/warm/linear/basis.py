"""Where the simplex method starts: the basis of a similar LP, or a made-up one if no solve has left any."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from model.errors import SolverError
from model.signals import Array
from model.solve.problem import Problem
from model.solve.warm.linear.horizon import Horizon
from model.solve.warm.linear.lp import Lp
from model.solve.warm.linear.relaxation import Relaxation

# HiGHS's codes for the status of a column or a row.
AT_LOWER = 0
BASIC = 1
AT_UPPER = 2

Basis = NDArray[np.int8]
"""The status of each column, and then of each row."""
# Each piece is solved for the second number of steps, of which the first number are kept.
KEPT_STEPS = 144
PIECE_STEPS = 216
LEAST_STEPS = 600


class StepTables(NamedTuple):
    """The steps' part of a `WarmStart`, with a row for each step."""

    y: NDArray[Any]
    column_statuses: NDArray[Any]
    row_statuses: NDArray[Any]


@dataclass(slots=True)
class WarmStart:
    y: Array
    basis: Basis

    @classmethod
    def of_slacks(cls, horizon: Horizon) -> Self:
        """The start that knows nothing: no row binds, and each column is at its lower bound."""
        basis = np.full(horizon.columns.count + horizon.rows.count, AT_LOWER, np.int8)
        horizon.of_rows(basis)[:] = BASIC
        return cls(np.zeros(horizon.rows.count), basis)

    def by_step(self, horizon: Horizon) -> StepTables:
        """Views, through which it can also be changed."""
        row_statuses = horizon.rows_by_step(horizon.of_rows(self.basis))
        return StepTables(horizon.rows_by_step(self.y), horizon.by_step(self.basis), row_statuses)

    def with_more_rows(self, old: Horizon, new: Horizon) -> "WarmStart":
        """The same start for a horizon that has taken in some lazy rows. They begin as not binding."""
        start = WarmStart.of_slacks(new)
        start.basis[: new.columns.count] = self.basis[: old.columns.count]
        was_in_use = old.rows_in_use[new.rows_in_use]
        for own, widened in ((self.y, start.y), (old.of_rows(self.basis), new.of_rows(start.basis))):
            new.rows_by_step(widened)[:, was_in_use] = old.rows_by_step(own)
            widened[new.rows.after_steps] = own[old.rows.after_steps]
        return start


class PartialStart(NamedTuple):
    """A start that is good for some first steps, and what they carry into the next."""

    start: WarmStart
    steps: int
    carried: Array


def crash_start(whole: Horizon, problem: Problem, known: PartialStart | None = None) -> WarmStart | None:
    """A start for a long horizon, put together from the solutions of overlapping pieces of it.

    A pivot costs in proportion to the length, so the pieces save most of the work. None if the horizon is
    short, or if a piece has no solution.
    """
    if whole.steps < LEAST_STEPS or whole.wants_presolve:
        return None
    piece = Horizon(whole.template, PIECE_STEPS, whole.lazy_groups)
    relaxation = Relaxation(piece)
    # An orbit begins one piece early, so that it enters its first step in a likely state.
    unknown = WarmStart.of_slacks(whole), -KEPT_STEPS if whole.periodic else 0, problem.start
    start, first_step, carried = known or unknown
    for first in range(first_step, whole.steps, KEPT_STEPS):
        try:
            solution = relaxation.solve(_piece_lp(piece, problem, first, carried))
        except SolverError:
            return None
        if solution is None:
            return None
        carried = piece.carried_values(solution.x)[KEPT_STEPS] * whole.template.carried_scale
        if first >= 0:
            kept = min(KEPT_STEPS, whole.steps - first)
            solved = WarmStart(solution.y, relaxation.basis(solution))
            for table, part in zip(start.by_step(whole), solved.by_step(piece), strict=True):
                table[first : first + kept] = part[:kept]
    return start


def _piece_lp(piece: Horizon, problem: Problem, first: int, carried: Array | None) -> Lp:
    """The problem's steps from `first` on, with a free end. Without `carried`, the start is free too."""
    template = piece.template
    middle = (template.carried_lower + template.carried_upper) / 2 * template.carried_scale
    series = problem.series.take(np.arange(first, first + piece.steps), axis=0, mode="wrap")
    start = middle if carried is None else carried
    no_prices = np.zeros(piece.state_count)
    lp = piece.lp(
        Problem(0, series, start, middle[: piece.state_count], no_prices, cost_factor=problem.cost_factor)
    )
    if carried is None:
        piece.free_the_start(lp)
    return lp
