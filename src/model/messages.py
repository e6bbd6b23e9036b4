"""The plain data that pass between a world and a controller. JSON can hold all of them."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NotRequired, TypedDict

from model.errors import RunError
from model.signals import Array

# The series of day-ahead prices that go with a price is named so.
DAY_AHEAD = "day_ahead_{}"


class Stretch(TypedDict):
    """Values of one series, one for each step from `start` on."""

    series: str
    start: str
    values: list[float]
    issued: NotRequired[str]
    """When they were published, if that was before the observation."""


class Terms(TypedDict, total=False):
    """What holds for a site throughout."""

    timezone: str
    billed_until: str
    """When the last bill ends. Without it, each month and year is paid for in full."""
    prices_published_h: float
    """The local hour by which tomorrow's prices are known."""


class Observation(TypedDict):
    time: str
    """The start of the step to decide, in ISO 8601 with an offset."""
    states: dict[str, float]
    readings: list[Stretch]
    """What has been measured since the last observation. The first brings the history."""
    published: NotRequired[list[Stretch]]
    """Values that are now certain, such as tomorrow's prices."""
    forecasts: NotRequired[list[Stretch]]
    """What others expect. A later one replaces an earlier."""
    terms: NotRequired[Terms]
    """In the first observation."""


class Command(TypedDict):
    inputs: dict[str, float]
    """Those that are left out are 0."""
    expected: NotRequired[dict[str, float]]
    """The prices of this step that are not known yet, for the plant's own controls to go by."""
    frees_curtailed: NotRequired[bool]
    """The step was forecast, so the plant may use sun that the inputs curtail."""
    is_exact: NotRequired[bool]
    """A plant that equals the controller's model has to apply the inputs unchanged."""
    log: NotRequired[dict[str, Any]]
    """How it was found. Each entry becomes a column of the trajectory."""


@dataclass(slots=True)
class Issue:
    """A forecast of the steps from `first_step` on, that is known from `known_step` on."""

    known_step: int
    first_step: int
    values: Array

    @property
    def end_step(self) -> int:
        return self.first_step + len(self.values)


@lru_cache(maxsize=16)
def time_text(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()


@lru_cache(maxsize=16)
def time_s(text: str) -> int:
    try:
        time = datetime.fromisoformat(text)
    except (TypeError, ValueError):
        time = None
    if time is None or time.tzinfo is None:
        raise RunError(f"{text!r} is no time with an offset, such as 2024-03-01T12:00+01:00")
    return round(time.timestamp())
