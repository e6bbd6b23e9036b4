"""A large heat pump with a first-order lag. It may have a dead time, and a COP that follows temperatures."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from model.conventions import BASE_STEP_H
from model.parameters import Efficiency
from model.signals import Expr, Series
from model.units.base import ELECTRICITY, HEAT, ElectricalUnit, Input, State, View, past_name
from model.units.varying import Factor, Temperature, Varying, value_of

# The paper's state is the level times its time constant, with a σ of 5.
PAPER_SIGMA_LEVEL = 5 / 247.46
ZERO_C_K = 273.15
LEAST_DEAD_TIME_S = 1


class HeatPump(ElectricalUnit):
    type: str = "heat_pump"
    bus: str = "hp"
    power_kw: NonNegativeFloat = 2_000
    """Electrical rating."""
    cop: Factor = 3.252
    """Heat for each unit of electricity."""
    time_constant_s: PositiveFloat = 247.46
    """Lag of the level behind the input."""
    dead_time_s: float = Field(0, ge=0, le=3600)
    """Delay before the lag. Whole steps of it are exact, and the rest is a first-order Padé approximation."""
    carnot_share: Efficiency | None = None
    """With this, the COP is that share of Carnot's between `source_c` and `sink_c`, and `cop` is unused."""
    source_c: Temperature | None = None
    """Where it takes heat from. By default the ambient air."""
    sink_c: Temperature = 95
    """Where it delivers heat."""
    least_lift_k: PositiveFloat = 15
    """A smaller difference between the two counts as this, so that the COP stays finite."""
    tube_sigma_level: PositiveFloat = PAPER_SIGMA_LEVEL
    """σ in the terminal cost."""
    turnpike_sigma_level: PositiveFloat = PAPER_SIGMA_LEVEL
    """σ in the metrics."""
    sizes: ClassVar[tuple[str, ...]] = ("power_kw",)
    sized_defaults: ClassVar[tuple[str, ...]] = ("power_kw",)

    @field_validator("cop")
    @classmethod
    def _refuse_zero(cls, cop: Varying) -> Varying:
        if cop == 0:
            raise ValueError("must be greater than 0")
        return cop

    @cached_property
    def delay_steps(self) -> int:
        return math.floor(self.dead_time_s / (3600 * self.step_h) + 1e-9)

    @cached_property
    def pade_s(self) -> float:
        rest_s = self.dead_time_s - 3600 * self.step_h * self.delay_steps
        return rest_s if rest_s >= LEAST_DEAD_TIME_S else 0

    def states(self) -> list[State]:
        level = State("level", 0, 1, self.tube_sigma_level, self.turnpike_sigma_level)
        return [level, State("pade", 0, 1, math.inf)] if self.pade_s else [level]

    def inputs(self) -> list[Input]:
        return [Input("input", 0, 1, nominal=1, memory=self.delay_steps)]

    def series(self, signals: Series) -> Series:
        if self.carnot_share is None:
            return {}
        source_c = signals["ambient_c"] if self.source_c is None else value_of(self.source_c, signals)
        sink_c = value_of(self.sink_c, signals)
        return {
            "cop": self.carnot_share * (sink_c + ZERO_C_K) / np.maximum(sink_c - source_c, self.least_lift_k)
        }

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        asked = v.ago("input", self.delay_steps)
        rates = {}
        if self.pade_s:
            rates["pade"] = (asked - v.pade) * (2 * 3600 / self.pade_s)
            asked = 2 * v.pade - asked
        return rates | {"level": (asked - v.level) * (3600 / self.time_constant_s)}

    @cached_property
    def inertia(self) -> float:
        """The paper reads the level every 5 minutes. This is the first level's weight in a step's mean."""
        periods = self.step_h / BASE_STEP_H
        lags = 3600 * BASE_STEP_H / self.time_constant_s
        return min(math.expm1(-periods * lags) / math.expm1(-lags) / periods, 1)

    def _flows_at_kw(self, v: View, level: Expr) -> dict[str, Expr]:
        cop = value_of(self.cop, v) if self.carnot_share is None else v.cop
        return {HEAT: cop * self.power_kw * level, ELECTRICITY: -self.power_kw * level}

    def flows_kw(self, v: View) -> dict[str, Expr]:
        return self._flows_at_kw(
            v, self.inertia * v.level + (1 - self.inertia) * v.ago("input", self.delay_steps)
        )

    def momentary_flows_kw(self, v: View) -> dict[str, Expr]:
        return self._flows_at_kw(v, v.level)

    def steer(self, v: View, share: float) -> dict[str, float]:
        return {"input": share}

    def settled(self, v: View, share: float) -> dict[str, float]:
        past = (past_name("input", age) for age in range(1, self.delay_steps + 1))
        return dict.fromkeys(["input", *past, *(state.name for state in self.states())], share)
