"""The fast solver method. It tries cheap ways to a plan first, and keeps one only with a proof."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from model.errors import InfeasibleError, SolverError
from model.optimisation.problem import Plan, Problem
from model.optimisation.warm.highs import AT_LOWER, Basis, Relaxation, Start
from model.optimisation.warm.horizon import FEASIBILITY_TOLERANCE, Horizon, Vectors
from model.optimisation.warm.search import Best, fixing, make_integer, roundings
from model.optimisation.warm.template import Template
from model.settings import SolverSettings
from model.signals import Array

Scalar = TypeVar("Scalar", bound=np.generic)

TAIL_STEPS = (12, 48, 192)


@dataclass(slots=True)
class Memory:
    """The last plan, the multipliers that bound it, and the basis that they came from."""

    step: int
    series: Array
    x: Array
    y: Array
    basis: Basis


@dataclass(slots=True)
class Tail:
    """The last steps of the horizon as an LP of their own. One that keeps missing is tried less often."""

    relaxation: Relaxation
    misses: int = 0
    next_step: int = 0

    def record(self, step: int, *, hit: bool) -> None:
        self.misses = max(self.misses - 2, 0) if hit else min(self.misses + 1, 8)
        self.next_step = step + 1 + (0 if hit else 2**self.misses // 16)


class WarmSolver:
    def __init__(
        self, template: Template, steps: int, settings: SolverSettings, *, periodic: bool = False
    ) -> None:
        self._template, self._steps, self._settings, self._periodic = template, steps, settings, periodic
        self._horizons: dict[tuple[int, frozenset[str]], Horizon] = {}
        self._memory: Memory | None
        self._whole: Relaxation
        self._tails: list[Tail]
        self.reset()

    def reset(self) -> None:
        self._use_rows(frozenset())

    def solve(self, problem: Problem) -> Plan:
        retries = 0
        while True:
            best = Best(self._whole.horizon, problem, self._settings)
            self._memory = memory = self._search(best)
            assert best.plan
            for relaxation in (self._whole, *(tail.relaxation for tail in self._tails)):
                retries, relaxation.retries = retries + relaxation.retries, 0
            if broken := best.horizon.broken_lazy_groups(problem.series, memory.x):
                self._use_rows(self._lazy_groups | broken)
            else:
                best.plan.retries = retries
                return best.plan

    def columns_by_step(self) -> Array:
        """The last plan, in the template's columns."""
        assert self._memory
        return self._whole.horizon.by_step(self._memory.x)

    def carried_values(self) -> Array:
        """What the last plan carries into each step, and out of the last."""
        assert self._memory
        return np.asarray(self._whole.horizon.carried_values(self._memory.x) * self._template.carried_scale)

    def marginal_costs(self, problem: Problem) -> Array:
        """€ for one more of each value carried into each step, with the last plan's binaries fixed."""
        assert self._memory
        horizon = self._whole.horizon
        v = fixing(horizon.vectors(problem), horizon.binaries, self._memory.x[horizon.binaries])
        if (solution := self._whole.solve(v)) is None:
            raise SolverError("the plan became infeasible with its binaries fixed")
        return np.asarray(horizon.marginal_costs(problem.series, solution.y) / self._template.carried_scale)

    def relaxed(self, problem: Problem, start_prices: Array | None) -> tuple[float, Array]:
        """A bound from the relaxation, and what that carries from step to step.

        With `start_prices`, the start is free, and each state's difference from the problem's is paid for.
        """
        horizon, t = self._whole.horizon, self._template
        v = horizon.vectors(problem)
        if start_prices is not None:
            assert problem.start is not None
            v.lower[: horizon.carried], v.upper[: horizon.carried] = t.carried_lower, t.carried_upper
            v.cost[: horizon.states] += start_prices * t.carried_scale[: horizon.states]
            v.constant_eur -= float(start_prices @ problem.start[: horizon.states])
        if (solution := self._whole.solve(v)) is None:
            raise InfeasibleError("no plan keeps the plant within its limits", problem.step)
        return horizon.lower_bound_eur(v, solution.y), horizon.carried_values(solution.x) * t.carried_scale

    def _use_rows(self, lazy_groups: frozenset[str]) -> None:
        self._lazy_groups = lazy_groups
        self._memory = None
        self._whole = self._relaxation(self._steps)
        lengths = [] if self._periodic else [steps for steps in TAIL_STEPS if 3 * steps <= self._steps]
        self._tails = [Tail(self._relaxation(steps)) for steps in lengths]

    def _relaxation(self, steps: int) -> Relaxation:
        key = steps, self._lazy_groups
        if key not in self._horizons:
            self._horizons[key] = Horizon(self._template, steps, self._lazy_groups, periodic=self._periodic)
        return Relaxation(self._horizons[key])

    def _search(self, best: Best) -> Memory:
        problem = best.problem
        memory = self._shifted_memory(best)
        if memory and self._tails and self._head_still_holds(best):
            for tail in self._tails:
                if problem.step >= tail.next_step:
                    hit = _solve_tail(tail.relaxation, memory, best)
                    tail.record(problem.step, hit=hit)
                    if hit:
                        return memory
        relaxed = self._whole.solve(best.v, Start(memory.y, memory.basis) if memory else None)
        if relaxed is None:
            raise InfeasibleError("no plan keeps the plant within its limits", problem.step)
        basis = self._whole.basis(relaxed)
        best.raise_bound(best.horizon.lower_bound_eur(best.v, relaxed.y))
        if not best.is_proved:
            make_integer(self._whole, relaxed.x, memory.x if memory else None, best)
        assert best.x is not None
        return Memory(problem.step, problem.series, best.x, relaxed.y, basis)

    def _shifted_memory(self, best: Best) -> Memory | None:
        """The memory moved up to this problem's step. The steps that are new keep the old last ones."""
        memory, horizon = self._memory, best.horizon
        if memory is None or not 0 <= (shift := best.problem.step - memory.step) < horizon.steps:
            return None

        def moved(values: NDArray[Scalar], part: slice, width: int) -> NDArray[Scalar]:
            result = values.copy()
            result[part.start : part.stop - shift * width] = values[part.start + shift * width : part.stop]
            return result

        columns, rows = (horizon.step_columns, horizon.width), (horizon.step_rows, horizon.height)
        basis = Basis(moved(memory.basis.columns, *columns), moved(memory.basis.rows, *rows))
        basis.columns[: horizon.carried] = AT_LOWER
        x = moved(memory.x, *columns)
        x[: horizon.carried] = best.v.lower[: horizon.carried]
        return Memory(best.problem.step, best.problem.series, x, moved(memory.y, *rows), basis)

    def _head_still_holds(self, best: Best) -> bool:
        """Whether the plant went where the last plan said, and the forecasts have not changed."""
        memory, horizon = self._memory, best.horizon
        if memory is None or best.problem.step != memory.step + 1:
            return False
        planned = horizon.carried_into(1, memory.x)
        on_plan = (
            np.abs(planned - best.v.lower[: horizon.carried]).max(initial=0) < FEASIBILITY_TOLERANCE / 10
        )
        return bool(on_plan) and np.array_equal(memory.series[1:], best.problem.series[:-1])


