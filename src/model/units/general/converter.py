"""A boiler, a chiller, a CHP or an electrolyser: one carrier turned into others."""

from typing import Any, ClassVar, Self

from pydantic import field_validator, model_validator

from model.signals import Expr
from model.units.base import Carrier, View
from model.units.general.committed import CommittedUnit
from model.units.varying import Factor, Power, Price, value_of


class Converter(CommittedUnit):
    type: str = "converter"
    input: Carrier
    """The carrier that it draws."""
    outputs: dict[Carrier, Factor]
    """For each carrier that it feeds, the kW for a kW of input."""
    power_kw: Power
    """The most input. `min_kw` and the ramp are of the input too."""
    price_eur_mwh: Price = 0
    """Paid for the input, on top of what the carrier costs."""
    flow_name: ClassVar[str] = "input_kw"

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

    def flows_kw(self, v: View) -> dict[str, Expr]:
        fed_kw = {carrier: value_of(factor, v) * v.input_kw for carrier, factor in self.outputs.items()}
        return {self.input: -v.input_kw, **fed_kw}

    def cost_eur(self, v: View) -> Expr:
        return super().cost_eur(v) + self.step_h / 1000 * value_of(self.price_eur_mwh, v) * v.input_kw
