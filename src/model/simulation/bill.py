"""The bill, from meter readings and the tariff alone. It needs none of the plant's dynamics."""

from collections.abc import Mapping

import numpy as np

from model.errors import RunError
from model.plant.assembly import Plant
from model.plant.probe import prefixed
from model.signals import Expr, Series, window
from model.units.base import View


def metered(plant: Plant, values: Mapping[str, float]) -> dict[str, float]:
    """What follows at the grid connection from a step's net import: the export, and the rise of each peak."""
    name = plant.grid_name
    return prefixed(name, plant.grid.metered(View(name, values))) if plant.grid else {}


def net_of_registers_kw(import_kw: Expr, export_kw: Expr) -> Expr:
    """The net import that a meter shows. An import that is negative is net of the export already."""
    return import_kw - (import_kw >= 0) * export_kw


def bill_columns(plant: Plant, columns: Series) -> dict[str, Expr]:
    """Each unit's bill in each step, the part of that which is for CO₂, and their sums."""
    bills_eur = plant.bills_eur(columns)
    co2_eur = {
        f"{name}_co2_eur": bill_eur - plant.units[name].cost_eur(View(name, columns))
        for name, bill_eur in bills_eur.items()
        if plant.co2_eur_t
    }
    grid = plant.grid_name
    settled_eur = plant.trading.settled_eur(View(grid, columns)) if plant.trading else {}
    if settled_eur:
        bills_eur[grid] = bills_eur[grid] + sum(settled_eur.values())
    return {
        **{f"{grid}_{name}_eur": eur for name, eur in settled_eur.items()},
        **{f"{name}_bill_eur": bill_eur for name, bill_eur in bills_eur.items()},
        **co2_eur,
        "co2_eur": sum(co2_eur.values()),
        "bill_eur": sum(bills_eur.values()),
        "co2_kg": plant.co2_kg(columns),
    }


def bill_of_readings(plant: Plant, signals: Series, readings: Series, steps: int) -> Series:
    """The same from the grid's import and export, and the flows and starts of other units with a cost."""
    columns = readings | window(plant.series(signals), 0, steps)
    try:
        if grid := plant.grid:
            name = plant.grid_name
            export_kw = columns.pop(f"{name}_export_kw", 0)
            columns[f"{name}_import_kw"] = net_of_registers_kw(columns[f"{name}_import_kw"], export_kw)
            columns = {f"{name}_{reserve}_short_kw": np.zeros(steps) for reserve in grid.reserves} | columns
            peaks = {f"{name}_{state.name}": 0.0 for state in grid.states()}
            rows = []
            for step in range(steps):
                values = {key: float(column[step]) for key, column in columns.items()} | peaks
                rows.append(peaks | metered(plant, values))
                peaks = prefixed(name, grid.next_states(View(name, values | rows[-1])))
            columns |= {key: np.array([row[key] for row in rows]) for key in rows[0]}
        return {name: values + np.zeros(steps) for name, values in bill_columns(plant, columns).items()}
    except KeyError as error:
        raise RunError(f"the bill needs readings of {error.args[0]}, with a number in each row") from None
