"""What the last weeks' real loads asked of the stores. A forecast, being a mean, hides their worst."""

from typing import Any

import numpy as np
import scipy

from model.carryover.replacement import Replacement
from model.control.controller import Context
from model.signals import Array, Series
from model.solve.insurance import reserve_stores
from model.units.base import ELECTRICITY, View

RESERVE_DAYS = 28
PEAK_DAYS = 7
# A shortage that lasts longer is in the forecast by then, and the plan's to meet.
SURPRISE_H = 6


class Hindsight:
    def __init__(self, context: Context, carriers: tuple[str, ...]) -> None:
        """The stores of these `carriers` may have to keep a reserve."""
        plant = context.plant
        self._plant = plant
        self._forecast = context.forecast
        self._memory = context.memory
        self.carriers = carriers
        self._stores = {x: [plant.storages[name] for name in reserve_stores(plant, x)] for x in carriers}
        self._meters = list(plant.peaks.values()) if ELECTRICITY in carriers else []

    def reserves_kwh(self, step: int, signals: Series) -> list[float]:
        """For each carrier, what its worst shortage, or spell above the tier, would have taken.

        A plan's `signals` say what each meter may count. With ample supply and no tiers, that is nothing.
        """
        if not self.carriers:
            return []
        seen = self._seen(step)
        needed_kwh = dict(seen["short_kwh"])
        for meter, counted_kw in zip(self._meters, seen["counted_kw"], strict=True):
            if meter.tariff.tiers:
                spell_kwh = self._plant.step_h * _worst_spell(counted_kw - signals[meter.expected][0])
                needed_kwh[ELECTRICITY] = max(needed_kwh[ELECTRICITY], spell_kwh)
        return [min(needed_kwh[x], sum(each.usable_kwh for each in self._stores[x])) for x in self.carriers]

    def held_peaks_kw(self, step: int) -> Array:
        """For each charge without tiers, the least peak that the stores could have held in the last week."""
        return np.array(self._seen(step)["held_kw"]) if self._meters else np.zeros(len(self._plant.peaks))

    def _seen(self, step: int) -> Any:
        day = step // self._plant.day_steps
        if self._memory.get("hindsight", {}).get("day") != day:
            self._memory["hindsight"] = {"day": day, **self._looked_back(step)}
        return self._memory["hindsight"]

    def _looked_back(self, step: int) -> dict[str, Any]:
        plant = self._plant
        first = max(step - RESERVE_DAYS * plant.day_steps, self._forecast.knowledge.first_step)
        steps = max(step - first, 1)
        signals = (
            self._forecast.measured(first, steps, step) if first < step else self._forecast.issue(step, 1)
        )
        replacement = Replacement(plant, signals)
        lacks_kw = {x: np.zeros(steps) - replacement.net_reach_kw(x)[1] for x in self.carriers}
        counted_kw = []
        if plant.grid and self._meters:
            view = View(plant.grid_name, plant.series(signals))
            least_import_kw = lacks_kw[ELECTRICITY] + plant.grid.limits_kw(view)[0]
            counted_kw = [least_import_kw * meter.counts(view) for meter in self._meters]
        longest = round(SURPRISE_H / plant.step_h)
        return {
            "short_kwh": {x: plant.step_h * _worst_spell(kw, longest) for x, kw in lacks_kw.items()},
            "counted_kw": counted_kw,
            "held_kw": [
                0.0 if meter.tariff.tiers else self._held_kw(kw[-PEAK_DAYS * plant.day_steps :])
                for meter, kw in zip(self._meters, counted_kw, strict=True)
            ],
        }

    def _held_kw(self, counted_kw: Array) -> float:
        stores = self._stores[ELECTRICITY]
        given_kwh = sum(x.usable_kwh * x.round_trip_efficiency / x.stored_share for x in stores)

        def missing_kwh(level_kw: float) -> float:
            return self._plant.step_h * _worst_spell(counted_kw - level_kw) - given_kwh

        highest_kw = float(counted_kw.max())
        lowest_kw = highest_kw - sum(x.discharge_kw for x in stores)
        if missing_kwh(lowest_kw) <= 0:
            return lowest_kw
        return float(scipy.optimize.brentq(missing_kwh, lowest_kw, highest_kw))


def _worst_spell(lacks: Array, longest: int | None = None) -> float:
    """The largest sum of values in a row, of at most so many."""
    sums = np.cumsum(np.append(0, lacks))
    if longest is None:
        return float(np.max(sums - np.minimum.accumulate(sums)))
    return float(max(np.max(sums[count:] - sums[:-count], initial=0) for count in range(1, longest + 1)))
