"""A gas boiler, and the fuel that it has in common with the CHP."""

from typing import ClassVar

from pydantic import Field, NonNegativeFloat, PositiveFloat

from model.signals import Expr
from model.units.base import Input, Unit, View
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


class GasBoiler(GasFired):
    type: str = "gas_boiler"
    power_kw: NonNegativeFloat = 2_000
    """Thermal rating."""
    efficiency: float = Field(0.9, gt=0, le=CONDENSING_EFFICIENCY)
    """Heat for each unit of fuel. A condensing boiler may exceed 1."""
    sizes: ClassVar[tuple[str, ...]] = ("power_kw",)
    sized_defaults: ClassVar[tuple[str, ...]] = ("power_kw",)

    def inputs(self) -> list[Input]:
        return [Input("output_kw", 0, self.power_kw, nominal=self.power_kw)]

    def heat_kw(self, v: View) -> Expr:
        return v.output_kw

    def fuel_kw(self, v: View) -> Expr:
        return v.output_kw / self.efficiency

    def steer(self, v: View, share: float) -> dict[str, float]:
        return {"output_kw": share * self.power_kw}
