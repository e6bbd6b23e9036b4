"""The rule's settings, and those that it may try in a sweep of advice."""

from typing import Any, Literal, Self

from pydantic import model_validator

from model.control.controller import Keys
from model.control.kinds.rule.standby import slow_units
from model.parameters import Share
from model.plant.assembly import Plant
from model.settings import Thermostat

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


class RuleSettings(Thermostat):
    thresholds: Literal["level", "quantiles"] = "level"
    """What a store's prices follow: its level, or two quantiles. Setting a quantile chooses the second."""
    cheap_quantile: Share = 0.25
    """The stores charge up to this quantile of the day's forecast prices."""
    dear_quantile: Share = 0.75
    """The stores discharge from this quantile of the day's forecast prices."""
    swing_share: Share = 0.7
    """How far from its position to its band's nearer edge a network serves as a store. 0 if that is set."""
    reserve_share: Share = 0.25
    """The part of a store that is kept for need, if its carrier has neither the grid nor a thermal mass."""
    peak_share: Share | None = None
    """Holds the import at this share of last week's highest load. By default as low as the stores can."""
    peak_reserve_share: Share = 0.25
    """Under a peak charge, the part of a store that is kept for shaving."""

    @model_validator(mode="before")
    @classmethod
    def _follow_given_keys(cls, values: Any) -> Any:
        """Sets the keys that make a given quantile or position hold."""
        if not isinstance(values, dict):
            return values
        implied: dict[str, Any] = {"swing_share": 0} if "band_position" in values else {}
        if values.keys() & {"cheap_quantile", "dear_quantile"}:
            implied["thresholds"] = "quantiles"
        return implied | values

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cheap_quantile > self.dear_quantile:
            raise ValueError("cheap_quantile must not exceed dear_quantile")
        return self


def keeps_reserve(plant: Plant, carrier: str) -> bool:
    """Whether a carrier's stores are all that backs converters on the grid, or a unit that is slow."""
    return carrier in plant.unbacked and (plant.follows_grid(carrier) or bool(slow_units(plant, carrier)))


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
