"""Economic MPC, on which the other controllers that optimise build."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from model.control.anchor import Anchor, is_insured
from model.control.controller import Context, Controller, Situation
from model.control.kinds.mpc.hindsight import Hindsight
from model.control.kinds.mpc.lookout import Lookout
from model.control.kinds.mpc.robust import Margins
from model.control.merit.rungs import Decision
from model.plant.assembly import Plant, lag_steps, lead_steps
from model.plant.probe import prefixed
from model.plugins import Needs
from model.settings import LoopSettings
from model.signals import Array, Series
from model.solve.formulation import Formulation
from model.solve.insurance import DISCOUNT_PER_H, later_exports, reserved_carriers
from model.solve.planner import Planner
from model.solve.problem import Problem, as_table
from model.units.base import View
from model.units.peaks.charge import Draft

# At exactly its worth, a plan could as well spend something as keep it. This much more makes it keep it.
KEEPING_SHARE = 1e-3
# The `solved_by` of a step that applies a plan which was made earlier.
SCHEDULE = "schedule"

# Runs share a planner if all that is compiled in is alike. The rest comes with each problem.
warm_planner = lru_cache(maxsize=2)(Planner)


@dataclass
class Planning:
    """What MPC sets up once for a plant."""

    planner: Planner
    applied_steps: int
    margins: Margins
    hindsight: Hindsight
    lookout: Lookout
    sigmas: Array
    is_budget: NDArray[np.bool_]
    weighted: tuple[Anchor | None, float] = None, 0.0
    """The last anchor, and the terminal weight that goes with it."""


class EconomicMpc(Controller):
    """Plans the cheapest way through its horizon, and applies that until the next plan is due."""

    config_name = "empc"
    prose_name = "MPC"
    prose_summary = "MPC plans the cheapest way through the next hours on forecasts, and keeps planning anew."
    list_rank = 0
    sets_every_input = True
    is_exact = True
    trading: ClassVar[Literal["always", "planned", "rehearsed"]] = "always"

    def declare_needs(self, settings: LoopSettings) -> Needs:
        return Needs(anchor=True, past_errors=settings.robust.risk is not None)

    def reads_anchor(self, plant: Plant, settings: LoopSettings) -> bool:
        weights = settings.w_term, settings.w_share, settings.regularisation.storage_weight
        return any(weights) or settings.terminal == "price" or bool(plant.peaks)

    def decide(self, now: Situation) -> dict[str, float]:
        planning = now.tool(self.planning)
        inputs = self._followed(now, planning)
        if inputs is None:
            inputs = self._planned(now, planning)
        else:
            now.log["solved_by"] = SCHEDULE
        now.later = [self._command(now, step) for step in self._held_steps(now, planning)[1:]]
        return inputs

    def planned_inputs(self, memory: dict[str, Any], step: int) -> Array | None:
        plan = memory.get("plan")
        return plan["inputs"][step - plan["step"] :] if plan else None

    def _held_steps(self, now: Situation, planning: Planning) -> range:
        """The steps for which this command holds, which end when the next plan is due."""
        steps_left = planning.applied_steps - now.step % planning.applied_steps
        return range(now.step, now.step + min(now.holding_steps, steps_left))

    def _decide_by_worth(self, now: Situation, planning: Planning) -> None:
        """Tells the fast layer the plan's step, with what the plan's states are worth after it."""
        context = now.context
        if context.forecast.is_the_truth:
            return
        plant = now.plant
        plan = now.memory["plan"]
        dispatch = context.merit_order
        values = dispatch.measured_values(now.step, now.measured, context.peak.signals(now.step, 1))
        dispatch.timer.bring_forward(now.step, values)
        worth_eur = dict(zip(plant.states, plan["worth"][now.step - plan["step"]].tolist(), strict=True))
        values |= self._command(now, now.step)
        if len(held := self._held_steps(now, planning)) > 1:
            self._even_out(
                plant, plan["inputs"][held.start - plan["step"] : held.stop - plan["step"]], values
            )
        quotes = dispatch.quotes_at(worth_eur, values)
        planned_kw = values[plant.import_name] if plant.import_name else 0.0
        expected_kw = self._peaks_kw(now)
        # A forecast is a mean, and so has lower peaks than a week of the real load.
        likely_kw = np.maximum(expected_kw, planning.hindsight.held_peaks_kw(now.step))
        limit_kw = context.peak.import_limit_kw(values, likely_kw, planned_kw)
        paid_kw = context.peak.import_limit_kw(values, expected_kw)
        now.decision = Decision(values, quotes, limit_kw, paid_kw, planned_kw)

    def _even_out(self, plant: Plant, inputs: Array, values: dict[str, float]) -> None:
        """Gives the stores and the import their means over these steps, which one order has to fit."""
        means = dict(zip(plant.inputs, inputs.mean(axis=0).tolist(), strict=True))
        for name, storage in plant.storages.items():
            unit = plant.units[name]
            if plant.trades_on_losses(name, means):
                values |= {key: means[key] for key in plant.unit_inputs[name]}
            else:
                mean_kw = unit.flows_kw(View(name, values | means))[storage.carrier]
                values |= prefixed(name, unit.exchange(View(name, values), mean_kw))
        if plant.import_name:
            values[plant.import_name] = means[plant.import_name]

    def _peaks_kw(self, now: Situation) -> Array:
        anchor = now.whole_anchor
        return anchor.peak_kw[anchor.row(now.step)] if anchor else np.zeros(len(now.plant.peaks))

    def planning(self, context: Context) -> Planning:
        plant = context.plant
        settings = context.settings
        margins = Margins(plant, settings, context.lookahead_steps, context.errors)
        insures = is_insured(plant, context.forecast, settings)
        hindsight = Hindsight(context, reserved_carriers(plant) if insures else ())
        usual = Formulation(
            plant,
            settings.regularisation,
            guarded=margins.names,
            is_insured=insures,
            discount_per_h=insures * DISCOUNT_PER_H,
            reserved=hindsight.carriers,
            doubts_prices=bool(plant.trading) and not context.forecast.is_the_truth,
            # Twice the anchor's, whose shadow prices could otherwise tie with an imbalance.
            imbalance_margin=2,
        )
        applied_steps = self._applied_steps(context)
        planner = warm_planner(
            self._formulation(context, usual),
            context.lookahead_steps,
            settings.solver,
            settings.integer_steps(plant.step_minutes, applied_steps),
        )
        planner.reset()
        sigmas = np.array([state.tube_sigma for state in plant.states.values()])
        is_budget = np.array([state.is_budget for state in plant.states.values()], bool)
        return Planning(planner, applied_steps, margins, hindsight, Lookout(context), sigmas, is_budget)

    def _applied_steps(self, context: Context) -> int:
        """The most steps of one plan that are applied. The horizon has to show what the last leads to."""
        foreseen_steps = max(context.settings.N - lag_steps(context.plant), 1)
        if context.settings.replan_minutes is None:
            return min(context.longest_hold_steps, foreseen_steps)
        return min(context.settings.replan_steps(context.plant.step_minutes), foreseen_steps)

    def _formulation(self, context: Context, usual: Formulation) -> Formulation:
        return usual

    def _series(self, now: Situation, signals: Series, common: list[Array]) -> list[Array]:
        """A plan's series, in the order of the formulation's `series_names`."""
        return [*self._of_the_plant(now, signals), *common]

    def _of_the_plant(self, now: Situation, signals: Series) -> list[Array]:
        series = now.plant.series(signals)
        if now.tool(self.planning).planner.formulation.is_insured:
            # A plan buys late, and must not count on the last kW that the forecast leaves for a car.
            series |= now.context.merit_order.timer.floors_of_stores(signals)
        return list(series.values())

    def _weight(self, now: Situation, planning: Planning) -> float:
        anchor = now.whole_anchor
        if anchor and anchor is not planning.weighted[0]:
            settings = now.context.settings
            planning.weighted = anchor, settings.w_term + settings.w_share * anchor.sigma_worth_eur(now.plant)
        return planning.weighted[1]

    def problem(self, now: Situation, planning: Planning) -> Problem:
        """The problem of one step. Without an anchor it has no terminal cost."""
        plant = now.plant
        step = now.step
        steps = planning.planner.steps
        copies = planning.planner.formulation.copies
        count = len(copies.prefixes)
        weight = self._weight(now, planning)
        anchor = now.whole_anchor or Anchor.worthless(plant, step)
        end = anchor.row(step + steps)
        # The tube leaves a budget free, so its price holds under the tube too.
        is_priced = (now.context.settings.terminal == "price") | (planning.is_budget & (weight > 0))
        # Nor does the tube choose between the ends of several futures.
        can_tie = planning.is_budget | (count > 1)
        draft = Draft(
            step,
            now.context.forecast.issue(step, steps),
            np.array([now.measured[name] for name in plant.carried], float),
            -anchor.worth[end] * is_priced * (1 + KEEPING_SHARE * can_tie),
        )
        rows = anchor.rows(step, steps + 1)
        now.context.peak.amend(draft, anchor.peak_kw[rows[:-1]], now.measured)
        tracked = map(list(plant.states).index, planning.planner.formulation.tracked)
        common = [anchor.states[rows[1:], place] for place in tracked]
        common += planning.margins.along(step, draft.signals)
        common += [np.full(steps, kwh) for kwh in planning.hindsight.reserves_kwh(step, draft.signals)]
        common += later_exports(planning.planner.formulation, draft.signals)
        table = as_table(self._series(now, draft.signals, common), steps)
        target, end_prices = map(copies.repeated, (anchor.states[end], draft.end_prices))
        start = planning.planner.formulation.start(draft.start)
        return Problem(step, table, start, target, end_prices / count, weight / count)

    def _followed(self, now: Situation, planning: Planning) -> dict[str, float] | None:
        """The last plan's command. None if a plan is due, the anchor is new, or a limit is at risk."""
        anchor = now.whole_anchor
        last = now.context.settings.replan_minutes and now.memory.get("plan")
        if not last or last["step"] // planning.applied_steps != now.step // planning.applied_steps:
            return None
        if now.has_new_positions or (anchor and anchor.first_step > last["step"]):
            return None
        planned = [self._command(now, now.step + ahead) for ahead in range(planning.lookout.steps)]
        planning.margins.renew(last["step"])
        now.log |= planning.margins.by_column
        self._decide_by_worth(now, planning)
        meters = now.meters()
        return planning.lookout.safe_command(
            now.step, now.measured, planned, planning.margins.least, self._peaks_kw(now), meters
        )

    def _planned(self, now: Situation, planning: Planning) -> dict[str, float]:
        # If this plan fails, the next step must not go back to the one before.
        now.memory["plan"] = None
        planner = planning.planner
        copies = planner.formulation.copies
        problem = self.problem(now, planning)
        plan = planner.plan(problem)
        kept_steps = planning.applied_steps + max(planning.lookout.steps, lead_steps(now.plant))
        # A site is shown the whole plan.
        inputs = copies.mean(plan.inputs[: kept_steps if now.context.forecast.is_the_truth else None])
        now.memory["plan"] = {"step": now.step, "inputs": inputs}
        if not now.context.forecast.is_the_truth:
            worth = planner.worth_after(problem)[: planning.applied_steps]
            now.memory["plan"]["worth"] = len(copies.prefixes) * copies.mean(worth)
        self._decide_by_worth(now, planning)
        now.log |= planning.margins.by_column | {
            "solved_by": plan.solved_by,
            "weight": float(self._weight(now, planning)),
            "weight_proof": plan.weight_proof,
            "retries": int(plan.retries),
            "timed_out": bool(plan.timed_out),
            "relaxed_steps": planner.relaxed_steps,
            "mip_gap": float(plan.gap(planner.settings)),
            "is_fallback": plan.is_fallback,
        }
        if now.whole_anchor:
            deviations = copies.mean(np.abs(plan.end_states - problem.target)) / planning.sigmas
            for name, deviation in zip(now.plant.states, deviations.tolist(), strict=True):
                now.log[f"planned_deviation_{name}"] = deviation
        return self._command(now, now.step)

    def _command(self, now: Situation, step: int) -> dict[str, float]:
        plan = now.memory["plan"]
        return dict(zip(now.plant.inputs, plan["inputs"][step - plan["step"]].tolist(), strict=True))

    def estimate_step_ms(
        self, settings: LoopSettings, lookahead_steps: int, step_minutes: int, *, is_foreseen: bool
    ) -> float:
        plan_ms = self._plan_ms(settings, lookahead_steps, is_foreseen=is_foreseen)
        if integer_steps := settings.integer_steps(step_minutes):
            # Little is known but that fewer whole steps are quicker.
            plan_ms *= 1 - 0.3 / integer_steps**0.5
        return plan_ms / settings.plan_every_steps(step_minutes, is_held=not is_foreseen)

    def _plan_ms(self, settings: LoopSettings, lookahead_steps: int, *, is_foreseen: bool) -> float:
        if settings.solver.method == "plain":
            return 12 + 1.5 * lookahead_steps * (1 + lookahead_steps / 200)
        if not is_foreseen:
            return 2 + 0.03 * lookahead_steps
        # Near the reference, most steps solve only the tail of the horizon.
        tail_ms = 1 + 0.02 * min(lookahead_steps, 72) + 0.003 * lookahead_steps
        is_anchored = settings.w_term >= 300 or settings.terminal == "price"
        return tail_ms if is_anchored else tail_ms + 0.025 * min(lookahead_steps, 432)
