"""The equations of a store with a state of charge, which `store` and `battery` share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from model.parameters import Efficiency
from model.signals import Array, Expr, Series
from model.units.base import Input, Row, State, Storage, Unit, View, clip, largest_kw
from model.units.timetables.base import Timetable
from model.units.timetables.marks import DayBegins
from model.units.varying import Named, Varying, value_of


@dataclass(frozen=True)
class Cell:
    carrier: str
    capacity_kwh: float
    charge_kw: Varying
    discharge_kw: Varying
    charge_efficiency: float
    discharge_efficiency: float
    min_soc: Varying
    max_soc: Varying
    loss_per_h: float = 0
    exclusive: bool = True
    has_input_terms: bool = False
    draw_kw: Varying = 0.0
    cycles_per_day: float | None = None

    @cached_property
    def has_varying_power(self) -> bool:
        return isinstance(self.charge_kw, Named) or isinstance(self.discharge_kw, Named)

    @cached_property
    def floor(self) -> Varying | None:
        """Its lowest level, if that can be out of reach: if it changes, or if a draw can take it below."""
        return self.min_soc if isinstance(self.min_soc, Named) or self.draw_kw != 0 else None

    @cached_property
    def ceiling(self) -> Named | None:
        return self.max_soc if isinstance(self.max_soc, Named) else None

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The levels that no plan leaves."""
        lower = 0.0 if isinstance(self.min_soc, Named) or self.draw_kw != 0 else self.min_soc
        return lower, 1.0 if isinstance(self.max_soc, Named) else self.max_soc


