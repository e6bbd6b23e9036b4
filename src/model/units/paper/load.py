"""The electrical demand."""

from pydantic import NonNegativeFloat

from model.signals import Expr
from model.units.base import ElectricalUnit, View


class Load(ElectricalUnit):
    type: str = "load"
    bus: str = "load"
    share: NonNegativeFloat = 1
    """The part of the `load` signal that is drawn at this bus."""

    def injection_kw(self, v: View) -> Expr:
        return -self.share * v["load_kw"]
