"""The cheapest operation over days, as an orbit or from a given state, for references and anchors."""

from dataclasses import dataclass, replace

import numpy as np

from model.errors import InfeasibleError
from model.optimisation.diagnosis import explain
from model.optimisation.formulation import Formulation
from model.optimisation.planner import MODERATE_WEIGHT
from model.optimisation.problem import Problem, as_table
from model.optimisation.warm.solver import WarmSolver
from model.optimisation.warm.template import Template
from model.plant.assembly import Plant
from model.settings import ControlSettings
from model.signals import Array, Series

# Over a window, a store is asked to move towards its middle by at most this part of what it could.
RETURN_SHARE = 0.1


@dataclass
class Schedule:
    carried: Array
    """One row for the start of each step and one for the end, one column for each of `Plant.carried`."""
    inputs: Array
    worth: Array
    """Likewise, the € that one more unit of each state is worth, with the binaries fixed."""
    gap: float
    timed_out: bool


class Window:
    def __init__(self, plant: Plant, settings: ControlSettings, steps: int, *, periodic: bool) -> None:
        self.plant, self.steps, self._periodic = plant, steps, periodic
        self.formulation = Formulation(
            plant, settings.regularisation.model_copy(update={"storage_weight": 0})
        )
        limit = {"time_limit_s": settings.solver.reference_time_limit_s}
        self._limits = settings.solver.scaled(plant.scale).model_copy(update=limit)
        self.solver = WarmSolver(Template(self.formulation), steps, self._limits, periodic=periodic)

    def problem(
        self, step: int, signals: Series, start: Array | None = None, *, keeps_breaches: bool = True
    ) -> Problem:
        """From `start`, it ends softly where it began, but with its stores nearer to half full.

        Without `keeps_breaches`, a network that is out of its band starts at the band's edge.
        """
        plant, series = self.plant, as_table(self.plant.series(signals).values(), self.steps)
        if start is None:
            return Problem(step, series, None, np.empty(0), np.empty(0))
        states = len(plant.states)
        lower, upper = np.array([(s.lower, s.upper) for s in plant.states.values()]).reshape(-1, 2).T
        inside = np.clip(start[:states], lower, upper)
        reach = np.array([np.inf if state.stores_energy else 0 for state in plant.states.values()])
        for name, storage in plant.storages.items():
            index = list(plant.states).index(f"{name}_{storage.state}")
            moved_kwh = (
                RETURN_SHARE * min(storage.charge_kw, storage.discharge_kw) * self.steps * plant.step_h
            )
            reach[index] = (upper - lower)[index] * moved_kwh / storage.usable_kwh
        target = inside + np.clip((lower + upper) / 2 - inside, -reach, reach)
        is_kept = [keeps_breaches and bool(state.breach_eur) for state in plant.states.values()]
        start = np.concatenate([np.where(is_kept, start[:states], inside), start[states:]])
        return Problem(step, series, start, target, np.zeros(states), MODERATE_WEIGHT * plant.scale)

    def solve(self, problem: Problem) -> Schedule:
        plan, states = self.solver.solve(problem), len(self.plant.states)
        carried = self.solver.carried_values()
        worth = -self.solver.marginal_costs(problem)[:, :states]
        worth[:, [state.discrete for state in self.plant.states.values()]] = 0
        return Schedule(
            carried,
            plan.inputs,
            np.vstack([worth, worth[0 if self._periodic else -1]]),
            plan.gap(self._limits),
            plan.timed_out,
        )

    def solve_or_explain(self, problem: Problem) -> Schedule:
        try:
            return self.solve(problem)
        except InfeasibleError:
            raise explain(self.formulation, replace(problem, weight=0)) from None