def _solve_tail(tail: Relaxation, memory: Memory, best: Best) -> bool:
    """Keeps the head of the last plan and solves the rest anew. Updates `memory` if that is proved.

    The proof is a bound on the whole horizon, from the head's old multipliers and the tail's new ones.
    """
    whole, part, v = best.horizon, tail.horizon, best.v
    head_steps, carried = whole.steps - part.steps, whole.carried
    column, row = carried + head_steps * whole.width, head_steps * whole.height
    seam, matrices = whole.carried_into(head_steps, memory.x), part.matrices(best.problem.series[head_steps:])
    seam_cost = (matrices[1] @ memory.y[row:])[:carried]

    def tail_vectors(seam_lower: Array, seam_upper: Array) -> Vectors:
        lower, upper = (
            np.concatenate([seam_lower, v.lower[column:]]),
            np.concatenate([seam_upper, v.upper[column:]]),
        )
        cost = np.concatenate([seam_cost, v.cost[column:]])
        return Vectors(cost, lower, upper, v.row_lower[row:], v.row_upper[row:], *matrices)

    def joined(tail_x: Array) -> Array:
        return np.concatenate([memory.x[:column], tail_x[carried:]])

    def is_within_gap(tail_y: Array) -> bool:
        best.raise_bound(whole.lower_bound_eur(v, np.concatenate([memory.y[:row], tail_y])))
        return replace(estimate, bound_eur=best.bound_eur).is_proved(best.problem, best.settings)

    pinned = tail_vectors(seam, seam)
    old_columns = np.concatenate([np.full(carried, AT_LOWER, np.int8), memory.basis.columns[column:]])
    relaxed = priced = tail.solve(pinned, Start(memory.y[row:], Basis(old_columns, memory.basis.rows[row:])))
    if relaxed is None or priced is None:
        return False
    estimate = best.evaluate(joined(relaxed.x))
    if not is_within_gap(relaxed.y):
        # A pinned seam can take any price. Freed at the head's prices, it gives the best bound for this head.
        priced = tail.solve(tail_vectors(part.template.carried_lower, part.template.carried_upper))
        if priced is None or not is_within_gap(priced.y):
            return False
    basis = tail.basis(priced)
    for tail_x, _ in roundings(tail, pinned, relaxed.x):
        if whole.is_feasible(v, x := joined(tail_x)):
            best.offer(x, "tail")
        if best.is_proved:
            assert best.x is not None
            memory.x, memory.y[row:] = best.x, priced.y
            memory.basis.columns[column:], memory.basis.rows[row:] = basis.columns[carried:], basis.rows
            return True
    return False
