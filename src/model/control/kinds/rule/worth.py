"""What a store's energy is worth at each level, from the hours ahead."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from model.control.merit.ladder import Slice, within
from model.signals import Array

# A price moves by this share for each hour ahead, so that of equal chances a surplus is stored first and sold
# last, and a store is used first and filled from a paid supply last.
DOUBT_PER_H = 1e-4


@dataclass(frozen=True)
class Reservoir:
    """A store or a thermal mass, as far as trading goes."""

    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    duty_eur_kwh: float
    """The worth of energy that it has to have."""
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
class StoreHour:
    """One hour of a store whose limits change."""

    charge_kw: float
    discharge_kw: float
    draw_kw: float = 0
    floor_kwh: float = 0
    """What it has to hold at the hour's end."""


@dataclass(frozen=True)
class WorthCurve:
    """The worth of a store's energy, in steps that fall from its first kWh to its last."""

    tops_kwh: Array
    eur_kwh: Array

    @classmethod
    def of(cls, widths_kwh: Array, eur_kwh: Array, skipped_kwh: float, capacity_kwh: float) -> Self:
        order = np.argsort(-eur_kwh, kind="stable")
        tops_kwh = np.minimum(np.maximum(widths_kwh[order].cumsum() - skipped_kwh, 0), capacity_kwh)
        is_inside = _widths(tops_kwh) > 0
        return cls(tops_kwh[is_inside], eur_kwh[order][is_inside])

    def holding(self, floor_kwh: float, duty_eur_kwh: float) -> Self:
        """The same curve, for a store that has to hold at least so much."""
        if floor_kwh <= 0 or not len(self.tops_kwh):
            return self
        is_above = self.tops_kwh > floor_kwh
        tops_kwh = np.append(min(floor_kwh, self.tops_kwh[-1]), self.tops_kwh[is_above])
        return type(self)(tops_kwh, np.append(duty_eur_kwh, self.eur_kwh[is_above]))

    def kwh_worth_more(self, eur_kwh: float) -> float:
        return float(self.tops_kwh[self.eur_kwh > eur_kwh].max(initial=0))

    def before(
        self,
        store: Reservoir,
        hour: StoreHour,
        buys: list[Slice],
        sells: list[Slice],
        lead_h: float,
        surplus_eur_kwh: float,
    ) -> Self:
        """The curve an hour earlier, in which the store can take `buys` and displace `sells`.

        The dearest uses have the first claim on what is stored. What can still be bought need not be stored,
        so it drops out at the dear end, and leaves its price in its place. Up to `surplus_eur_kwh`, a price
        is that of energy which is left over.
        """

        def doubted(eur_kwh: float) -> float:
            return eur_kwh + DOUBT_PER_H * lead_h * abs(eur_kwh) * (1 if eur_kwh <= surplus_eur_kwh else -1)

        bought = [
            (kw * store.charge_efficiency, store.cost_of_storing(doubted(price)))
            for kw, price in within(buys, hour.charge_kw)
        ]
        sold = [
            (kw / store.discharge_efficiency, store.gain_of_releasing(doubted(price)))
            for kw, price in within(sells, hour.discharge_kw)
        ]
        drawn = [(hour.draw_kw, store.duty_eur_kwh)] if hour.draw_kw else []
        widths_kwh, eur_kwh = np.array([*bought, *sold, *drawn]).reshape(-1, 2).T
        kept = np.exp(-store.loss_per_h)
        return self.of(
            np.concatenate([_widths(self.tops_kwh), widths_kwh]) / kept,
            np.concatenate([self.eur_kwh, eur_kwh]) * kept,
            sum(kwh for kwh, _ in bought) / kept,
            store.capacity_kwh,
        )


def _widths(tops: Array) -> Array:
    """As `np.diff` with a leading 0, which takes ten times as long."""
    return np.asarray(tops - np.concatenate([[0.0], tops[:-1]]))
