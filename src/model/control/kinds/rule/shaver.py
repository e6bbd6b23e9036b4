"""The import that the rule holds under a peak charge, from the last week and the day ahead."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from model.control.kinds.rule.settings import RuleSettings
from model.plant.assembly import Plant
from model.plant.probe import load_points
from model.signals import Array
from model.simulation.steering import Values
from model.units.base import ELECTRICITY, View
from model.units.peaks.meter import Meter

REMEMBERED_DAYS = 7
# The limit is set by the hardest day, and most others shave less. Were all alike, this would break even.
HARDEST_DAY_FACTOR = 2


class Shaver:
    """Finds the limit that would have suited each day, and holds the highest of last week's and today's.

    Its limits are on what the meter counts, which is the import times the weight of its window.
    """

    def __init__(
        self, plant: Plant, meter: Meter, settings: RuleSettings, memory: dict[str, Any], margin_share: float
    ) -> None:
        self._margin_share = margin_share
        self._plant = plant
        self.meter = meter
        self._settings = settings
        self._daily_limits_kw: list[float] = memory.setdefault(f"daily_limits_kw {meter.stem}", [])
        self._today: list[list[float]] = memory.setdefault(f"today {meter.stem}", [])
        """The load and the window's weight in each step so far."""
        self._expected_kw = np.empty(0)
        self._expected_weights = np.empty(0)
        self._expected_limit_kw = 0.0

    def _weight(self, values: Values) -> float:
        return float(self.meter.counts(View(self._plant.grid_name, values)))

    def expect(self, hourly_loads_kw: Sequence[float], hours: Sequence[Values], values: Values) -> None:
        self._expected_kw = np.array(hourly_loads_kw)
        self._expected_weights = np.array([self._weight(hour) for hour in hours])
        self._expected_limit_kw = self._suitable_limit_kw(
            self._expected_kw, self._expected_weights, 1, values
        )

    def _limit_kw(self, values: Values) -> float:
        """It is at least what is paid for already."""
        suitable_kw = max([self._expected_limit_kw, *self._daily_limits_kw])
        return self.meter.free_kw(View(self._plant.grid_name, values), suitable_kw, self._margin_share)

    def charging_limit_kw(self, values: Values) -> float:
        """The import up to which the stores may charge. Last week's peak may never come again."""
        view = View(self._plant.grid_name, values)
        weight = self._weight(values)
        return (
            self.meter.free_kw(view, self._expected_limit_kw, self._margin_share) / weight
            if weight
            else math.inf
        )

    def imports_ahead_kw(self, hours: Sequence[Values], values: Values) -> list[float]:
        """The import that it means to hold in each of these hours."""
        limit_kw = self._limit_kw(values)
        return [limit_kw / weight if weight else math.inf for weight in map(self._weight, hours)]

    def import_kw(self, load_kw: float, hour: int, values: Values) -> float:
        """The import to hold now. `hour` counts from `expect`.

        A spell above the limit that would outlast the stores is shaved less, so that they last.
        """
        if not (weight := self._weight(values)):
            return math.inf
        limit_kw = self._limit_kw(values)
        if weight * load_kw > limit_kw:
            ahead_kw = self._expected_kw[hour:] + (load_kw - self._expected_kw[hour])
            weights = np.append(weight, self._expected_weights[hour + 1 :])
            in_spell = np.cumsum(weights * ahead_kw <= limit_kw) == 0
            energy_kwh = self._energy_kwh(values, is_full=False)
            limit_kw = max(limit_kw, _level_kw(ahead_kw, weights * in_spell, energy_kwh))
        return limit_kw / weight

    def measure(self, load_kw: float, values: Values) -> None:
        """Takes what a step would import with the stores idle."""
        plant = self._plant
        self._today.append([load_kw, self._weight(values)])
        if len(self._today) == plant.day_steps:
            loads_kw, weights = np.array(self._today).T
            self._daily_limits_kw.append(self._suitable_limit_kw(loads_kw, weights, plant.step_h, values))
            del self._daily_limits_kw[:-REMEMBERED_DAYS]
            self._today.clear()

    def _suitable_limit_kw(self, loads_kw: Array, weights: Array, step_h: float, values: Values) -> float:
        """The least limit that the stores can hold through these loads, and still keep their reserve."""
        if (share := self._settings.peak_share) is not None:
            return share * float(np.max(weights * loads_kw))
        storages = self._plant.storages
        power_kw = sum(self._import_per_kw(n, values) * storages[n].discharge_kw for n in self._plant.shaving)
        energy_kwh = (1 - self._settings.peak_reserve_share) * self._energy_kwh(values, is_full=True)
        level_kw = _level_kw(loads_kw, weights, energy_kwh / step_h)
        counted_kw = weights * loads_kw
        paying_kw = np.quantile(counted_kw, 1 - self._paying_share(values), method="higher")
        return float(np.max([level_kw, *(counted_kw - weights * power_kw), counted_kw.mean(), paying_kw]))

    def _paying_share(self, values: Values) -> float:
        """For how much of a day the stores may shave, before their wear and losses eat up the gain."""
        plant = self._plant
        assert plant.grid
        buying_eur_kwh = max(float(plant.grid.buying_eur_kwh(values)), 0)
        costs_eur_kwh = (
            2 * x.wear_eur_mwh / 1000 + buying_eur_kwh * (1 / x.round_trip_efficiency - 1)
            for x in map(plant.storages.__getitem__, plant.shaving)
        )
        if self.meter.tariff.tiers or not (cost_eur_kwh := min(costs_eur_kwh, default=0)):
            return 1.0
        return min(HARDEST_DAY_FACTOR * plant.grid.peak_eur_kw_h / cost_eur_kwh, 1)

    def _energy_kwh(self, values: Values, *, is_full: bool) -> float:
        """The import that the stores can spare, when full or as they are."""
        plant = self._plant
        energy_kwh = 0.0
        for name in plant.shaving:
            storage = plant.storages[name]
            held_kwh = storage.usable_kwh if is_full else max(plant.stored_kwh(name, values), 0)
            delivered_kwh = held_kwh * math.sqrt(storage.round_trip_efficiency)
            energy_kwh += delivered_kwh * self._import_per_kw(name, values)
        return energy_kwh

    def _import_per_kw(self, name: str, values: Values) -> float:
        """The import that a kW from a store spares: behind converters, that of the most efficient one."""
        plant = self._plant
        carrier = self._plant.storages[name].carrier
        if carrier == ELECTRICITY:
            return 1.0
        ratios = []
        for other in plant.carriers[carrier]:
            ways = plant.unit_flows[other]
            if ways[carrier] == {"feeds"} and ways.get(ELECTRICITY) == {"draws"}:
                for point in load_points(other, plant.units[other], values)[1:]:
                    flows_kw = plant.units[other].flows_kw(View(other, point))
                    if flows_kw[carrier] > 0:
                        ratios.append(-flows_kw[ELECTRICITY] / flows_kw[carrier])
        return float(min(ratios, default=0))


def _level_kw(loads_kw: Array, weights: Array, spared_kw: float) -> float:
    """The level to which the weighted loads come down if `spared_kw` are taken off them in all."""
    order = np.argsort(-weights * loads_kw)
    order = order[weights[order] > 0]
    return float(np.max((np.cumsum(loads_kw[order]) - spared_kw) / np.cumsum(1 / weights[order]), initial=0))
