"""The energy that a plan keeps in the stores where one surprise can cost a tier, a limit or a demand."""

import numpy as np

from model.carryover.replacement import Replacement
from model.control.controller import Context
from model.signals import Array, Series
from model.solve.insurance import reserve_stores
from model.units.base import ELECTRICITY, View

REMEMBERED_DAYS = 28
# A shortage that lasts longer is in the forecast by then, and the plan's to meet.
SURPRISE_H = 6


class Reserve:
    """It is what the worst spell of the last weeks would have needed. With ample supply, that is nothing."""

    def __init__(self, context: Context, carriers: tuple[str, ...]) -> None:
        self._plant = context.plant
        self._forecast = context.forecast
        self._memory = context.memory
        self.carriers = carriers
        self._tiers = [meter for meter in context.plant.peaks.values() if meter.tariff.tiers]

    def needed_kwh(self, step: int, signals: Series) -> list[float]:
        """For each of its carriers, in a plan with these signals. They say what each meter may count."""
        plant = self._plant
        if self.carriers and self._memory.get("reserve", {}).get("day") != step // plant.day_steps:
            self._memory["reserve"] = self._looked_back(step)
        needed_kwh = []
        for carrier in self.carriers:
            kwh = self._memory["reserve"]["short_kwh"][carrier]
            if carrier == ELECTRICITY:
                for meter, loads_kw in zip(self._tiers, self._memory["reserve"]["loads_kw"], strict=True):
                    kwh = max(kwh, plant.step_h * _worst_spell(loads_kw - signals[meter.expected][0]))
            needed_kwh.append(
                min(kwh, sum(plant.storages[x].usable_kwh for x in reserve_stores(plant, carrier)))
            )
        return needed_kwh

    def _looked_back(self, step: int) -> dict[str, object]:
        plant = self._plant
        first = max(step - REMEMBERED_DAYS * plant.day_steps, self._forecast.knowledge.first_step)
        signals = self._forecast.measured(first, max(step - first, 1), step)
        replacement = Replacement(plant, signals)
        zeros = np.zeros(max(step - first, 1))
        lacks_kw = {carrier: zeros - replacement.net_reach_kw(carrier)[1] for carrier in self.carriers}
        longest = round(SURPRISE_H / plant.step_h)
        loads_kw = []
        if plant.grid and ELECTRICITY in lacks_kw:
            view = View(plant.grid_name, plant.series(signals))
            import_kw = lacks_kw[ELECTRICITY] + plant.grid.limits_kw(view)[0]
            loads_kw = [import_kw * meter.counts(view) for meter in self._tiers]
        short_kwh = {carrier: plant.step_h * _worst_spell(kw, longest) for carrier, kw in lacks_kw.items()}
        return {"day": step // plant.day_steps, "short_kwh": short_kwh, "loads_kw": loads_kw}


def _worst_spell(lacks: Array, longest: int | None = None) -> float:
    """The largest sum of values in a row, of at most so many."""
    sums = np.cumsum(np.append(0, lacks))
    if longest is None:
        return float(np.max(sums - np.minimum.accumulate(sums)))
    return float(max(np.max(sums[count:] - sums[:-count], initial=0) for count in range(1, longest + 1)))
