"""Names, numbers and series that no plant's units can have, refused with the key and the likely fix."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from model.signals import CALENDAR, Series, signal_name
from model.units.base import ELECTRICITY, Unit
from model.units.general.converter import Converter
from model.units.grid_connection import GridConnection
from model.units.lines import Lines
from model.units.varying import Named, Varying, value_of

RESERVED_PREFIXES = ("ref", "shadow", "end", "planned")
RESERVED_COLUMNS = (
    "time",
    *CALENDAR,
    "bill_eur",
    "co2_kg",
    "stage_cost_eur",
    "penalty_eur",
    "retries",
    "anchor",
    "weight",
)
NAME_PATTERN = re.compile(r"[^\W\d_]\w*")
ABSOLUTE_ZERO_C = -273.15
# The most kW for a kW. Free cooling, which needs only a pump, reaches 30 or 40.
MOST_FOR_ELECTRICITY = 50
# A heat pump that runs on fuel or heat stays below 3. This leaves room for electricity under another name.
MOST_FOR_OTHER_INPUTS = 15
NUMBER_AS_TEXT = re.compile(r"[-+]?\d[\d.,' ]*(%|[kM]?Wh?p?|°C|(€|EUR|ct)(/[kM]Wh)?)?", re.IGNORECASE)


def check_units(units: Mapping[str, Unit], step_minutes: int, co2_eur_t: Varying) -> None:
    _check_names(units)
    _check_counts(units)
    check_numbers(units)
    _check_parameters(units, step_minutes, co2_eur_t)
    for name, unit in units.items():
        if isinstance(unit, GridConnection) and not unit.site.is_coarse:
            _check_products(name, unit, step_minutes)


def _check_products(name: str, grid: GridConnection, step_minutes: int) -> None:
    lengths = {f"markets.{key}": x.product_minutes for key, x in grid.markets.items()}
    lengths |= {f"reserves.{key}": x.product_minutes for key, x in grid.reserves.items()}
    for key, minutes in lengths.items():
        if minutes % step_minutes:
            raise ValueError(
                f"{name}.{key}.product_minutes={minutes} is no whole number of steps of "
                f"step_minutes={step_minutes}. Set step_minutes={math.gcd(60, *lengths.values())}"
            )


def _check_names(units: Mapping[str, Unit]) -> None:
    branches = [branch for unit in units.values() if isinstance(unit, Lines) for branch in unit.present]
    for name in [*units, *branches]:
        if not NAME_PATTERN.fullmatch(name) or name.split("_")[0] in RESERVED_PREFIXES:
            raise ValueError(
                f"{name!r} cannot name a unit or branch, since it becomes part of column names: "
                f"use letters, digits and _, and begin with none of {', '.join(RESERVED_PREFIXES)}"
            )


def _check_counts(units: Mapping[str, Unit]) -> None:
    held = {name: f"{unit.held_carrier()!r}" for name, unit in units.items() if unit.held_carrier()}
    for carrier, count in Counter(held.values()).items():
        if count > 1:
            names = " and ".join(name for name in held if held[name] == carrier)
            raise ValueError(f"{names} both hold the carrier {carrier}. Give each a carrier of its own")
    for kind in (GridConnection, Lines):
        alike = [name for name, unit in units.items() if isinstance(unit, kind)]
        if len(alike) > 1:
            raise ValueError(f"only one of {', '.join(alike)} can be in a plant")


def _check_parameters(units: Mapping[str, Unit], step_minutes: int, co2_eur_t: Varying) -> None:
    for name, unit in units.items():
        for key, peak in unit.peaks.items() if isinstance(unit, GridConnection) else ():
            minutes = peak.interval_minutes or step_minutes
            if minutes > step_minutes and minutes % step_minutes:
                raise ValueError(
                    f"{name}.peaks.{key}.interval_minutes={minutes} is no whole number of steps. "
                    f"Change step_minutes={step_minutes} to one that divides it"
                )
        for key, named in unit.named_series().items():
            if key.startswith("co2_") and isinstance(co2_eur_t, Named):
                raise ValueError(f"{name}.{key} and co2_eur_t are both series. Make one of them a number")
            if named.series in RESERVED_COLUMNS or named.series.split("_")[0] in RESERVED_PREFIXES:
                raise ValueError(
                    f"{name}.{key}: results use the name {named.series}. Give the series another"
                )


def factors(unit: Unit) -> Iterator[tuple[str, str, str, Varying]]:
    """Each kW that a unit gives for a kW that it draws: its key, the two carriers and the factor."""
    if isinstance(unit, Converter) and unit.curve:
        inputs_kw = unit.curve["input_kw"]
        for carrier in unit.outputs:
            ratios = (kw / drawn for kw, drawn in zip(unit.curve[carrier], inputs_kw, strict=True) if drawn)
            yield f"curve.{carrier}", unit.input, carrier, max(ratios, key=abs)
    elif isinstance(unit, Converter):
        yield from ((f"outputs.{carrier}", unit.input, carrier, x) for carrier, x in unit.outputs.items())
    elif isinstance(cop := getattr(unit, "cop", None), float | Named):
        yield "cop", ELECTRICITY, "heat", cop


def check_numbers(units: Mapping[str, Unit]) -> None:
    for name, unit in units.items():
        for key, drawn, fed, factor in factors(unit):
            if not isinstance(factor, Named):
                _check_factor(f"{name}.{key}", drawn, fed, factor)
            elif factor.schedule:
                _check_factor(
                    f"{name}.{key}", drawn, fed, factor.scale * max(factor.schedule.levels, key=abs)
                )
        for key, value in vars(unit).items():
            if key.endswith("_c") and isinstance(value, float) and value < ABSOLUTE_ZERO_C:
                raise ValueError(f"{name}.{key} is {value:g} °C, which is below absolute zero")
        for key, named in unit.named_series().items():
            # A column may well be named by a meter's number, which YAML then has in quotes.
            if NUMBER_AS_TEXT.fullmatch(named.series) and not named.series.isdecimal():
                raise ValueError(
                    f"{name}.{key} is {named.series!r}. Write the number alone, like 0.9 or 1500, in the "
                    "unit that ends the key's name. A share is a part of 1"
                )


def _check_factor(key: str, drawn: str, fed: str, factor: float, series: str = "") -> None:
    most = (
        1 if fed == ELECTRICITY else MOST_FOR_ELECTRICITY if drawn == ELECTRICITY else MOST_FOR_OTHER_INPUTS
    )
    if abs(factor) <= most:
        return
    fix = f"write {{series: {series}, scale: 0.01}}" if series else f"write {factor / 100:g}"
    if key.split(".")[1] == "curve":
        fix = "give kW in their place"
    raise ValueError(
        f"{key} would give {factor:g} kW of {fed} for each kW of {drawn}, which nothing can. "
        f"If that is in per cent, {fix}"
    )


def check_series(name: str, unit: Unit, signals: Series) -> None:
    """Refuses what a unit's series make of its factors and temperatures."""
    for key, drawn, fed, factor in factors(unit):
        if isinstance(factor, Named) and not factor.schedule:
            values = value_of(factor, signals)
            # A COP from a formula may run high for an hour.
            usual = np.median(values[values != 0]) if values.any() else 0
            _check_factor(f"plant.{name}.{key}", drawn, fed, float(usual), factor.series)
            if factor.scale > 0 and usual < 0:
                raise ValueError(
                    f"plant.{name}.{key} is negative, since {factor.series} is. Set "
                    f"data.{signal_name(factor.series)}.scale=-1. To cool, give the factor a negative scale"
                )
    for key, named in unit.named_series().items():
        if named.quantity == "temperature" and key.endswith("_c"):
            if (lowest_c := np.min(value_of(named, signals))) < ABSOLUTE_ZERO_C:
                raise ValueError(
                    f"plant.{name}.{key} falls to {lowest_c:g} °C, which is below absolute zero. Empty the "
                    f"cells of false readings in {named.series}"
                )
        elif key == "co2_kg_mwh" and np.median(value_of(named, signals)) < 0:
            raise ValueError(f"plant.{name}.{key} is negative. Check the sign of {named.series}")