class CellUnit(Unit):
    wear_eur_mwh: NonNegativeFloat = 0
    """Cost of throughput, each way. Beside a purchase price, it only steers the controller."""
    cycle_life: PositiveFloat | None = None
    """The full cycles after which it is worn out, with 80 % of its capacity left."""
    state_of_health: Efficiency = 1
    """The share of `capacity_kwh` that it still has."""
    c_rate: PositiveFloat | None = Field(None, exclude=True)
    """kW for each kWh of capacity. It gives each power that is not set, or is `null`."""
    tube_sigma_soc: PositiveFloat = 0.05
    """σ in the terminal cost."""
    turnpike_sigma_soc: PositiveFloat = 0.025
    """σ in the metrics."""
    power_keys: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _with_powers(cls, values: Any) -> Any:
        rate = values.get("c_rate") if isinstance(values, dict) else None
        if rate is None:
            return values
        if not (following := [key for key in cls.power_keys if values.get(key) is None]):
            raise ValueError(f"c_rate would change nothing. Set {' and '.join(cls.power_keys)} to null")
        capacity_kwh = values.get("capacity_kwh", cls.model_fields["capacity_kwh"].default)
        # What is wrong with either number is told under its own key.
        are_usable = all(type(x) in (int, float) and 0 <= x < math.inf for x in (rate, capacity_kwh))
        return values | dict.fromkeys(following, rate * capacity_kwh if are_usable else 0)

    @cached_property
    def cell(self) -> Cell:
        raise NotImplementedError

    def storage(self) -> Storage:
        c = self.cell
        lower, upper = c.bounds
        # Where only data limit a flow, the content does too.
        charge_kw, discharge_kw = (
            min(largest_kw(limit), c.capacity_kwh / self.step_h) if isinstance(limit, Named) else limit
            for limit in (c.charge_kw, c.discharge_kw)
        )
        return Storage(
            "soc",
            c.carrier,
            (upper - lower) * c.capacity_kwh,
            charge_kw,
            discharge_kw,
            c.charge_efficiency * c.discharge_efficiency,
            self.wear_eur_mwh,
            shares_steps=not c.exclusive,
            charge_efficiency=c.charge_efficiency,
            loss_per_h=c.loss_per_h,
            is_drawn=c.draw_kw != 0,
            cycles_per_day=c.cycles_per_day,
        )

    def states(self) -> list[State]:
        c = self.cell
        sigmas = self.tube_sigma_soc, self.turnpike_sigma_soc
        level = State("soc", *c.bounds, *sigmas, stores_energy=True, floor=c.floor, ceiling=c.ceiling)
        if c.cycles_per_day is None:
            return [level]
        return [level, State("cycles", 0, c.cycles_per_day, math.inf, discrete=True, is_budget=True)]

    def inputs(self) -> list[Input]:
        c = self.cell
        limits_kw = {"charge_kw": largest_kw(c.charge_kw), "discharge_kw": largest_kw(c.discharge_kw)}
        flows = [
            Input(name, 0, most, most if c.has_input_terms else None) for name, most in limits_kw.items()
        ]
        return [*flows, Input("charging", 0, 1, binary=True, recorded=False)] if c.exclusive else flows

    def timetables(self) -> list[Timetable]:
        return [] if self.cell.cycles_per_day is None else [DayBegins()]

    def has_deadlines(self) -> bool:
        return super().has_deadlines() or self.cell.cycles_per_day is not None

    def series(self, signals: Series) -> Series:
        c = self.cell
        series: Series = {}
        if c.has_varying_power:
            charge_kw, discharge_kw = (
                np.maximum(value_of(x, signals), 0) for x in (c.charge_kw, c.discharge_kw)
            )
            series |= {"most_charge_kw": charge_kw, "most_discharge_kw": discharge_kw}
            if not c.exclusive:
                # With these weights, the row on the time that is shared has factors of at most 1.
                weight = discharge_kw / np.maximum(charge_kw + discharge_kw, 1e-12)
                series |= {"charge_weight": weight, "weighted_kw": weight * charge_kw}
        if c.cycles_per_day is not None:
            series["same_day"] = 1.0 * (signals[DayBegins().name] == 0)
        return series

    def _limits_kw(self, v: View) -> tuple[Expr, Expr]:
        c = self.cell
        return (
            (v.most_charge_kw, v.most_discharge_kw) if c.has_varying_power else (c.charge_kw, c.discharge_kw)
        )

    def reach_kw(self, v: View) -> tuple[Expr, Expr, Expr]:
        return *self._limits_kw(v), value_of(self.cell.draw_kw, v)

    def flows_kw(self, v: View) -> dict[str, Expr]:
        return {self.cell.carrier: v.discharge_kw - v.charge_kw}

    def _stored_kw(self, charge_kw: Expr, discharge_kw: Expr) -> Expr:
        return self.cell.charge_efficiency * charge_kw - discharge_kw / self.cell.discharge_efficiency

    def rates_per_h(self, v: View, net_heat_kw: Expr) -> dict[str, Expr]:
        c = self.cell
        stored_kw = self._stored_kw(v.charge_kw, v.discharge_kw) - value_of(c.draw_kw, v)
        return {"soc": stored_kw / c.capacity_kwh - c.loss_per_h * v.soc}

    @cached_property
    def _cycles_per_kw(self) -> float:
        """What a kW of discharge counts for in one step."""
        return self.step_h / self.cell.discharge_efficiency / self.cell.capacity_kwh

    def next_states(self, v: View) -> dict[str, Expr]:
        if self.cell.cycles_per_day is None:
            return {}
        return {"cycles": v.same_day * v.cycles + self._cycles_per_kw * v.discharge_kw}

    def cost_eur(self, v: View) -> Expr:
        return self.wear_eur_mwh / 1000 * self.step_h * (v.charge_kw + v.discharge_kw)

    def rows(self, v: View, after: View, tight: bool) -> Iterator[Row]:
        c = self.cell
        if c.has_varying_power:
            yield Row(v.charge_kw - v.most_charge_kw, upper=0, name="limit on charging")
            yield Row(v.discharge_kw - v.most_discharge_kw, upper=0, name="limit on discharging")
        if c.exclusive:
            yield from self._exclusive_rows(v, tight)
        elif c.has_varying_power:
            weighted_kw = v.charge_weight * (v.charge_kw - v.discharge_kw) + v.discharge_kw
            yield Row(weighted_kw - v.weighted_kw, upper=0, lazy=True, name="time shared")
        elif c.charge_kw and c.discharge_kw:
            charge_kw, discharge_kw = self._limits_kw(v)
            yield Row(
                v.charge_kw + charge_kw / discharge_kw * v.discharge_kw, upper=charge_kw, name="time shared"
            )

    def _exclusive_rows(self, v: View, tight: bool) -> Iterator[Row]:
        c = self.cell
        charge_kw, discharge_kw = self._limits_kw(v)
        yield Row(v.charge_kw - charge_kw * v.charging, upper=0, lazy=True, name="charges only if charging")
        yield Row(
            v.discharge_kw + discharge_kw * v.charging - discharge_kw,
            upper=0,
            lazy=True,
            name="discharges only if not",
        )
        if tight and c.draw_kw == 0:
            # Each flow alone has to fit into the room that the step begins with.
            lower, upper = c.bounds
            kept, effective_h = decay(c.loss_per_h, self.step_h)
            rise = effective_h / c.capacity_kwh * c.charge_efficiency * v.charge_kw
            fall = effective_h / c.capacity_kwh / c.discharge_efficiency * v.discharge_kw
            yield Row(kept * v.soc + rise, upper=upper, lazy=True, needs_bounds=True, name="room to charge")
            yield Row(
                kept * v.soc - fall,
                lower=kept * lower,
                lazy=True,
                needs_bounds=True,
                name="room to discharge",
            )

    def round_binaries(self, v: View, after: View, threshold: float) -> dict[str, Array]:
        return {"charging": v.charge_kw > v.discharge_kw}

    def duty(self, v: View, after: View) -> dict[str, Array]:
        storage = self.storage()
        charging = v.charge_kw / (storage.charge_kw or 1)
        discharging = v.discharge_kw / (storage.discharge_kw or 1)
        return {"charging": charging / np.maximum(charging + discharging, 1e-9)}

    def _stored_to_reach_kw(self, v: View, target_soc: float) -> float:
        c = self.cell
        kept, effective_h = decay(c.loss_per_h, self.step_h)
        return float((target_soc - kept * v.soc) * c.capacity_kwh / effective_h + value_of(c.draw_kw, v))

    def _within(
        self, v: View, charge_kw: float, discharge_kw: float, low: float, high: float
    ) -> dict[str, float]:
        """The flows, cut back to the day's cycles, and so that the step ends between two states of charge."""
        c = self.cell
        if c.cycles_per_day is not None:
            cycles_left = max(c.cycles_per_day - v.same_day * v.cycles, 0)
            discharge_kw = min(discharge_kw, cycles_left / self._cycles_per_kw)
        stored_kw = self._stored_kw(charge_kw, discharge_kw)
        if (excess_kw := stored_kw - self._stored_to_reach_kw(v, high)) > 0:
            charge_kw = max(charge_kw - excess_kw / c.charge_efficiency, 0.0)
        elif (lack_kw := self._stored_to_reach_kw(v, low) - stored_kw) > 0:
            discharge_kw = max(discharge_kw - lack_kw * c.discharge_efficiency, 0.0)
        return {"charge_kw": charge_kw, "discharge_kw": discharge_kw}

    def saturate(self, v: View) -> dict[str, float]:
        # It stops at empty and full. The limits on its level are the operator's, and can be breached.
        most_charge_kw, most_discharge_kw = self._limits_kw(v)
        charge_kw = min(v.charge_kw, most_charge_kw)
        discharge_kw = min(v.discharge_kw, most_discharge_kw)
        if self.cell.exclusive:
            net_kw = charge_kw - discharge_kw
            flows = self._within(v, max(net_kw, 0.0), max(-net_kw, 0.0), 0, 1)
            return {**flows, "charging": float(net_kw > 0)}
        busy = max(charge_kw / (most_charge_kw or 1) + discharge_kw / (most_discharge_kw or 1), 1)
        return self._within(v, charge_kw / busy, discharge_kw / busy, 0, 1)

    def exchange(self, v: View, flow_kw: float) -> dict[str, float]:
        c = self.cell
        lower, upper = c.bounds
        if c.floor is None:
            # At its floor, a store that leaks has to be topped up.
            top_up_kw = self._stored_to_reach_kw(v, min(lower, v.soc)) / c.charge_efficiency
            flow_kw = min(flow_kw, -top_up_kw) if top_up_kw > 0 else flow_kw
        if c.floor is not None or c.ceiling is not None:
            lower = v.soc_lowest
            upper = v.soc_highest
        most_charge_kw, most_discharge_kw = self._limits_kw(v)
        return self._within(
            v, clip(-flow_kw, 0, most_charge_kw), clip(flow_kw, 0, most_discharge_kw), lower, upper
        )


def decay(loss_per_h: float, step_h: float) -> tuple[float, float]:
    """The share of a level that outlasts a step, and the hours for which a steady inflow counts."""
    if not loss_per_h:
        return 1.0, step_h
    return math.exp(-loss_per_h * step_h), -math.expm1(-loss_per_h * step_h) / loss_per_h
