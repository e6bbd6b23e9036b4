"""The cheapest operation over days, as an orbit or from a given state, for references and anchors."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from cachetools import LRUCache, cached
from cachetools.keys import hashkey

from model.errors import InfeasibleError
from model.plant.assembly import Plant
from model.plant.start import energy_spans
from model.plant.timetabling import for_an_orbit
from model.settings import LoopSettings
from model.signals import Array, Series
from model.solve.diagnosis import explain
from model.solve.formulation import Formulation
from model.solve.insurance import DISCOUNT_PER_H, later_exports
from model.solve.problem import Problem, as_table
from model.solve.warm.solver import Relaxed, WarmSolver
from model.solve.warm.step.template import Template

# The share of a store by which it is moved in each step to find its worth, above the solver's tolerance.
TRACE_SHARE = 1e-5


@dataclass
class WindowPlan:
    carried: Array
    """One row for the start of each step and one for the end, one column for each of `Plant.carried`."""
    inputs: Array
    worth: Array
    """In the same rows, the € that one more unit of each state is worth, with the binaries fixed."""
    gap: float
    timed_out: bool
    is_fallback: bool = False
    """It gives up a limit at a penalty, which shows in `worth`."""
    traded: Array | None = None
    """In the same rows, one column for each of `Formulation.traded`."""


class Window:
    def __init__(
        self,
        plant: Plant,
        settings: LoopSettings,
        steps: int,
        *,
        periodic: bool,
        is_insured: bool = False,
        integer_steps: int | None = None,
        is_sequenced: bool = False,
        doubts_prices: bool = False,
    ) -> None:
        self._integer_steps = integer_steps
        self.plant = plant
        self.steps = steps
        self._periodic = periodic
        weights = settings.regularisation.model_copy(update={"storage_weight": 0})
        # An orbit can often lie at any level of a store, and runs start on it.
        breaks_ties = periodic and not plant.has_input_terms
        self.formulation = Formulation(
            plant,
            weights,
            is_insured=is_insured,
            breaks_ties=breaks_ties,
            discount_per_h=DISCOUNT_PER_H * (is_insured and not periodic),
            is_sequenced=is_sequenced,
            doubts_prices=doubts_prices,
        )
        self._leaking = replace(self.formulation, below=frozenset([*plant.leaking, *plant.drawn]))
        self._overloading = replace(self._leaking, overloading=True)
        limit = {"time_limit_s": settings.solver.reference_time_limit_s}
        self._limits = settings.solver.scaled(plant.scale).model_copy(update=limit)
        self._solvers: dict[Formulation, WarmSolver] = {}
        self.solver = self._solver(self.formulation)

    def _solver(self, formulation: Formulation) -> WarmSolver:
        if formulation not in self._solvers:
            template = Template(formulation)
            self._solvers[formulation] = WarmSolver(
                template,
                self.steps,
                self._limits,
                periodic=self._periodic,
                integer_steps=self._integer_steps,
                patience_s=self._limits.reference_patience_s,
            )
        return self._solvers[formulation]

    def reset(self) -> None:
        for solver in self._solvers.values():
            solver.reset()

    def problem(
        self, step: int, signals: Series, start: Array | None = None, *, keeps_breaches: bool = True
    ) -> Problem:
        """The problem of an orbit, or of a plan from `start` whose end is free and has no weight.

        Without `keeps_breaches`, a network that is out of its band starts at the band's edge.
        """
        plant = self.plant
        signals = for_an_orbit(plant, signals) if start is None else signals
        series = as_table(
            [*plant.series(signals).values(), *later_exports(self.formulation, signals)], self.steps
        )
        if start is None:
            return Problem(step, series, None, np.empty(0), np.empty(0))
        start = start.copy()
        for place, (name, state) in enumerate(plant.states.items()):
            has_leaked = name in self._leaking.below and start[place] < state.lower
            if not (has_leaked or (keeps_breaches and state.breach_eur)):
                start[place] = np.clip(start[place], state.lower, state.upper)
        states = len(plant.states)
        return Problem(step, series, self.formulation.start(start), start[:states].copy(), np.zeros(states))

    def solve(self, problem: Problem, *, may_overload: bool = False) -> WindowPlan:
        """The cheapest plan. A store that cannot be topped up may leak or be drawn below its lowest level."""
        with suppress(InfeasibleError):
            return self._schedule(self.formulation, problem)
        if self._leaking.below:
            with suppress(InfeasibleError):
                if not self._drains_below_floor(schedule := self._schedule(self._leaking, problem)):
                    return schedule
        if not may_overload:
            raise InfeasibleError("no plan keeps the plant within its limits", problem.step)
        return self._schedule(self._overloading, problem)

    def solve_or_explain(self, problem: Problem, *, may_overload: bool = False) -> WindowPlan:
        try:
            return self.solve(problem, may_overload=may_overload)
        except InfeasibleError:
            raise explain(self.formulation, replace(problem, pulls=0.0)) from None

    def relax(self, problem: Problem) -> Relaxed:
        """The cheapest plan without whole binaries, and if need be without the limits."""
        for formulation in dict.fromkeys([self.formulation, self._leaking]):
            with suppress(InfeasibleError):
                return self._relaxed(formulation, problem)
        return self._relaxed(self._overloading, problem)

    def _relaxed(self, formulation: Formulation, problem: Problem) -> Relaxed:
        self.last_relaxing = self._solver(formulation)
        return self.last_relaxing.relaxed(problem)

    def worth_of_more(self, problem: Problem) -> Array:
        """What a little more of each state would be worth in each step of the relaxed plan."""
        worth = self.relax(problem).worth
        if self.plant.has_input_terms:
            return worth
        settled = self.last_relaxing.worth_with_gifts(problem, slice(None), self._traces(problem))
        return worth if settled is None else settled

    def _schedule(self, formulation: Formulation, problem: Problem) -> WindowPlan:
        solver = self._solver(formulation)
        plan = solver.solve(problem)
        carried, traded = np.hsplit(solver.carried_values(), [len(self.plant.carried)])
        leaks = self._traces(problem) if self.formulation.breaks_ties else {}
        worth = solver.worth(problem, leaks)
        worth[:, [name not in self.plant.valued for name in self.plant.states]] = 0
        is_fallback = formulation is not self.formulation
        gap = plan.gap(self._limits)
        return WindowPlan(carried, plan.inputs, worth, gap, plan.timed_out, is_fallback, traded)

    def _traces(self, problem: Problem) -> dict[str, float]:
        """A little of each stored energy, to settle the shadow prices that an empty store leaves open."""
        series = dict(zip(self.formulation.series_names, problem.series.T, strict=True))
        return {name: TRACE_SHARE * span for name, span in energy_spans(self.plant, series).items()}

    def _drains_below_floor(self, schedule: WindowPlan) -> bool:
        plant = self.plant
        for name, loss_per_h in plant.leaking.items():
            levels = schedule.carried[:, plant.carried.index(name)]
            lowest = np.minimum(plant.states[name].lower, levels[:-1] * np.exp(-loss_per_h * plant.step_h))
            if (levels[1:] < lowest - plant.dynamics.tolerances[name]).any():
                return True
        return False


@cached(LRUCache(4), lambda plant, x, n, **more: hashkey(plant, x.regularisation, x.solver, n, **more))
def warm_window(plant: Plant, settings: LoopSettings, steps: int, **options: Any) -> Window:
    """A window that runs of the same plant share. Reset it before use."""
    return Window(plant, settings, steps, **options)
