"""A pipe between two heat networks: what enters it arrives later, and less."""

import math
from functools import cached_property
from typing import ClassVar, Self

from pydantic import Field, NonNegativeFloat, model_validator

from model.signals import Expr
from model.units.base import Carrier, GeneralUnit, Input, View, past_name

LONGEST_DELAY_H = 6
# A smaller part of a step is not worth a column.
LEAST_PART = 1e-6


class Pipe(GeneralUnit):
    type: str = "pipe"
    input: Carrier
    """The carrier that it draws."""
    output: Carrier
    """The carrier that it feeds."""
    power_kw: NonNegativeFloat
    """Limit on what enters it."""
    delay_h: float = Field(0, ge=0, le=LONGEST_DELAY_H)
    """Time of transport. What enters in one step may arrive over two."""
    loss_share: float = Field(0, ge=0, lt=1)
    """The part that does not arrive."""
    sizes: ClassVar[tuple[str, ...]] = ("power_kw",)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.input == self.output:
            raise ValueError(
                f"{self.input} is both its input and its output. Give each network its own carrier"
            )
        return self

    @cached_property
    def arrivals(self) -> dict[int, float]:
        """The part of a step's input that arrives so many steps later."""
        late, whole = math.modf(self.delay_h / self.step_h)
        parts = {int(whole): 1 - late, int(whole) + 1: late}
        return {age: (1 - self.loss_share) * part for age, part in parts.items() if part > LEAST_PART}

    def inputs(self) -> list[Input]:
        return [Input("input_kw", 0, self.power_kw, memory=max(self.arrivals))]

    def flows_kw(self, v: View) -> dict[str, Expr]:
        arriving_kw = sum(part * v.ago("input_kw", age) for age, part in self.arrivals.items())
        return {self.input: -v.input_kw, self.output: arriving_kw}

    def steer(self, v: View, share: float) -> dict[str, float]:
        return {"input_kw": share * self.power_kw}

    def settled(self, v: View, share: float) -> dict[str, float]:
        past = (past_name("input_kw", age) for age in self.arrivals if age)
        return dict.fromkeys(["input_kw", *past], share * self.power_kw)
