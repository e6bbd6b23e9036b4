"""A large heat pump with a first-order lag and a constant COP."""

from pydantic import PositiveFloat

from model.signals import Expr
from model.units.base import ElectricalUnit, Input, State, View

# The paper's state is the level times its time constant, with a σ of 5.
PAPER_SIGMA_LEVEL = 5 / 247.46


class HeatPump(ElectricalUnit):
    type: str = "heat_pump"
    bus: str = "hp"
    power_kw: PositiveFloat = 2_000
    """Electrical rating."""
    cop: PositiveFloat = 3.252
    """Heat for each unit of electricity."""
    time_constant_s: PositiveFloat = 247.46
    """Lag of the level behind the input."""
    tube_sigma_level: PositiveFloat = PAPER_SIGMA_LEVEL
    """σ in the terminal cost."""
    turnpike_sigma_level: PositiveFloat = PAPER_SIGMA_LEVEL
    """σ in the metrics."""

    def states(self) -> list[State]:
        return [State("level", 0, 1, self.tube_sigma_level, self.turnpike_sigma_level)]

    def inputs(self) -> list[Input]:
        return [Input("input", 0, 1, nominal=1)]

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        return {"level": (v.input - v.level) * (3600 / self.time_constant_s)}

    def heat_kw(self, v: View) -> Expr:
        return self.cop * self.power_kw * v.level

    def injection_kw(self, v: View) -> Expr:
        return -self.power_kw * v.level
