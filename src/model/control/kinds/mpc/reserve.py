"""The energy that a plan keeps in the batteries under tiers, where one surprise can cost a whole tier."""

from collections.abc import Mapping

import numpy as np

from model.control.controller import Context
from model.plant.probe import prefixed
from model.signals import Series
from model.solve.insurance import reserve_stores
from model.units.base import View

REMEMBERED_DAYS = 28


class Reserve:
    """It is what the worst spell above the tier would have needed, in the last weeks."""

    def __init__(self, context: Context) -> None:
        plant = context.plant
        self._plant = plant
        self._forecast = context.forecast
        self._meters = [meter for meter in plant.peaks.values() if meter.tariff.tiers]
        self._idle = {
            key: 0.0
            for name in reserve_stores(plant)
            for key in prefixed(name, {"charge_kw": 0, "discharge_kw": 0})
        }
        self._usable_kwh = sum(plant.storages[name].usable_kwh for name in reserve_stores(plant))
        self._loads_kw: list[list[float]] = context.memory.setdefault("loads_kw", [[] for _ in self._meters])

    def measure(self, step: int, values: Mapping[str, float]) -> None:
        """Takes what a step would import with the batteries idle. `values` are its states and inputs."""
        plant = self._plant
        now = {name: float(x[0]) for name, x in plant.series(self._forecast.issue(step, 1)).items()}
        load_kw = plant.net_import_kw({**values, **now, **self._idle})
        for meter, loads_kw in zip(self._meters, self._loads_kw, strict=True):
            loads_kw.append(load_kw * meter.counts(View(plant.grid_name, now)))
            del loads_kw[: -REMEMBERED_DAYS * plant.day_steps]

    def needed_kwh(self, signals: Series) -> float:
        """For a plan with these signals, which say what each meter may count."""
        most_kwh = 0.0
        for meter, loads_kw in zip(self._meters, self._loads_kw, strict=True):
            excess_kwh = self._plant.step_h * np.cumsum(
                [0, *(np.array(loads_kw) - signals[meter.expected][0])]
            )
            most_kwh = max(most_kwh, float(np.max(excess_kwh - np.minimum.accumulate(excess_kwh))))
        return min(most_kwh, self._usable_kwh)
