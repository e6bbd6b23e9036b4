"""Units that are slow or dear to start again, and that the rule so keeps going or keeps warm."""

import math

import numpy as np

from model.control.merit.ladder import Ladder
from model.control.merit.market import Market
from model.plant.assembly import Plant
from model.simulation.steering import Values, apply
from model.units.base import View
from model.units.general.committed import CommittedUnit
from model.units.general.converter import Converter
from model.units.varying import value_of

# The stores are counted on for this share of their power and energy, since the forecast may be low.
TRUSTED_SHARE = 0.75


def slow_units(plant: Plant, carrier: str) -> dict[str, CommittedUnit]:
    """The units with a ramp or a minimum time off that feed a carrier without grid or thermal mass."""
    return {
        name: unit
        for name, unit in plant.of_type(CommittedUnit).items()
        if carrier in plant.unbacked
        and plant.unit_flows[name].get(carrier) == {"feeds"}
        and (unit.ramp_kw or unit.down_steps > 1)
    }


class Standby:
    def __init__(self, plant: Plant, carrier: str, name: str, ladders: list[Ladder]) -> None:
        """`ladders` are the carrier's for the hours ahead."""
        self._plant = plant
        self._name = name
        self._unit = slow_units(plant, carrier)[name]
        self._stores = {store: s for store, s in plant.storages.items() if s.carrier == carrier}
        own_kw = np.array([sum(each.kw for each in ladder.slices if each.unit == name) for ladder in ladders])
        others_kw = [
            sum(x.kw for x in each.slices if x.unit != name and not x.is_last_resort) for each in ladders
        ]
        self._lack_kw = np.maximum(np.array([ladder.need_kw for ladder in ladders]) - others_kw, 0)
        """For each hour, what would be missing without the unit and the stores."""
        stores_kw = TRUSTED_SHARE * sum(storage.discharge_kw for storage in self._stores.values())
        self._needed_shares = np.clip((self._lack_kw - stores_kw) / np.maximum(own_kw, 1e-12), 0, 1)

    def least_share(self, hour: int, values: Values) -> float:
        """The load from which it can still give what the stores cannot, from this hour on."""
        unit = self._unit
        view = View(self._name, values)
        needed = self._needed_shares[hour:]
        share = 0.0
        if unit.ramp_kw and (available_kw := unit.available_kw(view)):
            # An hour's mean can be needed from its first step. The step at hand is the market's to serve.
            leads_h = np.maximum(np.arange(len(needed)) - 1 + unit.step_h, unit.step_h)
            share = float(np.max(needed - unit.ramp_kw / unit.step_h / available_kw * leads_h))
        pause = slice(hour, hour + 1 + math.ceil(unit.min_down_h))
        is_missed = self._needed_shares[pause].any() or self._lack_kw[pause].sum() > self._stock_kwh(values)
        if share > 0 or (unit.down_steps > 1 and view.on > 0.5 and is_missed):
            return max(share, float(unit.least_share(view)), 1e-6)
        return 0.0

    def _stock_kwh(self, values: Values) -> float:
        return float(TRUSTED_SHARE * sum(self._plant.stored_kwh(name, values) for name in self._stores))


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
