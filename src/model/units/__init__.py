"""The kinds of unit. A module here or below is found without being listed."""

from collections.abc import Mapping
from typing import Any

from model.parameters import near_miss
from model.plugins import TARGET, import_modules_below, parameters_of
from model.units.base import UNIT_TYPES, Unit

import_modules_below(__name__)

__all__ = ["KIND_KEYS", "UNIT_TYPES", "Unit", "make_unit"]

KIND_KEYS = {"type", TARGET}


def make_unit(parameters: Any) -> Unit:
    """A unit from a mapping of its parameters, and its `type` or its class."""
    if isinstance(parameters, Unit):
        return parameters
    if not isinstance(parameters, Mapping) or not parameters.keys() & KIND_KEYS:
        raise ValueError(
            f"a unit is null, or has a type and parameters. The types are {', '.join(UNIT_TYPES)}."
        )
    if TARGET in parameters:
        own = Unit.named(parameters[TARGET])
        if "type" in parameters and (left := parameters_of(parameters).keys() - own.model_fields.keys()):
            raise ValueError(
                f"{own.__name__} has no parameter {min(left)}. {near_miss(min(left), own.model_fields)} "
                "To replace a unit by another kind, set it to null, and add yours under a new name."
            )
        unnamed = {"type": own.__name__} if own.model_fields["type"].is_required() else {}
        return own.model_validate(unnamed | parameters_of(parameters))
    kind = str(parameters["type"])
    if kind not in UNIT_TYPES:
        raise ValueError(f"unknown type {kind}. {near_miss(kind, UNIT_TYPES)}")
    return UNIT_TYPES[kind].model_validate(dict(parameters))
