"""Which column of a table holds a signal, and in which unit."""

import re
from dataclasses import replace

from model.settings import near_miss
from sweep.data.files import patterns
from sweep.data.files.publishers import Conventions
from sweep.data.files.table import Table
from sweep.data.files.units import MODEL_UNITS, Unit, find_unit, unit_names
from sweep.data.signal import Signal
from sweep.data.spec import SignalSpec
from sweep.errors import InputError

# Tells apart the columns that share a quantity.
KEYWORDS = {
    "day_ahead": r"ahead|price|preis",
    "price": r"price|preis",
    "ambient": r"ambient|air|außen|aussen|luft|^t2m$|^temperature_2m|^tt_",
    "irradiance": r"global|ghi|shortwave|irradiance|^g\(h\)$|^gs_10$",
    "heat": r"heat|wärme|waerme",
    "load": r"(?<![a-z])(load|last)|strom|electric",
    "pv": r"(?<![a-z])pv|photovolt",
    "ground": r"ground|soil|boden",
}
MOST_LISTED = 20


def _simplified(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold().replace("€", "eur").replace("²", "2"))


def standard_column(table: Table, signal: Signal) -> str | None:
    """The column under the signal's standard name, or under the signal's own name with any unit."""
    exact = [key for key, name in table.names.items() if name == signal.column]
    if len(exact) == 1:
        return exact[0]
    # `cop` must not be taken for `cop_old`, whereas `load` may be `load_mw`.
    unit_follows = r"[\s_\[(]" if signal.is_standard else r"\s*[\[(]"
    for wanted, cut in ((signal.column, r"\s\["), (signal.name, unit_follows)):
        keys = [
            key
            for key, name in table.names.items()
            if _simplified(wanted) in (_simplified(name), _simplified(re.split(cut, name)[0]))
        ]
        if len(keys) > 1:
            raise InputError(f"{table.path} has {_listed(table, keys)}. Set {signal.key}.column to a number.")
        if keys:
            return keys[0]
    return None


def _listed(table: Table, keys: list[str]) -> str:
    listed = ", ".join(f"{int(key) + 1}: {table.names[key]!r}" for key in keys[:MOST_LISTED])
    return f"the columns {listed}" + (", and more" if len(keys) > MOST_LISTED else "")


def choose_column(
    table: Table, time_keys: list[str], signal: Signal, spec: SignalSpec, known: Conventions
) -> str:
    option = f"{signal.key}.column"
    if spec.column is not None:
        return _named_column(table, spec.column, option)
    if key := standard_column(table, signal):
        return key
    number = patterns.NUMBER.replace("$", " ?€?$")
    numeric = [key for key in table.names if key not in time_keys and table.share(key, number) > 0.2]
    if len(numeric) == 1:
        return numeric[0]
    units = {key: _own_unit(table, key, known) for key in numeric}
    fitting = [key for key, unit in units.items() if unit and unit.quantity == signal.quantity]
    keywords = KEYWORDS.get(signal.name) or re.escape(signal.name.lower())
    named = [key for key in fitting or numeric if re.search(keywords, table.names[key].lower())]
    if len(named) == 1 or len(fitting) == 1:
        return (named or fitting)[0]
    if sum(bool(re.search(r"\d:\d\d", table.names[key])) for key in numeric) >= 23:
        raise InputError(
            f"{table.path} has a column for each time of day. Export it with one row for each interval."
        )
    if not numeric:
        raise InputError(f"{table.path}: no column holds numbers")
    raise InputError(
        f"{table.path}: {signal} could be in {_listed(table, fitting or numeric)}. Set {option}."
    )


def _named_column(table: Table, wanted: str | int, option: str) -> str:
    is_position = str(wanted).isdecimal() and str(wanted) not in table.names.values()
    if is_position and str(int(wanted) - 1) in table.names:
        return str(int(wanted) - 1)
    text = str(wanted).casefold().strip()
    names = {key: name.casefold() for key, name in table.names.items()}
    for keys in (
        [key for key, name in names.items() if text in (name, re.split(r" [\[(]", name)[0])],
        [key for key, name in names.items() if _simplified(text) and _simplified(text) in _simplified(name)],
    ):
        if len(keys) == 1:
            return keys[0]
        if keys:
            raise InputError(
                f"{table.path}: {option}={wanted} fits {_listed(table, keys)}. Give more, or its number."
            )
    raise InputError(
        f"{table.path} has no column {wanted!r} ({option}). {near_miss(text, table.names.values())}"
    )


def _own_unit(table: Table, key: str, known: Conventions) -> Unit | None:
    """From the header, the publisher, or a line that explains the column."""
    name = table.names[key]
    legends = [note.removeprefix(f"{name}:") for note in table.notes if note.startswith(f"{name}:")]
    return next(filter(None, map(find_unit, [known.units.get(name.lower(), ""), name, *legends])), None)


def _unit_advice(signal: Signal) -> str:
    if signal.quantity == "number":
        return f"It is read as a plain number, and a factor on it goes into {signal.key}.scale."
    advice = f"Set {signal.key}.unit to one of {', '.join(unit_names(signal.quantity))}."
    return advice + f" Any other factor, such as an exchange rate or a rating, goes into {signal.key}.scale."


def named_unit(signal: Signal, name: str) -> Unit:
    unit = find_unit(name)
    if unit is None or unit.quantity != signal.quantity:
        raise InputError(f"{name!r} is no unit of {signal}. {_unit_advice(signal)}")
    return unit


def choose_unit(table: Table, key: str, signal: Signal, spec: SignalSpec, known: Conventions) -> Unit:
    if spec.unit is not None:
        return named_unit(signal, spec.unit)
    quantity = signal.quantity
    if quantity == "number":
        return MODEL_UNITS[quantity]
    # A unit in brackets outranks one in the name, as in the inputs.csv of `sweep data`.
    stated = None if signal.is_standard else re.search(r"\[(.+)\]$", table.names[key])
    unit = (find_unit(stated[1]) if stated else None) or _own_unit(table, key, known)
    if unit is None:
        # A title row or a column of its own may give the unit for the whole table.
        texts = [
            note for note in table.notes if re.search(r"einheit|unit|werte in|values in", note, re.IGNORECASE)
        ]
        for other, name in table.names.items():
            if re.search(r"einheit|unit", name, re.IGNORECASE):
                texts += table.body[other].drop_nulls().unique().to_list()
        found = {unit for unit in map(find_unit, texts) if unit and unit.quantity == quantity}
        unit = found.pop() if len(found) == 1 else None
    if not signal.is_standard and signal.is_scaled and (unit is None or unit.quantity == "share"):
        return MODEL_UNITS["number"]
    if not signal.is_standard and unit is None:
        return replace(MODEL_UNITS[quantity], is_assumed=True)
    if unit is None or unit.quantity != quantity:
        says = f"is in {unit.name}, which does not fit {signal}" if unit else "has no clear unit"
        raise InputError(f"{table.path}: column {table.names[key]!r} {says}. {_unit_advice(signal)}")
    return unit
