"""A battery, a tank or a cavern: a store of one carrier."""

from functools import cached_property
from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from model.parameters import Efficiency, Share
from model.units.base import Carrier, GeneralUnit, require_order
from model.units.cell import Cell, CellUnit


class Store(CellUnit, GeneralUnit):
    type: str = "store"
    carrier: Carrier
    """What it holds."""
    capacity_kwh: PositiveFloat
    """Energy from a level of 0 to 1."""
    charge_kw: PositiveFloat
    """Limit on charging, measured outside the store."""
    discharge_kw: PositiveFloat
    """Limit on discharging, measured outside the store."""
    charge_efficiency: Efficiency = 1
    """The share of a charge that is stored."""
    discharge_efficiency: Efficiency = 1
    """The share of a withdrawal that is delivered."""
    loss_per_h: NonNegativeFloat = 0
    """The continuous rate at which its content leaks."""
    min_level: Share = 0
    """Lowest level allowed."""
    max_level: Share = 1
    """Highest level allowed."""
    exclusive: bool = False
    """Never charge and discharge in one step. Otherwise they may share it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self, "min_level", "max_level")
        return self

    @cached_property
    def cell(self) -> Cell:
        return Cell(
            self.carrier,
            self.capacity_kwh,
            self.charge_kw,
            self.discharge_kw,
            self.charge_efficiency,
            self.discharge_efficiency,
            self.min_level,
            self.max_level,
            self.loss_per_h,
            self.exclusive,
        )
