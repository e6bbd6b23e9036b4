"""The last plan, step by step, with each step's share of the gap. It slides along with the horizon."""

from typing import NamedTuple

import numpy as np

from model.signals import Array
from model.solve.problem import Problem
from model.solve.warm.integer.windows import Gain
from model.solve.warm.linear.basis import BASIC, StepTables, WarmStart
from model.solve.warm.linear.horizon import Horizon
from model.solve.warm.linear.lp import Lp

# How far the plant may be from where the plan said, in the template's scale, for the plan to still hold.
ON_PLAN_TOLERANCE = 1e-8
# The columns of a step's account.
COST, PENALTY, GAP = range(3)


class Head(NamedTuple):
    """The steps of the last plan that lie before a tail."""

    cost_eur: float
    penalty_eur: float
    """The part of the cost that is paid for breaches."""
    gap_eur: float
    """The sum of their shares of the gap, less the gains that lie among them."""
    seam: Array
    """The values that they carry into the tail."""
    seam_prices: Array
    """The prices of those values under which `gap_eur` was worked out."""


class Ledger:
    """The gap between the last plan and its bound, split among the steps.

    Let step k pay p[k+1] for each value that it hands on, and be credited p[k] for each that it receives.
    In a plan these payments cancel. Now untie the steps, so that each may receive any values that it likes.
    That only widens the choice, so the sum of the steps' own least costs is a bound on every plan:

        share[k] = step k's cost in the plan, with its payments - a bound on the least that it can cost so
        the plan's cost - Σ share[k] <= the cost of any plan

    The p are `Horizon.marginal_costs` under the LP's multipliers y: p[k] is all that a received value adds
    to the costs less y @ the rows, in step k and in any later step that remembers it. So, with the payments,
    what step k receives has a reduced cost of 0, and may lie anywhere. Each of its own columns has the same
    reduced cost as in the whole LP, since p[k+1] stands for its entries in later steps. Weak duality for
    that step alone then gives its columns' and rows' part of `Lp.gap_shares_eur` as share[k].

    A share depends only on its step's series, its part of the plan, and the prices on either side. So it
    still holds after the horizon has moved on, as long as the forecast and the plant have kept to the plan.
    The step that has become the first can no longer choose what it receives, which only raises its least.

    Where whole binaries cost more than the relaxation, no plan gets its shares down to 0. A `Gain` proves by
    how much, and counts for as long as its steps lie in the head. When one of them is applied, its share is
    taken off the gain, since the steps that are left have to make up only the rest.
    """

    def __init__(self, whole: Horizon) -> None:
        self._whole = whole
        self.step: int | None = None
        """The step of the run at which the plan begins. None if there is no plan."""
        self.guessed_steps = 0
        """The last steps that came in with the latest slide, and only repeat earlier ones."""
        self._series = np.empty(0)
        self._cost_factor = 1.0
        self.gains: list[Gain] = []
        """Their steps count from the plan's first."""
        self._unaccounted: tuple[Problem, Lp, Array, Array] | None = None

        # Each table has a line for each step. It is twice as long as the horizon, and so seldom copied.
        self._first_line = 0
        lines = 2 * whole.steps
        self._values = np.zeros((lines, whole.width + whole.carried_count))
        """Each step's columns, and the values carried into it."""
        self._prices = np.zeros((lines, whole.carried_count))
        self._accounts_eur = np.zeros((lines, 3))
        self._starts = StepTables(
            np.zeros((lines, whole.height)),
            np.zeros((lines, whole.width), np.int8),
            np.zeros((lines, whole.height), np.int8),
        )
        # The part of the last solve's start that belongs to no step.
        self._end_y = np.empty(0)
        self._slack_statuses = np.empty(0, np.int8)
        self._end_row_statuses = np.empty(0, np.int8)

    def slide(self, problem: Problem) -> bool:
        """Moves on to the problem's step. Gives whether the plan still holds up to its old last step."""
        if self.step is None or not 0 <= problem.step - self.step < self._whole.steps:
            self.step = None
            return False
        shift = problem.step - self.step
        self.step = problem.step
        still_holds = shift == 1 and self._still_holds(problem)
        if still_holds and self._unaccounted:
            solved, lp, x, y = self._unaccounted
            self.account(solved, self._whole, lp, *lp.gap_shares_eur(x, y))
        self._unaccounted = None
        self.gains = self._gains_one_step_later() if still_holds else []
        self._shift_tables(shift)
        return still_holds

    def _gains_one_step_later(self) -> list[Gain]:
        applied_eur = float(self._accounts_eur[self._first_line, GAP])
        later = (
            Gain(first - 1, last - 1, eur - applied_eur * (first <= 0)) for first, last, eur in self.gains
        )
        return [gain for gain in later if gain.last_step >= 0 and gain.eur > 0]

    def _shift_tables(self, shift: int) -> None:
        """Drops the first steps. As a guess, the new last steps repeat the old last ones."""
        steps = self._whole.steps
        if self._first_line + steps + shift > len(self._values):
            for table in (self._values, self._prices, self._accounts_eur, *self._starts):
                table[:steps] = table[self._last_lines(steps)].copy()
            self._first_line = 0
        end = self._first_line + steps
        for table in (self._values, *self._starts):
            table[end : end + shift] = table[end - shift : end]
        self._first_line += shift
        self.guessed_steps = shift

    def _still_holds(self, problem: Problem) -> bool:
        """Whether the costs and the forecast are as they were, and the plant is where the plan said."""
        if problem.start is None or problem.cost_factor != self._cost_factor:
            return False
        if not (self._series[1:] == problem.series[:-1]).all():
            return False
        off_plan = (
            self._carried_into(self._first_line + 1) - problem.start / self._whole.template.carried_scale
        )
        return bool(np.abs(off_plan).max(initial=0) < ON_PLAN_TOLERANCE)

    def head(self, tail_steps: int) -> Head:
        """All of the plan but its last `tail_steps` steps."""
        seam_line = self._last_lines(tail_steps).start
        sums_eur = self._accounts_eur[self._first_line : seam_line].sum(axis=0).tolist()
        gained_eur = sum(gain.eur for gain in self._gains_before(tail_steps))
        return Head(
            sums_eur[COST],
            sums_eur[PENALTY],
            sums_eur[GAP] - gained_eur,
            self._carried_into(seam_line),
            self._prices[seam_line],
        )

    def _gains_before(self, tail_steps: int) -> list[Gain]:
        return [gain for gain in self.gains if gain.last_step < self._whole.steps - tail_steps]

    def columns_by_step(self) -> Array:
        """The plan, with a row for each step."""
        return self._values[self._last_lines(self._whole.steps), : self._whole.width]

    def x(self) -> Array:
        """The plan as columns of the whole horizon, with its slacks at 0."""
        x = np.zeros(self._whole.columns.count)
        x[self._whole.columns.start] = self._carried_into(self._first_line)
        self._whole.by_step(x)[:] = self.columns_by_step()
        return x

    def warm_start(self, horizon: Horizon) -> WarmStart:
        """A start for a horizon that holds the plan's last steps."""
        start = WarmStart.of_slacks(horizon)
        lines = self._last_lines(horizon.steps)
        for part, table in zip(start.by_step(horizon), self._starts, strict=True):
            part[:] = table[lines]
        start.y[horizon.rows.after_steps] = self._end_y
        start.basis[horizon.columns.slacks] = self._slack_statuses
        horizon.of_rows(start.basis)[horizon.rows.after_steps] = self._end_row_statuses
        if horizon.periodic:
            start.basis[horizon.columns.start] = BASIC
        return start

    def enter(self, problem: Problem, horizon: Horizon, step_values: Array, start: WarmStart) -> None:
        """Takes the last steps of the plan from a solved horizon. `problem` is that of the whole."""
        self.step = problem.step
        self._series = problem.series
        self._cost_factor = problem.cost_factor
        self.gains = self._gains_before(horizon.steps)
        lines = self._last_lines(horizon.steps)
        self._values[lines] = step_values
        for table, part in zip(self._starts, start.by_step(horizon), strict=True):
            table[lines] = part
        self._end_y = start.y[horizon.rows.after_steps]
        self._slack_statuses = start.basis[horizon.columns.slacks]
        self._end_row_statuses = horizon.of_rows(start.basis)[horizon.rows.after_steps]

    def account_later(self, problem: Problem, lp: Lp, x: Array, y: Array) -> None:
        """Keeps a solve of the whole horizon for `account`, which is needless once the forecast changes."""
        self._unaccounted = problem, lp, x, y

    def account(self, problem: Problem, horizon: Horizon, lp: Lp, shares_eur: Array, y: Array) -> None:
        """Works out the accounts and the prices of the steps just entered, from `Lp.gap_shares_eur`.

        The shares of the terminal cost belong to no step. Each tail has a terminal cost of its own.
        """
        assert lp.step_costs
        lines = self._last_lines(horizon.steps)
        values = self._values[lines]
        accounts_eur = self._accounts_eur[lines]
        accounts_eur[:, COST] = (
            np.einsum("ij,ij->i", lp.step_costs.of_values, values) + lp.step_costs.fixed_eur
        )
        accounts_eur[:, PENALTY] = problem.cost_factor * (
            values[:, : horizon.width] @ horizon.template.penalty
        )
        of_columns_eur = horizon.by_step(shares_eur).sum(axis=1)
        of_rows_eur = horizon.rows_by_step(horizon.of_rows(shares_eur)).sum(axis=1)
        accounts_eur[:, GAP] = of_columns_eur + of_rows_eur
        accounts_eur[0, GAP] += shares_eur[horizon.columns.start].sum()
        # The prices at the seam stay, since the steps before it were accounted for with them.
        self._prices[lines][1:] = horizon.marginal_costs(problem.series, lp, y)[1:]

    def _last_lines(self, steps: int) -> slice:
        end = self._first_line + self._whole.steps
        return slice(end - steps, end)

    def _carried_into(self, line: int) -> Array:
        return self._values[line, self._whole.width :]
