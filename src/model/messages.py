"""Plain data that JSON can hold: what passes between a world and a controller, and a saved state."""

import base64
import math
import reprlib
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, NotRequired

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict

from model.errors import RunError
from model.signals import Array

# The series of day-ahead prices that go with a price is named so.
DAY_AHEAD = "day_ahead_{}"
ARRAY = "packed array"
HELD_LOG = {"solved_by": "held"}
CHECKED = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


class SeriesPart(TypedDict):
    """Values of one series, one for each step from `start` on."""

    series: str
    start: str
    values: list[float]
    issued: NotRequired[str]
    """When they were published, if that was before the observation."""


class SiteTerms(TypedDict, total=False):
    """What holds for a site throughout."""

    timezone: str
    billed_until: str
    """When the last bill ends. Without it, each month and year is paid for in full."""
    prices_published_h: float
    """The local hour by which tomorrow's prices are known."""
    reveals_future: bool
    """It publishes the truth in advance, as only a simulated world can."""


class Observation(TypedDict):
    time: str
    """The start of the step to decide, in ISO 8601 with an offset."""
    states: dict[str, float]
    readings: list[SeriesPart]
    """What has been measured since the last observation. The first brings the history."""
    published: NotRequired[list[SeriesPart]]
    """Values that are now certain, such as tomorrow's prices."""
    forecasts: NotRequired[list[SeriesPart]]
    """What others expect. A later one replaces an earlier."""
    terms: NotRequired[SiteTerms]
    """In the first observation."""
    flows: NotRequired[list[SeriesPart]]
    """What the meters of the plant's inputs have shown since the last observation."""


@with_config(CHECKED)
class FlowRange(TypedDict):
    """How far a unit may move. It counts what the unit feeds, so charging is negative. An end may be open."""

    unit: str
    least_kw: NotRequired[float]
    most_kw: NotRequired[float]


@with_config(CHECKED)
class MeterCommand(TypedDict, total=False):
    """How units follow a carrier's meter within the step.

    To lower the meter they feed more, from the first of a list on. To raise it, less, from the last on.
    """

    target_kw: float
    """By default 0."""
    least_kw: float
    most_kw: float
    """The limits. Those of the connection, or a temperature band, hold too."""
    released: list[str]
    """Sources that give all they can, whatever their inputs say, until a range or a reserve needs less."""
    ranges: list[FlowRange]
    """These hold the target. A store is first brought within its ranges."""
    reserves: list[FlowRange]
    """These hold the limits."""


class Command(TypedDict):
    inputs: dict[str, float]
    """The set points. Those that are left out are 0."""
    meters: NotRequired[dict[str, MeterCommand]]
    """By carrier."""
    later: NotRequired[list[dict[str, float]]]
    """The set points of the following steps for which it holds, with the same `meters`."""
    positions: NotRequired[list[SeriesPart]]
    """The kW that it buys on each market, or holds of each reserve, in steps whose gates are still open."""
    expected: NotRequired[dict[str, float]]
    """The prices of this step that are not known yet, for the plant's own controls to go by."""
    is_exact: NotRequired[bool]
    """A plant that equals the controller's model has to apply the inputs unchanged."""
    log: NotRequired[dict[str, Any]]
    """How it was found. Each entry becomes a column of the trajectory."""
    time: NotRequired[str]
    valid_until: NotRequired[str]
    """On a site: the start of its first step, and the end of its last."""
    notes: NotRequired[list[str]]
    """On a site: what was assumed, and whether it is the fallback."""


def still_held(command: Command, steps: int) -> Command:
    """What is left of a command so many steps after its first."""
    inputs, *later = command["later"][steps - 1 :]
    held = command | {"inputs": inputs, "later": later, "log": HELD_LOG}
    held.pop("positions", None)
    return held


METERS = TypeAdapter(dict[str, MeterCommand])


def checked_meters(meters: Any) -> dict[str, MeterCommand]:
    """A command's meters, as far as they can be checked without the plant."""
    try:
        checked = METERS.validate_python(meters)
    except ValidationError as error:
        fault = error.errors()[0]
        raise RunError(f"{'.'.join(map(str, ('meters', *fault['loc'])))}: {fault['msg']}") from None
    for carrier, meter in checked.items():
        for each in (meter, *meter.get("ranges", ()), *meter.get("reserves", ())):
            if each.get("least_kw", -math.inf) > each.get("most_kw", math.inf):
                raise RunError(f"meters.{carrier}: least_kw is above most_kw in {each}")
    return checked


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


def packed(state: Any) -> Any:
    """A copy of the state, with each array as a text. What JSON would change or lose is refused."""
    if isinstance(state, np.generic):
        state = state.item()
    if isinstance(state, np.ndarray) and state.dtype.kind in "biuf":
        text = base64.b64encode(zlib.compress(state.tobytes(), 1)).decode()
        return {ARRAY: text, "type": state.dtype.str, "shape": list(state.shape)}
    if type(state) is dict and all(isinstance(key, str) for key in state):
        return {key: packed(value) for key, value in state.items()}
    if type(state) is list:
        return [packed(value) for value in state]
    if state is None or isinstance(state, str | int | float):
        return state
    raise RunError(
        "a controller's memory holds only numbers, text, arrays, lists, and dicts whose keys are text, "
        f"and not {reprlib.repr(state)}"
    )


def unpacked(state: Any) -> Any:
    if isinstance(state, dict) and ARRAY in state:
        content = zlib.decompress(base64.b64decode(state[ARRAY]))
        return np.frombuffer(content, state["type"]).reshape(state["shape"]).copy()
    if isinstance(state, dict):
        return {key: unpacked(value) for key, value in state.items()}
    return [unpacked(value) for value in state] if isinstance(state, list) else state
