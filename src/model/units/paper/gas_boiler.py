"""A gas boiler that follows its input within a step."""

from typing import ClassVar

from pydantic import Field, NonNegativeFloat

from model.signals import Expr
from model.units.base import Input, View
from model.units.paper.gas import CONDENSING_EFFICIENCY, GasFired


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
