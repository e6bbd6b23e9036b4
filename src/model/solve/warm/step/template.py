"""The Pyomo model of one step, compiled to matrices that can be repeated over any horizon."""

from collections.abc import Iterable

import numpy as np

from model.signals import Array, Expr
from model.solve.formulation import Formulation
from model.solve.warm.step.terms import StepModel
from model.units.base import UNLIMITED_KW

# HiGHS drops smaller entries of the matrix. In the template's scale they move no row by its tolerance.
SMALLEST_ENTRY = 2e-9
# In the template's scale. HiGHS works to 1e-7.
FEASIBILITY_TOLERANCE = 1e-6
# An entry that can move its row by less than this part of what a typical one can is left out of the scaling.
MINOR_SHARE = 1e-6
ROUNDS = 4


class Template:
    """With x a step's columns, z the values carried into it and d its series:

        row_lower <= (matrix + Σ d[i] * by_factor[i]) @ [x, z] + by_series @ d <= row_upper
        lower <= x <= upper
        next z = carried_out @ x + passed_on @ z
        cost = costs(x, z, d) + penalty @ x

    [x, z] are the step's values. All is scaled: x is counted in `column_scale`, and z in `carried_scale`.
    """

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.plant = formulation.copies
        """The plant, once for each scenario."""
        step = StepModel(formulation)
        self.width = len(step.lower)
        """The number of columns in a step."""
        self.is_binary = step.is_binary

        carried = step.terms(step.stage.after[name] for name in self.plant.carried)
        self.passed_on = carried.on_carried
        """It moves remembered inputs one step further into the past."""
        lagged = _lagged(carried.on_columns, self.passed_on)
        self._choose_scales(step, np.sum(lagged, axis=0))
        self._compile_bounds(step, lagged)
        self._compile_rows(step)
        self._compile_costs(step)
        self._compile_readings(step)

    def _choose_scales(self, step: StepModel, origins: Array) -> None:
        """`origins` gives each carried value from the columns that it once was."""
        magnitudes = np.delete(step.rows.largest_on_values, step.stage.cuts, axis=0)
        in_own_step = magnitudes[:, : self.width]
        in_later_steps = magnitudes[:, self.width :] @ np.abs(origins)
        # A bound that only closes the box says nothing of a column's size.
        is_boxed = step.upper >= min(UNLIMITED_KW, step.stage.largest_shortfall)
        spans = np.where(is_boxed, self.plant.size_kw, step.upper - step.lower)
        self.column_scale = _column_scale(np.maximum(in_own_step, in_later_steps), spans, self.is_binary)
        self.carried_scale: Array = np.abs(origins * self.column_scale).max(axis=1)
        self._value_scale = np.concatenate([self.column_scale, self.carried_scale])
        self.cost_scale = float(_power_of_two(np.array(1 / self.plant.scale)))
        """HiGHS's tolerances are absolute, so it sees the costs of a plant of usual size."""

    def _compile_bounds(self, step: StepModel, lagged: list[Array]) -> None:
        """The box around the columns, and the one that follows from it for the carried values."""
        self.lower = step.lower / self.column_scale
        self.upper = step.upper / self.column_scale
        self.lagged = [part * self.column_scale / self.carried_scale[:, None] for part in lagged]
        """What the columns of a step add to the carried values one step later, two steps later, and so on."""
        self.carried_out = self.lagged[0]
        origins = np.sum(self.lagged, axis=0)
        rising = np.maximum(origins, 0)
        falling = np.minimum(origins, 0)
        self.carried_lower: Array = rising @ self.lower + falling @ self.upper
        self.carried_upper: Array = rising @ self.upper + falling @ self.lower

    def _compile_rows(self, step: StepModel) -> None:
        magnitudes = step.rows.largest_on_values
        row_scale = _row_scale(magnitudes * self._value_scale)
        rows = step.rows.scaled(self._value_scale, row_scale)
        self.row_scale = row_scale
        self.row_names = np.array(step.stage.row_names)
        self.matrix = np.where(np.abs(rows.on_values) > SMALLEST_ENTRY, rows.on_values, 0)
        factors = rows.factor_on_values.transpose(1, 0, 2)
        self.by_factor = {series: matrix for series, matrix in enumerate(factors) if matrix.any()}
        self.by_series = rows.on_series
        self.row_lower = step.row_lower * row_scale
        self.row_upper = step.row_upper * row_scale
        self.lazy_groups = np.array([group or "" for group in step.stage.lazy_groups])
        """For each row, the group with which it is left out until a plan breaks it. Empty if it never is."""

        has_one_value = np.count_nonzero(magnitudes, axis=1) == 1
        has_one_column = np.count_nonzero(self.matrix[:, : self.width], axis=1) == 1
        has_no_factor = ~rows.factor_on_values.any(axis=(1, 2))
        is_inequality = self.row_lower != self.row_upper
        is_always_kept = self.lazy_groups == ""
        self.is_bound = has_one_value & has_one_column & has_no_factor & is_inequality & is_always_kept
        """The rows that only bound one column by a series. A horizon makes bounds of them, not rows."""

    def _compile_costs(self, step: StepModel) -> None:
        self.penalty = self._on_columns(step, [step.stage.penalty_eur])[0]
        self.costs = step.terms([step.stage.cost_eur]).scaled(self._value_scale, np.ones(1))
        """Its one expression is the step's cost without the penalty."""
        is_remembered = self.passed_on.any(axis=0) | self.passed_on.any(axis=1)
        if self.costs.largest_on_values[0, self.width :][is_remembered].any():
            raise TypeError("a unit's cost depends on a past input. Keep that input as a state.")
        fixed_parts = self.costs.constant, self.costs.on_series, self.costs.factor_on_series
        self.has_fixed_cost = any(part.any() for part in fixed_parts)
        """Whether any cost arises whatever is decided."""

    def _compile_readings(self, step: StepModel) -> None:
        """How a plan's columns read in the plant's own terms."""
        plant = self.plant
        self.inputs = self._on_columns(step, step.stage.inputs.values())
        """From a step's columns to the plant's inputs."""
        self.shortfalls = self._on_columns(step, step.stage.shortfalls.values())
        """From a step's columns to the amounts by which it misses the limits in `shortfall_names`."""
        self.shortfall_names = list(step.stage.shortfalls)
        self.binary_columns = {
            name: int(np.flatnonzero(row)[0])
            for row, (name, spec) in zip(self.inputs, plant.inputs.items(), strict=True)
            if spec.binary
        }
        self.switching_units = [
            name for name, unit in plant.units.items() if any(spec.binary for spec in unit.inputs())
        ]
        self.state_places = {name: place for place, name in enumerate(plant.states)}
        self.places = {name: place for place, name in enumerate([*plant.carried, *plant.inputs])}

    def _on_columns(self, step: StepModel, expressions: Iterable[Expr]) -> Array:
        return step.terms(expressions).on_columns * self.column_scale

    def touched(self, rows: np.ndarray) -> np.ndarray:
        """Which columns have an entry in these rows, a cost, or a part in what is carried."""
        factors = (matrix[rows] for matrix in self.by_factor.values())
        parts = [self.matrix[rows], *factors, self.costs.largest_on_values, self.carried_out]
        return np.asarray(np.any([part[:, : self.width].any(axis=0) for part in parts], axis=0))


