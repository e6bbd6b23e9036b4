"""A gas boiler that follows its input within a step."""

from pydantic import NonNegativeFloat, PositiveFloat

from model.settings import Efficiency
from model.signals import STEP_H, Expr
from model.units.base import Input, Unit, View


class GasBoiler(Unit):
    type: str = "gas_boiler"
    power_kw: PositiveFloat = 2_000
    """Thermal rating."""
    efficiency: Efficiency = 0.9
    """Heat for each unit of fuel."""
    gas_eur_kg: NonNegativeFloat = 0.625
    """Fuel price."""
    gas_kwh_kg: PositiveFloat = 12.5
    """Lower heating value."""

    @property
    def heat_eur_kwh(self) -> float:
        return self.gas_eur_kg / self.gas_kwh_kg / self.efficiency

    def inputs(self) -> list[Input]:
        return [Input("output_kw", 0, self.power_kw, nominal=self.power_kw)]

    def heat_kw(self, v: View) -> Expr:
        return v.output_kw

    def cost_eur(self, v: View) -> Expr:
        return self.heat_eur_kwh * STEP_H * v.output_kw
