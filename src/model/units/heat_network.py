"""A heat network or a building as one thermal mass, which serves the heat demand."""

from typing import ClassVar, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from model.conventions import BASE_STEP_H, USUAL_EUR_KWH
from model.signals import Expr
from model.units.base import HEAT, Carrier, State, Unit, View, require_order
from model.units.general.demand import Demand
from model.units.varying import Named, Power, Temperature, extremes, value_of

KWH_PER_GJ = 1e9 / 3.6e6
# The bounds of a temperature whose limits only the data give.
ANY_C = -100.0, 400.0
DEFAULT_GJ_PER_K = 6.2
# The penalty at that capacity and the default price. It is some 6,000 times what a kelvin's heat costs.
DEFAULT_BREACH_EUR_PER_K = 1e6


class HeatNetwork(Unit):
    type: str = "heat_network"
    carrier: Carrier = HEAT
    """Its temperature takes the difference between all flows of this carrier."""
    demand_kw: Power = Named("heat_kw", quantity="power")
    """The heat that it serves."""
    capacity_gj_per_k: NonNegativeFloat = DEFAULT_GJ_PER_K
    """Heat capacity of the water."""
    loss_kw_per_k: NonNegativeFloat = 0.183
    """Conductance to its surroundings."""
    surroundings_c: Temperature = Named("ground_c", quantity="temperature")
    """What it loses heat to."""
    gain_kw: Power = 0
    """Heat that it cannot refuse, such as sun through windows."""
    min_c: Temperature = 90
    """Bottom of the soft band."""
    max_c: Temperature = 95
    """Top of the soft band."""
    breach_eur_per_k: PositiveFloat | None = None
    """Penalty for each 5 minutes outside the band. By default 1e6, scaled with capacity and prices."""
    max_breach_k: PositiveFloat = 40
    """Further outside the band than this, the demand counts as not served and the run fails."""
    tube_sigma_k: PositiveFloat = 3
    """σ in the terminal cost."""
    turnpike_sigma_k: PositiveFloat = 0.4
    """σ in the metrics."""
    sizes: ClassVar[tuple[str, ...]] = ("capacity_gj_per_k",)
    sized_defaults: ClassVar[tuple[str, ...]] = ("capacity_gj_per_k", "loss_kw_per_k")

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self, "min_c", "max_c")
        return self

    @property
    def capacity_kwh_per_k(self) -> float:
        return self.capacity_gj_per_k * KWH_PER_GJ

    def stand_in(self) -> Demand:
        return Demand(carrier=self.carrier, power_kw=self.demand_kw)

    def states(self) -> list[State]:
        changes = isinstance(self.min_c, Named) or isinstance(self.max_c, Named)
        scale = self.capacity_gj_per_k / DEFAULT_GJ_PER_K * (self.site.usual_eur_kwh / USUAL_EUR_KWH)
        breach_eur_per_k = self.breach_eur_per_k or scale * DEFAULT_BREACH_EUR_PER_K
        return [
            State(
                "temp_c",
                extremes(self.min_c, ANY_C)[0],
                extremes(self.max_c, ANY_C)[1],
                self.tube_sigma_k,
                self.turnpike_sigma_k,
                stores_energy=True,
                breach_eur=breach_eur_per_k * self.step_h / BASE_STEP_H,
                max_breach=self.max_breach_k,
                floor=self.min_c if changes else None,
                ceiling=self.max_c if changes else None,
            )
        ]

    def held_carrier(self) -> str:
        return self.carrier

    def flows_kw(self, v: View) -> dict[str, Expr]:
        loss_kw = self.loss_kw_per_k * (v.temp_c - value_of(self.surroundings_c, v))
        return {self.carrier: value_of(self.gain_kw, v) - value_of(self.demand_kw, v) - loss_kw}

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        return {"temp_c": net_heat_kw / self.capacity_kwh_per_k}
