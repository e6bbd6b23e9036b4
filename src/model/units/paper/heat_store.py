"""A stratified thermal energy store (TES)."""

from typing import ClassVar, Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from model.signals import Expr
from model.units.base import HEAT, Input, State, Storage, Unit, View, clip, require_order
from model.units.cell import decay

J_PER_KWH = 3.6e6


class HeatStore(Unit):
    type: str = "heat_store"
    capacity_kwh: NonNegativeFloat = 750
    """Heat held between `cold_c` and `hot_c`."""
    power_kw: NonNegativeFloat = 500
    """Limit on the flow, each way."""
    loss_kw_per_k: NonNegativeFloat = 0.5
    """UA of the wall."""
    hot_c: float = 100
    """Temperature of the hot zone."""
    cold_c: float = 70
    """Temperature of the cold zone."""
    tube_sigma_kwh: PositiveFloat = 1.348e8 / J_PER_KWH
    """σ in the terminal cost."""
    turnpike_sigma_kwh: PositiveFloat = 1.35e8 / J_PER_KWH
    """σ in the metrics."""
    sizes: ClassVar[tuple[str, ...]] = ("capacity_kwh", "power_kw")
    sized_defaults: ClassVar[tuple[str, ...]] = (
        "capacity_kwh",
        "power_kw",
        "loss_kw_per_k",
        "tube_sigma_kwh",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self, "cold_c", "hot_c")
        return self

    def storage(self) -> Storage:
        power_kw = self.power_kw
        return Storage(
            "energy_kwh",
            HEAT,
            self.capacity_kwh,
            power_kw,
            power_kw,
            reports_charging=False,
            loss_per_h=self._decay_per_h,
        )

    def states(self) -> list[State]:
        sigmas = self.tube_sigma_kwh, self.turnpike_sigma_kwh
        return [State("energy_kwh", 0, self.capacity_kwh, *sigmas, stores_energy=True, regularised=True)]

    def inputs(self) -> list[Input]:
        return [Input("flow_kw", -self.power_kw, self.power_kw, nominal=self.power_kw)]

    @property
    def _decay_per_h(self) -> float:
        return self.loss_kw_per_k * (self.hot_c - self.cold_c) / self.capacity_kwh

    def _ambient_gain_kw(self, v: View) -> Expr:
        return self.loss_kw_per_k * (v["ambient_c"] - self.cold_c)

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        return {"energy_kwh": -self._decay_per_h * v.energy_kwh - v.flow_kw + self._ambient_gain_kw(v)}

    def heat_kw(self, v: View) -> Expr:
        return v.flow_kw

    def saturate(self, v: View) -> dict[str, float]:
        kept, effective_h = decay(self._decay_per_h, self.step_h)
        emptying_kw = kept * v.energy_kwh / effective_h + self._ambient_gain_kw(v)
        flow_kw = clip(v.flow_kw, emptying_kw - self.capacity_kwh / effective_h, emptying_kw)
        return {"flow_kw": clip(flow_kw, -self.power_kw, self.power_kw)}

    def exchange(self, v: View, flow_kw: float) -> dict[str, float]:
        return {"flow_kw": flow_kw}
