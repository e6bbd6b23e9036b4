"""An order of units that stays the same whatever they are called, and in any units of money and power."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from model.plant.shared_units import MOST_SHARED
from model.units.base import Unit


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
