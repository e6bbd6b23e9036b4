"""A rule, as a good operator would set it up: thermostats, a merit order, and a price for each store."""

from model.control.rule.controller import IdleStores, Rule
from model.control.rule.dispatch import Dispatch

__all__ = ["Dispatch", "IdleStores", "Rule"]
