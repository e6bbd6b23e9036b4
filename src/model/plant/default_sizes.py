"""The units' default sizes and prices are those of one plant, so another plant has to give its own."""

from collections.abc import Mapping
from statistics import median

import numpy as np

from model.conventions import EURO
from model.plant.assembly import Plant
from model.signals import Series
from model.units import Unit
from model.units.base import ELECTRICITY, UNLIMITED_KW, GeneralUnit
from model.units.grid_connection import GridConnection
from model.units.varying import extremes, value_of

# The size of the plant that the units' defaults are made for.
DEFAULT_MEANS_KW = {"heat_kw": 2_200, "load_kw": 4_000}
DEFAULT_RATING_KW = 2_000
# Beyond these factors, either way, a plant and a single unit are of another size than that.
OTHER_PLANT = 4
OTHER_UNIT = 20


def check_default_sizes(plant: Plant, stated: Mapping[str, Unit], signals: Series) -> None:
    """Raises ValueError for a size that is left to a default which is not made for this plant.

    `stated` holds the units as this user wrote them. An equal plant may have been written otherwise.
    """
    for name, unit in stated.items():
        taken = [key for key in unit.sized_defaults if key not in unit.model_fields_set]
        if not taken or unit.has_no_size:
            continue
        if _has_default_size(stated, signals) and _is_within(_stated_ratios(unit), OTHER_UNIT):
            continue
        if isinstance(unit, GridConnection) and _most_exchange_kw(plant, signals) <= unit.import_limit_kw:
            continue
        raise ValueError(_refusal(name, unit, taken, "for another plant"))


def check_default_prices(stated: Mapping[str, Unit], currency: str) -> None:
    """Raises ValueError for a price that is left to its default, which is in euros, in another currency."""
    for name, unit in stated.items() if currency != EURO else ():
        taken = [key for key in unit.euro_defaults if key not in unit.model_fields_set]
        if taken and not unit.has_no_size:
            raise ValueError(f"{_refusal(name, unit, taken, 'in euros')} in {currency}")


def _refusal(name: str, unit: Unit, keys: list[str], fault: str) -> str:
    values = ", ".join(f"{key}={getattr(unit, key):g}" for key in keys)
    to_set = " and ".join(f"plant.{name}.{key}" for key in keys)
    return f"plant.{name} would take {values} by default, which is {fault}. Set {to_set}"


def _is_within(ratios: list[float], factor: float) -> bool:
    return not ratios or 1 / factor < median(ratios) < factor


def _has_default_size(units: Mapping[str, Unit], signals: Series) -> bool:
    demands = [
        abs(signals[n]).mean() / kw for n, kw in DEFAULT_MEANS_KW.items() if n in signals and signals[n].any()
    ]
    if not demands and any(isinstance(unit, GeneralUnit) for unit in units.values()):
        return False
    return _is_within([*demands, *(x for unit in units.values() for x in _stated_ratios(unit))], OTHER_PLANT)


def _stated_ratios(unit: Unit) -> list[float]:
    """Its sizes that the user gave, each against its default."""
    if not unit.sized_defaults:
        rating_kw = getattr(unit, "power_kw", None) or getattr(unit, "discharge_kw", None)
        return [rating_kw / DEFAULT_RATING_KW] if isinstance(rating_kw, float) else []
    defaults = type(unit).model_fields
    stated = {key: getattr(unit, key) for key in unit.sized_defaults if key in unit.model_fields_set}
    sizes = {key: extremes(size, (0, 0))[1] for key, size in stated.items()}
    return [size / defaults[key].default for key, size in sizes.items() if size]


def _most_exchange_kw(plant: Plant, signals: Series) -> float:
    """More than this cannot pass the grid connection, so a limit above it changes nothing."""
    most_kw = float(np.max(signals.get("load_kw", 0)))
    for name in set(plant.carriers[ELECTRICITY]) - {plant.grid_name}:
        unit = plant.units[name]
        powers = [getattr(unit, "power_kw", 0)]
        powers += [named for named in unit.named_series().values() if named.quantity == "power"]
        ratings_kw = [float(np.max(value_of(power, signals))) for power in powers]
        ratings_kw += [x.upper for x in unit.inputs() if x.name.endswith("_kw") and x.upper < UNLIMITED_KW]
        most_kw += max(ratings_kw)
    return most_kw
