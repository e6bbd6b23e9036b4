"""The template repeated over a horizon, as one linear programme."""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from model.optimisation.problem import Plan, Problem
from model.optimisation.warm.template import SMALLEST_ENTRY, Template
from model.signals import Array
from model.units.base import View

# In the template's scale. HiGHS works to 1e-7.
FEASIBILITY_TOLERANCE = 1e-6


@dataclass(slots=True)
class Vectors:
    """All that changes from one problem to the next."""

    cost: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    matrix: sparse.csr_array
    """The same object from problem to problem, unless a series is a factor in it."""
    transposed: sparse.csr_array
    constant_eur: float = 0


class Horizon:
    """Columns: the values carried in, each step's columns, the terminal slacks above and below.

    Rows: each step's rows, the terminal rows, the slack budget, the count of each counted binary. A periodic
    horizon has no slacks and no budget, and its terminal rows close the orbit.
    """

    def __init__(
        self, template: Template, steps: int, lazy_groups: frozenset[str], *, periodic: bool = False
    ) -> None:
        self.template, self.steps, self.periodic = template, steps, periodic
        t = template
        in_use = np.isin(t.lazy_groups, ["", *lazy_groups])
        self._rows, self._left_out = in_use & ~t.is_bound, ~in_use
        self.width, self.height = t.width, int(self._rows.sum())
        self.carried, self.states = len(t.plant.carried), len(t.plant.states)
        self.step_columns = slice(self.carried, self.carried + steps * self.width)
        self.step_rows = slice(0, steps * self.height)
        self._by_series = np.ascontiguousarray(t.by_series[self._rows].T)
        self._bound_rows = [
            (int(row), int(np.flatnonzero(t.matrix[row])[0])) for row in np.flatnonzero(t.is_bound)
        ]
        sigmas = np.array([state.tube_sigma for state in t.plant.states.values()])
        self._state_scale = t.carried_scale[: self.states]
        self._slack_sigmas = np.tile(self._state_scale / sigmas, 0 if periodic else 2)

        step_starts = self.carried + self.width * np.arange(steps)
        self.binaries = (step_starts[:, None] + np.flatnonzero(t.binary)).ravel().astype(np.int32)
        self._binary_column = {
            name: int(np.flatnonzero(row)[0])
            for row, (name, spec) in zip(t.inputs, t.plant.inputs.items(), strict=True)
            if spec.binary
        }
        self.counted = [
            step_starts + self._binary_column[name] for name, spec in t.plant.inputs.items() if spec.counted
        ]
        self._carrying = self._carrying_matrix()
        self._carrying_at: dict[int, sparse.csr_array] = {}
        self._build_matrix()
        self.first_count_row = self.shape[0] - len(self.counted)
        self._blank = self._blank_vectors()
        self._committing_units = [
            (name, unit) for name, unit in t.plant.units.items() if any(spec.binary for spec in unit.inputs())
        ]

    def _carrying_matrix(self) -> sparse.csr_array:
        """From the columns to the values carried into each step and out of the last."""
        t, steps = self.template, self.steps
        from_steps = sum(
            sparse.kron(sparse.eye_array(steps + 1, steps, k=-age), sparse.csr_array(part))
            for age, part in enumerate(t.lagged[:steps], 1)
        )
        kept = [sparse.eye_array(self.carried, format="csr")]
        for _ in t.lagged[1 : steps + 1]:
            kept.append(sparse.csr_array(t.passed_on) @ kept[-1])
        forgotten = sparse.csr_array(((steps + 1 - len(kept)) * self.carried, self.carried))
        slacks = sparse.csr_array(((steps + 1) * self.carried, len(self._slack_sigmas)))
        return sparse.hstack([sparse.vstack([*kept, forgotten]), from_steps, slacks], format="csr")

    def _repeated(self, rows: Array) -> sparse.csr_array:
        """Rows over a step's columns and carried values, for each step."""
        steps, columns = self.steps, self._carrying.shape[1]
        own, carried_in = (
            sparse.kron(sparse.eye_array(steps), sparse.csr_array(part), format="csr")
            for part in (rows[:, : self.width], rows[:, self.width :])
        )
        placed = sparse.eye_array(steps * self.width, columns, k=self.carried)
        return own @ placed + carried_in @ self._carrying[: steps * self.carried]

    def _build_matrix(self) -> None:
        t, columns, slacks = self.template, self._carrying.shape[1], len(self._slack_sigmas)
        ending = self._carrying[self.steps * self.carried :]
        last_rows = np.zeros((len(self.counted) + (not self.periodic), columns))
        if self.periodic:
            closing = ending - sparse.eye_array(self.carried, columns)
        else:
            above, below = (
                sparse.eye_array(self.states, columns, k=columns - n) for n in (slacks, self.states)
            )
            closing = ending[: self.states] - above + below
            last_rows[0, columns - slacks :] = self._slack_sigmas
        for row, counted in zip(last_rows[not self.periodic :], self.counted, strict=True):
            row[counted] = 1
        matrix = sparse.vstack(
            [self._repeated(t.matrix[self._rows]), closing, sparse.csr_array(last_rows)], "csr"
        )
        matrix.eliminate_zeros()
        self.shape = matrix.shape

        # The entries that follow a series get their places now, so that only their values change.
        parts = {series: self._repeated(rows[self._rows]).tocoo() for series, rows in t.by_factor.items()}
        fixed = matrix.tocoo()
        rows, places = (np.concatenate([part.coords[i] for part in (fixed, *parts.values())]) for i in (0, 1))
        values = np.concatenate([fixed.data, np.zeros(len(rows) - fixed.nnz)])
        self._matrix = sparse.csr_array((values, (rows, places)), shape=self.shape)
        self._transposed = self._matrix.T.tocsr()
        self.entry_rows = np.repeat(np.arange(self.shape[0]), np.diff(self._matrix.indptr))
        keys = self.entry_rows * columns + self._matrix.indices
        self._factors = [
            (
                series,
                np.searchsorted(keys, p.row.astype(np.int64) * columns + p.col),
                p.row // self.height,
                p.data,
            )
            for series, p in parts.items()
            if p.nnz
        ]

    def matrices(self, series: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrix for these series, and its transpose."""
        if not self._factors:
            return self._matrix, self._transposed
        matrix = copy.copy(self._matrix)
        matrix.data = data = matrix.data.copy()
        for index, entries, steps, factors in self._factors:
            data[entries] += factors * series[steps, index]
        data[np.abs(data) <= SMALLEST_ENTRY] = 0
        return matrix, matrix.T

    def _blank_vectors(self) -> Vectors:
        t = self.template
        spans = (t.carried_upper - t.carried_lower)[: self.states]
        slack_upper = np.tile(2 * spans, 0 if self.periodic else 2)
        closing, free = (
            np.zeros(self.first_count_row - self.step_rows.stop),
            np.full(len(self.counted), np.inf),
        )
        return Vectors(
            np.zeros(self.shape[1]),
            np.concatenate([t.carried_lower, np.tile(t.lower, self.steps), 0 * slack_upper]),
            np.concatenate([t.carried_upper, np.tile(t.upper, self.steps), slack_upper]),
            np.concatenate([np.tile(t.row_lower[self._rows], self.steps), closing, -free]),
            np.concatenate([np.tile(t.row_upper[self._rows], self.steps), closing, free]),
            self._matrix,
            self._transposed,
        )

    def by_step(self, columns: Array) -> Array:
        """A view with one row a step."""
        return columns[self.step_columns].reshape(self.steps, self.width)

    def carried_values(self, x: Array) -> Array:
        """One row for the start of each step and one for the end, in the template's scale."""
        return np.asarray(self._carrying @ x).reshape(self.steps + 1, self.carried)

    def carried_into(self, step: int, x: Array) -> Array:
        """One row of `carried_values`."""
        if step not in self._carrying_at:
            self._carrying_at[step] = self._carrying[step * self.carried : (step + 1) * self.carried]
        return np.asarray(self._carrying_at[step] @ x)

    def vectors(self, problem: Problem) -> Vectors:
        t, blank, series = self.template, self._blank, problem.series
        v = Vectors(
            blank.cost.copy(),
            blank.lower.copy(),
            blank.upper.copy(),
            blank.row_lower.copy(),
            blank.row_upper.copy(),
            *self.matrices(series),
        )
        shift = (series @ self._by_series).ravel()
        v.row_lower[self.step_rows] -= shift
        v.row_upper[self.step_rows] -= shift
        for row, column in self._bound_rows:
            offset, factor = series @ t.by_series[row], t.matrix[row, column]
            low, high = (t.row_lower[row], t.row_upper[row])[:: 1 if factor > 0 else -1]
            if np.isfinite(low):
                lower = self.by_step(v.lower)[:, column]
                np.maximum(lower, (low - offset) / factor, out=lower)
            if np.isfinite(high):
                upper = self.by_step(v.upper)[:, column]
                np.minimum(upper, (high - offset) / factor, out=upper)
        self._add_running_cost(v, problem)
        if problem.cost_factor != 1:
            v.cost *= problem.cost_factor
            v.constant_eur *= problem.cost_factor
        if problem.start is not None:
            v.lower[: self.carried] = v.upper[: self.carried] = problem.start / t.carried_scale
            budget_row = self.first_count_row - 1
            terminal_rows = slice(self.step_rows.stop, budget_row)
            v.row_lower[terminal_rows] = v.row_upper[terminal_rows] = problem.target / self._state_scale
            v.row_lower[budget_row], v.row_upper[budget_row] = -np.inf, problem.slack_budget
            v.cost[self.step_columns.stop :] += problem.weight * self._slack_sigmas
        return v

    def _add_running_cost(self, v: Vectors, problem: Problem) -> None:
        t, series = self.template, problem.series
        costs = series @ t.costs[:-1] + t.costs[-1]
        on_carried = costs[:, self.width : self.width + self.carried]
        by_step = self.by_step(v.cost)
        by_step[:] = costs[:, : self.width] + t.penalty
        by_step[:-1] += on_carried[1:] @ t.carried_out
        v.cost[: self.carried] = on_carried[0]
        if t.has_fixed_cost:
            on_series = costs[:, self.width + self.carried :]
            v.constant_eur = float((on_series[:, :-1] * series).sum() + on_series[:, -1].sum())
        if not self.periodic:
            prices = problem.end_prices * self._state_scale
            v.cost[self.step_columns.stop :] = np.concatenate([prices, -prices])

    def lower_bound_eur(self, v: Vectors, y: Array) -> float:
        """Weak duality: this is a bound for any multipliers `y`, wherever they come from."""
        limits = np.where(y > 0, v.row_lower, v.row_upper)
        unlimited = np.isinf(limits)
        limits[unlimited] = 0
        reduced = v.cost - v.transposed @ np.where(unlimited, 0, y)
        return float(y @ limits + reduced @ np.where(reduced > 0, v.lower, v.upper)) + v.constant_eur

    def is_feasible(self, v: Vectors, x: Array) -> bool:
        """Checks the rows in use and all bounds, but not integrality."""
        activity = v.matrix @ x
        row_excess = np.maximum(v.row_lower - activity, activity - v.row_upper).max()
        return bool(max(row_excess, np.maximum(v.lower - x, x - v.upper).max()) <= FEASIBILITY_TOLERANCE)

    def broken_lazy_groups(self, series: Array, x: Array) -> set[str]:
        t, rows = self.template, self._left_out
        if not rows.any():
            return set()
        values = np.concatenate([self.by_step(x), self.carried_values(x)[:-1]], axis=1)
        activity = values @ t.matrix.T + series @ t.by_series.T
        for index, by_factor in t.by_factor.items():
            activity += series[:, [index]] * (values @ by_factor.T)
        excess = np.maximum(t.row_lower - activity, activity - t.row_upper).max(axis=0)
        return set(t.lazy_groups[rows & (excess > FEASIBILITY_TOLERANCE)].tolist())

    def rounded(self, x: Array, threshold: float) -> Array:
        """`x` with its binaries set as their units see fit."""
        t, plant = self.template, self.template.plant
        carried = (self.carried_values(x) * t.carried_scale).T
        after = dict(zip(plant.states, carried[:, 1:], strict=False))
        values = dict(zip(plant.carried, carried[:, :-1], strict=True))
        values.update(zip(plant.inputs, t.inputs @ self.by_step(x).T, strict=True))
        rounded = x.copy()
        rounded[self.binaries] = np.rint(x[self.binaries])
        by_step = self.by_step(rounded)
        for name, unit in self._committing_units:
            for key, setting in unit.round_binaries(View(name, values), View(name, after), threshold).items():
                by_step[:, self._binary_column[f"{name}_{key}"]] = setting
        if self.periodic:
            rounded[: self.carried] = self.carried_into(self.steps, rounded)
        elif (moved := t.carried_out[: self.states] @ (by_step[-1] - self.by_step(x)[-1])).any():
            above, below = rounded[self.step_columns.stop :].reshape(2, -1)
            moved += above - below
            above[:], below[:] = np.maximum(moved, 0), np.maximum(-moved, 0)
        return rounded

    def plan(self, problem: Problem, v: Vectors, x: Array) -> Plan:
        by_step = self.by_step(x)
        slack = float(x[self.step_columns.stop :] @ self._slack_sigmas)
        objective_eur = float(v.cost @ x) + v.constant_eur
        penalty_eur = problem.cost_factor * float((by_step @ self.template.penalty).sum())
        inputs = by_step @ self.template.inputs.T
        end_states = self.template.carried_out[: self.states] @ by_step[-1] * self._state_scale
        return Plan(
            inputs, end_states, objective_eur - problem.weight * slack, penalty_eur, slack, objective_eur
        )

    def marginal_costs(self, series: Array, y: Array) -> Array:
        """For each step, the cost of one more of each value carried into it, in the template's scale."""
        t, by_step = self.template, y[self.step_rows].reshape(self.steps, self.height)
        costs = -by_step @ t.matrix[self._rows, self.width :]
        for index, by_factor in t.by_factor.items():
            costs -= series[:, [index]] * (by_step @ by_factor[self._rows, self.width :])
        return np.asarray(costs)
