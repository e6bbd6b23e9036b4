"""A horizon held in HiGHS, with every return code checked."""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from model.errors import SolverError
from model.optimisation.warm.horizon import Horizon, Vectors
from model.signals import Array

Status = highspy.HighsModelStatus
Options = dict[str, str | int | float | bool]

AT_LOWER = 0
BASIC = 1
AT_UPPER = 2
BASIS_STATUSES = np.array(
    [highspy.HighsBasisStatus(code) for code in (AT_LOWER, BASIC, AT_UPPER)], dtype=object
)
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)

COMMON_OPTIONS: Options = {"output_flag": False, "threads": 1}
WARM_OPTIONS: Options = {
    "solver": "simplex",
    "presolve": "off",
    "simplex_strategy": 1,
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    # At the default of 0.1, errors grow along the chain of steps until the solution misses its rows.
    "factor_pivot_threshold": 0.5,
}
# The heat pump's lag makes some bases ill-conditioned. Each of these reaches the optimum by another path.
PERTURBED: Options = {"dual_simplex_cost_perturbation_multiplier": 1.0}
COLD_OPTIONS: list[Options] = [
    PERTURBED,
    PERTURBED | {"presolve": "on"},
    PERTURBED | {"simplex_dual_edge_weight_strategy": 2, "simplex_scale_strategy": 4, "random_seed": 1},
    # Slow, but it needs no basis at all.
    {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-10},
]
# Floating point ends at 1e308. A horizon whose lags span more decades than this has its start checked.
OVERFLOW_DECADES = 200
LARGEST_START = 1e100


# The status of each column, and then of each row.
Basis = NDArray[np.int8]


@dataclass(slots=True)
class Start:
    y: Array
    basis: Basis


@dataclass(slots=True)
class Solution:
    x: Array
    y: Array


def check(status: highspy.HighsStatus, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS refused to {action}")


def set_options(highs: highspy.Highs, options: Options) -> None:
    for name, value in options.items():
        check(highs.setOptionValue(name, value), f"set {name}={value}")


def load(v: Vectors, options: Options, integers: NDArray[np.int32] | None = None) -> highspy.Highs:
    highs = highspy.Highs()
    matrix = v.matrix
    columns = len(v.cost)
    set_options(highs, COMMON_OPTIONS | options)
    integrality = np.zeros(columns, dtype=np.int32)
    if integers is not None:
        integrality[integers] = 1
    shape = columns, matrix.shape[0], matrix.nnz
    form = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), v.constant_eur
    vectors = v.cost, v.lower[:columns], v.upper[:columns], v.lower[columns:], v.upper[columns:]
    check(
        highs.passModel(*shape, *form, *vectors, matrix.indptr, matrix.indices, matrix.data, integrality),
        "load the model",
    )
    if highs.getNumNz() != np.count_nonzero(matrix.data):
        raise SolverError("HiGHS dropped coefficients: the plant's parameters differ by too many decades")
    return highs


