"""Numbers and series that no plant can have, refused with the key and the likely fix."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from model.signals import Series, signal_name
from model.units.base import ELECTRICITY, Unit
from model.units.general.converter import Converter
from model.units.varying import Named, Varying, value_of

ABSOLUTE_ZERO_C = -273.15
# The most kW for a kW. Free cooling, which needs only a pump, reaches 30 or 40.
MOST_FOR_ELECTRICITY = 50
# A heat pump that runs on fuel or heat stays below 3. This leaves room for electricity under another name.
MOST_FOR_OTHER_INPUTS = 15
NUMBER_AS_TEXT = re.compile(r"[-+]?\d[\d.,' ]*(%|[kM]?Wh?p?|°C|(€|EUR|ct)(/[kM]Wh)?)?", re.IGNORECASE)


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
