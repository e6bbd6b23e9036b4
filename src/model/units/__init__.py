"""The kinds of unit. A module here or below is found without being listed."""

import importlib
import pkgutil
from collections.abc import Mapping
from typing import Any

from model.settings import near_miss
from model.units.base import UNIT_TYPES, Unit

for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    importlib.import_module(_module.name)

__all__ = ["UNIT_TYPES", "Unit", "make_unit"]


def make_unit(parameters: Any) -> Unit:
    """A unit from a mapping of its `type` and parameters."""
    if isinstance(parameters, Unit):
        return parameters
    if not isinstance(parameters, Mapping) or "type" not in parameters:
        raise ValueError(
            f"a unit is null, or has a type and parameters. The types are {', '.join(UNIT_TYPES)}."
        )
    kind = str(parameters["type"])
    if kind not in UNIT_TYPES:
        raise ValueError(f"unknown type {kind}. {near_miss(kind, UNIT_TYPES)}")
    return UNIT_TYPES[kind].model_validate(dict(parameters))