class Relaxation:
    """The LP of a horizon. It keeps its basis, and is sent only the entries that changed."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        self.retries = 0
        self._cost_scale = horizon.template.cost_scale
        decades = horizon.steps * horizon.template.formulation.plant.dynamics.decades_per_step
        self._can_overflow = decades > OVERFLOW_DECADES
        self._highs: highspy.Highs | None = None
        self._held: Vectors
        self._offset: Array | float = 0.0
        self._cost_offset: Array | float = 0.0

    def solve(self, v: Vectors, start: Start | None = None) -> Solution | None:
        """None if infeasible. Begins at `start`, or else where the last solve ended."""
        is_cold = self._highs is None and start is None
        if start is not None or (self._highs and v.matrix is not self._held.matrix):
            # Pricing the equations at the old multipliers leaves the optimum where it is. But the old
            # multipliers become zero, so the slacks with which HiGHS completes a basis cannot disturb them.
            self._offset = (v.lower[len(v.cost) :] == v.upper[len(v.cost) :]) * (start.y if start else 0.0)
            self._cost_offset = v.transposed @ self._offset
        cost = (v.cost - self._cost_offset) * self._cost_scale
        highs = self._update(Vectors(cost, v.lower, v.upper, v.matrix, v.transposed))
        if start is not None:
            is_cold = self._can_overflow and self._overflows(highs, start.basis)
            self.retries += is_cold
            self._set_basis(highs, start.basis)
        if not is_cold:
            if solution := self._run(highs):
                return solution
            if highs.getModelStatus() in INFEASIBLE:
                return None
            self.retries += 1
        for options in COLD_OPTIONS:
            self._highs = highs = load(self._held, WARM_OPTIONS | options)
            solution = self._run(highs)
            self._configure_warm(highs)
            if solution or highs.getModelStatus() in INFEASIBLE:
                return solution
            self.retries += 1
        status = highs.modelStatusToString(highs.getModelStatus())
        raise SolverError(
            f"HiGHS gave no accurate solution in {len(COLD_OPTIONS)} tries, the last ending '{status}'"
        )

    def _overflows(self, highs: highspy.Highs, basis: Basis) -> bool:
        """Whether the basis runs a lag backwards for so long that a pivot would overflow and crash HiGHS."""
        self._set_basis(highs, basis)
        set_options(highs, {"simplex_iteration_limit": 0})
        highs.run()
        info = highs.getInfo()
        self._configure_warm(highs)
        sizes = info.objective_function_value, info.max_primal_infeasibility, info.max_dual_infeasibility
        return not all(abs(size) < LARGEST_START for size in sizes)

    def _run(self, highs: highspy.Highs) -> Solution | None:
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            return None
        solution = highs.getSolution()
        columns = solution.col_value
        duals = solution.row_dual
        x = np.fromiter(columns, float, len(columns))
        # An ill-conditioned basis can be called optimal while its solution misses the rows.
        if not self._held.is_feasible(x):
            return None
        return Solution(x, np.fromiter(duals, float, len(duals)) / self._cost_scale + self._offset)

    def _configure_warm(self, highs: highspy.Highs) -> None:
        # A warm start that needs more pivots than a cold one is stalling.
        set_options(highs, WARM_OPTIONS | {"simplex_iteration_limit": 200 + self.horizon.shape[0]})

    def _update(self, v: Vectors) -> highspy.Highs:
        if self._highs is None:
            self._highs = load(v, {})
            self._configure_warm(self._highs)
        else:
            highs = self._highs
            held = self._held
            if v.matrix is not held.matrix:
                at = (v.matrix.data != held.matrix.data).nonzero()[0]
                entries = self.horizon.entry_rows[at], v.matrix.indices[at], v.matrix.data[at]
                for row, column, value in zip(*(part.tolist() for part in entries), strict=True):
                    check(highs.changeCoeff(row, column, value), "change a coefficient")
            if len(at := (v.cost != held.cost).nonzero()[0]):
                check(highs.changeColsCost(len(at), at.astype(np.int32), v.cost[at]), "change costs")
            at = ((v.lower != held.lower) | (v.upper != held.upper)).nonzero()[0].astype(np.int32)
            lower = v.lower[at]
            upper = v.upper[at]
            n = int(at.searchsorted(len(v.cost)))
            check(highs.changeColsBounds(n, at[:n], lower[:n], upper[:n]), "change bounds")
            if n < len(at):
                rows = at[n:] - len(v.cost)
                check(highs.changeRowsBounds(len(rows), rows, lower[n:], upper[n:]), "change row limits")  # type: ignore[attr-defined]
        self._held = v
        return self._highs

    def _set_basis(self, highs: highspy.Highs, basis: Basis) -> None:
        rows, columns = self.horizon.shape
        listed = BASIS_STATUSES[basis].tolist()
        statuses = highspy.HighsBasis()
        statuses.col_status = listed[:columns]
        statuses.row_status = listed[columns:]
        # HiGHS mends a basis of the wrong size, at the price of one more factorisation.
        statuses.alien = np.count_nonzero(basis == BASIC) != rows
        check(highs.setBasis(statuses), "take a basis")

    def basis(self, solution: Solution) -> Basis:
        """The basis of the last solve. Reading it from arrays is much faster than from HiGHS's lists."""
        assert self._highs is not None
        status, basics = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        v = self._held
        columns = len(solution.x)
        at_upper = (
            2 * solution.x > v.lower[:columns] + v.upper[:columns],
            np.isinf(v.lower[columns:]) | (solution.y < 0),
        )
        basis: Basis = np.concatenate(at_upper) * np.int8(AT_UPPER)
        if status == highspy.HighsStatus.kError:
            # The interior point method leaves none, so the next solve starts from the slacks.
            basis[columns:] = BASIC
        else:
            basis[np.where(basics >= 0, basics, columns - 1 - basics)] = BASIC
        return basis
