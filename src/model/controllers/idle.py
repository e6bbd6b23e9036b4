"""Thermostats and a merit order, with the stores left idle."""

from model.control.kind import ControllerKind, Decider, Setup
from model.control.merit.idle import IdleStores
from model.needs import Needs
from model.settings import LoopSettings


class IdleKind(ControllerKind):
    config_name = "idle"
    prose_name = "a control that stores nothing"
    prose_summary = "A control that stores nothing just uses the cheapest supply first."
    list_rank = 5
    follows_horizon = False
    looks_from_midnight = True

    def declare_needs(self, settings: LoopSettings) -> Needs:
        """A day of lookahead, so that it runs on the same days as the rule."""
        return Needs(lookahead_h=24)

    def make_decider(self, setup: Setup) -> Decider:
        return IdleStores(setup)
