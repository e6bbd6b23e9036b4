"""A battery, a tank or a cavern: a store of one carrier."""

from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

from pydantic import NonNegativeFloat, model_validator

from model.parameters import Efficiency
from model.units.base import Carrier, GeneralUnit, require_order
from model.units.cell import Cell, CellUnit
from model.units.general.demand import Demand
from model.units.varying import Level, Named, Power


class Store(CellUnit, GeneralUnit):
    type: str = "store"
    carrier: Carrier
    """What it holds."""
    capacity_kwh: NonNegativeFloat
    """Energy from a level of 0 to 1."""
    charge_kw: Power
    """Limit on charging, measured outside the store."""
    discharge_kw: Power
    """Limit on discharging, measured outside the store."""
    charge_efficiency: Efficiency = 1
    """The share of a charge that is stored."""
    discharge_efficiency: Efficiency = 1
    """The share of a withdrawal that is delivered."""
    loss_per_h: NonNegativeFloat = 0
    """The continuous rate at which its content leaks."""
    min_level: Level = 0
    """Lowest level allowed."""
    max_level: Level = 1
    """Highest level allowed."""
    exclusive: bool = False
    """Never charge and discharge in one step. Otherwise they may share it."""
    draw_kw: Power = 0
    """Leaves its content directly, as a trip or a shower does."""
    cycles_per_day: NonNegativeFloat | None = None
    """In a local day, discharging takes at most so many capacities from its content."""
    sizes: ClassVar[tuple[str, ...]] = ("capacity_kwh",)
    power_keys: ClassVar[tuple[str, ...]] = ("charge_kw", "discharge_kw")

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self, "min_level", "max_level")
        return self

    def stand_in(self) -> Demand | None:
        """Its draw, which then has to be served as it comes."""
        draw_kw = self.draw_kw
        if draw_kw == 0:
            return None
        factor = 1 / self.charge_efficiency
        power_kw = (
            replace(draw_kw, scale=factor * draw_kw.scale) if isinstance(draw_kw, Named) else factor * draw_kw
        )
        return Demand(carrier=self.carrier, power_kw=power_kw, bus=self.bus)

    @cached_property
    def cell(self) -> Cell:
        return Cell(
            self.carrier,
            self.state_of_health * self.capacity_kwh,
            self.charge_kw,
            self.discharge_kw,
            self.charge_efficiency,
            self.discharge_efficiency,
            self.min_level,
            self.max_level,
            self.loss_per_h,
            self.exclusive,
            draw_kw=self.draw_kw,
            cycles_per_day=self.cycles_per_day,
        )
