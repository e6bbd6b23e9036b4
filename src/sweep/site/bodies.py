"""What a site may send, as it is checked and as the OpenAPI page describes it."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _number_or_none(value: Any) -> Any:
    """Home automation sends numbers as text, and words such as `unavailable` for a sensor that is silent."""
    if not isinstance(value, str | int | float):
        return value
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


Measurement = Annotated[float | None, BeforeValidator(_number_or_none)]
Time = Annotated[str, Field(max_length=40, examples=["2024-03-01T12:00+01:00"])]


class SentBody(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class SentSeries(SentBody):
    series: str = Field(max_length=200)
    """Its name, as the plant has it."""
    start: Time
    """The start of the first value's step."""
    values: list[Measurement]
    """The mean of each step. null is a value that is missing."""
    issued: Time | None = None
    """When it was published, if that was before this observation."""


class SentTerms(SentBody):
    timezone: str | None = None
    """The site's zone, such as Europe/Oslo."""
    billed_until: Time | None = None
    """When the last bill ends. Without it, each month and year is paid for in full."""
    prices_published_h: float | None = Field(None, ge=0, le=24)
    """The local hour by which tomorrow's prices are known."""
    reveals_future: bool | None = None
    """Only a simulated world can."""


class SentObservation(SentBody):
    time: Time
    """The start of the step to decide, with its offset from UTC."""
    states: dict[str, Measurement] = {}
    """Each level and temperature by name."""
    readings: list[SentSeries] = []
    """What was measured since the last observation. The first brings the history."""
    flows: list[SentSeries] = []
    """What the meters of the plant's inputs and of the grid have shown since then."""
    published: list[SentSeries] = []
    """Values that are now certain, such as tomorrow's prices."""
    forecasts: list[SentSeries] = []
    """What others expect, such as a weather service."""
    terms: SentTerms = SentTerms()
    """What holds throughout. Only the first observation's are read."""
