"""Forecasts that could have been made: from each series' own past, or by someone else."""

from functools import partial, reduce

import numpy as np
from pydantic import ConfigDict

from model.errors import RunError
from model.forecast.dates import kinds_of_days
from model.forecast.forecaster import LEAST_HISTORY_DAYS, Forecaster, Known
from model.forecast.knowledge import Track
from model.forecast.learning import Evidence, Learner, LocalLearner
from model.forecast.regression import Kinds
from model.signals import CLOCK, WEATHER, Array, Series, held

# A price holds for several steps. It is forecast at least so far, and then read again until the next comes.
SPARE_STEPS = 12


class Learned:
    """The learners that add up to a series, by the series that each waits for, and their last sum."""

    def __init__(self, clock: Track, learners: dict[str, Learner | LocalLearner]) -> None:
        self.clock = clock
        self.learners = learners
        self.untils: list[int] = []

    def expect(self, evidence: list[Evidence], untils: list[int], first: int, end: int) -> None:
        self.untils = untils
        self.first = first
        self.end = end
        parts = zip(self.learners.values(), evidence, untils, strict=True)
        self.values: Array = reduce(
            np.add, (x.expect(own, until, first, end - first) for x, own, until in parts)
        )


class History(Forecaster):
    """For each time the latest forecast by others. What that leaves open comes from the series' past.

    Prices and demands move with a change of the clock, and with holidays. All other series follow the sun.
    """

    model_config = ConfigDict(use_attribute_docstrings=True)
    config_name = "history"
    list_rank = 1

    file: str | None = None
    """A table like `data.file` of forecasts, such as the weather's. It may have a column `issued`."""

    def predict(self, known: Known) -> Series:
        return {name: self.expected(known, name) for name in known.names}

    def expected(self, known: Known, name: str) -> Array:
        issued = known.published(name)
        if (is_open := np.isnan(issued)).all():
            return _learned(known, name)
        # A file that lacks nothing comes without a history, and is open only beyond the end of the data.
        if not (is_open.any() and (known.knowledge.history_steps or is_open[0])):
            return held(issued)
        return np.where(is_open, _learned(known, name), issued)


class Issued(History):
    """The same, for a run that has to have `forecast.file`."""

    config_name = "file"
    list_rank = 4


def _learned(known: Known, name: str) -> Array:
    # A new calendar reaches further than the learners on the old one's clock.
    clock = known.knowledge.calendar[CLOCK]
    if (learned := known.cache.get((History, name))) is None or learned.clock is not clock:
        learned = known.cache[History, name] = Learned(clock, _learners(known, name))
    untils = [known.until(awaited) for awaited in learned.learners]
    end = known.first + known.steps
    if untils != learned.untils or not learned.first <= known.first <= end <= learned.end:
        first = min(known.first, *untils)
        learned.expect(_evidence(known, name), untils, first, max(end, known.first + SPARE_STEPS))
    return learned.values[known.first - learned.first : end - learned.first]


def _learners(known: Known, name: str) -> dict[str, Learner | LocalLearner]:
    knowledge = known.knowledge
    day_steps = knowledge.plant.day_steps
    auction = knowledge.tracks.get(knowledge.auction_of(name))
    track = knowledge.tracks[name]
    oldest = max(track.first_step, auction.first_step if auction else track.first_step)
    if max(knowledge.step // day_steps * day_steps, 0) - oldest < LEAST_HISTORY_DAYS * day_steps:
        raise RunError(f"to forecast {name} takes its last {LEAST_HISTORY_DAYS} days, which are not known")
    clock = knowledge.calendar[CLOCK]
    is_on_the_clock = name in knowledge.plant.on_the_clock
    follows_changes = is_on_the_clock and np.abs(np.diff(clock.values) - 24 / day_steps).max() > 1e-6
    oldest = max(oldest, clock.first_step) if follows_changes else oldest
    # The steps since the first midnight, and the days on either side that a forecast can touch.
    begun_steps = round(clock.between(0, 1)[0] * day_steps / 24)
    days = np.arange(oldest // day_steps - 2, clock.end_step // day_steps + 3)
    daily_kinds = kinds_of_days(knowledge.first_day + days, known.holidays if is_on_the_clock else ())

    def kinds(first: int, end: int) -> Kinds:
        places: Kinds = (np.arange(first, end) + begun_steps) // day_steps - days[0]
        return daily_kinds.take(places, mode="clip")

    def learner(*, is_spread: bool) -> Learner | LocalLearner:
        own = Learner(kinds, oldest, day_steps, known.settings.history_days // 7, is_spread=is_spread)
        return LocalLearner(own, clock, day_steps) if follows_changes else own

    if auction is None:
        return {name: learner(is_spread=False)}
    return {name: learner(is_spread=True), knowledge.auction_of(name): learner(is_spread=False)}


def _evidence(known: Known, name: str) -> list[Evidence]:
    """What each of a series' learners reads."""
    knowledge = known.knowledge
    track = knowledge.tracks[name]
    if (auction := knowledge.tracks.get(knowledge.auction_of(name))) is None:
        is_guided = knowledge.has_weather and name not in (*WEATHER, *knowledge.publications)
        return [Evidence(track.between, partial(knowledge.weather, known.step) if is_guided else _no_guides)]

    def spread(first: int, end: int) -> Array:
        return track.between(first, end) - auction.between(first, end)

    def ramp(first: int, end: int) -> Array:
        """An hour's auction has one price. Within it, the price paid leans towards the hours around it."""
        hour = knowledge.plant.day_steps // 24
        prices = auction.between(first - hour, end + hour, known.until(knowledge.auction_of(name)))
        place = knowledge.calendar[CLOCK].between(first, end) % 1 + (1 / hour - 1) / 2
        return np.asarray((prices[2 * hour :] - prices[: -2 * hour]) * place)[:, None]

    return [Evidence(spread, ramp), Evidence(auction.between, _no_guides)]


def _no_guides(first: int, end: int) -> Array:
    return np.empty((end - first, 0))
