"""Forecasts that could have been made: from each series' own past, or by someone else."""

from functools import reduce

import numpy as np
from pydantic import ConfigDict

from model.errors import RunError
from model.forecast.forecaster import LEAST_HISTORY_DAYS, Forecaster, Known
from model.forecast.knowledge import Track
from model.forecast.learning import Learner, LocalLearner, Reading
from model.messages import DAY_AHEAD
from model.signals import CLOCK, Array, Series, held

# A price holds for several steps. It is forecast at least so far, and then read again until the next comes.
SPARE_STEPS = 12


class Learned:
    """The learners that add up to a series, by the series that each waits for, and their last sum."""

    def __init__(self, clock: Track, learners: dict[str, Learner | LocalLearner]) -> None:
        self.clock = clock
        self.learners = learners
        self.untils: list[int] = []

    def expect(self, untils: list[int], first: int, end: int) -> None:
        self.untils = untils
        self.first = first
        self.end = end
        parts = (
            x.expect(until, first, end - first)
            for x, until in zip(self.learners.values(), untils, strict=True)
        )
        self.values: Array = reduce(np.add, parts)


class History(Forecaster):
    """Prices and demands move with a change of the clock. All other series follow the sun."""

    config_name = "history"
    list_rank = 1

    def predict(self, known: Known) -> Series:
        return {name: self.expected(known, name) for name in known.names}

    def expected(self, known: Known, name: str) -> Array:
        # A new calendar reaches further than the learners on the old one's clock.
        clock = known.knowledge.calendar[CLOCK]
        if (learned := known.cache.get((History, name))) is None or learned.clock is not clock:
            learned = known.cache[History, name] = Learned(clock, _learners(known, name))
        untils = [known.until(awaited) for awaited in learned.learners]
        end = known.first + known.steps
        if untils != learned.untils or not learned.first <= known.first <= end <= learned.end:
            learned.expect(untils, min(known.first, *untils), max(end, known.first + SPARE_STEPS))
        return learned.values[known.first - learned.first : end - learned.first]


def _learners(known: Known, name: str) -> dict[str, Learner | LocalLearner]:
    knowledge = known.knowledge
    day_steps = knowledge.plant.day_steps
    auction = knowledge.tracks.get(DAY_AHEAD.format(name))
    track = knowledge.tracks[name]
    oldest = max(track.first_step, auction.first_step if auction else track.first_step)
    if max(knowledge.step // day_steps * day_steps, 0) - oldest < LEAST_HISTORY_DAYS * day_steps:
        raise RunError(f"to forecast {name} takes its last {LEAST_HISTORY_DAYS} days, which are not known")
    clock = knowledge.calendar[CLOCK]
    clock_changes = np.abs(np.diff(clock.values) - 24 / day_steps).max() > 1e-6

    def learner(reading: Reading, *, is_spread: bool = False) -> Learner | LocalLearner:
        weeks = known.settings.history_days // 7
        if clock_changes and name in knowledge.plant.on_the_clock:
            first = max(oldest, clock.first_step)
            return LocalLearner(reading, clock, first, day_steps, weeks, is_spread=is_spread)
        return Learner(reading, oldest, day_steps, weeks, is_spread=is_spread)

    if auction is None:
        return {name: learner(track.between)}

    def spread(first: int, end: int) -> Array:
        return track.between(first, end) - auction.between(first, end)

    return {name: learner(spread, is_spread=True), DAY_AHEAD.format(name): learner(auction.between)}


class Issued(History):
    """For each time the latest issue. What that leaves open comes from `history`."""

    model_config = ConfigDict(use_attribute_docstrings=True)
    config_name = "file"
    list_rank = 4

    file: str | None = None
    """`file`: a table like `data.file` of forecasts. It may have a column `issued`."""

    def expected(self, known: Known, name: str) -> Array:
        issued = known.published(name)
        if not (is_open := np.isnan(issued)).any():
            return issued
        # A file that lacks nothing comes without a history, and is open only beyond the end of the data.
        if not (known.knowledge.history_steps or is_open[0]):
            return held(issued)
        return np.where(is_open, super().expected(known, name), issued)
