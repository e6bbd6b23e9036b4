"""Parameters that take a number or the name of a series."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Protocol, TypeAlias

from pydantic import PlainSerializer, PlainValidator

from model.signals import QUANTITY_OF_SIGNAL, SIGNAL_COLUMNS, Expr, signal_name

FORMS = "a number, the name of a series, or {series: NAME, scale: FACTOR}"


@dataclass(frozen=True)
class Named:
    series: str
    scale: float = 1
    quantity: str = "number"
    """What the series is converted to when it is read."""


Varying: TypeAlias = float | Named


class Lookup(Protocol):
    def __getitem__(self, name: str, /) -> Expr: ...


def value_of(parameter: Varying, values: Lookup) -> Expr:
    if not isinstance(parameter, Named):
        return parameter
    series = values[parameter.series]
    return series if parameter.scale == 1 else parameter.scale * series


def _number(value: Any, lowest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"must be {FORMS}, not {value!r}")
    if value < lowest:
        raise ValueError(f"must be greater than or equal to {lowest:g}, not {value:g}")
    return float(value)


def _parse(value: Any, quantity: str, lowest: float) -> Varying:
    if isinstance(value, Named):
        return value
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    if isinstance(value, str):
        value = {"series": value}
    if not isinstance(value, Mapping):
        return _number(value, lowest)
    name = value.get("series")
    if not isinstance(name, str) or not name.strip() or value.keys() - {"series", "scale"}:
        raise ValueError(f"must be {FORMS}, not {dict(value)!r}")
    own_quantity = QUANTITY_OF_SIGNAL.get(signal_name(name), quantity)
    if own_quantity != quantity and "scale" not in value:
        raise ValueError(
            f"{name} is a {own_quantity}. To use it here, write {{series: {name}, scale: FACTOR}}"
        )
    return Named(SIGNAL_COLUMNS.get(name, name), _number(value.get("scale", 1), lowest), own_quantity)


def _dump(parameter: Varying) -> Any:
    if not isinstance(parameter, Named):
        return parameter
    return (
        parameter.series if parameter.scale == 1 else {"series": parameter.series, "scale": parameter.scale}
    )


_DUMP = PlainSerializer(_dump, return_type=Any)
Power = Annotated[Varying, PlainValidator(partial(_parse, quantity="power", lowest=0)), _DUMP]
Price = Annotated[Varying, PlainValidator(partial(_parse, quantity="price", lowest=-math.inf)), _DUMP]
Temperature = Annotated[Varying, PlainValidator(partial(_parse, quantity="temperature", lowest=-273)), _DUMP]
parsed_factor = partial(_parse, quantity="number", lowest=0)
Factor = Annotated[Varying, PlainValidator(parsed_factor), _DUMP]
