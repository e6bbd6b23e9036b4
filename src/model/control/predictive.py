"""The controllers that optimise: economic MPC, and the day-ahead schedule."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from model.control.decision import Decision
from model.control.forecast import Forecast
from model.optimisation.planner import Planner
from model.optimisation.problem import Plan, Problem
from model.optimisation.stage import Formulation
from model.plant import Plant
from model.reference import Reference
from model.settings import ControlSettings, Regularisation, SolverSettings
from model.signals import STEPS_PER_DAY


@lru_cache(maxsize=2)
def warm_planner(plant: Plant, regularisation: Regularisation, steps: int, solver: SolverSettings) -> Planner:
    """The key is everything that is compiled in. All else reaches the planner with each problem."""
    return Planner(Formulation(plant, regularisation), steps, solver)


class EconomicMpc:
    def __init__(
        self,
        plant: Plant,
        forecast: Forecast,
        reference: Reference,
        settings: ControlSettings,
        *,
        may_overload: bool = False,
    ) -> None:
        self._may_overload = may_overload
        self._plant, self._forecast, self._settings = plant, forecast, settings
        self._planner = warm_planner(plant, settings.regularisation, settings.horizon_steps, settings.solver)
        self._planner.reset()
        self._sigmas = np.array([state.tube_sigma for state in plant.states.values()])
        self._targets = np.column_stack([reference.through_end(name) for name in plant.states])
        self._end_prices = np.zeros_like(self._targets)
        if settings.terminal == "price":
            for index, name in enumerate(plant.states):
                if name in plant.continuous:
                    self._end_prices[:, index] = -reference.through_end(f"shadow_{name}")
        self._tracked = [reference.through_end(name) for name in self._planner.formulation.tracked]

    def problem(self, step: int, measured: Mapping[str, float]) -> Problem:
        end = step + self._planner.steps
        series = self._plant.series(self._forecast.issue(step, self._planner.steps))
        table = np.array([*series.values(), *(states[step + 1 : end + 1] for states in self._tracked)]).T
        start = np.array([measured[name] for name in self._plant.carried])
        return Problem(step, table, start, self._targets[end], self._end_prices[end], self._settings.w_term)

    def decide(self, step: int, measured: Mapping[str, float]) -> Decision:
        problem = self.problem(step, measured)
        self.plan: Plan = self._planner.plan(problem, may_overload=self._may_overload)
        plan = self.plan
        return Decision(
            self._command(0),
            plan.solved_by,
            plan.weight_proof,
            plan.retries,
            plan.gap(self._settings.solver),
            np.abs(plan.end_states - problem.target) / self._sigmas,
            plan.timed_out,
        )

    def _command(self, plan_step: int) -> dict[str, float]:
        return dict(zip(self._plant.inputs, self.plan.inputs[plan_step].tolist(), strict=True))


class DayAhead(EconomicMpc):
    """Plans once a day, and applies that day's inputs whatever happens."""

    def decide(self, step: int, measured: Mapping[str, float]) -> Decision:
        if step % STEPS_PER_DAY == 0:
            return super().decide(step, measured)
        return Decision(self._command(step % STEPS_PER_DAY), "schedule")
