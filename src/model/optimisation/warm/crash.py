"""Bases to start from where no earlier solve has left one."""

from dataclasses import replace

import numpy as np

from model.errors import SolverError
from model.optimisation.problem import Problem
from model.optimisation.warm.highs import AT_LOWER, BASIC, Relaxation, Start
from model.optimisation.warm.horizon import Horizon

KEPT_STEPS = 144
PIECE_STEPS = 216
LEAST_STEPS = 600


def crash_start(whole: Horizon, problem: Problem) -> Start | None:
    """A long horizon solved piece by piece. A pivot costs in proportion to the length, so this saves most."""
    if whole.steps < LEAST_STEPS:
        return None
    t = whole.template
    states = whole.states
    piece = Horizon(t, PIECE_STEPS, whole.lazy_groups)
    relaxation = Relaxation(piece)
    middle = (t.carried_lower + t.carried_upper) / 2 * t.carried_scale
    carried = problem.start
    end_prices = np.zeros(states)
    y = np.zeros(whole.shape[0])
    basis = np.full(sum(whole.shape), BASIC, np.int8)
    basis[: whole.shape[1]] = AT_LOWER
    # An orbit begins one piece early, so that it enters its first step in a likely state.
    for first in range(-KEPT_STEPS * whole.periodic, whole.steps, KEPT_STEPS):
        series = problem.series.take(np.arange(first, first + PIECE_STEPS), axis=0, mode="wrap")
        own = Problem(0, series, middle if carried is None else carried, middle[:states], end_prices)
        v = piece.vectors(replace(own, cost_factor=problem.cost_factor))
        if carried is None:
            v.lower[: piece.carried] = t.carried_lower
            v.upper[: piece.carried] = t.carried_upper
        try:
            solution = relaxation.solve(v)
        except SolverError:
            solution = None
        if solution is None:
            return None
        carried = piece.carried_values(solution.x)[KEPT_STEPS] * t.carried_scale
        if first >= 0:
            kept = min(KEPT_STEPS, whole.steps - first)
            rows = slice(first, first + KEPT_STEPS)
            own_basis = relaxation.basis(solution)
            whole.by_step(basis)[rows] = piece.by_step(own_basis)[:kept]
            for table, part in (
                (basis[whole.step_limits], own_basis[piece.step_limits]),
                (y[whole.step_rows], solution.y[piece.step_rows]),
            ):
                table.reshape(whole.steps, -1)[rows] = part.reshape(PIECE_STEPS, -1)[:kept]
    return Start(y, basis)


def with_rows(start: Start, old: Horizon, new: Horizon) -> Start:
    """The same basis for a horizon with more rows, which start slack."""

    def widened(values: np.ndarray, first: int, fill: int) -> np.ndarray:
        end = first + old.steps * old.height
        table = np.full((new.steps, new.height), fill, values.dtype)
        table[:, old.rows_in_use[new.rows_in_use]] = values[first:end].reshape(old.steps, -1)
        return np.concatenate([values[:first], table.ravel(), values[end:]])

    return Start(widened(start.y, 0, 0), widened(start.basis, old.shape[1], BASIC))
