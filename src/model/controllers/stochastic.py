"""Economic MPC over several futures, each the forecast plus the errors of one earlier day."""

import math
from dataclasses import replace

import numpy as np

from model.control.kind import Decider, Setup
from model.controllers.empc import EconomicMpc, PlanningKind
from model.needs import Needs
from model.optimisation.formulation import Formulation
from model.plant.assembly import Plant
from model.settings import LoopSettings
from model.signals import Array, Series
from model.units.varying import Named


def _reacting(plant: Plant) -> frozenset[str]:
    """The units that the simulator moves after an error, and those whose rating can be wrong."""
    closing = {name for names in plant.closing_units.values() for name in names}
    rated = {name for name, unit in plant.units.items() if isinstance(getattr(unit, "power_kw", None), Named)}
    return frozenset({plant.grid_name, *closing, *rated})


class StochasticMpcKind(PlanningKind):
    config_name = "stochastic"
    prose_name = "stochastic MPC"
    prose_summary = "Stochastic MPC plans for several possible futures at once."
    list_rank = 1

    def declare_needs(self, settings: LoopSettings) -> Needs:
        return Needs(anchor=True, past_errors=True)

    def check_error_days(self, settings: LoopSettings, day_steps: int, error_days: int) -> None:
        if error_days < (least_days := math.ceil(settings.N / day_steps) + 1):
            raise ValueError(
                f"scenarios for N={settings.N} need more than forecast.error_days={error_days}. "
                f"Raise that to {least_days}."
            )

    def make_decider(self, setup: Setup) -> Decider:
        return StochasticMpc(setup)

    def estimate_step_ms(
        self, settings: LoopSettings, lookahead_steps: int, step_minutes: int, *, is_foreseen: bool
    ) -> float:
        return 0.2 * lookahead_steps * settings.stochastic.scenarios / settings.replan_steps(step_minutes)


class StochasticMpc(EconomicMpc):
    is_exact = False

    def formulation(self) -> Formulation:
        knows_its_steps = self._forecast.measured_now and self._applied_steps == 1
        reacting = frozenset() if knows_its_steps else _reacting(self._plant)
        return replace(
            super().formulation(), scenarios=self._settings.stochastic.scenarios, reacting=reacting
        )

    def _series(self, step: int, signals: Series, common: list[Array]) -> list[Array]:
        settings = self._settings.stochastic
        steps = np.arange(self._planner.steps)
        own = [x for each in self._scenarios(step, signals) for x in self._plant.series(each).values()]
        shared_steps = max(round(settings.shared_h / self._plant.step_h), self._applied_steps)
        sharing = (
            [(steps < count).astype(float) for count in (self._applied_steps, shared_steps)]
            if settings.scenarios > 1
            else []
        )
        return [*own, *common, *sharing]

    def _scenarios(self, step: int, signals: Series) -> list[Series]:
        count = self._settings.stochastic.scenarios
        if not self._errors or not (known := self._errors.at_this_time(step, self._planner.steps, count)):
            return [signals] * count
        errors = np.array([known[number % len(known)] for number in range(count)])
        # So few days say little of a bias, so their mean is taken out.
        errors -= errors.mean(axis=0)
        scenarios = [dict(signals) for _ in range(count)]
        for index, name in enumerate(self._errors.names):
            futures = signals[name] + errors[:, :, index]
            if name not in self._plant.signed_series:
                futures = np.maximum(futures, np.minimum(signals[name], 0))
            for scenario, future in zip(scenarios, futures, strict=True):
                scenario[name] = future
        return scenarios
