"""Converters that can wait warm, which the rule lets them do if that costs less than the next start."""

import math

import numpy as np

from model.control.merit.market import Market
from model.plant.assembly import Plant
from model.simulation.balancing import Values, apply
from model.units.general.converter import Converter
from model.units.varying import value_of


class Pauses:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.units = {name: unit for name, unit in plant.of_type(Converter).items() if unit.has_standby}
        self._runs: dict[str, np.ndarray] = {}
        self._costs_eur: dict[str, np.ndarray] = {}
        """What each hour ahead would cost on standby."""

    def expect(self, outlook: list[Market], values: Values) -> None:
        for name, unit in self.units.items():
            self._runs[name] = np.array([market.flow_kw(name, unit.input) < 0 for market in outlook])
            rungs = (market.ladder_for_a_store(unit.input).above() for market in outlook)
            eur_kwh = np.array([each[0].eur_kwh if each else math.inf for each in rungs])
            self._costs_eur[name] = (unit.standby_kw or 0) * (
                eur_kwh + value_of(unit.price_eur_mwh, values) / 1000
            )

    def worth_waiting(self, hour: int) -> dict[str, float]:
        """The units for which standby pays until they are next needed, each with its cost an hour."""
        found = {}
        for name, unit in self.units.items():
            needed = np.flatnonzero(self._runs[name][hour:])
            if len(needed) and self._costs_eur[name][hour : hour + needed[0]].sum() < unit.start_cost_eur:
                found[name] = float(self._costs_eur[name][hour])
        return found

    def wait(self, name: str, values: Values) -> None:
        """Puts a unit on standby, if it is warm and is not to run."""
        apply(self._plant, name, self.units[name].input, {"standby": 1.0}, values)
