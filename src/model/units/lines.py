"""The electrical network, as a DC power flow."""

from typing import Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from model.parameters import Settings
from model.signals import Array
from model.units.base import Unit


class Branch(Settings):
    from_bus: str
    """A positive flow leaves this bus."""
    to_bus: str
    """A positive flow enters this bus."""
    susceptance_pu: PositiveFloat
    """Only the ratios between branches matter."""
    limit_kw: PositiveFloat | None = None
    """Replaces the common limit."""


class Lines(Unit):
    type: str = "lines"
    limit_kw: PositiveFloat = 10_000
    """Limit on each branch, each way."""
    branches: dict[str, Branch | None] = Field(default_factory=dict)
    """Named branches, each with `from_bus`, `to_bus`, `susceptance_pu` and an optional `limit_kw`."""

    @property
    def present(self) -> dict[str, Branch]:
        return {name: branch for name, branch in sorted(self.branches.items()) if branch}

    @property
    def buses(self) -> list[str]:
        return sorted({bus for branch in self.present.values() for bus in (branch.from_bus, branch.to_bus)})

    def _incidence(self) -> Array:
        return np.array(
            [[(bus == b.from_bus) - (bus == b.to_bus) for bus in self.buses] for b in self.present.values()],
            dtype=float,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.present:
            raise ValueError("there are no branches; set the unit to null for a plant with a single bus")
        if np.linalg.matrix_rank(self._incidence()) != len(self.buses) - 1:
            raise ValueError(f"the branches do not join all of the buses {', '.join(self.buses)}")
        return self

    def flow_factors(self, slack_bus: str) -> Array:
        """Flow on each branch for each kW that enters at a bus and leaves at `slack_bus`."""
        incidence = self._incidence()
        weighted = np.array([[branch.susceptance_pu] for branch in self.present.values()]) * incidence
        factors: Array = weighted @ np.linalg.pinv(incidence.T @ weighted)
        factors = factors - factors[:, [self.buses.index(slack_bus)]]
        return np.where(np.abs(factors) < 1e-12, 0.0, factors)
