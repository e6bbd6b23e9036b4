"""The positions that a controller has fixed. They join every forecast, so that each plan keeps to them."""

from typing import Any

import numpy as np

from model.plant.assembly import Plant
from model.plant.probe import prefixed
from model.signals import Array, Expr, Series, length
from model.units.base import ELECTRICITY, View
from model.units.markets.trading import ABOVE, BACKING_MARGIN, BELOW, FIXED, OPEN, SPARE_POWER

KEPT_MARGIN_SHARE = 0.3

POSITION = "kw"
SHAPE = "shape_kw"
"""By how much the schedule leaves a position within its product."""
UNSTEERED = "unsteered_kw"
"""The import that nobody steers, as it was forecast at the gate."""


class Book:
    def __init__(self, plant: Plant, memory: dict[str, Any]) -> None:
        assert plant.trading
        self._plant = plant
        self._trading = plant.trading
        self._entries: dict[str, dict[str, Any]] = memory.setdefault("entries", {})
        """For each market and reserve: the `first` step that it still holds, and `columns` from there on."""
        self.standing: dict[str, float] = memory.setdefault("standing", {})
        """Signals that are alike in all steps."""
        self.daily: Series = memory.setdefault("daily", {})
        """Limits on what is still open, by the step of the day."""
        self.ahead: dict[str, Any] = memory.setdefault("ahead", {"first": 0, "signals": {}})
        """Signals for the steps from the `first` on, which are 0 beyond their end."""
        self.offers_kw: dict[str, float] = memory.setdefault("offers_kw", {})
        """The reserves that are sold in the same amount each day."""
        free_running = plant.free_running[ELECTRICITY]
        self._unsteered = [
            name
            for name in plant.carriers[ELECTRICITY]
            if name != plant.grid_name and name not in plant.storages
        ]
        self._released = [
            name for name in self._unsteered if name in free_running and name not in plant.billed
        ]
        self._rest = dict.fromkeys([*plant.carried, *plant.inputs], 0.0)

    def until(self, name: str) -> int:
        """The first step whose position is open."""
        entry = self._entries.get(name)
        return int(entry["first"] + len(entry["columns"][POSITION])) if entry else 0

    def enter(self, name: str, step: int, first: int, columns: Series) -> None:
        """Fixes the steps from `first` on, and forgets those before `step`. A gate that was missed left 0."""
        entry = self._entries.get(name, {"first": step, "columns": {}})
        missed = np.zeros(first - max(self.until(name), entry["first"]))
        past_steps = step - entry["first"]
        whole = {
            key: np.concatenate([entry["columns"].get(key, []), missed, x]) for key, x in columns.items()
        }
        self._entries[name] = {"first": step, "columns": {key: x[past_steps:] for key, x in whole.items()}}

    def column(self, name: str, key: str, step: int, steps: int) -> Array:
        """As many of these steps as are fixed."""
        if (entry := self._entries.get(name)) is None:
            return np.empty(0)
        return np.asarray(entry["columns"][key][step - entry["first"] :][:steps])

    def unsteered_kw(self, signals: Series) -> Array:
        """What the demands draw, less all that the free sources can give."""
        plant = self._plant
        values: dict[str, Expr] = self._rest | signals
        import_kw = np.zeros(length(signals))
        for name in self._unsteered:
            unit = plant.units[name]
            values |= prefixed(name, plant.own_series(name, signals))
            if name in self._released:
                values |= prefixed(name, unit.steer(View(name, values), 1.0))
            import_kw = import_kw - unit.flows_kw(View(name, values))[ELECTRICITY]
        return import_kw

    def signals(self, step: int, expected: Series) -> Series:
        """What binds a plan over the steps of a forecast."""
        steps = length(expected)
        signals = {name: np.full(steps, value) for name, value in self.standing.items()}
        unsteered_kw = self.unsteered_kw(expected)
        margins = np.zeros(steps)
        for name in self._trading.products:
            fixed_kw = self.column(name, POSITION, step, steps)
            count = len(fixed_kw)
            is_open = np.arange(steps) >= count
            signals[FIXED.format(name)] = np.append(
                fixed_kw, np.full(steps - count, self.offers_kw.get(name, 0))
            )
            signals[OPEN.format(name)] = is_open * (name not in self.offers_kw) * self._trading.span_kw
            if (spare := SPARE_POWER.format(name)) in signals:
                # Once a reserve is sold, that power is there to bring its stores back.
                signals[spare] = signals[spare] * is_open
            if name in self._trading.reserves:
                # What is sold keeps some of its margin, and may use the rest.
                margin = self.standing.get(BACKING_MARGIN, 0) * np.where(is_open, 1, KEPT_MARGIN_SHARE)
                margins = np.maximum(margins, margin)
            if name in self._trading.markets:
                # A plan may leave the forecast's error as it is, or make up for it, but never add to it.
                error_kw = unsteered_kw[:count] - self.column(name, UNSTEERED, step, steps)
                for key, bound in ((BELOW, np.minimum), (ABOVE, np.maximum)):
                    signals[key.format(name)] = np.zeros(steps)
                    signals[key.format(name)][:count] = self.column(name, SHAPE, step, steps) + bound(
                        error_kw, 0
                    )
        for name, values in self.ahead["signals"].items():
            known = values[step - self.ahead["first"] :][:steps]
            signals[name] = np.append(known, np.zeros(steps - len(known)))
        if self.daily:
            ahead = np.arange(step, step + steps)
            is_sold = ahead < min(map(self.until, self._trading.reserves))
            for name, limits_kw in self.daily.items():
                signals[name] = np.where(is_sold, self._trading.span_kw, limits_kw.take(ahead, mode="wrap"))
        return signals | {BACKING_MARGIN: margins}
