"""A district heating network (DHN) as one thermal mass, which serves the heat demand."""

from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from model.signals import Expr
from model.units.base import State, Unit, View, require_order

KWH_PER_GJ = 1e9 / 3.6e6


class HeatNetwork(Unit):
    type: str = "heat_network"
    capacity_gj_per_k: PositiveFloat = 6.2
    """Heat capacity of the water."""
    loss_kw_per_k: NonNegativeFloat = 0.183
    """Conductance to the ground."""
    min_c: float = 90
    """Bottom of the soft band."""
    max_c: float = 95
    """Top of the soft band."""
    breach_eur_per_k: PositiveFloat = 1e6
    """Penalty for each step that ends outside the band."""
    max_breach_k: PositiveFloat = 40
    """Further outside the band than this, the demand counts as not served and the run fails."""
    tube_sigma_k: PositiveFloat = 3
    """σ in the terminal cost."""
    turnpike_sigma_k: PositiveFloat = 0.4
    """σ in the metrics."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self, "min_c", "max_c")
        return self

    @property
    def capacity_kwh_per_k(self) -> float:
        return self.capacity_gj_per_k * KWH_PER_GJ

    def states(self) -> list[State]:
        return [
            State(
                "temp_c",
                self.min_c,
                self.max_c,
                self.tube_sigma_k,
                self.turnpike_sigma_k,
                stores_energy=True,
                breach_eur=self.breach_eur_per_k,
                max_breach=self.max_breach_k,
            )
        ]

    def heat_kw(self, v: View) -> Expr:
        return -v["heat_kw"] - self.loss_kw_per_k * (v.temp_c - v["ground_c"])

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        return {"temp_c": net_heat_kw / self.capacity_kwh_per_k}
