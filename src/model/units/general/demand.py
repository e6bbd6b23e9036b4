"""A draw of one carrier that has to be served."""

from collections.abc import Iterator

import numpy as np
from pydantic import NonNegativeFloat

from model.signals import Expr, Series
from model.units.base import UNLIMITED_KW, Carrier, GeneralUnit, Input, Row, View
from model.units.varying import Power, value_of


class Demand(GeneralUnit):
    type: str = "demand"
    carrier: Carrier
    """What it draws."""
    power_kw: Power
    """How much it draws."""
    unserved_eur_mwh: NonNegativeFloat | None = None
    """With this, it may go short at that price."""

    @property
    def _may_go_short(self) -> bool:
        return self.unserved_eur_mwh is not None

    def inputs(self) -> list[Input]:
        return [Input("unserved_kw", 0, UNLIMITED_KW)] if self._may_go_short else []

    def series(self, signals: Series) -> Series:
        return {"sheddable_kw": np.maximum(value_of(self.power_kw, signals), 0)} if self._may_go_short else {}

    def flows_kw(self, v: View) -> dict[str, Expr]:
        return {self.carrier: (v.unserved_kw if self._may_go_short else 0) - value_of(self.power_kw, v)}

    def cost_eur(self, v: View) -> Expr:
        return self.step_h / 1000 * self.unserved_eur_mwh * v.unserved_kw if self.unserved_eur_mwh else 0.0

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        if self._may_go_short:
            yield Row(v.unserved_kw - v.sheddable_kw, upper=0, name="sheds at most its demand")

    def saturate(self, v: View) -> dict[str, float]:
        return {"unserved_kw": min(v.unserved_kw, v.sheddable_kw)} if self._may_go_short else {}

    def steer(self, v: View, share: float) -> dict[str, float]:
        return {"unserved_kw": share * v.sheddable_kw} if self._may_go_short else {}
