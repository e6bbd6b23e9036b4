"""Photovoltaics that can be curtailed."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from model.signals import Expr, Series
from model.units.base import ElectricalUnit, Input, Row, View, clip
from model.units.varying import value_of


class Pv(ElectricalUnit):
    type: str = "pv"
    bus: str = "pv"
    power_kw: NonNegativeFloat = 10_000
    """Rating. It also caps a PV series."""
    rated_irradiance_w_m2: PositiveFloat = 1_000
    """The irradiance at which it reaches its rating."""
    use_series: bool = True
    """Follow the `pv` signal if there is one. Turn this off on all PV units but one."""
    sized_defaults: ClassVar[tuple[str, ...]] = ("power_kw",)

    def inputs(self) -> list[Input]:
        return [Input("curtail_kw", 0, self.power_kw)]

    def series(self, signals: Series) -> Series:
        if self.use_series and "pv_kw" in signals:
            available_kw = signals["pv_kw"]
        else:
            available_kw = self.power_kw / self.rated_irradiance_w_m2 * signals["irradiance_w_m2"]
        return {
            "available_kw": np.minimum(np.maximum(available_kw, 0), self.power_kw),
            "curtail_eur_mwh": np.maximum(value_of(self.site.price_eur_mwh, signals), 0),
        }

    def injection_kw(self, v: View) -> Expr:
        return v.available_kw - v.curtail_kw

    def notional_cost_eur(self, v: View) -> Expr:
        return self.step_h / 1000 * v.curtail_eur_mwh * v.curtail_kw

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        yield Row(v.curtail_kw - v.available_kw, upper=0, name="curtails at most its yield")

    def saturate(self, v: View) -> dict[str, float]:
        return {"curtail_kw": clip(v.curtail_kw, 0, v.available_kw)}

    def steer(self, v: View, share: float) -> dict[str, float]:
        return {"curtail_kw": (1 - share) * v.available_kw}
