"""Warnings for a series that was read without a fault, but cannot well be right."""

from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from model.conventions import DAY_S
from model.signals import Array
from model.zones import parse_zone
from sweep.data.reading.zone_labels import seasonal_offsets
from sweep.data.signal import Signal
from sweep.data.spec import InputConfig

# The lowest value, the least that the highest should be, and the highest. Powers are in typical ratings.
PLAUSIBLE = {
    "price": (-10_000, 3, 10_000),
    "ambient": (-50, -50, 55),
    "ground": (-20, -20, 40),
    "irradiance": (-20, 20, 1_500),
    "heat": (0, 0.01, 250),
    "load": (0, 0.01, 250),
    "pv": (-0.05, 0, 250),
}
# Within nearly every zone, the sun is highest between these hours of standard time.
NOON_H = 11, 14
LEAST_DAYS = 3


def doubts_on_size(signal: Signal, values: Array, day_steps: int, size_kw: float) -> list[str]:
    scale = size_kw if signal.quantity == "power" else 1
    lowest, least_peak, highest = (scale * limit for limit in PLAUSIBLE[signal.name])
    is_whole_day = len(values) >= day_steps
    too_small = is_whole_day and np.abs(values).max() < least_peak
    too_dear = signal.name == "price" and np.median(values) > 2_000
    if values.min() < lowest or values.max() > highest or too_small or too_dear:
        span = f"{values.min():,.4g} to {values.max():,.4g}"
        return [f"implausible: {signal.column} runs from {span}. Check {signal.key}.unit"]
    return []


def doubt_on_zone(file_zone: str, own_clock: tuple[int, int], config: InputConfig) -> str:
    """A clause, if a file keeps another clock than the site, whose zone was left at its default."""
    instant_s, ahead_s = own_clock
    site = datetime.fromtimestamp(instant_s, parse_zone(config.timezone))
    summer_s = (site.utcoffset() or timedelta()).total_seconds()
    winter_s = summer_s - (site.dst() or timedelta()).total_seconds()
    is_named = "/" in file_zone
    # Files in UTC, or in the site's winter time, are common anywhere.
    is_usual = ahead_s in (0, winter_s, summer_s)
    if is_named:
        is_usual = seasonal_offsets(file_zone, site.year) == seasonal_offsets(config.timezone, site.year)
    if is_usual or "timezone" in config.model_fields_set:
        return ""
    clock = file_zone if is_named else f"UTC{ahead_s / 3600:+g}"
    return (
        f"the data's times are those of {clock}, but the site is taken to be in {config.timezone}. That sets "
        f"its days, schedules and billing months. Set timezone={file_zone if is_named else 'ZONE'}"
    )


def doubts_on_noon(signal: Signal, values: Array, steps_s: NDArray[np.int64], zone: str) -> list[str]:
    if steps_s[-1] - steps_s[0] < LEAST_DAYS * DAY_S or (total := np.abs(values).sum()) == 0:
        return []
    first = datetime.fromtimestamp(steps_s[0], parse_zone(zone))
    standard_s = ((first.utcoffset() or timedelta()) - (first.dst() or timedelta())).total_seconds()
    middles_s = steps_s + (steps_s[1] - steps_s[0]) / 2 + standard_s
    centre = np.abs(values) @ np.exp(2j * np.pi * middles_s / DAY_S) / total
    noon_h = np.angle(centre) / (2 * np.pi) % 1 * 24
    if abs(centre) < 0.5 or NOON_H[0] <= noon_h <= NOON_H[1]:
        return []
    return [
        f"the sun is highest at {int(noon_h):02}:{int(noon_h % 1 * 60):02}, by the standard time of {zone}. "
        f"Check {signal.key}.timezone, and that timezone is the plant's"
    ]
