"""Where a horizon's columns and rows lie, and its sparse matrix."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from model.optimisation.warm.template import SMALLEST_ENTRY, Template
from model.signals import Array


class HorizonMatrix:
    """Columns: the values carried in, each step's columns, the terminal slacks above and below.

    Rows: each step's rows, the terminal rows, the slack budget, the count of each counted binary.
    A periodic horizon has no slacks and no budget, and its terminal rows close the orbit.
    An elastic one has last columns that raise and lower the values carried in.
    """

    def __init__(
        self, template: Template, steps: int, lazy_groups: frozenset[str], *, periodic: bool, elastic: bool
    ) -> None:
        self.template = template
        self.steps = steps
        self.periodic = periodic
        self._is_elastic = elastic
        t = template
        self.lazy_groups = lazy_groups
        self.rows_in_use = np.isin(t.lazy_groups, ["", *lazy_groups]) & ~t.is_bound
        self.width = t.width
        self.height = int(self.rows_in_use.sum())
        self.carried = len(t.plant.carried)
        self.states = len(t.plant.states)
        self.carried_in = t.matrix[self.rows_in_use, self.width :]
        self.state_scale = t.carried_scale[: self.states]
        sigmas = np.array([state.tube_sigma for state in t.plant.states.values()])
        self.slack_sigmas = np.tile(self.state_scale / sigmas, 0 if periodic else 2)
        self.step_columns = slice(self.carried, self.carried + steps * self.width)
        self.slack_columns = slice(self.step_columns.stop, self.step_columns.stop + len(self.slack_sigmas))
        self.step_rows = slice(0, steps * self.height)

        self.step_starts = self.carried + self.width * np.arange(steps)
        # A binary whose rows are left out does nothing.
        used = t.binary & t.touched(self.rows_in_use)
        self.binaries = (self.step_starts[:, None] + np.flatnonzero(used)).ravel().astype(np.int32)
        idle = {name for name, column in t.binary_columns.items() if not used[column]}
        self.idle_units = [
            n for n in t.switching_units if any(f"{n}_{i.name}" in idle for i in t.plant.units[n].inputs())
        ]
        counted = (name for name, spec in t.plant.inputs.items() if spec.counted)
        self.counted = [self.step_starts + t.binary_columns[name] for name in counted]
        self._carrying = self._carrying_matrix()
        self._build_matrix()
        self.first_count_row = self.shape[0] - len(self.counted)

    def _carrying_matrix(self) -> sparse.csr_array:
        """From the columns to the values carried into each step and out of the last."""
        t = self.template
        steps = self.steps
        from_steps = sum(
            sparse.kron(sparse.eye_array(steps + 1, steps, k=-age), sparse.csr_array(part))
            for age, part in enumerate(t.lagged[:steps], 1)
        )
        kept = [sparse.eye_array(self.carried, format="csr")]
        for _ in t.lagged[1 : steps + 1]:
            kept.append(sparse.csr_array(t.passed_on) @ kept[-1])
        forgotten = sparse.csr_array(((steps + 1 - len(kept)) * self.carried, self.carried))
        slacks = sparse.csr_array(((steps + 1) * self.carried, len(self.slack_sigmas)))
        return sparse.hstack([sparse.vstack([*kept, forgotten]), from_steps, slacks], format="csr")

    def _repeated(self, rows: Array) -> sparse.csr_array:
        """Rows over a step's columns and carried values, for each step."""
        steps = self.steps
        columns = self._carrying.shape[1]
        own, carried_in = (
            sparse.kron(sparse.eye_array(steps), sparse.csr_array(part), format="csr")
            for part in (rows[:, : self.width], rows[:, self.width :])
        )
        placed = sparse.eye_array(steps * self.width, columns, k=self.carried)
        return own @ placed + carried_in @ self._carrying[: steps * self.carried]

    def _with_moves(self, matrix: sparse.csr_array) -> sparse.csr_array:
        start = matrix[:, : self.carried]
        return sparse.hstack([matrix, start, -start], format="csr") if self._is_elastic else matrix

    def _build_matrix(self) -> None:
        t = self.template
        columns = self._carrying.shape[1]
        slacks = len(self.slack_sigmas)
        ending = self._carrying[self.steps * self.carried :]
        last_rows = np.zeros((len(self.counted) + (not self.periodic), columns))
        if self.periodic:
            closing = ending - sparse.eye_array(self.carried, columns)
        else:
            above, below = (
                sparse.eye_array(self.states, columns, k=columns - n) for n in (slacks, self.states)
            )
            closing = ending[: self.states] - above + below
            last_rows[0, columns - slacks :] = self.slack_sigmas
        for row, counted in zip(last_rows[not self.periodic :], self.counted, strict=True):
            row[counted] = 1
        matrix = sparse.vstack(
            [self._repeated(t.matrix[self.rows_in_use]), closing, sparse.csr_array(last_rows)], "csr"
        )
        matrix = self._with_moves(matrix)
        matrix.eliminate_zeros()
        self.shape = matrix.shape
        columns = self.shape[1]

        # The entries that follow a series get their places now, so that only their values change.
        parts = {
            series: self._with_moves(self._repeated(rows[self.rows_in_use])).tocoo()
            for series, rows in t.by_factor.items()
        }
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

    def by_step(self, columns: NDArray[Any]) -> NDArray[Any]:
        """A view with one row a step."""
        return columns[self.step_columns].reshape(self.steps, self.width)

    def carried_values(self, x: Array) -> Array:
        """One row for the start of each step and one for the end, in the template's scale."""
        return np.asarray(self._carrying @ x[: self.slack_columns.stop]).reshape(self.steps + 1, self.carried)
