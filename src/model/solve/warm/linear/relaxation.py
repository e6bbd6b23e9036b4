"""The LP of a horizon, held in HiGHS from one solve to the next."""

from dataclasses import dataclass

import highspy
import numpy as np

from model.errors import SolverError
from model.signals import Array
from model.solve.warm.linear.basis import AT_LOWER, AT_UPPER, BASIC, Basis, WarmStart
from model.solve.warm.linear.highs import INFEASIBLE, Options, Status, check, load, run, set_options
from model.solve.warm.linear.horizon import Horizon
from model.solve.warm.linear.lp import Lp

BASIS_STATUSES = np.array(
    [highspy.HighsBasisStatus(code) for code in (AT_LOWER, BASIC, AT_UPPER)], dtype=object
)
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
# A unit's lag makes some bases ill-conditioned. Each of these reaches the optimum by another path.
PERTURBED: Options = {"dual_simplex_cost_perturbation_multiplier": 1.0}
PRESOLVED: Options = PERTURBED | {"presolve": "on"}
COLD_OPTIONS: list[Options] = [
    PERTURBED,
    PRESOLVED,
    PERTURBED | {"simplex_dual_edge_weight_strategy": 2, "simplex_scale_strategy": 4, "random_seed": 1},
    # Slow, but it needs no basis at all.
    {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": 1e-10},
]
# Floating point ends at 1e308. A horizon whose lags span more decades than this has its start checked.
OVERFLOW_DECADES = 200
LARGEST_START = 1e100


@dataclass(slots=True)
class Solution:
    x: Array
    y: Array


class Relaxation:
    """The LP of a horizon. It keeps its basis, and is sent only the entries that changed."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        self.retries = 0
        self._cost_scale = horizon.template.cost_scale
        decades = horizon.steps * horizon.template.formulation.plant.dynamics.decades_per_step
        self._can_overflow = decades > OVERFLOW_DECADES
        self._highs: highspy.Highs | None = None
        self._held: Lp
        """What HiGHS holds: its costs are scaled, and have `_cost_offset` taken off."""
        self._y_offset: Array | float = 0.0
        self._cost_offset: Array | float = 0.0

    def solve(self, lp: Lp, start: WarmStart | None = None) -> Solution | None:
        """The optimum, or None if infeasible. It begins at `start`, or else where the last solve ended."""
        has_basis = self._highs is not None or start is not None
        has_new_matrix = self._highs is not None and lp.matrix is not self._held.matrix
        if start is not None or has_new_matrix:
            self._price_equations(lp, start)
        highs = self._hold(lp.with_cost((lp.cost - self._cost_offset) * self._cost_scale))
        if start is not None:
            self._set_basis(highs, start.basis)
            if self._can_overflow and self._overflows(highs):
                has_basis = False
                self.retries += 1
        if has_basis:
            solution = self._run(highs)
            if solution or highs.getModelStatus() in INFEASIBLE:
                return solution
            self.retries += 1
        return self._solve_cold()

    def _price_equations(self, lp: Lp, start: WarmStart | None) -> None:
        """Moves the start's multipliers of the equations into the costs, which leaves the optimum as it is.

        For HiGHS those multipliers are then zero, so the slacks that complete a basis cannot disturb them.
        """
        is_equation = lp.of_rows(lp.lower) == lp.of_rows(lp.upper)
        self._y_offset = is_equation * (start.y if start else 0.0)
        self._cost_offset = lp.transposed @ self._y_offset

    def _solve_cold(self) -> Solution | None:
        """Solves the LP that is held from nothing, in one way after another until the answer is accurate."""
        # Positions that are fixed, or constant over a product, leave presolve much to take away.
        is_foldable = self.horizon.wants_presolve or self.horizon.template.formulation.plant.trading
        for options in [PRESOLVED, *COLD_OPTIONS] if is_foldable else COLD_OPTIONS:
            highs = load(self._held, WARM_OPTIONS | options)
            self._highs = highs
            solution = self._run(highs)
            self._configure_warm(highs)
            if solution or highs.getModelStatus() in INFEASIBLE:
                return solution
            self.retries += 1
        ending = f"'{highs.modelStatusToString(highs.getModelStatus())}'"
        if highs.getModelStatus() == Status.kOptimal:
            row_excess = self._held.of_rows(self._held.excess(np.array(highs.getSolution().col_value)))
            ending += f" but missing {self.horizon.row_name(int(row_excess.argmax()))}"
        raise SolverError(
            f"HiGHS gave no accurate solution in {len(COLD_OPTIONS)} tries, the last ending {ending}"
        )

    def _overflows(self, highs: highspy.Highs) -> bool:
        """Whether its basis runs a lag backwards for so long that a pivot would overflow and crash HiGHS."""
        set_options(highs, {"simplex_iteration_limit": 0})
        run(highs)
        info = highs.getInfo()
        self._configure_warm(highs)
        sizes = info.objective_function_value, info.max_primal_infeasibility, info.max_dual_infeasibility
        return not all(abs(size) < LARGEST_START for size in sizes)

    def _run(self, highs: highspy.Highs) -> Solution | None:
        """The optimum, if HiGHS finds one that keeps the limits."""
        run(highs)
        if highs.getModelStatus() != Status.kOptimal:
            return None
        solution = highs.getSolution()
        x = np.fromiter(solution.col_value, float, self.horizon.columns.count)
        # An ill-conditioned basis can be called optimal while its solution misses the rows.
        if not self._held.is_feasible(x):
            return None
        y = np.fromiter(solution.row_dual, float, self.horizon.rows.count)
        return Solution(x, y / self._cost_scale + self._y_offset)

    def _configure_warm(self, highs: highspy.Highs) -> None:
        # A warm start that needs more pivots than a cold one is stalling.
        pivots = self.horizon.steps if self.horizon.wants_presolve else self.horizon.rows.count
        set_options(highs, WARM_OPTIONS | {"simplex_iteration_limit": 200 + pivots})

    def _hold(self, lp: Lp) -> highspy.Highs:
        """Makes HiGHS hold this LP."""
        if self._highs is None:
            self._highs = load(lp, {})
            self._configure_warm(self._highs)
        else:
            self._send_changes(self._highs, lp)
        self._held = lp
        return self._highs

    def _send_changes(self, highs: highspy.Highs, lp: Lp) -> None:
        if lp.matrix is not self._held.matrix:
            (changed,) = (lp.matrix.data != self._held.matrix.data).nonzero()
            entries = self.horizon.entry_rows[changed], lp.matrix.indices[changed], lp.matrix.data[changed]
            for row, column, value in zip(*(part.tolist() for part in entries), strict=True):
                check(highs.changeCoeff(row, column, value), "change a coefficient")

        columns = (lp.cost != self._held.cost).nonzero()[0].astype(np.int32)
        if len(columns):
            check(highs.changeColsCost(len(columns), columns, lp.cost[columns]), "change costs")

        is_changed = (lp.lower != self._held.lower) | (lp.upper != self._held.upper)
        columns = lp.of_columns(is_changed).nonzero()[0].astype(np.int32)
        limits = lp.lower[columns], lp.upper[columns]
        check(highs.changeColsBounds(len(columns), columns, *limits), "change bounds")
        rows = lp.of_rows(is_changed).nonzero()[0].astype(np.int32)
        if len(rows):
            limits = lp.of_rows(lp.lower)[rows], lp.of_rows(lp.upper)[rows]
            check(highs.changeRowsBounds(len(rows), rows, *limits), "change row limits")  # type: ignore[attr-defined]

    def _set_basis(self, highs: highspy.Highs, basis: Basis) -> None:
        listed = BASIS_STATUSES[basis].tolist()
        statuses = highspy.HighsBasis()
        statuses.col_status = listed[: self.horizon.columns.count]
        statuses.row_status = listed[self.horizon.columns.count :]
        # HiGHS mends a basis of the wrong size, at the price of one more factorisation.
        statuses.alien = np.count_nonzero(basis == BASIC) != self.horizon.rows.count
        check(highs.setBasis(statuses), "take a basis")

    def basis(self, solution: Solution) -> Basis:
        """The basis of the last solve. Reading it from arrays is much faster than from HiGHS's lists."""
        assert self._highs is not None
        lp = self._held
        columns_at_upper = 2 * solution.x > lp.of_columns(lp.lower) + lp.of_columns(lp.upper)
        rows_at_upper = np.isinf(lp.of_rows(lp.lower)) | (solution.y < 0)
        basis: Basis = np.concatenate([columns_at_upper, rows_at_upper]) * np.int8(AT_UPPER)
        status, basics = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        if status == highspy.HighsStatus.kError:
            # The interior point method leaves none, so the next solve starts from the slacks.
            lp.of_rows(basis)[:] = BASIC
        else:
            # HiGHS numbers the rows from -1 downwards.
            basis[np.where(basics >= 0, basics, self.horizon.columns.count - 1 - basics)] = BASIC
        return basis
