"""For how long a decision goes on acting on a plant, or binds it."""

import math

from model.plant.assembly import Plant
from model.units.general.committed import CommittedUnit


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
