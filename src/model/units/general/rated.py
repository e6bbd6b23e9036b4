"""What sources, sinks and converters share: one flow between zero and a rating."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from model.signals import Expr, Series
from model.units.base import GeneralUnit, Input, Row, View, largest_kw
from model.units.varying import Named, Power, value_of


class RatedUnit(GeneralUnit):
    power_kw: Power
    flow_name: ClassVar[str]

    @property
    def largest_kw(self) -> float:
        return largest_kw(self.power_kw)

    def flow_kw(self, v: View) -> Expr:
        return getattr(v, self.flow_name)

    def available_kw(self, v: View) -> Expr:
        return v.available_kw if isinstance(self.power_kw, Named) else self.power_kw

    def inputs(self) -> list[Input]:
        return [Input(self.flow_name, 0, self.largest_kw)]

    def series(self, signals: Series) -> Series:
        if isinstance(self.power_kw, Named):
            # Meters read a little below zero at a standstill.
            return {"available_kw": np.maximum(value_of(self.power_kw, signals), 0)}
        return {}

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        if isinstance(self.power_kw, Named):
            yield Row(self.flow_kw(v) - v.available_kw, upper=0, name="rating")

    def saturate(self, v: View) -> dict[str, float]:
        return {self.flow_name: min(self.flow_kw(v), self.available_kw(v))}

    def steer(self, v: View, share: float) -> dict[str, float]:
        return {self.flow_name: share * self.available_kw(v)}
