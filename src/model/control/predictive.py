"""The controllers that optimise: economic MPC, and the day-ahead schedule."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from model.control.decision import Decision
from model.control.forecast import Forecast
from model.optimisation.planner import Planner
from model.optimisation.problem import Plan, Problem, as_table
from model.optimisation.stage import Formulation
from model.plant.assembly import Plant
from model.plant.billing import Billing
from model.reference import Reference
from model.settings import ControlSettings, Regularisation, SolverSettings
from model.signals import Series, window
from model.units.base import clip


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
        billing: Billing | None = None,
    ) -> None:
        self._plant, self._forecast, self._settings = plant, forecast, settings
        steps = settings.plan_steps(plant.day_steps)
        self._planner = warm_planner(plant, settings.regularisation, steps, settings.solver)
        self._planner.reset()
        self._sigmas = np.array([state.tube_sigma for state in plant.states.values()])
        self._targets = as_table(map(reference.through_end, plant.states), len(reference) + 1)
        self._end_prices = np.zeros_like(self._targets)
        if settings.terminal == "price":
            for index, name in enumerate(plant.states):
                if name in plant.continuous:
                    self._end_prices[:, index] = -reference.through_end(f"shadow_{name}")
        self._tracked = [reference.through_end(name) for name in self._planner.formulation.tracked]
        self._tariff: Series = {}
        if plant.grid and plant.peak_name and billing:
            # Shaving below the peak that the anchor expects would save nothing.
            self._peak_kw = float(reference.columns[plant.peak_name].max())
            self._tariff = billing.signals | {"expected_peak_kw": np.full(len(billing), self._peak_kw)}
            # The peak that a plan ends with is also paid for the rest of its month.
            rest_eur_kw = plant.grid.peak_eur_kw_h * billing.hours_left[: len(reference)]
            self._end_prices[1 : len(rest_eur_kw) + 1, list(plant.states).index(plant.peak_name)] = (
                rest_eur_kw
            )

    def problem(self, step: int, measured: Mapping[str, float]) -> Problem:
        plant, steps = self._plant, self._planner.steps
        end, signals = step + steps, self._forecast.issue(step, steps)
        if self._tariff and (peak := plant.peak_name):
            signals = signals | window(self._tariff, step, steps)
            measured = {**measured, peak: clip(measured[peak], self._peak_kw, plant.states[peak].upper)}
        tracked = (states[step + 1 : end + 1] for states in self._tracked)
        table = as_table([*plant.series(signals).values(), *tracked], steps)
        start = np.array([measured[name] for name in plant.carried], float)
        return Problem(step, table, start, self._targets[end], self._end_prices[end], self._settings.w_term)

    def decide(self, step: int, measured: Mapping[str, float]) -> Decision:
        problem = self.problem(step, measured)
        self.plan: Plan = self._planner.plan(problem)
        plan = self.plan
        return Decision(
            self._command(0),
            plan.solved_by,
            plan.weight_proof,
            plan.retries,
            plan.gap(self._planner.settings),
            np.abs(plan.end_states - problem.target) / self._sigmas,
            plan.timed_out,
            plan.is_fallback,
        )

    def _command(self, plan_step: int) -> dict[str, float]:
        return dict(zip(self._plant.inputs, self.plan.inputs[plan_step].tolist(), strict=True))


class DayAhead(EconomicMpc):
    """Plans once a day, and applies that day's inputs whatever happens."""

    def decide(self, step: int, measured: Mapping[str, float]) -> Decision:
        if step % self._plant.day_steps == 0:
            return super().decide(step, measured)
        return Decision(self._command(step % self._plant.day_steps), "schedule")
