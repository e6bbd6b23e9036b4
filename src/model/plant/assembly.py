"""A whole plant: its connected units, checked, and the way from one step to the next."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from model.plant.checks import check_plant
from model.plant.connected import ConnectedParts
from model.plant.dynamics import Dynamics
from model.plant.parts import Expressions
from model.plant.reserves import TOLERANCE, HeldReserves
from model.signals import Expr, Series, length
from model.units.base import PRICE_KEYS, Unit, View
from model.units.general.committed import CommittedUnit
from model.units.markets.gates import AuctionGate

# This covers a day of 25 hours, and a gate that is met early by a command that holds.
BEYOND_DELIVERY_H = 4
# A minimum load above this share of the plant's usual power soon overfills whatever takes it.
LUMPY_SHARE = 0.05


class Plant(ConnectedParts):
    """Units that work together.

    Args:
        units: By name, each a unit or its parameters with a `type`, as in a plant file.
        step_minutes: The length of a step. It divides 60.
        co2_eur_t: The price of the emissions that the units declare.
    """

    def __init__(self, units: Mapping[str, Unit | Mapping[str, Any] | None], **options: Any) -> None:
        super().__init__(units, **options)
        self.reserves = HeldReserves(self, self.trading) if self.trading and self.trading.reserves else None
        if self.reserves:
            self.series_names += self.reserves.series(dict.fromkeys(self.series_names, np.ones(1)), {}, 1)
        check_plant(self)

    def series(self, signals: Series) -> Series:
        series = super().series(signals)
        return series | self.reserves.series(series, signals, length(signals)) if self.reserves else series

    def trades_on_losses(self, store: str, values: Mapping[str, float]) -> bool:
        """Whether a store shares its step between both ways, so that a position may rest on its losses."""
        if not (self.trading and self.storages[store].shares_steps):
            return False
        shared_kw = min(values.get(f"{store}_{way}_kw", 0.0) for way in ("charge", "discharge"))
        return shared_kw > TOLERANCE * self.size_kw

    def with_first_market_only(self) -> "Plant":
        """The plant of an operator who trades once for each step."""
        if not (self.grid and self.trading and len(self.trading.markets) > 1):
            return self
        first = next(iter(self.trading.markets))
        grid = self.grid.model_copy(update={"markets": {first: self.grid.markets[first]}}).at(self.grid.site)
        return self.changed(units={self.grid_name: grid})

    def changed(self, units: Mapping[str, Unit] | None = None, **options: Any) -> "Plant":
        """The same plant, with some other units or options."""
        names = "step_minutes", "co2_eur_t", "is_coarse", "magnitudes"
        return Plant(
            {**self.units, **self.sizeless, **(units or {})},
            **{name: getattr(self, name) for name in names} | options,
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plant) and self.magnitudes == other.magnitudes and self.works_like(other)

    def works_like(self, other: "Plant") -> bool:
        """Whether the two have the same equations and bills, whatever their penalties."""
        return self._identity == other._identity

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        units = {name: (type(x), x.model_dump(exclude=PRICE_KEYS)) for name, x in self.units.items()}
        return self.step_minutes, self.co2_eur_t, self.is_coarse, units

    def __hash__(self) -> int:
        return hash(tuple(self.units))

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self)

    def next_states(self, values: Expressions, added_kw: Expressions | None = None) -> dict[str, Expr]:
        """The states after a step. `added_kw` feeds held carriers from nowhere."""
        after = self.dynamics.advance(values, added_kw)
        for name, unit in self.discrete_units.items():
            for key, value in unit.next_states(View(name, values)).items():
                after[f"{name}_{key}"] = value
        return after

    @cached_property
    def discrete_units(self) -> dict[str, Unit]:
        return {name: unit for name, unit in self.units.items() if any(s.discrete for s in unit.states())}


def delay_steps(plant: Plant) -> int:
    """The longest time until an input arrives, as through a pipe."""
    return max(
        (spec.memory for spec in plant.inputs.values() if spec.recorded and not spec.binary), default=0
    )


def lumpy_units(plant: Plant) -> list[str]:
    """The switched units whose minimum load is a real part of the plant's usual power."""
    return [name for name, x in plant.commitments.items() if x.min_kw > LUMPY_SHARE * plant.size_kw]


def lead_steps(plant: Plant) -> int:
    """The longest time from the gate of a continuous market to the end of its product."""
    markets = plant.trading.markets.values() if plant.trading else ()
    minutes = (x.lead_minutes + x.product_minutes for x in markets if x.lead_minutes is not None)
    return math.ceil(max(minutes, default=0) / plant.step_minutes)


def gate_horizon_steps(plant: Plant) -> int:
    """How far a plan at a gate looks: beyond the last step that it fixes. 0 without markets."""
    if not plant.trading:
        return 0
    gates = (product.gate for product in plant.trading.products.values())
    hours = max((48 - gate.gate_h for gate in gates if isinstance(gate, AuctionGate)), default=24)
    return max(math.ceil(hours / plant.step_h), lead_steps(plant)) + math.ceil(
        BEYOND_DELIVERY_H / plant.step_h
    )


def lag_steps(plant: Plant) -> int:
    """The longest delay, minimum time, or ramp of a general unit over its rating."""
    memories = (spec.memory for spec in plant.inputs.values())
    ramps = (
        math.ceil(unit.power_kw / unit.ramp_kw)
        for unit in plant.of_type(CommittedUnit).values()
        if unit.ramp_kw and isinstance(unit.power_kw, float)
    )
    return max([0, *memories, *ramps])
