"""A boiler, a chiller, a CHP or an electrolyser: one carrier turned into others."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Self

from pydantic import NonNegativeFloat, field_validator, model_validator

from model.signals import Array, Expr
from model.units.base import ELECTRICITY, Carrier, Input, Row, State, View
from model.units.general import standby
from model.units.general.committed import CommittedUnit
from model.units.general.curve import Curve
from model.units.varying import Named, Power, Price, SignedFactor, value_of


class Converter(CommittedUnit):
    type: str = "converter"
    input: Carrier
    """The carrier that it draws."""
    outputs: dict[Carrier, SignedFactor]
    """For each carrier that it feeds, the kW for a kW of input. A negative factor cools a thermal mass."""
    power_kw: Power
    """The most input. `min_kw` and the ramp are of the input too."""
    price_eur_mwh: Price = 0
    """Paid for the input, on top of what the carrier costs."""
    curve: dict[Carrier, tuple[float, ...]] | None = None
    """`{input_kw: [...], <carrier>: [...]}`, in place of `outputs`, `min_kw` and `power_kw`."""
    standby_kw: NonNegativeFloat | None = None
    """Drawn in a third state, which is reached only from on, and from which a start is free."""
    flow_name: ClassVar[str] = "input_kw"

    @model_validator(mode="before")
    @classmethod
    def _follow_the_curve(cls, values: Any) -> Any:
        if not isinstance(values, dict) or values.get("curve") is None:
            return values
        implied = Curve.parsed(values["curve"]).implied_keys()
        for key, value in implied.items():
            if values.get(key) not in (None, value) and (key, values[key]) != ("power_kw", 0):
                raise ValueError(f"curve takes the place of {key}. Remove one of them")
        return values | implied | ({"power_kw": 0} if values.get("power_kw") == 0 else {})

    @field_validator("outputs", mode="before")
    @classmethod
    def _drop_removed_outputs(cls, outputs: Any) -> Any:
        if not isinstance(outputs, dict):
            raise ValueError(f"write it like {{heat: 0.9}}, not {outputs!r}")
        return {name: outputs[name] for name in sorted(outputs, key=str) if outputs[name] is not None}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.outputs:
            raise ValueError("outputs is empty. Give one, like {heat: 0.9}, or make this a sink")
        if self.input in self.outputs:
            raise ValueError(f"{self.input} is both its input and an output. Give one of them another name")
        return self

    @cached_property
    def _curve(self) -> Curve | None:
        return Curve.parsed(self.curve) if self.curve else None

    @cached_property
    def has_standby(self) -> bool:
        """Without a cost of starts, it would have nothing to wait for."""
        return self.standby_kw is not None and self.start_cost_eur > 0

    @cached_property
    def is_switched(self) -> bool:
        return bool(self.curve) or super().is_switched

    @cached_property
    def cooled_carriers(self) -> list[str]:
        """Those on which a factor is negative."""
        signs = {carrier: x.scale if isinstance(x, Named) else x for carrier, x in self.outputs.items()}
        if self._curve:
            signs = {carrier: min(points) for carrier, points in self._curve.outputs_kw.items()}
        return [carrier for carrier, sign in signs.items() if sign < 0]

    def states(self) -> list[State]:
        return [*super().states(), *(standby.STATES if self.has_standby else ())]

    def inputs(self) -> list[Input]:
        inputs = standby.with_inputs(super().inputs()) if self.has_standby else super().inputs()
        return inputs + self._curve.inputs() if self._curve else inputs

    def _drawn_kw(self, v: View) -> Expr:
        return v.input_kw + self.standby_kw * v.standby if self.has_standby else v.input_kw

    def flows_kw(self, v: View) -> dict[str, Expr]:
        if self._curve:
            return {self.input: -self._drawn_kw(v), **self._curve.flows_kw(v)}
        fed_kw = {carrier: value_of(factor, v) * v.input_kw for carrier, factor in self.outputs.items()}
        return {self.input: -self._drawn_kw(v), **fed_kw}

    def next_states(self, v: View) -> dict[str, Expr]:
        return super().next_states(v) | ({"waiting": v.standby} if self.has_standby else {})

    def cost_eur(self, v: View) -> Expr:
        return super().cost_eur(v) + self.step_h / 1000 * value_of(self.price_eur_mwh, v) * self._drawn_kw(v)

    def cost_of_starts_eur(self, v: View) -> Expr:
        return self.start_cost_eur * v.cold_start if self.has_standby else super().cost_of_starts_eur(v)

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        yield from super().rows(v, after, tight)
        if self._curve:
            yield from self._curve.rows(v)
        if self.has_standby:
            yield from standby.rows(v)

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        binaries = super().round_binaries(v, after, threshold)
        if self._curve:
            binaries |= self._curve.rounded(v, binaries["command"])
        if self.has_standby:
            binaries |= standby.rounded(v, binaries["command"], binaries["start"], threshold)
        return binaries

    def duty(self, v: View, after: View) -> dict[str, Array]:
        return {} if self._curve or self.has_standby else super().duty(v, after)

    def saturate(self, v: View) -> dict[str, float]:
        applied = super().saturate(v)
        if self._curve:
            applied |= self._curve.at(applied["input_kw"])
        if self.has_standby:
            applied |= standby.applied(v, applied["command"], applied["start"])
        return applied

    def obstacle_to_reserves(self) -> str | None:
        if self.has_standby:
            return "it has standby_kw"
        return "its curve bends its output" if self.curve and self.input != ELECTRICITY else None

    def share_for(self, carrier: str, flow_share: float) -> float:
        return self._curve.share_for(carrier, flow_share) if self._curve and flow_share else flow_share

    def steer(self, v: View, share: float) -> dict[str, float]:
        inputs = super().steer(v, share)
        if self._curve:
            inputs |= self._curve.at(inputs["input_kw"])
        return inputs | {"standby": 0.0, "cold_start": 0.0} if self.has_standby else inputs
