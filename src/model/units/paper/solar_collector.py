"""A solar-thermal field, after Hottel and Whillier."""

from typing import ClassVar

import numpy as np
from pydantic import NonNegativeFloat

from model.parameters import Share
from model.signals import Expr, Series
from model.units.base import Unit, View


class SolarCollector(Unit):
    type: str = "solar_collector"
    area_m2: NonNegativeFloat = 4_500
    """Aperture."""
    optical_efficiency: Share = 0.76
    """η₀."""
    loss_w_per_m2_k: NonNegativeFloat = 1.82
    """a₁."""
    mean_c: float = 70
    """Mean temperature of the fluid."""
    clip_at_zero: bool = False
    """Shut the field off when it would lose heat. The paper does not."""
    sized_defaults: ClassVar[tuple[str, ...]] = ("area_m2",)

    def series(self, signals: Series) -> Series:
        gain_w_m2 = self.optical_efficiency * signals["irradiance_w_m2"]
        loss_w_m2 = self.loss_w_per_m2_k * (self.mean_c - signals["ambient_c"])
        output_kw = self.area_m2 / 1000 * (gain_w_m2 - loss_w_m2)
        return {"output_kw": np.maximum(output_kw, 0) if self.clip_at_zero else output_kw}

    def heat_kw(self, v: View) -> Expr:
        return v.output_kw
