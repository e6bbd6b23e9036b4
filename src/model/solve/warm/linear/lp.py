"""A linear programme, and the bound on it that any multipliers give."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from model.signals import Array
from model.solve.warm.step.template import FEASIBILITY_TOLERANCE


@dataclass(slots=True)
class StepCosts:
    """A horizon's cost, step by step. The steps' sum is the LP's objective without the terminal cost."""

    of_values: Array
    """For each step, the cost of each of its columns, and of each value carried into it."""
    fixed_eur: Array


@dataclass(slots=True)
class Lp:
    """Minimise cost @ x + constant_eur, subject to lower <= [x, matrix @ x] <= upper.

    Columns and rows are treated alike, so that one array holds the limits of both, the columns' first.
    """

    cost: Array
    lower: Array
    upper: Array
    matrix: sparse.csr_array
    """The same object from problem to problem, unless a series is a factor in it."""
    transposed: sparse.csr_array
    constant_eur: float = 0
    step_costs: StepCosts | None = None

    def of_columns(self, both: np.ndarray) -> np.ndarray:
        """A view of the columns' part of an array over columns and rows, such as `lower`."""
        return both[: len(self.cost)]

    def of_rows(self, both: np.ndarray) -> np.ndarray:
        """A view of the rows' part of an array over columns and rows."""
        return both[len(self.cost) :]

    def with_cost(self, cost: Array, constant_eur: float = 0) -> "Lp":
        return Lp(cost, self.lower, self.upper, self.matrix, self.transposed, constant_eur)

    def with_own_limits(self) -> "Lp":
        """A copy whose limits may be changed."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        return Lp(self.cost, lower, upper, self.matrix, self.transposed, self.constant_eur, self.step_costs)

    def fixing(self, columns: np.ndarray, values: Array) -> "Lp":
        """A copy with some columns fixed."""
        fixed = self.with_own_limits()
        fixed.lower[columns] = fixed.upper[columns] = values
        return fixed

    def activity(self, x: Array) -> Array:
        """The value of each column and each row."""
        return np.concatenate([x, self.matrix @ x])

    def excess(self, x: Array) -> Array:
        """By how much each column and each row is beyond its limits."""
        activity = self.activity(x)
        excess: Array = np.maximum(self.lower - activity, activity - self.upper)
        return excess

    def is_feasible(self, x: Array) -> bool:
        """Whether `x` keeps all limits. Its binaries need not be whole."""
        return bool(self.excess(x).max() <= FEASIBILITY_TOLERANCE)

    def prices_and_limits(self, y: Array) -> tuple[Array, Array]:
        """The price of each column and row under the multipliers `y`, and the limit at which it costs least.

        A row's price is its multiplier, and a column's is its reduced cost. So for every x and every y,

            cost @ x = (cost - matrix.T @ y) @ x + y @ (matrix @ x) = prices @ activity(x).

        A multiplier that points to an infinite limit would prove nothing, and is taken as 0.
        """
        pointed_limits = np.where(y > 0, self.of_rows(self.lower), self.of_rows(self.upper))
        y = np.where(np.isinf(pointed_limits), 0, y)
        prices = np.concatenate([self.cost - self.transposed @ y, y])
        return prices, np.where(prices > 0, self.lower, np.where(prices < 0, self.upper, 0))

    def lower_bound_eur(self, y: Array) -> float:
        """A bound on every feasible x, for any `y`: each activity at its cheapest limit (weak duality)."""
        prices, limits = self.prices_and_limits(y)
        return float(prices @ limits) + self.constant_eur

    def gap_shares_eur(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Each column's and row's share of the cost of `x` above `lower_bound_eur(y)`, and the y that count.

        A share is price * (activity - cheapest limit). For a feasible x none is negative.
        """
        prices, limits = self.prices_and_limits(y)
        return prices * (self.activity(x) - limits), self.of_rows(prices)
