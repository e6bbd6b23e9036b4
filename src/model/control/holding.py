"""Commands that hold for several steps, in which the fast layer works alone."""

from collections.abc import Mapping

import numpy as np

from model.forecast.forecast import Forecast
from model.plant.assembly import Plant, delay_steps, lumpy_units
from model.settings import LoopSettings
from model.simulation.steering import Values, moved_on
from model.units.general.task import DailyJob
from model.units.markets.trading import FIXED


def longest_hold_steps(plant: Plant, settings: LoopSettings, forecast: Forecast) -> int:
    # Under foresight there is no fast layer. To learn from its errors, a forecast is issued at each step.
    if forecast.is_the_truth or forecast.error_window_days or not _can_be_left_alone(plant):
        return 1
    return max(int((settings.command_minutes or 0) // plant.step_minutes), 1)


def _can_be_left_alone(plant: Plant) -> bool:
    """The fast layer times no job and no stop, and does not look through a delay."""
    return not (lumpy_units(plant) or delay_steps(plant) or plant.of_type(DailyJob))


def holding_steps(plant: Plant, forecast: Forecast, step: int, longest: int) -> int:
    """For how many steps a command may hold. It ends with its day, or with a price, limit or position."""
    if longest == 1:
        return 1
    of_day = step % plant.day_steps
    steps = min(longest - of_day % longest, plant.day_steps - of_day)
    signals = forecast.issue(step, steps)
    watched = {*forecast.knowledge.publications, *plant.timetables}
    if plant.trading:
        watched -= {timetable.name for timetable in plant.trading.timetables()}
        watched |= set(map(FIXED.format, plant.trading.products))
    for name in signals.keys() & watched:
        if len(changes := np.flatnonzero(signals[name][:steps] != signals[name][0])):
            steps = int(changes[0])
    return steps


def rolled_on(plant: Plant, values: Values, shares: Mapping[str, float], steps: int) -> list[Values]:
    """The set points of so many steps after that of `values`, as switched units move on to their `shares`."""
    inputs = {name: values[name] for name in plant.inputs}
    later = [dict(inputs) for _ in range(steps)]
    for name in shares.keys() & plant.discrete_units.keys():
        own = values
        for each in later:
            own = moved_on(plant, name, shares[name], own)
            each.update({key: own[key] for key in plant.unit_inputs[name]})
    return later
