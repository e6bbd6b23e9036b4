"""The places where a long relaxed plan is not integral, each solved as a small MILP of its own.

Rows that leave a window are priced at the relaxation's multipliers. What each window then costs more than its
relaxation adds to the bound, so places that are far apart cost the sum of their searches and not the product.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from model.signals import Array
from model.solve.warm.integer.best import Best
from model.solve.warm.integer.milp import IntegerSolution, Programme, solve_milp
from model.solve.warm.integer.rounding import (
    INTEGRALITY_TOLERANCE,
    blamed_columns,
    rounded,
    with_commitment,
)
from model.solve.warm.linear.horizon import Horizon
from model.solve.warm.linear.lp import Lp
from model.solve.warm.linear.relaxation import Relaxation, Solution

# Steps on either side of the trouble, for each round.
MARGINS = (6, 24, 96)
LARGEST_COVER = 0.7
LEAST_STEPS = 48
LONG_STEPS = 200


class Gain(NamedTuple):
    """In every integer plan, the gap's shares from the first to the last step add up to at least this."""

    first_step: int
    last_step: int
    eur: float


def _runs(mask: np.ndarray) -> list[slice]:
    """Each unbroken stretch of True."""
    return [run for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(mask)[0])]


class Trouble:
    """The places in a relaxed plan that rounding alone cannot settle."""

    def __init__(self, best: Best, relaxed: Array) -> None:
        horizon = best.horizon
        self.rounded = rounded(horizon, relaxed, INTEGRALITY_TOLERANCE)
        has_changed = np.abs(self.rounded - relaxed) > 10 * INTEGRALITY_TOLERANCE
        blamed = horizon.by_step(has_changed & blamed_columns(best.lp, self.rounded))
        self.steps = blamed.any(axis=1)
        """Where rounding breaks a row or costs money."""
        widened = scipy.ndimage.maximum_filter1d(self.steps, 2 * MARGINS[0] + 1)
        self.is_scattered = horizon.steps >= LONG_STEPS and len(_runs(widened)) > 2
        """One search over all its places would multiply their nodes."""
        self.runs = [
            horizon.step_starts[run] + column
            for column in horizon.template.binary_columns.values()
            for run in _runs(blamed[:, column])
            if run.stop - run.start > 2
        ]
        """Steps in a row where one binary is in trouble. Often only their count matters."""


def solve_windows(relaxation: Relaxation, root: Solution, trouble: Trouble, best: Best) -> None:
    """Raises the bound and offers a plan, with ever wider windows until the gap is closed."""
    horizon = best.horizon
    root_bound_eur = best.lp.lower_bound_eur(root.y)
    for places in _ever_wider(horizon, trouble) if horizon.steps >= LEAST_STEPS else ():
        if best.is_settled:
            return
        windows = [WindowMilp(best, steps, trouble) for steps in places]
        gap_eur = 0.5 * best.allowed_gap_eur / len(windows)
        committed = trouble.rounded.copy()
        gained_eur = 0.0
        for window in windows:
            if solution := window.solve(root.y, gap_eur):
                gained_eur += max(solution.bound_eur, 0)
                if solution.x is not None:
                    committed[window.columns] = solution.x
                best.raise_bound(root_bound_eur + gained_eur)
            if best.is_settled:
                break
        if (x := with_commitment(relaxation, best.lp, committed)) is not None:
            best.offer(x, "windows")
        if best.plan:
            best.plan.solved_by = "windows"


def window_gains(best: Best, root: Solution) -> list[Gain]:
    """What the troubled places of a settled problem add to the bound of its relaxation."""
    trouble = Trouble(best, root.x)
    open_eur = best.plan.objective_eur - best.lp.lower_bound_eur(root.y) if best.plan else 0
    gains: list[Gain] = []
    for margin in MARGINS[:2]:
        if not (places := _around(trouble, margin, wraps=False)):
            break
        windows = [WindowMilp(best, steps, trouble) for steps in places]
        gap_eur = 0.1 * best.allowed_gap_eur / len(windows)
        solutions = ((window, window.solve(root.y, gap_eur)) for window in windows)
        gains = [
            Gain(*window.reach, each.bound_eur) for window, each in solutions if each and each.bound_eur > 0
        ]
        if open_eur - sum(gain.eur for gain in gains) <= 0.5 * best.allowed_gap_eur:
            break
    return gains


