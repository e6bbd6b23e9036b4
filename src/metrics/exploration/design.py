"""How a study has chosen its points. It is stored with the sweep, so that the table can be read by itself."""

import math
from typing import Any, Literal

from pydantic import BaseModel, TypeAdapter, model_validator

from metrics.tables import SEED

POINT = "point"
STAGE = "stage"
SEARCH = "search"
JUDGE = "judge"
# The number of the point that has the config's own values. A study's points count from 1.
AS_GIVEN = 0
# A point's value is its mean over these.
REPEATS = ("week", SEED)
# Sizes run under several controllers, with stores that are new or worn out, and on other years' prices.
UNDER = "under"
ADVISED = "advised"
IS_WORN = "is_worn"
OTHER_PRICES = "other prices"
PRICE_YEAR = "price_year"
# A value is rounded to this many digits of its range, so that it can be read and typed.
DIGITS = 5


class Range(BaseModel, frozen=True):
    low: float
    high: float
    is_log: bool = False
    is_integer: bool = False

    def at(self, share: float) -> float:
        """The value at this share of the way. Whole numbers each get a part of it, also those at the ends."""
        margin = 0.5 * self.is_integer
        low = self.low - margin
        high = self.high + margin
        return self.rounded(low * (high / low) ** share if self.is_log else low + share * (high - low))

    def share_of(self, value: float) -> float:
        if self.is_log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def rounded(self, value: float) -> float:
        if self.is_integer:
            return int(min(max(round(value), self.low), self.high))
        width = min(self.high - self.low, value) if self.is_log else self.high - self.low
        return min(max(round(float(value), DIGITS - 1 - math.floor(math.log10(width))), self.low), self.high)


class SampleDesign(BaseModel):
    study: Literal["sample"] = "sample"
    ranges: dict[str, Range]
    list_keys: list[str]
    """The other axes, apart from the repeats. Each of their settings is looked at by itself."""
    is_saltelli: bool
    """Its points then come in blocks: A, B, and for each range A with B's value of that."""


class SearchDesign(BaseModel):
    study: Literal["search"] = "search"
    ranges: dict[str, Range]
    list_keys: list[str]
    """The other axes, apart from the repeats. The search chooses among their values."""
    signs: dict[str, int]
    """For each objective: 1 to minimise it, and -1 to maximise it."""
    at_most: dict[str, float]
    replaced: list[str] = []
    """The objectives that were asked for, and gave way to ones that value the stored energy."""
    guarded: list[str] = []
    """The kinds of miss in which a point may hardly exceed the one that misses least."""
    refused: list[str] = []
    """The points that could not be run, each with the cause."""


class SizeDesign(BaseModel):
    study: Literal["size"] = "size"
    ranges: dict[str, Range]
    controls: dict[str, str]
    """What a sentence calls each controller, by its `UNDER`. MPC comes first, and the simplest last."""
    settings: dict[str, str] = {}
    """The words that set each."""
    covered_days: float
    judged_weeks_are_new: bool
    nothing: int | None = None
    """The point at which all sizes are 0, if the config allows that."""
    refused: list[str] = []

    @model_validator(mode="before")
    @classmethod
    def _with_controls(cls, stored: Any) -> Any:
        """Some stored sweeps name only the advised controller, beside which the rule has run."""
        if "controller" not in stored:
            return stored
        rule = {} if stored["is_rule"] else {"rule": "the rule"}
        return {**stored, "controls": {ADVISED: stored["controller"], **rule}}


Design = SampleDesign | SearchDesign | SizeDesign
DESIGN: TypeAdapter[Design] = TypeAdapter(Design)
