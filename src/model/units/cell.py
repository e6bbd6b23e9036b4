"""The equations of a store with a state of charge, which `store` and `battery` share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from model.signals import Array, Expr
from model.units.base import Input, Row, State, Storage, Unit, View, clip


@dataclass(frozen=True)
class Cell:
    carrier: str
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float
    min_soc: float
    max_soc: float
    loss_per_h: float = 0
    exclusive: bool = True
    has_input_terms: bool = False


class CellUnit(Unit):
    wear_eur_mwh: NonNegativeFloat = 0
    """Cost of throughput, each way."""
    tube_sigma_soc: PositiveFloat = 0.05
    """σ in the terminal cost."""
    turnpike_sigma_soc: PositiveFloat = 0.025
    """σ in the metrics."""

    @cached_property
    def cell(self) -> Cell:
        raise NotImplementedError

    def storage(self) -> Storage:
        c = self.cell
        return Storage(
            "soc",
            c.carrier,
            (c.max_soc - c.min_soc) * c.capacity_kwh,
            c.charge_kw,
            c.discharge_kw,
            c.charge_efficiency * c.discharge_efficiency,
            self.wear_eur_mwh,
            shares_steps=not c.exclusive,
            charge_efficiency=c.charge_efficiency,
            loss_per_h=c.loss_per_h,
        )

    def states(self) -> list[State]:
        sigmas = self.tube_sigma_soc, self.turnpike_sigma_soc
        return [State("soc", self.cell.min_soc, self.cell.max_soc, *sigmas, stores_energy=True)]

    def inputs(self) -> list[Input]:
        c = self.cell
        limits_kw = {"charge_kw": c.charge_kw, "discharge_kw": c.discharge_kw}
        flows = [
            Input(name, 0, most, most if c.has_input_terms else None) for name, most in limits_kw.items()
        ]
        return [*flows, Input("charging", 0, 1, binary=True, recorded=False)] if c.exclusive else flows

    def flows_kw(self, v: View) -> dict[str, Expr]:
        return {self.cell.carrier: v.discharge_kw - v.charge_kw}

    def _stored_kw(self, charge_kw: Expr, discharge_kw: Expr) -> Expr:
        return self.cell.charge_efficiency * charge_kw - discharge_kw / self.cell.discharge_efficiency

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        stored_kw = self._stored_kw(v.charge_kw, v.discharge_kw)
        return {"soc": stored_kw / self.cell.capacity_kwh - self.cell.loss_per_h * v.soc}

    def cost_eur(self, v: View) -> Expr:
        return self.wear_eur_mwh / 1000 * self.step_h * (v.charge_kw + v.discharge_kw)

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        c = self.cell
        if not c.exclusive:
            yield Row(
                v.charge_kw + c.charge_kw / c.discharge_kw * v.discharge_kw,
                upper=c.charge_kw,
                name="time shared",
            )
            return
        yield Row(v.charge_kw - c.charge_kw * v.charging, upper=0, lazy=True, name="charges only if charging")
        yield Row(
            v.discharge_kw + c.discharge_kw * v.charging,
            upper=c.discharge_kw,
            lazy=True,
            name="discharges only if not",
        )
        if tight:
            # Each flow alone has to fit into the room that the step begins with.
            kept, effective_h = decay(c.loss_per_h, self.step_h)
            rise = effective_h / c.capacity_kwh * c.charge_efficiency * v.charge_kw
            fall = effective_h / c.capacity_kwh / c.discharge_efficiency * v.discharge_kw
            yield Row(
                kept * v.soc + rise, upper=c.max_soc, lazy=True, needs_bounds=True, name="room to charge"
            )
            yield Row(
                kept * v.soc - fall,
                lower=kept * c.min_soc,
                lazy=True,
                needs_bounds=True,
                name="room to discharge",
            )

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        return {"charging": v.charge_kw > v.discharge_kw}

    def duty(self, v: View, after: View) -> dict[str, Array]:
        charging = v.charge_kw / self.cell.charge_kw
        discharging = v.discharge_kw / self.cell.discharge_kw
        return {"charging": charging / np.maximum(charging + discharging, 1e-9)}

    def _stored_to_reach_kw(self, soc: float, target_soc: float) -> float:
        kept, effective_h = decay(self.cell.loss_per_h, self.step_h)
        return (target_soc - kept * soc) * self.cell.capacity_kwh / effective_h

    def _within(
        self, soc: float, charge_kw: float, discharge_kw: float, low: float, high: float
    ) -> dict[str, float]:
        """The flows, cut back so that the step ends between two states of charge."""
        c = self.cell
        stored_kw = self._stored_kw(charge_kw, discharge_kw)
        if (excess_kw := stored_kw - self._stored_to_reach_kw(soc, high)) > 0:
            charge_kw = max(charge_kw - excess_kw / c.charge_efficiency, 0.0)
        elif (lack_kw := self._stored_to_reach_kw(soc, low) - stored_kw) > 0:
            discharge_kw = max(discharge_kw - lack_kw * c.discharge_efficiency, 0.0)
        return {"charge_kw": charge_kw, "discharge_kw": discharge_kw}

    def saturate(self, v: View) -> dict[str, float]:
        # It stops at empty and full. The limits on its level are the operator's, and can be breached.
        c = self.cell
        charge_kw = v.charge_kw
        discharge_kw = v.discharge_kw
        if c.exclusive:
            net_kw = charge_kw - discharge_kw
            flows = self._within(v.soc, max(net_kw, 0.0), max(-net_kw, 0.0), 0, 1)
            return {**flows, "charging": float(net_kw > 0)}
        busy = max(charge_kw / c.charge_kw + discharge_kw / c.discharge_kw, 1)
        return self._within(v.soc, charge_kw / busy, discharge_kw / busy, 0, 1)

    def exchange(self, v: View, flow_kw: float) -> dict[str, float]:
        c = self.cell
        # At its floor, a store that leaks has to be topped up.
        top_up_kw = self._stored_to_reach_kw(v.soc, min(c.min_soc, v.soc)) / c.charge_efficiency
        flow_kw = min(flow_kw, -top_up_kw) if top_up_kw > 0 else flow_kw
        asked_kw = clip(-flow_kw, 0, c.charge_kw), clip(flow_kw, 0, c.discharge_kw)
        return self._within(v.soc, *asked_kw, c.min_soc, c.max_soc)


def decay(loss_per_h: float, step_h: float) -> tuple[float, float]:
    """The share of a level that outlasts a step, and the hours for which a steady inflow counts."""
    if not loss_per_h:
        return 1.0, step_h
    return math.exp(-loss_per_h * step_h), -math.expm1(-loss_per_h * step_h) / loss_per_h
