"""The sparse matrix of a horizon."""

import copy
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from model.signals import Array
from model.solve.warm.step.template import SMALLEST_ENTRY, Template


@dataclass(frozen=True)
class ColumnPlaces:
    start: slice
    """The values carried into the first step."""
    steps: slice
    """Each step's own columns, step after step."""
    slacks: slice
    """How far each state ends above its target, and then how far below. An orbit has none."""
    moves: slice
    """What raises each value of the start, and then what lowers it. Only a tail has these."""

    @property
    def count(self) -> int:
        return int(self.moves.stop)


@dataclass(frozen=True)
class RowPlaces:
    steps: slice
    """Each step's own rows, step after step."""
    terminal: slice
    """end state - slack above + slack below = target. For an orbit: carried out - carried in = 0."""
    budget: slice
    """The sum of the slacks, in σ. An orbit has none."""
    counts: slice
    """The sum over the steps of each counted binary. It is free until a search branches on it."""

    @property
    def count(self) -> int:
        return int(self.counts.stop)

    @property
    def after_steps(self) -> slice:
        return slice(self.steps.stop, self.count)


def consecutive(*sizes: int) -> list[slice]:
    """Slices of these sizes, one after the other."""
    return [slice(first, end) for first, end in pairwise(accumulate(sizes, initial=0))]


@dataclass(frozen=True)
class FactorEntries:
    """The entries of a horizon's matrix that one series multiplies."""

    series: int
    places: np.ndarray
    """In the matrix's data."""
    steps: np.ndarray
    coefficients: Array


