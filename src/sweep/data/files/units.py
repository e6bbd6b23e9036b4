"""Units of measure: found in headers, and converted once."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class UnitOfMeasure:
    name: str
    quantity: str
    factor: float = 1
    offset: float = 0
    per_interval: bool = False
    """An amount for each interval, which becomes a rate when divided by its length in hours."""
    is_assumed: bool = False


# What a plant's parameters are in.
MODEL_UNITS = {
    "power": UnitOfMeasure("kW", "power"),
    "price": UnitOfMeasure("€/MWh", "price"),
    "number": UnitOfMeasure("", "number"),
}

_EUR = r"(?:€|euros?|eur)"
_PER = r"\s*(?:/|_|per|pro|je|\s)\s*"
_M2 = r"\s*(?:/|_|per|\s)\s*m(?:2|²|\^2|\*\*2|-2)"
# The first match counts, so a unit comes before those that it contains.
_UNITS = [
    (rf"(?:euro ?)?(?:cents?|ct\.?|c€|c){_PER}kwh", UnitOfMeasure("ct/kWh", "price", 10)),
    (rf"{_EUR}{_PER}mwh", UnitOfMeasure("€/MWh", "price")),
    (rf"{_EUR}{_PER}kwh", UnitOfMeasure("€/kWh", "price", 1000)),
    (r"(?:[a-zö]{1,5}\.?|[$£¢])\s*/\s*[mk]wh", UnitOfMeasure("another currency", "foreign price")),
    (r"k?wh?\s*/\s*k?wp", UnitOfMeasure("shares of a rating", "share")),
    (r"j\s*/\s*cm(?:2|²|\^2)", UnitOfMeasure("J/cm²", "irradiance", 1e4 / 3600, per_interval=True)),
    (rf"mj{_M2}", UnitOfMeasure("MJ/m²", "irradiance", 1e6 / 3600, per_interval=True)),
    (rf"kj{_M2}", UnitOfMeasure("kJ/m²", "irradiance", 1e3 / 3600, per_interval=True)),
    (rf"j{_M2}", UnitOfMeasure("J/m²", "irradiance", 1 / 3600, per_interval=True)),
    (rf"kwh{_M2}", UnitOfMeasure("kWh/m²", "irradiance", 1000, per_interval=True)),
    (rf"wh{_M2}", UnitOfMeasure("Wh/m²", "irradiance", per_interval=True)),
    (rf"kw{_M2}", UnitOfMeasure("kW/m²", "irradiance", 1000)),
    (rf"w{_M2}", UnitOfMeasure("W/m²", "irradiance")),
    (r"mwh\s*/\s*h|mw(?:th|el)?", UnitOfMeasure("MW", "power", 1000)),
    (r"kwh\s*/\s*h|kw(?:th|el)?", UnitOfMeasure("kW", "power")),
    (r"gw", UnitOfMeasure("GW", "power", 1e6)),
    (r"mwh", UnitOfMeasure("MWh", "power", 1000, per_interval=True)),
    (r"kwh", UnitOfMeasure("kWh", "power", per_interval=True)),
    (r"wh", UnitOfMeasure("Wh", "power", 1e-3, per_interval=True)),
    (r"[°º]\s?f|deg_?f|fahrenheit", UnitOfMeasure("°F", "temperature", 5 / 9, -160 / 9)),
    (r"[°º]\s?c|℃|deg_?c|celsius", UnitOfMeasure("°C", "temperature")),
    (r"kelvin", UnitOfMeasure("K", "temperature", offset=-273.15)),
    (r"watts?", UnitOfMeasure("W", "power", 1e-3)),
]
_LETTERS = {
    "c": UnitOfMeasure("°C", "temperature"),
    "k": UnitOfMeasure("K", "temperature", offset=-273.15),
    "w": UnitOfMeasure("W", "power", 1e-3),
}


def find_unit(text: str) -> UnitOfMeasure | None:
    text = text.lower().strip()
    for pattern, unit in _UNITS:
        if re.search(rf"(?<![a-zäöü])(?:{pattern})(?![a-zäöü])", text):
            return unit
    # A single letter is a unit only in brackets or at the end.
    letter = re.search(r"(?:^|[_ ])([ckw])$|[\[(]([ckw])[\])]", text)
    return _LETTERS[letter[1] or letter[2]] if letter else None


def unit_names(quantity: str) -> list[str]:
    return list(dict.fromkeys(unit.name for _, unit in _UNITS if unit.quantity == quantity))
