"""Combined heat and power, in the paper's mixed logical dynamical form."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from model.conventions import BASE_STEP_H
from model.parameters import Efficiency
from model.signals import Array, Expr, Series
from model.units.base import Commitment, ElectricalUnit, Input, Row, State, View, clip, require_order
from model.units.paper.gas_boiler import CONDENSING_EFFICIENCY, GasFired
from model.units.switching import start_rows, starts

OFF_TOLERANCE_KW = 1e-3


@dataclass(frozen=True)
class Ramps:
    """How far the output can change in one step of the plant."""

    up_kw: float
    down_kw: float
    start_kw: float
    stop_kw: float
    start_offset_kw: float


class Chp(GasFired, ElectricalUnit):
    type: str = "chp"
    bus: str = "chp"
    min_kw: NonNegativeFloat = 10
    """Lowest electrical set point while on."""
    max_kw: NonNegativeFloat = 1_000
    """Highest electrical set point."""
    ramp_up_kw: PositiveFloat = 60
    """Largest rise in 5 minutes."""
    ramp_down_kw: PositiveFloat = 60
    """Largest fall in 5 minutes."""
    ramp_start_kw: PositiveFloat = 15
    """Largest set point 5 minutes after a start."""
    ramp_stop_kw: PositiveFloat | None = None
    """Largest set point 5 minutes before a stop. By default the larger of `ramp_down_kw` and `min_kw`."""
    start_offset_kw: float = 0
    """Added to the output in the 5 minutes of a start: the paper's P_start."""
    start_cost_eur: NonNegativeFloat = 2
    """Wear of one start."""
    electrical_efficiency: Efficiency = 0.24
    """Electricity for each unit of fuel."""
    thermal_efficiency: Efficiency = 0.58
    """Heat for each unit of fuel."""
    tube_sigma_kw: PositiveFloat = 100
    """σ of the set point in the terminal cost."""
    tube_sigma_on: PositiveFloat = 1
    """σ of on/off in the terminal cost."""
    turnpike_sigma_kw: PositiveFloat = 50
    """σ in the metrics."""
    euro_defaults: ClassVar[tuple[str, ...]] = ("gas_eur_kg", "start_cost_eur")
    sizes: ClassVar[tuple[str, ...]] = ("max_kw",)
    sized_defaults: ClassVar[tuple[str, ...]] = (
        "max_kw",
        "min_kw",
        "ramp_up_kw",
        "ramp_down_kw",
        "ramp_start_kw",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self, "min_kw", "max_kw", strictly=False)
        if (total := self.electrical_efficiency + self.thermal_efficiency) > CONDENSING_EFFICIENCY:
            raise ValueError(f"electrical_efficiency and thermal_efficiency add up to {total:g}")
        # Otherwise it could never start, or never stop.
        require_order(self, "min_kw", "ramp_start_kw", strictly=False)
        if self.ramp_stop_kw is not None:
            require_order(self, "min_kw", "ramp_stop_kw", strictly=False)
        return self

    @cached_property
    def ramps(self) -> Ramps:
        periods = self.step_h / BASE_STEP_H

        def crossed_kw(first_kw: float, then_kw: float) -> float:
            return max(self.min_kw, first_kw * min(periods, 1) + then_kw * max(periods - 1, 0))

        return Ramps(
            periods * self.ramp_up_kw,
            periods * self.ramp_down_kw,
            crossed_kw(self.ramp_start_kw, self.ramp_up_kw),
            crossed_kw(self.ramp_stop_kw or max(self.ramp_down_kw, self.min_kw), self.ramp_down_kw),
            self.start_offset_kw / max(periods, 1),
        )

    def ramp_share_per_h(self, v: View) -> float:
        return min(self.ramp_up_kw, self.ramp_down_kw) / BASE_STEP_H / self.max_kw

    def commitment(self) -> Commitment:
        return Commitment(self.min_kw, "set_kw")

    def states(self) -> list[State]:
        return [
            State("set_kw", 0, self.max_kw, self.tube_sigma_kw, self.turnpike_sigma_kw, discrete=True),
            State("on", 0, 1, self.tube_sigma_on, discrete=True),
        ]

    def inputs(self) -> list[Input]:
        r = self.ramps
        return [
            Input("delta_kw", -max(r.down_kw, r.stop_kw), max(r.up_kw, r.start_kw), nominal=r.up_kw),
            Input("command", 0, 1, binary=True),
            Input("start", 0, 1, binary=True, counted=True),
        ]

    def next_states(self, v: View) -> dict[str, Expr]:
        return {"set_kw": v.set_kw + v.delta_kw, "on": v.command}

    @cached_property
    def alpha(self) -> float:
        """The paper's α, cut to at most 0. Above that, a stop would give a negative output."""
        return min(self.ramp_up_kw - self.ramp_down_kw, 0) / (2 * (self.ramp_up_kw + self.ramp_down_kw))

    def injection_kw(self, v: View) -> Expr:
        return v.set_kw + (1 + self.alpha) * v.delta_kw + self.ramps.start_offset_kw * v.start

    def fuel_kw(self, v: View) -> Expr:
        return self.injection_kw(v) / self.electrical_efficiency

    def heat_kw(self, v: View) -> Expr:
        return self.thermal_efficiency / self.electrical_efficiency * self.injection_kw(v)

    def cost_eur(self, v: View) -> Expr:
        return super().cost_eur(v) + self.start_cost_eur * v.start

    def readings(self, v: View) -> Series:
        return {"start_eur": self.start_cost_eur * v.start}

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        r = self.ramps
        on = v.command
        start = v.start
        stay = on - start
        stop = v.on - on + start
        yield from start_rows(v)
        yield Row(after.set_kw - self.min_kw * on, lower=0, name="minimum load")
        if self.start_offset_kw < 0:
            yield Row(self.injection_kw(v), lower=0, name="output at a start")
        if not tight:
            yield Row(after.set_kw - self.max_kw * on, upper=0, name="rating while on")
            yield Row(v.delta_kw - (r.start_kw - r.up_kw) * start, upper=r.up_kw, name="ramp up")
            if r.stop_kw != r.down_kw:
                yield Row(-v.delta_kw - (r.stop_kw - r.down_kw) * stop, upper=r.down_kw, name="ramp down")
            return
        # Each limit is stated for staying on, starting and stopping, so a part-on unit gains nothing.
        first_kw = min(r.start_kw, self.max_kw)
        last_kw = min(r.stop_kw, self.max_kw)
        yield Row(after.set_kw - self.max_kw * stay - first_kw * start, upper=0, name="load after a start")
        yield Row(
            v.delta_kw - r.up_kw * stay - first_kw * start + self.min_kw * stop, upper=0, name="ramp up"
        )
        yield Row(
            -v.delta_kw - r.down_kw * stay - r.stop_kw * stop + self.min_kw * start, upper=0, name="ramp down"
        )
        yield Row(v.set_kw - self.max_kw * stay - last_kw * stop, upper=0, name="load before a stop")

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        on = v.command > threshold
        return {"command": on, "start": starts(on, v.on[0] > threshold)}

    def duty(self, v: View, after: View) -> dict[str, Array]:
        return {"command": after.set_kw / self.min_kw} if self.min_kw else {}

    def saturate(self, v: View) -> dict[str, float]:
        r = self.ramps
        # Told to stop from too high a load, it ramps down and stays on.
        on = v.command > 0.5 or v.set_kw > r.stop_kw + OFF_TOLERANCE_KW
        start = on and v.on < 0.5
        set_kw = 0.0
        if on:
            rise_kw = r.start_kw if start else r.up_kw
            set_kw = clip(v.set_kw + clip(v.delta_kw, -r.down_kw, rise_kw), self.min_kw, self.max_kw)
            # A hair of solver tolerance above a whole number of ramps down would put off a stop by a step.
            if set_kw > r.stop_kw and (hair_kw := (set_kw - r.stop_kw) % r.down_kw) < OFF_TOLERANCE_KW:
                set_kw -= hair_kw
        return {"delta_kw": set_kw - v.set_kw, "command": float(on), "start": float(start)}

    def steer(self, v: View, share: float) -> dict[str, float]:
        return {"command": float(share > 0), "delta_kw": share * self.max_kw - v.set_kw}

    def settled(self, v: View, share: float) -> dict[str, float]:
        return {"set_kw": share * self.max_kw, "delta_kw": 0, "start": 0}

    def least_share(self, v: View) -> float:
        return self.min_kw / self.max_kw
