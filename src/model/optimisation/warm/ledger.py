"""The last plan, step by step, with each step's share of the gap. It slides along with the horizon."""

import numpy as np

from model.optimisation.problem import Problem
from model.optimisation.warm.highs import AT_LOWER, BASIC, Basis, Start
from model.optimisation.warm.horizon import Horizon, Vectors
from model.signals import Array

# How far the plant may be from where the plan said, in the template's scale, for the plan to still hold.
ON_PLAN_TOLERANCE = 1e-8


class Ledger:
    """Each step is tied to the next by prices on the values that it carries.

    Relaxed so, the horizon falls apart into steps, and the gap between the plan and the bound into shares
    that are each at least zero. Steps that are kept therefore keep their shares.
    """

    def __init__(self, whole: Horizon) -> None:
        self._whole = whole
        rows = 2 * whole.steps
        self.values = np.zeros((rows, whole.width + whole.carried))
        """Each step's columns, and the values carried into it."""
        self.prices = np.zeros((rows, whole.carried))
        self.sums_eur = np.zeros((rows, 3))
        """Each step's cost, the penalty in that, and its share of the gap."""
        self._y = np.zeros((rows, whole.height))
        self._basis = np.zeros((rows, whole.width + whole.height), np.int8)
        self._end_y = np.empty(0)
        self._end_basis = (np.empty(0, np.int8), np.empty(0, np.int8))
        self.first = 0
        """The row of the horizon's first step."""
        self.step: int | None = None
        self._series = np.empty(0)
        self._cost_factor = 1.0

    def slide(self, problem: Problem) -> bool:
        """Moves on to the problem's step. Returns whether all steps but the last still hold as they are.

        The steps that are new take the basis of the old last ones. After a gap in time, `step` is None.
        """
        steps = self._whole.steps
        shift = -1 if self.step is None else problem.step - self.step
        holds = shift == 1 < steps and problem.start is not None and self._cost_factor == problem.cost_factor
        holds = holds and bool((self._series[1:] == problem.series[:-1]).all())
        self.step = problem.step if 0 <= shift < steps else None
        if self.step is None:
            return False
        end = self.first + steps
        tables = (self.values, self.prices, self.sums_eur, self._y, self._basis)
        if end + shift > len(self.values):
            for table in tables:
                table[:steps] = table[self.first : end].copy()
            self.first = 0
            end = steps
        for table in (self.values, self._y, self._basis):
            table[end : end + shift] = table[end - shift : end]
        self.first += shift
        if not holds:
            return False
        off_plan = (
            self.values[self.first, self._whole.width :] - problem.start / self._whole.template.carried_scale
        )
        return bool(np.abs(off_plan).max(initial=0) < ON_PLAN_TOLERANCE)

    def last_rows(self, steps: int) -> slice:
        end = self.first + self._whole.steps
        return slice(end - steps, end)

    def start(self, horizon: Horizon) -> Start:
        """For a horizon that holds the last steps."""
        rows = self.last_rows(horizon.steps)
        slack_basis, end_basis = self._end_basis
        basis = np.full(sum(horizon.shape), AT_LOWER, np.int8)
        basis[horizon.step_columns] = self._basis[rows, : horizon.width].ravel()
        basis[horizon.step_limits] = self._basis[rows, horizon.width :].ravel()
        basis[horizon.slack_columns] = slack_basis
        basis[horizon.step_limits.stop :] = end_basis
        if horizon.periodic:
            basis[: horizon.carried] = BASIC
        return Start(np.concatenate([self._y[rows].ravel(), self._end_y]), basis)

    def plan(self) -> Array:
        """The columns of the whole horizon, without its slacks."""
        whole = self._whole
        values = self.values[self.last_rows(self._whole.steps)]
        slacks = np.zeros(whole.shape[1] - whole.step_columns.stop)
        return np.concatenate([values[0, whole.width :], values[:, : whole.width].ravel(), slacks])

    def enter(self, problem: Problem, horizon: Horizon, values: Array, y: Array, basis: Basis) -> None:
        """Takes the last steps from a solved horizon."""
        rows = self.last_rows(horizon.steps)
        steps = horizon.steps
        self.step = problem.step
        self.values[rows] = values
        self._series = problem.series
        self._cost_factor = problem.cost_factor
        self._y[rows] = y[horizon.step_rows].reshape(steps, -1)
        self._end_y = y[horizon.step_rows.stop :]
        self._basis[rows, : horizon.width] = horizon.by_step(basis)
        self._basis[rows, horizon.width :] = basis[horizon.step_limits].reshape(steps, -1)
        self._end_basis = basis[horizon.slack_columns], basis[horizon.step_limits.stop :]

    def account(self, problem: Problem, horizon: Horizon, v: Vectors, shares_eur: Array, y: Array) -> None:
        """The sums and the prices of the steps that were entered. `shares_eur` is by column and row."""
        assert v.step_costs is not None
        rows = self.last_rows(horizon.steps)
        steps = horizon.steps
        sums = self.sums_eur[rows]
        values = self.values[rows]
        sums[:, 0] = np.einsum("ij,ij->i", v.step_costs[:, :-1], values) + v.step_costs[:, -1]
        sums[:, 1] = problem.cost_factor * (values[:, : horizon.width] @ horizon.template.penalty)
        sums[:, 2] = horizon.by_step(shares_eur).sum(axis=1) + shares_eur[horizon.step_limits].reshape(
            steps, -1
        ).sum(axis=1)
        sums[0, 2] += shares_eur[: horizon.carried].sum()
        # The first prices stay, since the steps before were accounted for with them.
        self.prices[rows][1:] = horizon.marginal_costs(problem.series, v, y)[1:]


def gap_shares_eur(v: Vectors, x: Array, y: Array) -> tuple[Array, Array]:
    """What each column and row adds to the gap between a plan and a bound, and the multipliers that count."""
    prices, limits = v.prices_and_limits(y)
    return prices * (np.concatenate([x, v.matrix @ x]) - limits), prices[len(x) :]
