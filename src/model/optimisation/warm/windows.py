"""The places where a long relaxed plan is not integral, each solved as a small MILP of its own.

Rows that leave a window are priced at the relaxation's multipliers. What each window then costs more than its
relaxation adds to the bound, so places that are far apart cost the sum of their searches and not the product.
"""

import numpy as np
from scipy import ndimage

from model.optimisation.warm.best import Best
from model.optimisation.warm.highs import Relaxation, Solution
from model.optimisation.warm.horizon import FEASIBILITY_TOLERANCE, Vectors
from model.optimisation.warm.milp import IntegerSolution, Programme, solve_milp
from model.optimisation.warm.rounding import INTEGRALITY_TOLERANCE, rounded, with_commitment
from model.signals import Array

# Steps on either side of the trouble, for each round.
MARGINS = (6, 24, 96)
LARGEST_COVER = 0.7
LEAST_STEPS = 48
LONG_STEPS = 200


def _runs(mask: np.ndarray) -> list[slice]:
    return [run for (run,) in ndimage.find_objects(ndimage.label(mask)[0])]


class Trouble:
    def __init__(self, best: Best, relaxed: Array) -> None:
        horizon = best.horizon
        v = best.v
        self.rounded = rounded(horizon, relaxed, INTEGRALITY_TOLERANCE)
        broken = v.excess(self.rounded)[len(relaxed) :] > FEASIBILITY_TOLERANCE
        changed = np.abs(self.rounded - relaxed) > 10 * INTEGRALITY_TOLERANCE
        blamed = horizon.by_step(changed & (abs(v.transposed) @ broken + np.abs(v.cost) > 0))
        self.steps = blamed.any(axis=1)
        """Where rounding breaks a row or costs money."""
        widened = ndimage.maximum_filter1d(self.steps, 2 * MARGINS[0] + 1)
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
    horizon = best.horizon
    root_bound_eur = best.v.lower_bound_eur(root.y)
    for margin in MARGINS if horizon.steps >= LEAST_STEPS else ():
        covered = ndimage.maximum_filter1d(
            trouble.steps, 2 * margin + 1, mode="wrap" if horizon.periodic else "constant"
        )
        if best.is_settled or not covered.any() or covered.mean() > LARGEST_COVER:
            return
        windows = [_Window(best, steps, trouble) for steps in _joined(_runs(covered), best)]
        gap_eur = 0.5 * best.allowed_gap_eur / len(windows)
        committed = trouble.rounded.copy()
        gained_eur = 0.0
        for window in windows:
            if solution := window.solve_free(root.y, gap_eur):
                gained_eur += max(solution.bound_eur, 0)
                if solution.x is not None:
                    committed[window.columns] = solution.x
                best.raise_bound(root_bound_eur + gained_eur)
            if best.is_settled:
                break
        if (x := with_commitment(relaxation, best.v, committed)) is not None:
            best.offer(x, "windows")
        if best.plan:
            best.plan.solved_by = "windows"


def _joined(runs: list[slice], best: Best) -> list[np.ndarray]:
    """The steps of each window. In an orbit, one may reach over the end."""
    windows = [np.arange(run.start, run.stop) for run in runs]
    if best.horizon.periodic and len(runs) > 1 and runs[0].start == 0 and runs[-1].stop == best.horizon.steps:
        return [np.concatenate([windows[0], windows[-1]]), *windows[1:-1]]
    return windows


class _Window:
    def __init__(self, best: Best, steps: np.ndarray, trouble: Trouble) -> None:
        self._best = best
        horizon = best.horizon
        inside = np.zeros(horizon.shape[1], bool)
        horizon.by_step(inside)[steps] = True
        inside[: horizon.carried] = steps[0] == 0
        inside[horizon.slack_columns] = steps[-1] == horizon.steps - 1
        self.columns = np.flatnonzero(inside)
        pattern = abs(best.v.matrix)
        self._rows = np.flatnonzero((pattern @ inside > 0) & (pattern @ ~inside == 0))
        place = np.cumsum(inside) - 1
        self._integers = place[horizon.binaries[inside[horizon.binaries]]]
        counted = (columns[inside[columns]] for columns in (*horizon.counted, *trouble.runs))
        self._counted = [place[columns] for columns in counted if len(columns)]

    def solve_free(self, y: Array, gap_eur: float) -> IntegerSolution | None:
        """Its bound is what the window costs more than the multipliers say."""
        best = self._best
        v = self._best.v
        prices, limits = v.prices_and_limits(y)
        own = np.concatenate([self.columns, len(v.cost) + self._rows])
        matrix = v.matrix[self._rows][:, self.columns]
        cost = prices[self.columns] + matrix.T @ prices[len(v.cost) + self._rows]
        part = Vectors(cost, v.lower[own], v.upper[own], matrix, matrix.T, -float(prices[own] @ limits[own]))
        programme = Programme(part, self._integers, self._counted, best.horizon.template.cost_scale)
        incumbent = None if best.x is None else best.x[self.columns]
        return solve_milp(programme, incumbent, gap_eur, best.seconds_left)
