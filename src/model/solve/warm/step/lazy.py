"""Rows that seldom bind, such as line limits. An LP leaves them out, and checks each plan for them."""

import numpy as np

from model.signals import Array
from model.solve.warm.step.template import FEASIBILITY_TOLERANCE, Template


class LeftOutRows:
    def __init__(self, template: Template, is_left_out: np.ndarray) -> None:
        self._groups = template.lazy_groups[is_left_out]
        self._on_values = template.matrix[is_left_out].T
        self._on_series = template.by_series[is_left_out].T
        self._by_factor = {index: matrix[is_left_out].T for index, matrix in template.by_factor.items()}
        self._lower = template.row_lower[is_left_out] - FEASIBILITY_TOLERANCE
        self._upper = template.row_upper[is_left_out] + FEASIBILITY_TOLERANCE

    def broken_groups(self, series: Array, step_values: Array) -> set[str]:
        """The groups of which a row is broken in any step."""
        activity = step_values @ self._on_values + series @ self._on_series
        for index, on_values in self._by_factor.items():
            activity += series[:, [index]] * (step_values @ on_values)
        is_broken = (activity < self._lower) | (activity > self._upper)
        return set(self._groups[is_broken.any(axis=0)].tolist()) if is_broken.any() else set()
