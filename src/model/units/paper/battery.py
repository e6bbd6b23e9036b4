"""A battery that never charges and discharges at once."""

import math
from functools import cached_property
from typing import ClassVar, Self

from pydantic import NonNegativeFloat, model_validator

from model.parameters import Efficiency, Share
from model.units.base import ELECTRICITY, ElectricalUnit, require_order
from model.units.cell import Cell, CellUnit


class Battery(CellUnit, ElectricalUnit):
    type: str = "battery"
    bus: str = "battery"
    capacity_kwh: NonNegativeFloat = 50_000
    """Energy from a state of charge of 0 to 1."""
    power_kw: NonNegativeFloat = 2_000
    """Limit on charge and on discharge."""
    min_soc: Share = 0.2
    """Lowest state of charge allowed."""
    max_soc: Share = 0.9
    """Highest state of charge allowed."""
    round_trip_efficiency: Efficiency = 0.95
    """Its square root applies each way."""
    wear_eur_mwh: NonNegativeFloat = 10
    euro_defaults: ClassVar[tuple[str, ...]] = ("wear_eur_mwh",)
    sizes: ClassVar[tuple[str, ...]] = ("capacity_kwh", "power_kw")
    power_keys: ClassVar[tuple[str, ...]] = ("power_kw",)
    sized_defaults: ClassVar[tuple[str, ...]] = ("capacity_kwh", "power_kw")

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self, "min_soc", "max_soc")
        return self

    @cached_property
    def cell(self) -> Cell:
        eta = math.sqrt(self.round_trip_efficiency)
        power_kw = self.power_kw
        levels = self.min_soc, self.max_soc
        capacity_kwh = self.state_of_health * self.capacity_kwh
        return Cell(ELECTRICITY, capacity_kwh, power_kw, power_kw, eta, eta, *levels, has_input_terms=True)