def _lagged(carried_out: Array, passed_on: Array) -> list[Array]:
    """The effect of a step's columns on the carried values at each later step, until it is forgotten."""
    lagged = [carried_out]
    while (older := passed_on @ lagged[-1]).any():
        lagged.append(older)
    return lagged


def _power_of_two(values: Array) -> Array:
    """The nearest, by ratio. Scaling by it loses no digit."""
    return np.exp2(np.round(np.log2(values)))


def _column_scale(magnitudes: Array, spans: Array, is_binary: Array) -> Array:
    """The unit in which each column is counted, by geometric-mean equilibration. A binary stays as it is.

    `magnitudes` are those of the matrix's entries, and `spans` the ranges of its columns.
    """
    spans = np.where(spans > 0, spans, 1)
    reach = magnitudes * spans
    typical_reach = np.array([np.median(row[row > 0]) if row.any() else 0 for row in reach])
    counts = reach > MINOR_SHARE * typical_reach[:, None]
    entry_logs = np.log2(magnitudes, where=counts, out=np.zeros_like(magnitudes))
    # Starting from the ranges ties the result to the plant's size, and not to its units of measure.
    column_logs = np.log2(spans)
    for _ in range(ROUNDS):
        row_logs = -_mean(entry_logs + column_logs, counts, axis=1)
        column_logs = -_mean(entry_logs + row_logs[:, None], counts, axis=0)
        column_logs[is_binary] = 0
    return np.exp2(np.round(column_logs))


def _row_scale(magnitudes: Array) -> Array:
    """The factor that brings each row's largest entry near to 1."""
    largest = magnitudes.max(axis=1)
    return _power_of_two(1 / np.where(largest > 0, largest, 1))


def _mean(values: Array, counts: np.ndarray, axis: int) -> Array:
    """The mean of those values that count."""
    return np.asarray((values * counts).sum(axis=axis) / np.maximum(counts.sum(axis=axis), 1))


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
