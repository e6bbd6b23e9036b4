"""A problem written as the LP of a horizon, and that LP's solution read as a plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from model.signals import Array
from model.solve.problem import Plan, Problem
from model.solve.stage import dynamics_row
from model.solve.warm.linear.lp import Lp, StepCosts
from model.solve.warm.linear.matrix import HorizonMatrix, consecutive
from model.solve.warm.step.template import LeftOutRows, Template

PRESOLVED_STEPS = 400


class SeriesBound:
    """A row of the template that bounds one column: lower <= column - by_series @ d <= upper."""

    def __init__(self, template: Template, row: int) -> None:
        self.column = int(np.flatnonzero(template.matrix[row])[0])
        factor = template.matrix[row, self.column]
        self.lower, self.upper = sorted([template.row_lower[row] / factor, template.row_upper[row] / factor])
        self.by_series = -template.by_series[row] / factor


class Horizon(HorizonMatrix):
    """Minimise Σ step costs + Σ over the states (price above * slack above + price below * slack below),

    subject to each step's rows and bounds, start = the problem's start, and the rows of `RowPlaces`.
    A periodic horizon has a free start, and no terminal cost.
    """

    def __init__(self, template: Template, steps: int, lazy_groups: frozenset[str], **options: Any) -> None:
        super().__init__(template, steps, lazy_groups, **options)
        meters = template.formulation.plant.peaks.values()
        self.wants_presolve = steps >= PRESOLVED_STEPS and any(meter.is_chained for meter in meters)
        """Presolve folds up a peak's level states, and so beats any start but a near one."""
        self._lower, self._upper = self._limits_without_series()
        self._bounds = [SeriesBound(template, row) for row in np.flatnonzero(template.is_bound).tolist()]
        self._penalties = np.append(template.penalty, np.zeros(self.carried_count))
        self._base_costs = template.costs.on_values[0] + self._penalties
        self.discounts = template.formulation.discounts(steps)
        self._rows_on_carried = template.matrix[self.rows_in_use, self.width :]
        self._left_out = LeftOutRows(template, ~(self.rows_in_use | template.is_bound))

        # One product with a step's series gives all that they change: costs, rows' limits, and bounds.
        costs = template.costs.factor_on_values[0]
        shifts = template.by_series[self.rows_in_use].T
        self._series_effects = np.column_stack([costs, shifts, *(bound.by_series for bound in self._bounds)])
        self._effect_places = consecutive(len(self._base_costs), self.height, len(self._bounds))

    def _limits_without_series(self) -> tuple[Array, Array]:
        """The limits of all columns and rows where every series is 0. What is not set here is fixed at 0."""
        template = self.template
        lower, upper = np.zeros((2, self.columns.count + self.rows.count))
        lower[self.columns.start] = template.carried_lower
        upper[self.columns.start] = template.carried_upper
        self.by_step(lower)[:] = template.lower
        self.by_step(upper)[:] = template.upper
        spans = (template.carried_upper - template.carried_lower)[: self.state_count]
        upper[self.columns.slacks] = np.tile(2 * spans, 0 if self.periodic else 2)
        self.rows_by_step(self.of_rows(lower))[:] = template.row_lower[self.rows_in_use]
        self.rows_by_step(self.of_rows(upper))[:] = template.row_upper[self.rows_in_use]
        self.of_rows(lower)[self.rows.counts] = -np.inf
        self.of_rows(upper)[self.rows.counts] = np.inf
        return lower, upper

    def lp(self, problem: Problem) -> Lp:
        effects = problem.series @ self._series_effects
        costs, row_shifts, bound_shifts = (effects[:, places] for places in self._effect_places)
        step_costs = self._step_costs(problem, costs)
        lp = Lp(
            self._column_costs(step_costs),
            self._lower.copy(),
            self._upper.copy(),
            *self.matrices(problem.series),
            float(step_costs.fixed_eur.sum()) if self.template.has_fixed_cost else 0.0,
            step_costs,
        )
        self._shift_limits(lp, row_shifts, bound_shifts)
        if problem.start is not None:
            self._set_start_and_end(lp, problem, problem.start)
        return lp

    def _step_costs(self, problem: Problem, costs_by_series: Array) -> StepCosts:
        of_values = costs_by_series + self._base_costs
        fixed_eur = np.zeros(self.steps)
        if self.template.has_fixed_cost:
            terms = self.template.costs
            series_prices = problem.series @ terms.factor_on_series[0] + terms.on_series[0]
            fixed_eur = (series_prices * problem.series).sum(axis=1) + terms.constant[0]
        if self.discounts[-1] != 1:
            money = costs_by_series + self.template.costs.on_values[0]
            of_values = self.discounts[:-1, None] * money + self._penalties
            fixed_eur *= self.discounts[:-1]
        if problem.cost_factor != 1:
            of_values *= problem.cost_factor
            fixed_eur *= problem.cost_factor
        return StepCosts(of_values, fixed_eur)

    def _column_costs(self, step_costs: StepCosts) -> Array:
        """The LP's costs. That of a carried value falls on the columns of the step before, which set it."""
        of_carried = step_costs.of_values[:, self.width :]
        cost = np.zeros(self.columns.count)
        cost[self.columns.start] = of_carried[0]
        by_step = self.by_step(cost)
        by_step[:] = step_costs.of_values[:, : self.width]
        by_step[:-1] += of_carried[1:] @ self.template.carried_out
        return cost

    def _shift_limits(self, lp: Lp, row_shifts: Array, bound_shifts: Array) -> None:
        """Moves the series' part of each row to its limits."""
        self.rows_by_step(lp.of_rows(lp.lower))[:] -= row_shifts
        self.rows_by_step(lp.of_rows(lp.upper))[:] -= row_shifts
        lower = self.by_step(lp.lower)
        upper = self.by_step(lp.upper)
        for bound, shift in zip(self._bounds, bound_shifts.T, strict=True):
            if bound.lower > -np.inf:
                lower[:, bound.column] = np.maximum(lower[:, bound.column], bound.lower + shift)
            if bound.upper < np.inf:
                upper[:, bound.column] = np.minimum(upper[:, bound.column], bound.upper + shift)

    def _set_start_and_end(self, lp: Lp, problem: Problem, start: Array) -> None:
        lp.lower[self.columns.start] = lp.upper[self.columns.start] = start / self.template.carried_scale
        row_lower = lp.of_rows(lp.lower)
        row_upper = lp.of_rows(lp.upper)
        row_lower[self.rows.terminal] = row_upper[self.rows.terminal] = problem.target / self.state_scale
        row_lower[self.rows.budget] = -np.inf
        row_upper[self.rows.budget] = problem.slack_budget
        prices = problem.cost_factor * self.discounts[-1] * problem.end_prices * self.state_scale
        pulls = problem.pulls * self.state_scale
        above_and_below = np.concatenate([pulls + prices, pulls - prices])
        lp.cost[self.columns.slacks] = above_and_below + problem.weight * self.slack_sigmas

    def add_to_states(self, lp: Lp, steps: int | slice, gifts: Mapping[str, float]) -> None:
        """Raises some states within each of these steps, from nowhere."""
        template = self.template
        names = template.row_names[self.rows_in_use].tolist()
        for name, gift in gifts.items():
            row = names.index(dynamics_row(name))
            for limits in (lp.lower, lp.upper):
                self.rows_by_step(lp.of_rows(limits))[steps, row] += (
                    gift * template.row_scale[self.rows_in_use][row]
                )

    def free_the_start(self, lp: Lp) -> None:
        """Lets the start lie anywhere that carried values can."""
        lp.lower[self.columns.start] = self.template.carried_lower
        lp.upper[self.columns.start] = self.template.carried_upper

    def step_values(self, x: Array) -> Array:
        """For each step, its columns and the values carried into it."""
        return np.concatenate([self.by_step(x), self.carried_values(x)[:-1]], axis=1)

    def broken_lazy_groups(self, series: Array, step_values: Array) -> set[str]:
        """The groups of rows that this horizon leaves out, and that a plan breaks."""
        return self._left_out.broken_groups(series, step_values)

    def plan(self, problem: Problem, lp: Lp, x: Array) -> Plan:
        """The plan that `x` stands for, as yet without a bound."""
        template = self.template
        by_step = self.by_step(x)
        slack = float(x[self.columns.slacks] @ self.slack_sigmas)
        objective_eur = float(lp.cost @ x) + lp.constant_eur
        return Plan(
            inputs=by_step @ template.inputs.T,
            end_states=template.carried_out[: self.state_count] @ by_step[-1] * self.state_scale,
            cost_eur=objective_eur - problem.weight * slack,
            penalty_eur=problem.cost_factor * float((by_step @ template.penalty).sum()),
            slack=slack,
            objective_eur=objective_eur,
        )

    def marginal_costs(self, series: Array, lp: Lp, y: Array) -> Array:
        """For each step, what one more of each value carried into it costs from there on, under `y`.

        It is the reduced cost that the value would have as a column, in the template's scale.
        """
        assert lp.step_costs
        template = self.template
        y_by_step = self.rows_by_step(y)
        costs = lp.step_costs.of_values[:, self.width :] - y_by_step @ self._rows_on_carried
        for index, matrix in template.by_factor.items():
            costs -= series[:, [index]] * (y_by_step @ matrix[self.rows_in_use, self.width :])
        # A remembered input also costs what it does in the later steps to which it is passed on.
        later_costs = costs
        for _ in range(min(len(template.lagged), self.steps) - 1):
            later_costs = later_costs[1:] @ template.passed_on
            costs[: len(later_costs)] += later_costs
        return np.asarray(costs)
