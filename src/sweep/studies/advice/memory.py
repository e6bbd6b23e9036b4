"""Whether single weeks can judge a plant."""

from model.carryover.replacement import Replacement
from model.signals import Series
from sweep.config.run import RunConfig

# A week can judge a store that can be filled and emptied at least twice in it.
LONGEST_TURNOVER_H = 84


def long_memory(config: RunConfig, samples: list[Series]) -> str | None:
    """What the plant remembers for longer than a week, if anything. `samples` are signals of some seasons."""
    plant = config.judged_plant()
    if periods := {meter.tariff.period for meter in plant.peaks.values()}:
        return f"the {max(periods)}'s peak"
    for signals in samples:
        for name, hours in Replacement(plant, signals).turnover_h().items():
            if hours > LONGEST_TURNOVER_H:
                return f"the level of {name}"
    return None
