"""Limits that change over time, brought forward so that each is reached in time, as a timer would."""

from collections.abc import Callable
from typing import Any

import numpy as np

from model.carryover.replacement import Replacement
from model.plant.assembly import Plant
from model.plant.start import resting
from model.signals import Array, Expr, Series, window
from model.simulation.steering import Values
from model.units.base import View

# It counts on this share of the power that the forecast leaves for a state.
TRUSTED_SHARE = 0.8
# A thermostat keeps this share of its narrowest band away from each limit.
THERMOSTAT_MARGIN_SHARE = 0.05

Issuing = Callable[[int, int], Series]
"""The signals that are expected from a step on, for so many steps."""


def brought_forward(lowest: Array, rises: Expr) -> Array:
    """For each step's end, the least from which all later limits can be reached with these rises."""
    risen = np.cumsum(np.broadcast_to(rises, lowest.shape))
    return np.asarray(np.maximum.accumulate((lowest - risen)[::-1])[::-1] + risen)


def _trusted(most_kw: Expr) -> Expr:
    return most_kw - (1 - TRUSTED_SHARE) * np.abs(most_kw)


class Timer:
    def __init__(self, plant: Plant, issue: Issuing, memory: dict[str, Any]) -> None:
        """It looks a day ahead, and does so anew each hour."""
        self._plant = plant
        self._issue = issue
        self._memory = memory

    def bring_forward(self, step: int, values: Values) -> None:
        """Narrows the limits in a step's values to those from which all later ones can be kept."""
        plant = self._plant
        if not plant.limited:
            return
        hour_steps = plant.day_steps // 24
        timer = self._memory.get("timer")
        if timer is None or timer["step"] // hour_steps != step // hour_steps:
            limits = window(self._narrowed(self._issue(step, plant.day_steps)), 0, hour_steps)
            timer = self._memory["timer"] = {"step": step, "limits": limits}
        values.update({name: float(x[step - timer["step"]]) for name, x in timer["limits"].items()})

    def floors_of_stores(self, signals: Series) -> Series:
        """The series of the stores' lowest levels, brought forward, for a plan with these signals."""
        plant = self._plant
        levels = plant.limited.keys() & {f"{name}_{x.state}" for name, x in plant.storages.items()}
        narrowed = self._narrowed(signals) if levels else {}
        return {f"{name}_lowest": narrowed[f"{name}_lowest"] for name in levels}

    def _narrowed(self, signals: Series) -> Series:
        plant = self._plant
        values = resting(plant, signals) | plant.series(signals)
        replacement = Replacement(plant, signals)
        moves = {plant.held_state(c): self._moves_of_mass(c, replacement, values) for c in plant.holders}
        for name, storage in plant.storages.items():
            moves[f"{name}_{storage.state}"] = self._moves_of_store(name, replacement, values)
        limits = {}
        for name in moves.keys() & plant.limited.keys():
            lowest, highest = plant.band(name, values)
            margin = THERMOSTAT_MARGIN_SHARE * np.min(highest - lowest) * bool(plant.states[name].breach_eur)
            rises, falls = moves[name]
            floor = np.minimum(brought_forward(lowest + margin, rises), highest - margin)
            limits[f"{name}_lowest"] = floor
            limits[f"{name}_highest"] = np.maximum(-brought_forward(margin - highest, falls), floor)
        return limits

    def _moves_of_mass(
        self, carrier: str, replacement: Replacement, values: dict[str, Expr]
    ) -> tuple[Expr, Expr]:
        """By how much it can rise, and fall, in each step."""
        least_kw, most_kw = replacement.net_reach_kw(carrier)
        per_kw = self._plant.step_h / self._plant.held_kwh(carrier, values)
        return per_kw * _trusted(most_kw), per_kw * _trusted(-least_kw)

    def _moves_of_store(
        self, name: str, replacement: Replacement, values: dict[str, Expr]
    ) -> tuple[Expr, Expr]:
        plant = self._plant
        storage = plant.storages[name]
        state = plant.states[level := f"{name}_{storage.state}"]
        charge_kw, discharge_kw, draw_kw = plant.units[name].reach_kw(View(name, values))
        least_kw, most_kw = replacement.net_reach_kw(storage.carrier)
        stored_kw = storage.stored_share * np.clip(_trusted(most_kw), 0, charge_kw)
        per_kw = plant.step_h * (state.upper - state.lower) / storage.usable_kwh
        leaked = plant.step_h * storage.loss_per_h * plant.band(level, values)[1]
        falls_kw = np.clip(_trusted(-least_kw), 0, discharge_kw) + draw_kw
        return per_kw * (stored_kw - draw_kw) - leaked, per_kw * falls_kw
