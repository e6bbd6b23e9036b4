"""The settings that a rival may choose from in a sweep of advice."""

from model import Plant
from model.control.rule.stores import keeps_reserve
from model.settings import DAILY_CONTROLLERS
from sweep.config.tree import Tree

SCHEDULE_KEYS = "terminal", "w_term", "w_share", "anchor"
# Who sets the first of these has also settled the second.
IMPLIED_KEYS = {
    "rule.band_position": "rule.swing_share",
    "rule.cheap_quantile": "rule.thresholds",
    "rule.dear_quantile": "rule.thresholds",
    "rule.thresholds": "rule.cheap_quantile",
}
PEAK_SHARES = (0.5, 0.7, 0.8, 0.9, 0.95, 1.0)
PEAK_RESERVE_SHARES = (0.0, 0.1, 0.5, 0.75)


def tunings(controller: object, plant: Plant, mpc_settings: list[Tree]) -> list[Tree]:
    """Keys to lay over the rival's own. The first changes nothing."""
    if controller == "rule":
        return [{}, *_rule_tunings(plant)]
    if controller in DAILY_CONTROLLERS:
        # A schedule is offered every terminal cost and anchor that MPC is.
        ends = [{k: x for k, x in each.items() if k.split(".")[0] in SCHEDULE_KEYS} for each in mpc_settings]
        return [{}, *ends]
    return [{}]


def _rule_tunings(plant: Plant) -> list[Tree]:
    """Only keys that can matter on this plant."""
    found: list[Tree] = []
    carriers = {storage.carrier for storage in plant.storages.values()}
    if carriers:
        found.append({"rule.thresholds": "quantiles"})
    if any(map(plant.follows_grid, carriers)):
        found.append({"rule.cheap_quantile": 0.4, "rule.dear_quantile": 0.6})
    if any(keeps_reserve(plant, carrier) for carrier in carriers):
        found += [{"rule.reserve_share": share} for share in (0.0, 0.1, 0.5)]
    if plant.holders:
        found += [{"rule.swing_share": share} for share in (0.0, 0.35, 0.9)]
        found.append({"rule.response_h": 0.5})
    if plant.shaving:
        found += [{"rule.peak_reserve_share": share} for share in PEAK_RESERVE_SHARES]
    if plant.peak_name:
        found += [{"rule.peak_share": share} for share in PEAK_SHARES]
    return found
