"""Combined heat and power, in the paper's mixed logical dynamical form."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from model.settings import Efficiency
from model.signals import STEP_H, Array, Expr
from model.units.base import ElectricalUnit, Input, Row, State, View, clip, require_order

OFF_TOLERANCE_KW = 1e-3
# Natural gas holds this much more than its lower heating value.
CONDENSING_EFFICIENCY = 1.11


class Chp(ElectricalUnit):
    type: str = "chp"
    bus: str = "chp"
    min_kw: NonNegativeFloat = 10
    """Lowest electrical set point while on."""
    max_kw: PositiveFloat = 1_000
    """Highest electrical set point."""
    ramp_up_kw: PositiveFloat = 60
    """Largest rise in a step."""
    ramp_down_kw: PositiveFloat = 60
    """Largest fall in a step."""
    ramp_start_kw: PositiveFloat = 15
    """Largest set point in the step of a start."""
    start_offset_kw: float = 0
    """Added to the output in the step of a start: the paper's P_start."""
    start_cost_eur: NonNegativeFloat = 2
    """Wear of one start."""
    electrical_efficiency: Efficiency = 0.24
    """Electricity for each unit of fuel."""
    thermal_efficiency: Efficiency = 0.58
    """Heat for each unit of fuel."""
    gas_eur_kg: NonNegativeFloat = 0.625
    """Fuel price."""
    gas_kwh_kg: PositiveFloat = 12.5
    """Lower heating value."""
    tube_sigma_kw: PositiveFloat = 100
    """σ of the set point in the terminal cost."""
    tube_sigma_on: PositiveFloat = 1
    """σ of on/off in the terminal cost."""
    turnpike_sigma_kw: PositiveFloat = 50
    """σ in the metrics."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self, "min_kw", "max_kw", strictly=False)
        if (total := self.electrical_efficiency + self.thermal_efficiency) > CONDENSING_EFFICIENCY:
            raise ValueError(f"electrical_efficiency and thermal_efficiency add up to {total:g}")
        # Otherwise it could never start, or never stop.
        require_order(self, "min_kw", "ramp_start_kw", strictly=False)
        require_order(self, "min_kw", "ramp_down_kw", strictly=False)
        return self

    def states(self) -> list[State]:
        return [
            State("set_kw", 0, self.max_kw, self.tube_sigma_kw, self.turnpike_sigma_kw, discrete=True),
            State("on", 0, 1, self.tube_sigma_on, discrete=True),
        ]

    def inputs(self) -> list[Input]:
        largest_rise_kw = max(self.ramp_up_kw, self.ramp_start_kw)
        return [
            Input("delta_kw", -self.ramp_down_kw, largest_rise_kw, nominal=self.ramp_up_kw),
            Input("command", 0, 1, binary=True),
            Input("start", 0, 1, binary=True, counted=True),
        ]

    def next_states(self, v: View) -> dict[str, Expr]:
        return {"set_kw": v.set_kw + v.delta_kw, "on": v.command}

    @property
    def _alpha(self) -> float:
        """At most 0. Above it, a stop would give a negative output, and so could never happen."""
        return min(self.ramp_up_kw - self.ramp_down_kw, 0) / (2 * (self.ramp_up_kw + self.ramp_down_kw))

    @property
    def heat_per_power(self) -> float:
        return self.thermal_efficiency / self.electrical_efficiency

    @property
    def fuel_eur_kwh(self) -> float:
        """Fuel for a kWh of electricity."""
        return self.gas_eur_kg / self.gas_kwh_kg / self.electrical_efficiency

    def injection_kw(self, v: View) -> Expr:
        return v.set_kw + (1 + self._alpha) * v.delta_kw + self.start_offset_kw * v.start

    def heat_kw(self, v: View) -> Expr:
        return self.heat_per_power * self.injection_kw(v)

    def cost_eur(self, v: View) -> Expr:
        return self.fuel_eur_kwh * STEP_H * self.injection_kw(v) + self.start_cost_eur * v.start

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        on, start = v.command, v.start
        yield Row(start - on + v.on, lower=0)
        yield Row(start - on, upper=0)
        yield Row(start + v.on, upper=1)
        yield Row(after.set_kw - self.min_kw * on, lower=0)
        if self.start_offset_kw < 0:
            yield Row(self.injection_kw(v), lower=0)
        if not tight:
            yield Row(after.set_kw - self.max_kw * on, upper=0)
            yield Row(v.delta_kw - (self.ramp_start_kw - self.ramp_up_kw) * start, upper=self.ramp_up_kw)
            return
        # Each limit is stated for staying on, starting and stopping, so a part-on unit gains nothing.
        stay, stop = on - start, v.on - on + start
        first_kw, last_kw = min(self.ramp_start_kw, self.max_kw), min(self.ramp_down_kw, self.max_kw)
        yield Row(after.set_kw - self.max_kw * stay - first_kw * start, upper=0)
        yield Row(v.delta_kw - self.ramp_up_kw * stay - first_kw * start + self.min_kw * stop, upper=0)
        yield Row(-v.delta_kw - self.ramp_down_kw * v.on + self.min_kw * start, upper=0)
        yield Row(v.set_kw - self.max_kw * stay - last_kw * stop, upper=0)

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        on = v.command > threshold
        was_on = np.concatenate([v.on[:1] > threshold, on[:-1]])
        return {"command": on, "start": on & ~was_on}

    def saturate(self, v: View) -> dict[str, float]:
        # Told to stop from too high a load, it ramps down and stays on.
        on = v.command > 0.5 or v.set_kw > self.ramp_down_kw + OFF_TOLERANCE_KW
        start = on and v.on < 0.5
        set_kw = 0.0
        if on:
            rise_kw = self.ramp_start_kw if start else self.ramp_up_kw
            set_kw = clip(v.set_kw + clip(v.delta_kw, -self.ramp_down_kw, rise_kw), self.min_kw, self.max_kw)
            # A hair of solver tolerance above a whole number of ramps down would put off a stop by a step.
            if set_kw > self.ramp_down_kw and (hair_kw := set_kw % self.ramp_down_kw) < OFF_TOLERANCE_KW:
                set_kw -= hair_kw
        return {"delta_kw": set_kw - v.set_kw, "command": float(on), "start": float(start)}
