"""A peak charge as a tariff states it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, field_validator, model_validator

from model.conventions import DAY_MINUTES
from model.parameters import Settings
from model.signals import Array, Series
from model.units.timetables.base import LocalTimes, Timetable
from model.units.varying import Level, Named, Varying, value_of

MOST_DAYS = 10
# On the command line, YAML's `.inf` arrives as text, and JSON holds it as null.
TierTop = Annotated[
    float,
    Field(gt=0, allow_inf_nan=True),
    BeforeValidator(lambda top: "inf" if top in (".inf", None) else top),
]


class Tiers(Settings):
    up_to_kw: tuple[TierTop, ...] = Field(min_length=1)
    """The highest peak of each tier. The last tier has no top, whatever is written, so it may be `.inf`."""
    eur: tuple[NonNegativeFloat, ...]
    """The charge of each tier, for a whole period."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.up_to_kw) != len(self.eur):
            raise ValueError(f"up_to_kw has {len(self.up_to_kw)} tiers and eur {len(self.eur)}. Give as many")
        if any(later <= earlier for earlier, later in pairwise(self.up_to_kw)):
            raise ValueError(
                f"up_to_kw must rise, and {list(self.up_to_kw)} does not. Put the tiers in order"
            )
        if any(later < earlier for earlier, later in pairwise(self.eur)):
            raise ValueError(f"eur must not fall, and {list(self.eur)} does. Put the tiers in order")
        return self

    @property
    def thresholds_kw(self) -> tuple[float, ...]:
        """The peaks above which the next tier is paid."""
        return self.up_to_kw[:-1]

    @property
    def steps_eur(self) -> list[float]:
        """What it adds to be above each of those."""
        return [later - earlier for earlier, later in pairwise(self.eur)]


class Peak(Settings):
    eur_kw: NonNegativeFloat | None = None
    """The charge for each kW, for a whole period."""
    tiers: Tiers | None = None
    """In its place, `{up_to_kw: [...], eur: [...]}`: the charge for a whole period, by tier."""
    period: Literal["month", "year"] = "month"
    """By the calendar. A run pays the share of each that it covers."""
    interval_minutes: int | None = Field(None, ge=1)
    """The meter takes the mean import over this long, from midnight on. By default, and at least, a step."""
    window: Level = 1
    """The share of the import that counts, from 0 outside the window to 1. Known in advance."""
    days: int = Field(1, ge=1, le=MOST_DAYS)
    """The peak is the mean of so many highest daily peaks, or of all if the window opens on fewer days."""

    @field_validator("interval_minutes")
    @classmethod
    def _check_interval(cls, minutes: int | None) -> int | None:
        if minutes and DAY_MINUTES % minutes:
            raise ValueError(f"an interval must divide a day, as 15 does, and {minutes} does not")
        return minutes

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.eur_kw is None) == (self.tiers is None):
            raise ValueError("give either eur_kw or tiers")
        return self

    @property
    def usual_eur_kw(self) -> float:
        """What one more kW costs for a period. Under tiers, at the first threshold: others may be far off."""
        return self.eur_kw_above(0)

    def eur_kw_above(self, peak_kw: float) -> float:
        """The same from this peak on: what the next dearer tier adds, for each kW of its threshold."""
        if (tiers := self.tiers) is None:
            return self.eur_kw or 0.0
        steps = zip(tiers.steps_eur, tiers.thresholds_kw, strict=True)
        return next((eur / kw for eur, kw in steps if eur and kw >= peak_kw), 0.0)


@dataclass(frozen=True)
class WindowWeight(Timetable):
    """The share of each step's import that a meter counts."""

    kind = "peak_window"
    reads_clock = False
    window: Varying

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.window.series,) if isinstance(self.window, Named) else ()

    def on(self, times: LocalTimes, series: Series) -> Array:
        if isinstance(self.window, Named) and self.window.schedule:
            # The import is level within a step, so a window that is open for a part of it sees all of it.
            return self.window.scale * self.window.schedule.highest(times)
        return np.full(len(times.steps_s), value_of(self.window, series), float)
