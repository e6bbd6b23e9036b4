"""A battery that never charges and discharges at once."""

import math
from collections.abc import Iterator
from typing import Self

from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from model.settings import Efficiency, Share
from model.signals import STEP_H, Array, Expr
from model.units.base import ElectricalUnit, Input, Row, State, View, clip, require_order


class Battery(ElectricalUnit):
    type: str = "battery"
    bus: str = "battery"
    capacity_kwh: PositiveFloat = 50_000
    """Energy from a state of charge of 0 to 1."""
    power_kw: PositiveFloat = 2_000
    """Limit on charge and on discharge."""
    min_soc: Share = 0.2
    """Lowest state of charge allowed."""
    max_soc: Share = 0.9
    """Highest state of charge allowed."""
    round_trip_efficiency: Efficiency = 0.95
    """Its square root applies each way."""
    wear_eur_mwh: NonNegativeFloat = 10
    """Cost of throughput, each way."""
    tube_sigma_soc: PositiveFloat = 0.05
    """σ in the terminal cost."""
    turnpike_sigma_soc: PositiveFloat = 0.025
    """σ in the metrics."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_order(self, "min_soc", "max_soc")
        return self

    def states(self) -> list[State]:
        sigmas = self.tube_sigma_soc, self.turnpike_sigma_soc
        return [State("soc", self.min_soc, self.max_soc, *sigmas, stores_energy=True)]

    def inputs(self) -> list[Input]:
        return [
            Input("charge_kw", 0, self.power_kw, nominal=self.power_kw),
            Input("discharge_kw", 0, self.power_kw, nominal=self.power_kw),
            Input("charging", 0, 1, binary=True, recorded=False),
        ]

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        eta = math.sqrt(self.round_trip_efficiency)
        return {"soc": (eta * v.charge_kw - v.discharge_kw / eta) / self.capacity_kwh}

    def injection_kw(self, v: View) -> Expr:
        return v.discharge_kw - v.charge_kw

    def cost_eur(self, v: View) -> Expr:
        return self.wear_eur_mwh / 1000 * STEP_H * (v.charge_kw + v.discharge_kw)

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        yield Row(v.charge_kw - self.power_kw * v.charging, upper=0, lazy=True)
        yield Row(v.discharge_kw + self.power_kw * v.charging, upper=self.power_kw, lazy=True)

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        return {"charging": v.charge_kw > v.discharge_kw}

    def saturate(self, v: View) -> dict[str, float]:
        # The cells stop at empty and full. The SOC limits are the operator's, and can be breached.
        eta = math.sqrt(self.round_trip_efficiency)
        full_step_kw = self.capacity_kwh / STEP_H
        net_kw = clip(
            v.charge_kw - v.discharge_kw, -v.soc * full_step_kw * eta, (1 - v.soc) * full_step_kw / eta
        )
        return {
            "charge_kw": max(net_kw, 0.0),
            "discharge_kw": max(-net_kw, 0.0),
            "charging": float(net_kw > 0),
        }