class HorizonMatrix:
    """The template's rows for each step, and then the rows that close the horizon.

    Only the first step has columns for what is carried into it. For every later step, those values are
    written out in the columns of the steps before. So a step reaches back without any extra column.
    """

    def __init__(
        self,
        template: Template,
        steps: int,
        lazy_groups: frozenset[str],
        *,
        periodic: bool = False,
        elastic: bool = False,
        integer_steps: int | None = None,
    ) -> None:
        """It takes the lazy rows in `lazy_groups`. An `elastic` one has columns that move its start."""
        self.template = template
        self.steps = steps
        self.integer_steps = steps if integer_steps is None else min(integer_steps, steps)
        """Binaries have to be whole in so many first steps, and are relaxed in the others."""
        self.lazy_groups = lazy_groups
        self.periodic = periodic
        self._is_elastic = elastic
        self.rows_in_use = np.isin(template.lazy_groups, ["", *lazy_groups]) & ~template.is_bound
        self.width = template.width
        self.height = int(self.rows_in_use.sum())
        """The number of rows in a step."""
        self.carried_count = len(template.plant.carried)
        self.state_count = len(template.plant.states)
        """The states come first among the carried values."""
        self.state_scale = template.carried_scale[: self.state_count]
        sigmas = np.array([state.tube_sigma for state in template.plant.states.values()])
        self.slack_sigmas = np.tile(self.state_scale / sigmas, 0 if periodic else 2)
        """How many σ one unit of each slack column is."""

        moves = 2 * self.carried_count if elastic else 0
        self.columns = ColumnPlaces(
            *consecutive(self.carried_count, steps * self.width, len(self.slack_sigmas), moves)
        )
        self._find_binaries()
        terminal_rows = self.carried_count if periodic else self.state_count
        budget_rows = 0 if periodic else 1
        self.rows = RowPlaces(
            *consecutive(steps * self.height, terminal_rows, budget_rows, len(self.counted))
        )
        self._carrying = self._carrying_matrix()
        self._build_matrix()

    def by_step(self, of_columns: NDArray[Any]) -> NDArray[Any]:
        """A view of the steps' part of an array over the columns, with a row for each step."""
        return of_columns[self.columns.steps].reshape(self.steps, self.width)

    def rows_by_step(self, of_rows: NDArray[Any]) -> NDArray[Any]:
        """A view of the steps' part of an array over the rows, with a row for each step."""
        return of_rows[self.rows.steps].reshape(self.steps, self.height)

    def of_rows(self, both: NDArray[Any]) -> NDArray[Any]:
        """A view of the rows' part of an array over columns and rows, such as a basis."""
        return both[self.columns.count :]

    def row_name(self, row: int) -> str:
        if row < self.rows.steps.stop:
            step, own_row = divmod(row, self.height)
            return f"{self.template.row_names[self.rows_in_use][own_row]} in step {step}"
        return "the end of the horizon" if row < self.rows.counts.start else "a count of starts"

    def carried_values(self, x: Array) -> Array:
        """One row for the start of each step and one for the end, in the template's scale."""
        without_moves = x[: self.columns.moves.start]
        return np.asarray(self._carrying @ without_moves).reshape(self.steps + 1, self.carried_count)

    def matrices(self, series: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrix for these series, and its transpose."""
        if not self._factors:
            return self._matrix, self._transposed
        matrix = copy.copy(self._matrix)
        matrix.data = matrix.data.copy()
        for factor in self._factors:
            matrix.data[factor.places] += factor.coefficients * series[factor.steps, factor.series]
        matrix.data[np.abs(matrix.data) <= SMALLEST_ENTRY] = 0
        transposed = copy.copy(self._transposed)
        transposed.data = matrix.data[self._transposed_order]
        return matrix, transposed

    def _find_binaries(self) -> None:
        template = self.template
        self.step_starts = self.columns.steps.start + self.width * np.arange(self.steps)
        """The first column of each step."""
        # A binary whose rows are left out does nothing.
        is_used = template.is_binary & template.touched(self.rows_in_use)
        whole_starts = self.step_starts[: self.integer_steps]
        self.binaries = (whole_starts[:, None] + np.flatnonzero(is_used)).ravel().astype(np.int32)
        """The columns that have to be whole."""
        idle = {name for name, column in template.binary_columns.items() if not is_used[column]}
        self._idle_binaries = idle
        self.idle_units = [
            name
            for name in template.switching_units
            if any(f"{name}_{spec.name}" in idle for spec in template.plant.units[name].inputs())
        ]
        """The units with such a binary, which is set after the solve."""
        counted_names = (name for name, spec in template.plant.inputs.items() if spec.counted)
        self.counted = [whole_starts + template.binary_columns[name] for name in counted_names]
        """For each counted binary, its column in each step in which it is whole."""

    def set_binary(self, x: Array, name: str, values: Array) -> None:
        """Sets a binary input in `x`, given a value for each step. Where it is relaxed, it stays as it is."""
        steps = self.steps if name in self._idle_binaries else self.integer_steps
        column = self.template.binary_columns[name]
        self.by_step(x)[:steps, column] = values[:steps] if np.ndim(values) else values

    def _carrying_matrix(self) -> sparse.csr_array:
        """From the columns, without the moves, to the values carried into each step and out of the last."""
        template = self.template
        times = self.steps + 1
        from_steps = sum(
            sparse.kron(sparse.eye_array(times, self.steps, k=-age), sparse.csr_array(part))
            for age, part in enumerate(template.lagged[: self.steps], 1)
        )
        remembered = [sparse.eye_array(self.carried_count, format="csr")]
        for _ in template.lagged[1:times]:
            remembered.append(sparse.csr_array(template.passed_on) @ remembered[-1])
        forgotten = sparse.csr_array(((times - len(remembered)) * self.carried_count, self.carried_count))
        from_start = sparse.vstack([*remembered, forgotten])
        from_slacks = sparse.csr_array((times * self.carried_count, len(self.slack_sigmas)))
        return sparse.hstack([from_start, from_steps, from_slacks], format="csr")

    def _repeated(self, on_values: Array) -> sparse.csr_array:
        """Rows over one step's values, written for each step over the columns without the moves."""
        each_step = sparse.eye_array(self.steps)
        on_columns = sparse.kron(each_step, sparse.csr_array(on_values[:, : self.width]), format="csr")
        on_carried = sparse.kron(each_step, sparse.csr_array(on_values[:, self.width :]), format="csr")
        placed = sparse.eye_array(
            self.steps * self.width, self.columns.moves.start, k=self.columns.steps.start
        )
        return on_columns @ placed + on_carried @ self._carrying[: self.steps * self.carried_count]

    def _terminal_rows(self) -> sparse.csr_array:
        columns = self.columns.moves.start
        carried_out = self._carrying[self.steps * self.carried_count :]
        if self.periodic:
            return carried_out - sparse.eye_array(self.carried_count, columns)
        above = sparse.eye_array(self.state_count, columns, k=self.columns.slacks.start)
        below = sparse.eye_array(self.state_count, columns, k=self.columns.slacks.start + self.state_count)
        return carried_out[: self.state_count] - above + below

    def _budget_and_count_rows(self) -> sparse.csr_array:
        budget = np.zeros((0 if self.periodic else 1, self.columns.moves.start))
        budget[:, self.columns.slacks] = self.slack_sigmas
        counts = np.zeros((len(self.counted), self.columns.moves.start))
        for row, columns in zip(counts, self.counted, strict=True):
            row[columns] = 1
        return sparse.csr_array(np.vstack([budget, counts]))

    def _with_moves(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """The matrix with the columns of the moves, which act as the start's own do, up or down."""
        start = matrix[:, self.columns.start]
        return sparse.hstack([matrix, start, -start], format="csr") if self._is_elastic else matrix

    def _build_matrix(self) -> None:
        template = self.template
        step_rows = self._repeated(template.matrix[self.rows_in_use])
        blocks = [step_rows, self._terminal_rows(), self._budget_and_count_rows()]
        whole = self._with_moves(sparse.vstack(blocks, "csr"))
        whole.eliminate_zeros()
        fixed = whole.tocoo()
        varying = {
            series: self._with_moves(self._repeated(matrix[self.rows_in_use])).tocoo()
            for series, matrix in template.by_factor.items()
        }

        # The entries that follow a series get their places now, as zeros, so that only their values change.
        rows = np.concatenate([part.row for part in (fixed, *varying.values())])
        columns = np.concatenate([part.col for part in (fixed, *varying.values())])
        values = np.concatenate([fixed.data, np.zeros(len(rows) - fixed.nnz)])
        self._matrix = sparse.csr_array((values, (rows, columns)), shape=whole.shape)
        self._transposed = self._matrix.T.tocsr()
        self._transposed_order = np.argsort(self._matrix.indices, kind="stable")
        """For each entry of the transpose, its place in the matrix's data."""
        self.entry_rows = np.repeat(np.arange(self.rows.count), np.diff(self._matrix.indptr))
        """The row of each entry in the matrix's data."""

        entry_keys = self.entry_rows * self.columns.count + self._matrix.indices
        self._factors = []
        for series, part in varying.items():
            if part.nnz:
                places = np.searchsorted(
                    entry_keys, part.row.astype(np.int64) * self.columns.count + part.col
                )
                self._factors.append(FactorEntries(series, places, part.row // self.height, part.data))
