"""Units that cannot stand in one plant, refused before their equations are evaluated."""

import re
from collections import Counter
from collections.abc import Mapping

from model.plant.impossible import check_numbers
from model.signals import CALENDAR
from model.units.base import Unit
from model.units.grid_connection import GridConnection
from model.units.lines import Lines
from model.units.varying import Named, Varying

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


def check_units(units: Mapping[str, Unit], step_minutes: int, co2_eur_t: Varying) -> None:
    _check_names(units)
    _check_counts(units)
    check_numbers(units)
    _check_parameters(units, step_minutes, co2_eur_t)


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
