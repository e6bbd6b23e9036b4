"""Economic MPC over several futures, each the forecast plus the errors of one earlier day."""

import math
from dataclasses import replace

import numpy as np
from pydantic import Field, NonNegativeFloat

from model.control.controller import Context, Situation
from model.control.kinds.mpc.economic import EconomicMpc
from model.plant.assembly import Plant
from model.plugins import Needs
from model.settings import LoopSettings
from model.signals import Array, Series
from model.solve.formulation import Formulation
from model.units.varying import Named

MOST_SCENARIOS = 12


def _reacting(plant: Plant) -> frozenset[str]:
    """The units that the simulator moves after an error, and those whose rating can be wrong."""
    closing = {name for names in plant.closing_units.values() for name in names}
    rated = {name for name, unit in plant.units.items() if isinstance(getattr(unit, "power_kw", None), Named)}
    return frozenset({plant.grid_name, *closing, *rated})


class StochasticMpc(EconomicMpc):
    config_name = "stochastic"
    prose_name = "stochastic MPC"
    prose_summary = "Stochastic MPC plans for several possible futures at once."
    list_rank = 1
    is_exact = False

    scenarios: int = Field(5, ge=1, le=MOST_SCENARIOS)
    """How many futures are planned for. Each has the errors of one earlier day."""
    shared_h: NonNegativeFloat = 6
    """For how long the scenarios start and stop units alike. They always share the steps applied."""

    def declare_needs(self, settings: LoopSettings) -> Needs:
        return Needs(anchor=True, past_errors=True)

    def check_error_days(self, settings: LoopSettings, day_steps: int, error_days: int) -> None:
        if error_days < (least_days := math.ceil(settings.N / day_steps) + 1):
            raise ValueError(
                f"scenarios for N={settings.N} need more than forecast.error_days={error_days}. "
                f"Raise that to {least_days}."
            )

    def estimate_step_ms(
        self, settings: LoopSettings, lookahead_steps: int, step_minutes: int, *, is_foreseen: bool
    ) -> float:
        return 0.2 * lookahead_steps * self.scenarios / settings.replan_steps(step_minutes)

    def _formulation(self, context: Context, usual: Formulation) -> Formulation:
        knows_its_steps = context.forecast.measured_now and self._applied_steps(context) == 1
        reacting = frozenset() if knows_its_steps else _reacting(context.plant)
        return replace(usual, scenarios=self.scenarios, reacting=reacting)

    def _series(self, now: Situation, signals: Series, common: list[Array]) -> list[Array]:
        own = [x for each in self._futures(now, signals) for x in self._of_the_plant(now, each)]
        if self.scenarios == 1:
            return [*own, *common]
        applied_steps = now.tool(self.planning).applied_steps
        shared_steps = max(round(self.shared_h / now.plant.step_h), applied_steps)
        steps = np.arange(now.context.lookahead_steps)
        return [*own, *common, *((steps < count).astype(float) for count in (applied_steps, shared_steps))]

    def _futures(self, now: Situation, signals: Series) -> list[Series]:
        count = self.scenarios
        past = now.context.errors
        if not past or not (known := past.at_this_time(now.step, now.context.lookahead_steps, count)):
            return [signals] * count
        errors = np.array([known[number % len(known)] for number in range(count)])
        # So few days say little of a bias, so their mean is taken out.
        errors -= errors.mean(axis=0)
        scenarios = [dict(signals) for _ in range(count)]
        for index, name in enumerate(past.names):
            futures = signals[name] + errors[:, :, index]
            if name not in now.plant.signed_series:
                futures = np.maximum(futures, np.minimum(signals[name], 0))
            for scenario, future in zip(scenarios, futures, strict=True):
                scenario[name] = future
        return scenarios
