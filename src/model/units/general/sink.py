"""A sale or a cooler: a place where a carrier may go."""

from typing import ClassVar

from model.signals import Expr
from model.units.base import Carrier, View
from model.units.general.committed import RatedUnit
from model.units.varying import Power, Price, value_of


class Sink(RatedUnit):
    type: str = "sink"
    carrier: Carrier
    """What it takes."""
    power_kw: Power
    """The most that it can take."""
    price_eur_mwh: Price = 0
    """Earned for what it takes."""
    flow_name: ClassVar[str] = "input_kw"

    def flows_kw(self, v: View) -> dict[str, Expr]:
        return {self.carrier: -v.input_kw}

    def cost_eur(self, v: View) -> Expr:
        return -self.step_h / 1000 * value_of(self.price_eur_mwh, v) * v.input_kw
