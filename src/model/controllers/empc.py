"""Economic MPC, on which the other controllers that optimise build."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from model.carryover.peak import PeakCharge
from model.control.anchor import Anchor, is_insured
from model.control.decision import SCHEDULE, Decision
from model.control.kind import ControllerKind, Decider, Setup
from model.control.lookout import Lookout
from model.control.reserve import Reserve
from model.control.robust import Margins
from model.needs import Needs
from model.optimisation.formulation import Formulation
from model.optimisation.insurance import reserve_stores
from model.optimisation.planner import Planner
from model.optimisation.problem import Plan, Problem, as_table
from model.plant.assembly import Plant
from model.plant.lags import lag_steps
from model.settings import LoopSettings, SolverSettings
from model.signals import Array, Series

# At exactly its worth, a plan could as well spend something as keep it. This much more makes it keep it.
KEEPING_SHARE = 1e-3


@lru_cache(maxsize=2)
def warm_planner(
    formulation: Formulation, steps: int, solver: SolverSettings, integer_steps: int | None
) -> Planner:
    """The planner that runs share if all that is compiled in is alike. The rest comes with each problem."""
    return Planner(formulation, steps, solver, integer_steps)


class PlanningKind(ControllerKind):
    """The base of the controllers that plan with the model, an anchor and margins."""

    def declare_needs(self, settings: LoopSettings) -> Needs:
        return Needs(anchor=True, past_errors=settings.robust.risk is not None)

    def reads_anchor(self, plant: Plant, settings: LoopSettings) -> bool:
        weights = settings.w_term, settings.w_share, settings.regularisation.storage_weight
        return any(weights) or settings.terminal == "price" or bool(plant.peaks)


class EconomicMpcKind(PlanningKind):
    config_name = "empc"
    prose_name = "MPC"
    prose_summary = "MPC plans the cheapest way through the next hours on forecasts, and keeps planning anew."
    list_rank = 0

    def make_decider(self, setup: Setup) -> Decider:
        return EconomicMpc(setup)

    def estimate_step_ms(
        self, settings: LoopSettings, lookahead_steps: int, step_minutes: int, *, is_foreseen: bool
    ) -> float:
        plan_ms = self._plan_ms(settings, lookahead_steps, is_foreseen=is_foreseen)
        if integer_steps := settings.integer_steps(step_minutes):
            # Little is known but that fewer whole steps are quicker.
            plan_ms *= 1 - 0.3 / integer_steps**0.5
        return plan_ms / settings.replan_steps(step_minutes)

    def _plan_ms(self, settings: LoopSettings, lookahead_steps: int, *, is_foreseen: bool) -> float:
        if settings.solver.method == "plain":
            return 12 + 1.5 * lookahead_steps * (1 + lookahead_steps / 200)
        if not is_foreseen:
            return 2 + 0.03 * lookahead_steps
        # Near the reference, most steps solve only the tail of the horizon.
        tail_ms = 1 + 0.02 * min(lookahead_steps, 72) + 0.003 * lookahead_steps
        is_anchored = settings.w_term >= 300 or settings.terminal == "price"
        return tail_ms if is_anchored else tail_ms + 0.025 * min(lookahead_steps, 432)


class FollowedPlan(NamedTuple):
    """When the last plan was made, and for which anchor."""

    first_step: int
    anchor: Anchor | None


class EconomicMpc(Decider):
    """Plans the cheapest way through its horizon, and applies that until the next plan is due."""

    is_exact = True

    def __init__(self, setup: Setup) -> None:
        plant = setup.plant
        self._plant = plant
        settings = setup.settings
        self._settings = settings
        self._forecast = setup.forecast
        self._errors = setup.errors
        self.is_blind = not setup.forecast.measured_now
        self._peak = PeakCharge(plant, setup.billing) if plant.peaks else None
        self._margins = Margins(plant, settings, setup.lookahead_steps, setup.errors)
        self._is_insured = is_insured(plant, setup.forecast, settings)
        self._reserve = Reserve(setup) if self._is_insured and reserve_stores(plant) else None
        self._applied_steps = self.applied_steps()
        integer_steps = settings.integer_steps(plant.step_minutes, self._applied_steps)
        self._planner = warm_planner(
            self.formulation(), setup.lookahead_steps, settings.solver, integer_steps
        )
        self._lookout = Lookout(setup)
        self._followed: FollowedPlan | None = None
        self._planner.reset()
        self._copies = self._planner.formulation.copies
        self._sigmas = np.array([state.tube_sigma for state in plant.states.values()])
        self._is_budget = np.array([state.is_budget for state in plant.states.values()], bool)
        self._tracked = [list(plant.states).index(name) for name in self._planner.formulation.tracked]
        self._weighted: tuple[Anchor | None, float] = None, 0.0

    def applied_steps(self) -> int:
        """The most steps of one plan that are applied. The horizon has to show what the last leads to."""
        foreseen_steps = max(self._settings.N - lag_steps(self._plant), 1)
        return min(self._settings.replan_steps(self._plant.step_minutes), foreseen_steps)

    def formulation(self) -> Formulation:
        return Formulation(
            self._plant,
            self._settings.regularisation,
            guarded=self._margins.names,
            is_insured=self._is_insured,
            keeps_reserve=self._reserve is not None,
        )

    def _series(self, step: int, signals: Series, common: list[Array]) -> list[Array]:
        """A plan's series, in the order of the formulation's `series_names`."""
        return [*self._plant.series(signals).values(), *common]

    def _weight(self, anchor: Anchor | None) -> float:
        if anchor and anchor is not self._weighted[0]:
            settings = self._settings
            self._weighted = anchor, settings.w_term + settings.w_share * anchor.sigma_worth_eur(self._plant)
        return self._weighted[1]

    def problem(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Problem:
        """The problem of one step. Without an anchor it has no terminal cost."""
        plant = self._plant
        steps = self._planner.steps
        states = len(self._plant.states)
        signals = self._forecast.issue(step, steps)
        weight = self._weight(anchor)
        start = np.array([measured[name] for name in plant.carried], float)
        if anchor is None:
            middle = [(state.lower + state.upper) / 2 for state in plant.states.values()]
            anchor = Anchor(
                step, np.array([middle, middle]), np.zeros((2, states)), np.zeros((2, len(plant.peaks)))
            )
        end = anchor.row(step + steps)
        # The tube leaves a budget free, so its price holds under the tube too.
        is_priced = (self._settings.terminal == "price") | (self._is_budget & (weight > 0))
        # Nor does the tube choose between the ends of several futures.
        can_tie = self._is_budget | (len(self._copies.prefixes) > 1)
        end_prices = -anchor.worth[end] * is_priced * (1 + KEEPING_SHARE * can_tie)
        if self._peak:
            expected_kw = anchor.peak_kw[anchor.rows(step, steps)]
            signals = signals | self._peak.expecting(step, expected_kw, measured)
            start = self._peak.raised_to(start, expected_kw)
            end_prices = self._peak.with_hours_left(end_prices, step + steps)
        common = [anchor.states[anchor.rows(step + 1, steps), index] for index in self._tracked]
        common += self._margins.along(step, signals)
        if self._reserve:
            common.append(np.full(steps, self._reserve.needed_kwh(signals)))
        table = as_table(self._series(step, signals, common), steps)
        count = len(self._copies.prefixes)
        start, target, end_prices = map(self._copies.repeated, (start, anchor.states[end], end_prices))
        return Problem(step, table, start, target, end_prices / count, weight / count)

    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        decision = self._follow(step, measured, anchor) or self._plan(step, measured, anchor)
        if self._reserve:
            self._reserve.measure(step, {**measured, **decision.command})
        return decision

    def _follow(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision | None:
        """The last plan's command. None if a plan is due, the anchor is new, or a limit is at risk."""
        last = self._followed
        if step % self._applied_steps == 0 or last is None or last.anchor is not anchor:
            return None
        plan_step = step - last.first_step
        planned = [self._command(plan_step + ahead) for ahead in range(self._lookout.steps)]
        peak_kw = anchor.peak_kw[anchor.row(step)] if anchor else np.zeros(len(self._plant.peaks))
        command = self._lookout.safe_command(step, measured, planned, self._margins.least, peak_kw)
        return None if command is None else Decision(command, SCHEDULE, margins=self._margins.by_column)

    def _plan(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        # If this plan fails, the next step must not go back to the one before.
        self._followed = None
        problem = self.problem(step, measured, anchor)
        self.plan: Plan = self._planner.plan(problem)
        plan = self.plan
        self._followed = FollowedPlan(step, anchor)
        return Decision(
            self._command(0),
            plan.solved_by,
            plan.weight_proof,
            plan.retries,
            plan.gap(self._planner.settings),
            self._copies.mean(np.abs(plan.end_states - problem.target)) / self._sigmas if anchor else None,
            plan.timed_out,
            plan.is_fallback,
            self._weight(anchor),
            self._margins.by_column,
            self._planner.relaxed_steps,
        )

    def _command(self, plan_step: int) -> dict[str, float]:
        return dict(
            zip(self._plant.inputs, self._copies.mean(self.plan.inputs[plan_step]).tolist(), strict=True)
        )
