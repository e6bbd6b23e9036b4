"""Parameters that take a number, the name of a series or a schedule."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Protocol, TypeAlias

from pydantic import PlainSerializer, PlainValidator

from model.conventions import parse_zone
from model.signals import QUANTITY_OF_SIGNAL, SIGNAL_COLUMNS, Expr, signal_name
from model.units.timetables.schedule import ClockSchedule, Entry

FORMS = "a number, the name of a series, {series: NAME, scale: FACTOR} or {value: NUMBER, schedule: [...]}"


@dataclass(frozen=True)
class Named:
    series: str
    scale: float = 1
    quantity: str = "number"
    """What the series is converted to when it is read."""
    schedule: ClockSchedule | None = None
    """What gives the series, if the data do not."""
    is_share: bool = False
    """Its values have to lie between 0 and 1."""


Varying: TypeAlias = float | Named


class Lookup(Protocol):
    def __getitem__(self, name: str, /) -> Expr: ...


def value_of(parameter: Varying, values: Lookup) -> Expr:
    if not isinstance(parameter, Named):
        return parameter
    series = values[parameter.series]
    return series if parameter.scale == 1 else parameter.scale * series


def extremes(parameter: Varying, otherwise: tuple[float, float]) -> tuple[float, float]:
    """Its least and its most, or `otherwise` if only the data can tell."""
    if not isinstance(parameter, Named):
        return parameter, parameter
    if parameter.schedule is None:
        return otherwise
    levels = [parameter.scale * level for level in parameter.schedule.levels]
    return min(levels), max(levels)


def _number(value: Any, lowest: float, highest: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"must be {FORMS}, not {value!r}")
    if value < lowest:
        raise ValueError(f"must be greater than or equal to {lowest:g}, not {value:g}")
    if value > highest:
        raise ValueError(f"must be less than or equal to {highest:g}, not {value:g}")
    return float(value)


def _unquoted(value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value


def _schedule(written: Mapping[str, Any], lowest: float, highest: float) -> ClockSchedule:
    entries = written["schedule"]
    keys = written.keys() - {"scale", "timezone"}
    if keys != {"value", "schedule"} or not isinstance(entries, list | tuple):
        raise ValueError(
            "write a schedule like {value: 120, schedule: [{hours: [22, 6], value: 40}]}, "
            "with a timezone if it does not follow the site's clock"
        )
    if (zone := written.get("timezone")) is not None:
        parse_zone(zone := str(zone))

    def level(part: Any) -> float:
        value = _unquoted(part.get("value")) if isinstance(part, Mapping) else None
        if type(value) not in (int, float):
            raise ValueError("it needs a value that is a number")
        return _number(value, lowest, highest)

    parsed = []
    for number, entry in enumerate(entries, 1):
        try:
            parsed.append(Entry.parsed(entry, value=level(entry)))
        except ValueError as error:
            raise ValueError(f"entry {number} of the schedule: {error}") from None
    return ClockSchedule(level(written), tuple(parsed), zone)


def _parse(value: Any, quantity: str, lowest: float, highest: float = math.inf) -> Varying:
    if isinstance(value, Named):
        return value
    value = _unquoted(value)
    if isinstance(value, str):
        value = {"series": value}
    if not isinstance(value, Mapping):
        return _number(value, lowest, highest)
    value = {key: part for key, part in value.items() if part is not None}
    if value.keys() >= {"schedule", "series"}:
        raise ValueError("is both a schedule and a series. To replace one by the other, set its keys to null")
    if "schedule" in value:
        schedule = _schedule(value, lowest, highest)
        return Named(schedule.name, _number(value.get("scale", 1), 0), quantity, schedule)
    name = value.get("series")
    if not isinstance(name, str) or not name.strip() or value.keys() - {"series", "scale"}:
        raise ValueError(f"must be {FORMS}, not {dict(value)!r}")
    own_quantity = QUANTITY_OF_SIGNAL.get(signal_name(name), quantity)
    if own_quantity != quantity and "scale" not in value:
        raise ValueError(
            f"{name} is a {own_quantity}. To use it here, write {{series: {name}, scale: FACTOR}}"
        )
    scale = _number(value.get("scale", 1), lowest)
    return Named(SIGNAL_COLUMNS.get(name, name), scale, own_quantity, is_share=highest == 1)


def _parse_switch(value: Any) -> Varying:
    switch = _parse(value, "number", 0, 1)
    levels = switch.schedule.levels if isinstance(switch, Named) and switch.schedule else [switch]
    if odd := [level for level in levels if not isinstance(level, Named) and level not in (0, 1)]:
        raise ValueError(f"must be 0 or 1, not {odd[0]:g}")
    return switch


def is_on(switch: Varying, values: Lookup) -> Expr:
    """Whether a switch is 1. Data that are averaged onto a step are so only if they are throughout."""
    return value_of(switch, values) > 1 - 1e-9


def dumped(parameter: Varying) -> Any:
    if not isinstance(parameter, Named):
        return parameter
    if schedule := parameter.schedule:
        scale = {} if parameter.scale == 1 else {"scale": parameter.scale}
        zone = {"timezone": schedule.timezone} if schedule.timezone else {}
        entries = [entry.written() for entry in schedule.entries]
        return {"value": schedule.value, "schedule": entries, **scale, **zone}
    return (
        parameter.series if parameter.scale == 1 else {"series": parameter.series, "scale": parameter.scale}
    )


_DUMP = PlainSerializer(dumped, return_type=Any)
Power = Annotated[Varying, PlainValidator(partial(_parse, quantity="power", lowest=0)), _DUMP]
Price = Annotated[Varying, PlainValidator(partial(_parse, quantity="price", lowest=-math.inf)), _DUMP]
Temperature = Annotated[Varying, PlainValidator(partial(_parse, quantity="temperature", lowest=-273)), _DUMP]
parsed_factor = partial(_parse, quantity="number", lowest=0)
Factor = Annotated[Varying, PlainValidator(parsed_factor), _DUMP]
SignedFactor = Annotated[Varying, PlainValidator(partial(_parse, quantity="number", lowest=-math.inf)), _DUMP]
Level = Annotated[Varying, PlainValidator(partial(parsed_factor, highest=1)), _DUMP]
Switch = Annotated[Varying, PlainValidator(_parse_switch), _DUMP]
