"""Units of measure: found in headers, and converted once."""

import re
from dataclasses import dataclass, replace

from model.conventions import EURO, in_currency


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
    "temperature": UnitOfMeasure("°C", "temperature"),
    "number": UnitOfMeasure("", "number"),
}

_EUR = r"(?:€|euros?|eur)"
_PER = r"\s*(?:/|_|per|pro|je|\s)\s*"
_M2 = r"\s*(?:/|_|per|\s)\s*m(?:2|²|\^2|\*\*2|-2)"
# The first match counts, so a unit comes before those that it contains.
_UNITS = [
    (rf"(?:euro ?)?(?:cents?|ct\.?|c€|c){_PER}kwh", UnitOfMeasure("ct/kWh", "price", 10)),
    (rf"{_EUR}{_PER}mwh", UnitOfMeasure("€/MWh", "price")),
    (rf"{_EUR}{_PER}\(?mw(?:{_PER}|\s*[*·.-]\s*|\)\s*/\s*)h", UnitOfMeasure("€/MW/h", "price")),
    (rf"{_EUR}{_PER}kwh", UnitOfMeasure("€/kWh", "price", 1000)),
    (r"(?:[a-zö]{1,5}\.?|[a-z]{0,3}[$£¢])\s*/\s*[mk]wh", UnitOfMeasure("another currency", "foreign price")),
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
# How headers write a currency beside its code, and its hundredth part.
_DOLLARS = {"USD": "usd?", "CAD": "c|cad?", "AUD": "a|aud?", "NZD": "nzd?"}
_SIGNS = {
    **{code: (rf"(?:{country})?\$", "¢") for code, country in _DOLLARS.items()},
    **dict.fromkeys(("NOK", "DKK", "SEK"), (r"kr\.?", "[øöo]re")),
    "GBP": ("£", "pence|p"),
    "CHF": (r"fr\.?", r"rp\.?"),
}
_LETTERS = {"c": "celsius", "k": "kelvin", "w": "watt"}


def _as_euros(text: str, currency: str) -> str:
    """A header with that currency written as the euro, and the euro as another. `_eur_` means any money."""
    whole, hundredth = _SIGNS.get(currency, ("", ""))
    text = re.sub(rf"(?<![a-z_]){_EUR}\s*(?:/|per |pro |je )", "xxx/", text)
    text = re.sub(r"(?<![a-z_])(?:euro ?(?:cents?|ct\.?)|c€)\s*/", "xxx/", text)
    if currency not in _DOLLARS:
        text = re.sub(r"(?<![a-z_])(?:cents?|ct\.?)\s*/", "xxx/", text)
    for signs, name in ((hundredth, "ct"), ("|".join(filter(None, [currency.lower(), whole])), "eur")):
        if signs:
            text = re.sub(rf"(?<![a-zäöü])(?:{signs})(?={_PER}(?:[mk]wh|mw{_PER}h))", name, text)
    return text


def find_unit(text: str, currency: str = EURO) -> UnitOfMeasure | None:
    # A prefix that stands apart, as where kWh was split into words like any other name.
    text = re.sub(r"(?<![a-zäöü])(?<!\d )([km]) (wh?)\b", r"\1\2", text.lower().strip())
    for code in _DOLLARS:
        cents = rf"(?<![a-z]){code[:2].lower()}d?[ _-]?(?:cents?|ct\.?|c|¢){_PER}(?=kwh)"
        text = re.sub(cents, "ct/" if code == currency else "xxx/", text)
    if currency != EURO:
        text = _as_euros(text, currency)
    for pattern, unit in _UNITS:
        if re.search(rf"(?<![a-zäöü])(?:{pattern})(?![a-zäöü])", text):
            return replace(unit, name=in_currency(unit.name, currency))
    # A single letter is a unit only in brackets or at the end.
    letter = re.search(r"(?:^|[_ ])([ckw])$|[\[(]([ckw])[\])]", text)
    return find_unit(_LETTERS[letter[1] or letter[2]]) if letter else None


def unit_names(quantity: str) -> list[str]:
    return list(dict.fromkeys(unit.name for _, unit in _UNITS if unit.quantity == quantity))
