"""Whether single weeks can judge a plant."""

import numpy as np

from model.carryover.replacement import Replacement
from model.plant.assembly import Plant
from model.signals import Series
from sweep.config.run import RunConfig

# A week can judge a store that can be filled and emptied at least twice in it.
LONGEST_TURNOVER_H = 84


def _free_share(plant: Plant, name: str, signals: Series) -> float:
    """The part of a store that its narrowest limits leave open. A car that leaves full forgets the rest."""
    if name not in plant.storages or (level := f"{name}_{plant.storages[name].state}") not in plant.limited:
        return 1.0
    lowest, highest = plant.band(level, plant.series(signals))
    return float(np.min(highest - lowest)) / (plant.states[level].upper - plant.states[level].lower)


def long_memory(config: RunConfig, samples: list[Series]) -> str | None:
    """What the plant remembers for longer than a week, if anything. `samples` are signals of some seasons."""
    plant = config.judged_plant()
    if periods := {meter.tariff.period for meter in plant.peaks.values()}:
        return f"the {max(periods)}'s peak"
    for signals in samples:
        for name, hours in Replacement(plant, signals).turnover_h().items():
            if hours * _free_share(plant, name, signals) > LONGEST_TURNOVER_H:
                return f"the level of {name}"
    return None
