"""Units placed in a plant: shared with the other plants of a sweep, and in an order that no name changes."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from cachetools import LRUCache, cached

from model.units.base import Site, Unit

MOST_SHARED = 128


@dataclass(frozen=True, eq=False)
class SameUnit:
    """A unit as a key that equals only itself. To compare units by their values is slow."""

    unit: Unit

    def __hash__(self) -> int:
        return id(self.unit)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SameUnit) and other.unit is self.unit


@cached(LRUCache(MOST_SHARED), lambda unit, site: (SameUnit(unit), site))
def placed(unit: Unit, site: Site) -> Unit:
    return unit.at(site)


def by_physics(units: Mapping[str, Unit]) -> list[str]:
    return sorted(units, key=lambda name: (units[name].type, _rank(units[name].physics_json)))


@lru_cache(maxsize=MOST_SHARED)
def _rank(physics_json: str) -> tuple[Any, ...]:
    return _comparable(json.loads(physics_json))


def _comparable(value: Any) -> tuple[Any, ...]:
    """Ratings count last, since one may just mean "enough". Signs do not count, so cold ranks like heat."""
    if isinstance(value, dict):
        keys = sorted(value, key=lambda key: (key.endswith("_kw"), key))
        return "keys", [(key, _comparable(value[key])) for key in keys]
    if isinstance(value, list):
        return "list", [_comparable(each) for each in value]
    return ("number", abs(value)) if isinstance(value, int | float) else ("text", str(value))
