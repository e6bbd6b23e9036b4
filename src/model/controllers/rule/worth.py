"""What a store's energy is worth at each level, from the hours ahead."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from model.control.merit.ladder import Slice, within
from model.signals import Array

# A chance an hour further ahead counts as worse by this share, so of two equal ones the first is taken.
DOUBT_PER_H = 1e-4


@dataclass(frozen=True)
class Reservoir:
    """A store or a thermal mass, as far as trading goes."""

    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float = 1
    discharge_efficiency: float = 1
    wear_eur_kwh: float = 0
    loss_per_h: float = 0

    def cost_of_storing(self, eur_kwh: float) -> float:
        """What a kWh inside the store costs, at a price outside."""
        return (eur_kwh + self.wear_eur_kwh) / self.charge_efficiency

    def gain_of_releasing(self, eur_kwh: float) -> float:
        return (eur_kwh - self.wear_eur_kwh) * self.discharge_efficiency

    def bid(self, worth_eur_kwh: float) -> float:
        """The most that it pays outside for energy of this worth inside."""
        return worth_eur_kwh * self.charge_efficiency - self.wear_eur_kwh

    def ask(self, worth_eur_kwh: float) -> float:
        return worth_eur_kwh / self.discharge_efficiency + self.wear_eur_kwh


@dataclass(frozen=True)
class WorthCurve:
    """The worth of a store's energy, in steps that fall from its first kWh to its last."""

    tops_kwh: Array
    eur_kwh: Array

    @classmethod
    def of(cls, widths_kwh: Array, eur_kwh: Array, skipped_kwh: float, capacity_kwh: float) -> Self:
        order = np.argsort(-eur_kwh, kind="stable")
        tops_kwh = np.clip(np.cumsum(widths_kwh[order]) - skipped_kwh, 0, capacity_kwh)
        is_inside = np.diff(tops_kwh, prepend=0) > 0
        return cls(tops_kwh[is_inside], eur_kwh[order][is_inside])

    def before(self, store: Reservoir, buys: list[Slice], sells: list[Slice], lead_h: float) -> Self:
        """The curve an hour earlier, in which the store can take `buys` and displace `sells`.

        The dearest uses have the first claim on what is stored. What can still be bought need not be stored,
        so it drops out at the dear end, and leaves its price in its place.
        """
        doubt = DOUBT_PER_H * lead_h
        bought = [
            (kw * store.charge_efficiency, store.cost_of_storing(price + doubt * abs(price)))
            for kw, price in within(buys, store.charge_kw)
        ]
        sold = [
            (kw / store.discharge_efficiency, store.gain_of_releasing(price - doubt * abs(price)))
            for kw, price in within(sells, store.discharge_kw)
        ]
        widths_kwh, eur_kwh = np.array([*bought, *sold]).reshape(-1, 2).T
        kept = np.exp(-store.loss_per_h)
        return self.of(
            np.append(np.diff(self.tops_kwh, prepend=0), widths_kwh) / kept,
            np.append(self.eur_kwh, eur_kwh) * kept,
            sum(kwh for kwh, _ in bought) / kept,
            store.capacity_kwh,
        )
