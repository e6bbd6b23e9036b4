"""The template repeated over a horizon, as one linear programme."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from model.optimisation.problem import Plan, Problem
from model.optimisation.warm.matrix import HorizonMatrix
from model.optimisation.warm.template import Template
from model.signals import Array

# In the template's scale. HiGHS works to 1e-7.
FEASIBILITY_TOLERANCE = 1e-6


@dataclass(slots=True)
class Vectors:
    """All that changes from one problem to the next. The limits of the rows follow those of the columns."""

    cost: Array
    lower: Array
    upper: Array
    matrix: sparse.csr_array
    """The same object from problem to problem, unless a series is a factor in it."""
    transposed: sparse.csr_array
    constant_eur: float = 0
    step_costs: Array | None = None
    """For each step, the cost of its columns and of the values carried into it, and last a constant."""

    def within(self, lower: Array, upper: Array) -> "Vectors":
        return Vectors(
            self.cost, lower, upper, self.matrix, self.transposed, self.constant_eur, self.step_costs
        )

    def fixing(self, columns: np.ndarray, values: Array) -> "Vectors":
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[columns] = upper[columns] = values
        return self.within(lower, upper)

    def excess(self, x: Array) -> Array:
        """By how much each column and each row is beyond its limits."""
        values = np.concatenate([x, self.matrix @ x])
        excess: Array = np.maximum(self.lower - values, values - self.upper)
        return excess

    def is_feasible(self, x: Array) -> bool:
        """Checks all limits, but not integrality."""
        return bool(self.excess(x).max() <= FEASIBILITY_TOLERANCE)

    def prices_and_limits(self, y: Array) -> tuple[Array, Array]:
        """The price of each column and row under the multipliers `y`, and the limit that it favours."""
        columns = len(self.cost)
        y = np.where(np.isinf(np.where(y > 0, self.lower[columns:], self.upper[columns:])), 0, y)
        prices = np.concatenate([self.cost - self.transposed @ y, y])
        return prices, np.where(prices > 0, self.lower, np.where(prices < 0, self.upper, 0))

    def lower_bound_eur(self, y: Array) -> float:
        """Weak duality: this is a bound for any multipliers `y`, wherever they come from."""
        prices, limits = self.prices_and_limits(y)
        return float(prices @ limits) + self.constant_eur


class Horizon(HorizonMatrix):
    def __init__(
        self,
        template: Template,
        steps: int,
        lazy_groups: frozenset[str],
        *,
        periodic: bool = False,
        elastic: bool = False,
    ) -> None:
        super().__init__(template, steps, lazy_groups, periodic=periodic, elastic=elastic)
        t = template
        columns = self.shape[1]
        self.step_limits = slice(columns, columns + steps * self.height)
        self._terminal_limits = slice(self.step_limits.stop, self.step_limits.stop + self.states)
        self._bound_rows = [
            (int(row), int(np.flatnonzero(t.matrix[row])[0])) for row in np.flatnonzero(t.is_bound)
        ]
        # Costs, the shifts of the rows and the bounds that follow a series all come from one product.
        bounds = [-t.by_series[row] / t.matrix[row, column] for row, column in self._bound_rows]
        self._priced = slice(self.width + self.carried)
        self._by_series = np.column_stack(
            [t.costs[:-1, self._priced], t.by_series[self.rows_in_use].T, *bounds]
        )
        self._base_costs = t.costs[-1, self._priced] + np.append(t.penalty, np.zeros(self.carried))

        spans = (t.carried_upper - t.carried_lower)[: self.states]
        slack_upper = np.tile(2 * spans, 0 if periodic else 2)
        moves = np.zeros(columns - self.slack_columns.stop)
        free = np.full(len(self.counted), np.inf)
        closing = np.zeros(self.first_count_row - self.step_rows.stop)
        lower = t.carried_lower, np.tile(t.lower, steps), 0 * slack_upper, moves
        upper = t.carried_upper, np.tile(t.upper, steps), slack_upper, moves
        self._lower = np.concatenate([*lower, np.tile(t.row_lower[self.rows_in_use], steps), closing, -free])
        self._upper = np.concatenate([*upper, np.tile(t.row_upper[self.rows_in_use], steps), closing, free])
        left_out = ~(self.rows_in_use | t.is_bound)
        self._left_out = left_out, t.matrix[left_out].T, t.by_series[left_out].T
        self._left_out_limits = (
            t.row_lower[left_out] - FEASIBILITY_TOLERANCE,
            t.row_upper[left_out] + FEASIBILITY_TOLERANCE,
        )

    def vectors(self, problem: Problem) -> Vectors:
        t = self.template
        series = problem.series
        lower = self._lower.copy()
        upper = self._upper.copy()
        table = series @ self._by_series
        first_row = self._priced.stop
        shifts = table[:, first_row : first_row + self.height].ravel()
        lower[self.step_limits] -= shifts
        upper[self.step_limits] -= shifts
        for index, (row, column) in enumerate(self._bound_rows, first_row + self.height):
            factor = t.matrix[row, column]
            low, high = (t.row_lower[row] / factor, t.row_upper[row] / factor)[:: 1 if factor > 0 else -1]
            if low > -np.inf:
                self.by_step(lower)[:, column] = np.maximum(t.lower[column], low + table[:, index])
            if high < np.inf:
                self.by_step(upper)[:, column] = np.minimum(
                    self.by_step(upper)[:, column], high + table[:, index]
                )

        costs = np.zeros((self.steps, first_row + 1))
        cost = np.zeros(self.shape[1])
        costs[:, :-1] = table[:, self._priced] + self._base_costs
        if t.has_fixed_cost:
            on_series = series @ t.costs[:-1, first_row:] + t.costs[-1, first_row:]
            costs[:, -1] = (on_series[:, :-1] * series).sum(axis=1) + on_series[:, -1]
        if problem.cost_factor != 1:
            costs *= problem.cost_factor
        by_step = self.by_step(cost)
        by_step[:] = costs[:, : self.width]
        by_step[:-1] += costs[1:, self.width : -1] @ t.carried_out
        cost[: self.carried] = costs[0, self.width : -1]
        if problem.start is not None:
            lower[: self.carried] = upper[: self.carried] = problem.start / t.carried_scale
            lower[self._terminal_limits] = upper[self._terminal_limits] = problem.target / self.state_scale
            lower[self._terminal_limits.stop] = -np.inf
            upper[self._terminal_limits.stop] = problem.slack_budget
            prices = problem.cost_factor * problem.end_prices * self.state_scale
            pulls = problem.pulls * self.state_scale
            cost[self.slack_columns] = np.concatenate([pulls + prices, pulls - prices])
            cost[self.slack_columns] += problem.weight * self.slack_sigmas
        constant_eur = float(costs[:, -1].sum()) if t.has_fixed_cost else 0.0
        return Vectors(cost, lower, upper, *self.matrices(series), constant_eur, costs)

    def step_values(self, x: Array) -> Array:
        """For each step, its columns and the values carried into it."""
        return np.concatenate([self.by_step(x), self.carried_values(x)[:-1]], axis=1)

    def broken_lazy_groups(self, series: Array, step_values: Array) -> set[str]:
        rows, matrix, by_series = self._left_out
        activity = step_values @ matrix + series @ by_series
        for index, by_factor in self.template.by_factor.items():
            activity += series[:, [index]] * (step_values @ by_factor[rows].T)
        broken = (activity < self._left_out_limits[0]) | (activity > self._left_out_limits[1])
        return set(self.template.lazy_groups[rows][broken.any(axis=0)].tolist()) if broken.any() else set()

    def plan(self, problem: Problem, v: Vectors, x: Array) -> Plan:
        t = self.template
        by_step = self.by_step(x)
        slack = float(x[self.slack_columns] @ self.slack_sigmas)
        objective_eur = float(v.cost @ x) + v.constant_eur
        penalty_eur = problem.cost_factor * float((by_step @ t.penalty).sum())
        end_states = t.carried_out[: self.states] @ by_step[-1] * self.state_scale
        cost_eur = objective_eur - problem.weight * slack
        return Plan(by_step @ t.inputs.T, end_states, cost_eur, penalty_eur, slack, objective_eur)

    def marginal_costs(self, series: Array, v: Vectors, y: Array) -> Array:
        """For each step, the cost of one more of each value carried into it, in the template's scale."""
        assert v.step_costs is not None
        t = self.template
        by_step = y[self.step_rows].reshape(self.steps, self.height)
        costs = v.step_costs[:, self.width : -1] - by_step @ self.carried_in
        for index, by_factor in t.by_factor.items():
            costs -= series[:, [index]] * (by_step @ by_factor[self.rows_in_use, self.width :])
        passed = costs
        for _ in range(min(len(t.lagged), self.steps) - 1):
            passed = passed[1:] @ t.passed_on
            costs[: len(passed)] += passed
        return np.asarray(costs)
