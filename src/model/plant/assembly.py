"""A whole plant: its connected units, checked, and the way from one step to the next."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from model.plant.checks import check_plant
from model.plant.connected import ConnectedParts
from model.plant.dynamics import Dynamics
from model.plant.parts import Expressions
from model.signals import Expr
from model.units.base import PRICE_KEYS, Unit, View
from model.units.general.committed import CommittedUnit


class Plant(ConnectedParts):
    """Units that work together.

    Args:
        units: By name, each a unit or its parameters with a `type`, as in a plant file.
        step_minutes: The length of a step. It divides 60.
        co2_eur_t: The price of the emissions that the units declare.
    """

    def __init__(self, units: Mapping[str, Unit | Mapping[str, Any] | None], **options: Any) -> None:
        super().__init__(units, **options)
        check_plant(self)

    def changed(self, **options: Any) -> "Plant":
        """The same units, with some other options."""
        names = "step_minutes", "co2_eur_t", "is_coarse", "magnitudes"
        return Plant(self.units | self.sizeless, **{name: getattr(self, name) for name in names} | options)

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


def lag_steps(plant: Plant) -> int:
    """The longest delay, minimum time, or ramp of a general unit over its rating."""
    memories = (spec.memory for spec in plant.inputs.values())
    ramps = (
        math.ceil(unit.power_kw / unit.ramp_kw)
        for unit in plant.of_type(CommittedUnit).values()
        if unit.ramp_kw and isinstance(unit.power_kw, float)
    )
    return max([0, *memories, *ramps])
