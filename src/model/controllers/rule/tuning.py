"""The settings that the rule may choose from in a sweep of advice."""

from model.control.kind import Keys
from model.controllers.rule.stores import keeps_reserve
from model.plant.assembly import Plant

# Who sets the first of these has also settled the second.
IMPLIED_KEYS = {
    "rule.band_position": "rule.swing_share",
    "rule.cheap_quantile": "rule.thresholds",
    "rule.dear_quantile": "rule.thresholds",
    "rule.thresholds": "rule.cheap_quantile",
}
SWING_SHARES = (0.0, 0.35, 0.9, 0.95, 1.0)
PEAK_SHARES = (0.5, 0.7, 0.8, 0.9, 0.95, 1.0)
PEAK_RESERVE_SHARES = (0.0, 0.1, 0.5, 0.75)


def rule_tunings(plant: Plant, fixed_keys: set[str]) -> list[Keys]:
    """Changes of the keys that can matter on this plant, and that the user has not implied."""
    found: list[Keys] = []
    carriers = {storage.carrier for storage in plant.storages.values()}
    if carriers:
        found.append({"rule.thresholds": "quantiles"})
    if any(map(plant.follows_grid, carriers)):
        found.append({"rule.cheap_quantile": 0.4, "rule.dear_quantile": 0.6})
    if any(keeps_reserve(plant, carrier) for carrier in carriers):
        found += [{"rule.reserve_share": share} for share in (0.0, 0.1, 0.5)]
    if plant.holders:
        found += [{"rule.swing_share": share} for share in SWING_SHARES]
        found.append({"rule.response_h": 0.5})
    if plant.shaving:
        found += [{"rule.peak_reserve_share": share} for share in PEAK_RESERVE_SHARES]
    if plant.peaks:
        found += [{"rule.peak_share": share} for share in PEAK_SHARES]
    implied = {IMPLIED_KEYS[key] for key in fixed_keys & IMPLIED_KEYS.keys()}
    return [keys for keys in found if implied.isdisjoint(keys)]
