"""A large heat pump with a first-order lag."""

import math
from functools import cached_property
from typing import ClassVar

from pydantic import PositiveFloat, field_validator

from model.signals import PAPER_STEP_H, Expr
from model.units.base import ELECTRICITY, HEAT, ElectricalUnit, Input, State, View
from model.units.varying import Factor, Varying, value_of

# The paper's state is the level times its time constant, with a σ of 5.
PAPER_SIGMA_LEVEL = 5 / 247.46


class HeatPump(ElectricalUnit):
    type: str = "heat_pump"
    bus: str = "hp"
    power_kw: PositiveFloat = 2_000
    """Electrical rating."""
    cop: Factor = 3.252
    """Heat for each unit of electricity."""
    time_constant_s: PositiveFloat = 247.46
    """Lag of the level behind the input."""
    tube_sigma_level: PositiveFloat = PAPER_SIGMA_LEVEL
    """σ in the terminal cost."""
    turnpike_sigma_level: PositiveFloat = PAPER_SIGMA_LEVEL
    """σ in the metrics."""
    campus_sizes: ClassVar[tuple[str, ...]] = ("power_kw",)

    @field_validator("cop")
    @classmethod
    def _refuse_zero(cls, cop: Varying) -> Varying:
        if cop == 0:
            raise ValueError("must be greater than 0")
        return cop

    def states(self) -> list[State]:
        return [State("level", 0, 1, self.tube_sigma_level, self.turnpike_sigma_level)]

    def inputs(self) -> list[Input]:
        return [Input("input", 0, 1, nominal=1)]

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        return {"level": (v.input - v.level) * (3600 / self.time_constant_s)}

    @cached_property
    def inertia(self) -> float:
        """The paper reads the level every 5 minutes. This is the first level's weight in a step's mean."""
        periods, lags = self.step_h / PAPER_STEP_H, 3600 * PAPER_STEP_H / self.time_constant_s
        return min(math.expm1(-periods * lags) / math.expm1(-lags) / periods, 1)

    def _flows_at_kw(self, v: View, level: Expr) -> dict[str, Expr]:
        return {HEAT: value_of(self.cop, v) * self.power_kw * level, ELECTRICITY: -self.power_kw * level}

    def flows_kw(self, v: View) -> dict[str, Expr]:
        return self._flows_at_kw(v, self.inertia * v.level + (1 - self.inertia) * v.input)

    def momentary_flows_kw(self, v: View) -> dict[str, Expr]:
        return self._flows_at_kw(v, v.level)

    def steer(self, v: View, share: float) -> dict[str, float]:
        return {"input": share}

    def settled(self, v: View, share: float) -> dict[str, float]:
        return {"input": share, "level": share}
