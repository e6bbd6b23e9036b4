"""The template repeated over a horizon, as one linear programme."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from model.optimisation.problem import Plan, Problem
from model.optimisation.template import Template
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
        self.carried_in = t.carried_in[self._rows]
        self._by_series = np.ascontiguousarray(t.by_series[self._rows].T)
        self._bound_rows = [
            (int(row), int(np.flatnonzero(t.own[row])[0])) for row in np.flatnonzero(t.is_bound)
        ]
        sigmas = np.array([state.tube_sigma for state in t.plant.states.values()])
        self._state_scale = t.carried_scale[: self.states]
        self._slack_sigmas = np.tile(self._state_scale / sigmas, 0 if periodic else 2)
        rising, falling = np.maximum(t.carried_out, 0), np.minimum(t.carried_out, 0)
        self.carried_lower = rising @ t.lower + falling @ t.upper
        self.carried_upper = rising @ t.upper + falling @ t.lower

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
        self.matrix = self._build_matrix()
        self.transposed = self.matrix.T.tocsr()
        self.first_count_row = self.matrix.shape[0] - len(self.counted)
        self._blank = self._blank_vectors()
        self._committing_units = [
            (name, unit) for name, unit in t.plant.units.items() if any(spec.binary for spec in unit.inputs())
        ]

    def _build_matrix(self) -> sparse.csr_array:
        t, steps = self.template, self.steps
        first, last = sparse.eye_array(steps, 1), sparse.eye_array(1, steps, k=steps - 1)
        chain = sparse.kron(sparse.eye_array(steps), sparse.csr_array(t.own[self._rows]))
        chain += sparse.kron(sparse.eye_array(steps, k=-1), sparse.csr_array(self.carried_in @ t.carried_out))
        blocks = [[sparse.kron(first, sparse.csr_array(self.carried_in)), chain]]
        if self.periodic:
            blocks.append(
                [-sparse.eye_array(self.carried), sparse.kron(last, sparse.csr_array(t.carried_out))]
            )
        else:
            slacks = np.hstack([-np.eye(self.states), np.eye(self.states)])
            blocks[0].append(None)
            blocks.append([None, sparse.kron(last, sparse.csr_array(t.carried_out[: self.states])), slacks])
            blocks.append([None, None, self._slack_sigmas[None, :]])
        matrix = sparse.block_array(blocks, format="csr")
        counts = np.zeros((len(self.counted), matrix.shape[1]))
        for row, columns in zip(counts, self.counted, strict=True):
            row[columns] = 1
        matrix = sparse.vstack([matrix, sparse.csr_array(counts)], format="csr")
        matrix.eliminate_zeros()
        return matrix

    def _blank_vectors(self) -> Vectors:
        t = self.template
        spans = (self.carried_upper - self.carried_lower)[: self.states]
        slack_upper = np.tile(2 * spans, 0 if self.periodic else 2)
        closing, free = (
            np.zeros(self.first_count_row - self.step_rows.stop),
            np.full(len(self.counted), np.inf),
        )
        return Vectors(
            np.zeros(self.matrix.shape[1]),
            np.concatenate([self.carried_lower, np.tile(t.lower, self.steps), 0 * slack_upper]),
            np.concatenate([self.carried_upper, np.tile(t.upper, self.steps), slack_upper]),
            np.concatenate([np.tile(t.row_lower[self._rows], self.steps), closing, -free]),
            np.concatenate([np.tile(t.row_upper[self._rows], self.steps), closing, free]),
        )

    def by_step(self, columns: Array) -> Array:
        """A view with one row a step."""
        return columns[self.step_columns].reshape(self.steps, self.width)

    def carried_values(self, x: Array) -> Array:
        """One row for the start of each step and one for the end, in the template's scale."""
        return np.concatenate([x[None, : self.carried], self.by_step(x) @ self.template.carried_out.T])

    def vectors(self, problem: Problem) -> Vectors:
        t, blank, series = self.template, self._blank, problem.series
        v = Vectors(
            blank.cost.copy(),
            blank.lower.copy(),
            blank.upper.copy(),
            blank.row_lower.copy(),
            blank.row_upper.copy(),
        )
        shift = (series @ self._by_series).ravel()
        v.row_lower[self.step_rows] -= shift
        v.row_upper[self.step_rows] -= shift
        for row, column in self._bound_rows:
            offset, factor = series @ t.by_series[row], t.own[row, column]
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
        reduced = v.cost - self.transposed @ np.where(unlimited, 0, y)
        return float(y @ limits + reduced @ np.where(reduced > 0, v.lower, v.upper)) + v.constant_eur

    def is_feasible(self, v: Vectors, x: Array) -> bool:
        """Checks the rows in use and all bounds, but not integrality."""
        activity = self.matrix @ x
        row_excess = np.maximum(v.row_lower - activity, activity - v.row_upper).max()
        return bool(max(row_excess, np.maximum(v.lower - x, x - v.upper).max()) <= FEASIBILITY_TOLERANCE)

    def broken_lazy_groups(self, series: Array, x: Array) -> set[str]:
        t, rows = self.template, self._left_out
        activity = (
            self.by_step(x) @ t.own.T + self.carried_values(x)[:-1] @ t.carried_in.T + series @ t.by_series.T
        )
        excess = np.maximum(t.row_lower - activity, activity - t.row_upper).max(axis=0)
        return set(t.lazy_groups[rows & (excess > FEASIBILITY_TOLERANCE)].tolist())

    def rounded(self, x: Array, threshold: float) -> Array:
        """`x` with its binaries set as their units see fit."""
        t, plant = self.template, self.template.plant
        carried = (self.carried_values(x) * t.carried_scale).T
        after = dict(zip(plant.states, carried[:, 1:], strict=False))
        values = dict(zip(plant.states, carried[:, :-1], strict=False))
        values.update(zip(plant.inputs, t.inputs @ self.by_step(x).T, strict=True))
        rounded = x.copy()
        rounded[self.binaries] = np.rint(x[self.binaries])
        by_step = self.by_step(rounded)
        for name, unit in self._committing_units:
            for key, setting in unit.round_binaries(View(name, values), View(name, after), threshold).items():
                by_step[:, self._binary_column[f"{name}_{key}"]] = setting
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

    def marginal_costs(self, y: Array) -> Array:
        """For each step, the cost of one more of each value carried into it, in the template's scale."""
        return np.asarray(-y[self.step_rows].reshape(self.steps, self.height) @ self.carried_in)
