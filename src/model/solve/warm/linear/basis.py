"""The state of the simplex method, from which a similar LP is quick to solve."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from model.signals import Array
from model.solve.warm.linear.horizon import Horizon

# HiGHS's codes for the status of a column or a row.
AT_LOWER = 0
BASIC = 1
AT_UPPER = 2

Basis = NDArray[np.int8]
"""The status of each column, and then of each row."""


class StepTables(NamedTuple):
    """The steps' part of a `WarmStart`, with a row for each step."""

    y: NDArray[Any]
    column_statuses: NDArray[Any]
    row_statuses: NDArray[Any]


@dataclass(slots=True)
class WarmStart:
    y: Array
    basis: Basis

    @classmethod
    def of_slacks(cls, horizon: Horizon) -> Self:
        """The start that knows nothing: no row binds, and each column is at its lower bound."""
        basis = np.full(horizon.columns.count + horizon.rows.count, AT_LOWER, np.int8)
        horizon.of_rows(basis)[:] = BASIC
        return cls(np.zeros(horizon.rows.count), basis)

    def by_step(self, horizon: Horizon) -> StepTables:
        """Views, through which it can also be changed."""
        row_statuses = horizon.rows_by_step(horizon.of_rows(self.basis))
        return StepTables(horizon.rows_by_step(self.y), horizon.by_step(self.basis), row_statuses)

    def with_more_rows(self, old: Horizon, new: Horizon) -> "WarmStart":
        """The same start for a horizon that has taken in some lazy rows. They begin as not binding."""
        start = WarmStart.of_slacks(new)
        start.basis[: new.columns.count] = self.basis[: old.columns.count]
        was_in_use = old.rows_in_use[new.rows_in_use]
        for own, widened in ((self.y, start.y), (old.of_rows(self.basis), new.of_rows(start.basis))):
            new.rows_by_step(widened)[:, was_in_use] = old.rows_by_step(own)
            widened[new.rows.after_steps] = own[old.rows.after_steps]
        return start
