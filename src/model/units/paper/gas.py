"""The fuel of the paper's CHP and boiler."""

from typing import ClassVar

from pydantic import PositiveFloat

from model.signals import Expr
from model.units.base import Unit, View
from model.units.varying import Factor, value_of

# Natural gas holds this much more than its lower heating value.
CONDENSING_EFFICIENCY = 1.11


class GasFired(Unit):
    gas_eur_kg: Factor = 0.625
    """Fuel price."""
    gas_kwh_kg: PositiveFloat = 12.5
    """Lower heating value."""
    co2_kg_mwh: Factor = 0
    """Emitted for the fuel."""
    euro_defaults: ClassVar[tuple[str, ...]] = ("gas_eur_kg",)

    def fuel_kw(self, v: View) -> Expr:
        raise NotImplementedError

    def cost_eur(self, v: View) -> Expr:
        return self.step_h / self.gas_kwh_kg * value_of(self.gas_eur_kg, v) * self.fuel_kw(v)

    def co2_kg(self, v: View) -> Expr:
        return self.step_h / 1000 * value_of(self.co2_kg_mwh, v) * self.fuel_kw(v)