def _ever_wider(horizon: Horizon, trouble: Trouble) -> Iterator[list[np.ndarray]]:
    """The steps of each round's windows. Where wider ones would all merge, they meet halfway instead."""
    last: list[np.ndarray] = []
    for margin in MARGINS:
        if not (places := _around(trouble, margin, wraps=horizon.periodic)):
            break
        yield (last := places)
    if len(last) > 2:
        owners = np.full(horizon.steps, -1)
        for number, steps in enumerate(last):
            owners[steps] = number
        (nearest,) = scipy.ndimage.distance_transform_edt(owners < 0, None, False, return_indices=True)
        yield [np.flatnonzero(owners[nearest] == number) for number in range(len(last))]


def _around(trouble: Trouble, margin: int, *, wraps: bool) -> list[np.ndarray]:
    """The steps around the trouble, unless they are too many. In an orbit, some may reach over the end."""
    covered = scipy.ndimage.maximum_filter1d(
        trouble.steps, 2 * margin + 1, mode="wrap" if wraps else "constant"
    )
    if covered.mean() > LARGEST_COVER:
        return []
    places = [np.arange(run.start, run.stop) for run in _runs(covered)]
    if wraps and len(places) > 1 and covered[0] and covered[-1]:
        places = [np.concatenate([places[0], places[-1]]), *places[1:-1]]
    return places


class WindowMilp:
    """Some steps as a MILP of their own: their columns, and the rows that touch no other."""

    def __init__(self, best: Best, steps: np.ndarray, trouble: Trouble) -> None:
        self._best = best
        horizon = best.horizon
        is_inside = np.zeros(horizon.columns.count, bool)
        horizon.by_step(is_inside)[steps] = True
        is_inside[horizon.columns.start] = steps[0] == 0
        is_inside[horizon.columns.slacks] = steps[-1] == horizon.steps - 1
        self.columns = np.flatnonzero(is_inside)
        pattern = abs(best.lp.matrix)
        self._rows = np.flatnonzero((pattern @ is_inside > 0) & (pattern @ ~is_inside == 0))

        step_rows = self._rows[self._rows < horizon.rows.steps.stop]
        self.reach = (
            int(steps[0]),
            max(int(steps[-1]), int(step_rows.max(initial=0)) // max(horizon.height, 1)),
        )
        """The first and the last step that any of its columns or rows belong to."""

        own_number = np.cumsum(is_inside) - 1
        self._integers = own_number[horizon.binaries[is_inside[horizon.binaries]]]
        counted = (columns[is_inside[columns]] for columns in (*horizon.counted, *trouble.runs))
        self._counted = [own_number[columns] for columns in counted if len(columns)]

    def solve(self, y: Array, gap_eur: float) -> IntegerSolution | None:
        """Minimises the sum of its columns' and rows' `Lp.gap_shares_eur`, with its binaries whole.

        Every integer plan lies at least that far above the bound of `y`, and windows share no column or row.
        """
        best = self._best
        lp = best.lp
        prices, limits = lp.prices_and_limits(y)
        matrix = lp.matrix[self._rows][:, self.columns]
        cost = prices[self.columns] + matrix.T @ lp.of_rows(prices)[self._rows]
        own = np.concatenate([self.columns, best.horizon.columns.count + self._rows])
        part = Lp(cost, lp.lower[own], lp.upper[own], matrix, matrix.T, -float(prices[own] @ limits[own]))
        programme = Programme(part, self._integers, self._counted, best.horizon.template.cost_scale)
        incumbent = None if best.x is None else best.x[self.columns]
        return solve_milp(programme, incumbent, gap_eur, best.seconds_left)
