"""A basis to start from where no earlier solve has left one."""

from typing import NamedTuple

import numpy as np

from model.errors import SolverError
from model.signals import Array
from model.solve.problem import Problem
from model.solve.warm.linear.basis import WarmStart
from model.solve.warm.linear.horizon import Horizon
from model.solve.warm.linear.lp import Lp
from model.solve.warm.linear.relaxation import Relaxation

# Each piece is solved for the second number of steps, of which the first number are kept.
KEPT_STEPS = 144
PIECE_STEPS = 216
LEAST_STEPS = 600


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
