"""What every controller answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from model.control.anchor import Anchor
from model.signals import Array


@dataclass(slots=True)
class Decision:
    command: dict[str, float]
    solved_by: str
    weight_proof: str = ""
    retries: int = 0
    mip_gap: float = math.nan
    planned_deviations: Array | None = None
    """For each state, how many σ off its target the plan ends."""
    timed_out: bool = False
    is_fallback: bool = False
    weight: float = math.nan


class Controller(Protocol):
    def decide(self, step: int, measured: Mapping[str, float], anchor: Anchor | None) -> Decision:
        """`measured` holds the state and the last input."""
