"""What every controller answers."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from model.plant.assembly import Plant
from model.signals import Array

# The `solved_by` of a step that applies a plan which was made earlier.
SCHEDULE = "schedule"


@dataclass(slots=True)
class Decision:
    """The command for one step, and how it was found."""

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
    margins: dict[str, float] | None = None
    relaxed_steps: int = 0
    """The last steps of the plan, in which binaries did not have to be whole."""


def decision_columns(plant: Plant, true_plant: Plant, decisions: list[Decision]) -> pl.DataFrame:
    """The columns of a trajectory that say how each step was decided."""
    unplanned = np.full(len(plant.states), np.nan)
    planned = np.array(
        [unplanned if d.planned_deviations is None else d.planned_deviations for d in decisions]
    )
    deviations = dict.fromkeys(true_plant.states, np.full(len(decisions), np.nan))
    deviations |= dict(zip(plant.states, planned.T, strict=True))
    margins = {
        name: np.array([(decision.margins or {}).get(name, np.nan) for decision in decisions], float)
        for name in next((decision.margins for decision in decisions if decision.margins), ())
    }
    return pl.DataFrame(
        {
            "solved_by": [decision.solved_by for decision in decisions],
            "weight": np.array([decision.weight for decision in decisions], float),
            "weight_proof": [decision.weight_proof for decision in decisions],
            "retries": [decision.retries for decision in decisions],
            "timed_out": [decision.timed_out for decision in decisions],
            "relaxed_steps": [decision.relaxed_steps for decision in decisions],
            "mip_gap": np.array([decision.mip_gap for decision in decisions]),
            **{f"planned_deviation_{name}": values for name, values in deviations.items()},
            **margins,
        }
    ).fill_nan(None)
