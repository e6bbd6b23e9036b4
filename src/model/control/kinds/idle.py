"""Thermostats and a merit order, with the stores left idle."""

from model.control.controller import Controller, Situation
from model.control.holding import rolled_on
from model.plugins import Needs
from model.settings import LoopSettings


class Idle(Controller):
    config_name = "idle"
    prose_name = "a control that stores nothing"
    prose_summary = "A control that stores nothing just uses the cheapest supply first."
    list_rank = 5
    sets_every_input = True
    follows_horizon = False
    looks_from_midnight = True
    holds_reserves = False

    def declare_needs(self, settings: LoopSettings) -> Needs:
        """A day of lookahead, so that it runs on the same days as the rule."""
        return Needs(lookahead_h=24)

    def decide(self, now: Situation) -> dict[str, float]:
        now.log["solved_by"] = "rule"
        merit_order = now.context.merit_order
        merit_order.holding_steps = now.holding_steps
        now.decision = merit_order.idle(now.step, now.measured)
        now.later = rolled_on(now.plant, now.decision.values, now.decision.shares, now.holding_steps - 1)
        return now.decision.values
