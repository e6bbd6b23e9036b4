"""How far each limited quantity lands from its plan when a signal is off, and how fast it can be moved."""

from dataclasses import dataclass

import numpy as np

from model.plant.assembly import Plant
from model.plant.parts import Expressions
from model.plant.probe import load_points, prefixed
from model.plant.start import resting
from model.signals import Array, Expr
from model.units.base import ELECTRICITY, View

NEGLIGIBLE_SHARE = 1e-9


@dataclass(frozen=True)
class Limit:
    lower: float
    upper: float
    adds_up: bool
    """A temperature or a level, and not a flow."""


def limits(plant: Plant) -> dict[str, Limit]:
    """The limits that errors can break. Under a peak's name stands the import's distance from it."""
    found = {name: Limit(s.lower, s.upper, True) for name, s in plant.states.items() if s.stores_energy}
    found |= {name: Limit(-limit_kw, limit_kw, False) for name, limit_kw in plant.line_limits_kw.items()}
    if plant.grid and plant.import_name:
        found[plant.import_name] = Limit(-plant.grid.export_limit_kw, plant.grid.import_limit_kw, False)
    return found | dict.fromkeys(plant.peaks, Limit(-np.inf, 0, False))


def limits_in_step(plant: Plant, name: str, limit: Limit, values: Expressions) -> tuple[Expr, Expr]:
    """One of those limits, where it changes over time."""
    if name in plant.limited:
        return plant.band(name, values)
    if plant.grid and name == plant.import_name:
        import_kw, export_kw = plant.grid.limits_kw(View(plant.grid_name, values))
        return -export_kw, import_kw
    return limit.lower, limit.upper


def _resting(plant: Plant, signals: dict[str, float]) -> dict[str, float]:
    arrays = {name: np.array([value]) for name, value in signals.items()}
    return resting(plant, arrays) | {n: float(x[0]) for n, x in plant.series(arrays).items()}


def _at_full_load(plant: Plant, signals: dict[str, float]) -> dict[str, float]:
    """Where all lands with all that feeds at full load. There an error in a yield counts most."""
    values = _resting(plant, signals)
    for name, unit in plant.units.items():
        if {"feeds"} in plant.unit_flows[name].values():
            values |= prefixed(name, unit.settled(View(name, values), 1.0))
    return _landing(plant, values)


def _landing(plant: Plant, values: dict[str, float]) -> dict[str, float]:
    """Each limited quantity after one step."""
    landing = plant.next_states(values)
    flows_kw = plant.flows_kw(values)
    for carrier in plant.unbacked:
        # The stores take the imbalance one after the other, so each can keep a part of the margin.
        stores = {name: storage for name, storage in plant.storages.items() if storage.carrier == carrier}
        usable_kwh = sum(storage.usable_kwh for storage in stores.values())
        surplus_kwh = plant.step_h * sum(flows_kw[carrier].values())
        for name, storage in stores.items():
            state = plant.states[key := f"{name}_{storage.state}"]
            landing[key] += (state.upper - state.lower) * surplus_kwh / usable_kwh
    landing |= plant.line_flows_kw(flows_kw[ELECTRICITY])
    for key in filter(None, (plant.import_name, *plant.peaks)):
        landing[key] = -sum(flows_kw[ELECTRICITY].values())
    return landing


def responses(plant: Plant, usual: dict[str, float], changes: dict[str, float]) -> dict[str, Array]:
    """For each limit, what one more of each signal adds in a step. It is measured over `changes`."""
    base = _at_full_load(plant, usual)
    names = limits(plant)
    table = np.zeros((len(names), len(usual)))
    for column, (signal, change) in enumerate(changes.items()):
        if change:
            moved = _at_full_load(plant, usual | {signal: usual[signal] + change})
            for row, name in enumerate(names):
                if abs(shift := moved[name] - base[name]) > NEGLIGIBLE_SHARE * abs(base[name]):
                    table[row, column] = shift / change
    return dict(zip(names, table, strict=True))


def pulls(plant: Plant, signals: dict[str, float]) -> dict[str, Array]:
    """For each temperature or level that the units can move: its largest rise and fall in one step."""
    values = _resting(plant, signals)
    names = [name for name, x in limits(plant).items() if x.adds_up]

    def landing(point: dict[str, float]) -> Array:
        return np.array(list(map(_landing(plant, point).get, names)))

    unmoved = landing(values)
    highest, lowest = np.zeros((2, len(names)))
    for name, unit in plant.units.items():
        if effects := [landing(point) - unmoved for point in load_points(name, unit, values)]:
            highest = highest + np.max(effects, axis=0)
            lowest = lowest + np.min(effects, axis=0)
    drift = unmoved - [values[name] for name in names]
    is_moved = highest - lowest > NEGLIGIBLE_SHARE * np.abs(unmoved)
    pairs = np.column_stack([drift + highest, -drift - lowest])
    return {name: pair for name, pair, moves in zip(names, pairs, is_moved, strict=True) if moves}
