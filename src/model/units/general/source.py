"""Fuel, wind, PV or a generator: a supply of one carrier."""

from typing import ClassVar

from model.signals import Expr, Series
from model.units.base import Carrier, View
from model.units.general.committed import CommittedUnit
from model.units.varying import Factor, Named, Power, Price, value_of


class Source(CommittedUnit):
    type: str = "source"
    carrier: Carrier
    """What it gives."""
    power_kw: Power
    """The most that it can give."""
    price_eur_mwh: Price = 0
    """Paid for what it gives."""
    co2_kg_mwh: Factor = 0
    """Emitted for what it gives."""
    flow_name: ClassVar[str] = "output_kw"

    def flows_kw(self, v: View) -> dict[str, Expr]:
        return {self.carrier: v.output_kw}

    def cost_eur(self, v: View) -> Expr:
        return super().cost_eur(v) + self.step_h / 1000 * value_of(self.price_eur_mwh, v) * v.output_kw

    def co2_kg(self, v: View) -> Expr:
        return self.step_h / 1000 * value_of(self.co2_kg_mwh, v) * v.output_kw

    def readings(self, v: View) -> Series:
        is_weather = isinstance(self.power_kw, Named) and self.price_eur_mwh == 0
        return super().readings(v) | ({"curtail_kw": v.available_kw - v.output_kw} if is_weather else {})
