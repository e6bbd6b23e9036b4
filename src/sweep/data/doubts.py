"""Series that were read without a fault, but cannot be right, or cannot well be."""

from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from model.conventions import DAY_S, EURO, parse_zone
from model.signals import Array
from sweep.data.signal import Signal
from sweep.data.spec import InputConfig
from sweep.errors import InputError

# The lowest value, the least that the highest should be, and the highest. The price is in euros.
PLAUSIBLE = {
    "price": (-10_000, 3, 10_000),
    "ambient": (-50, -50, 55),
    "ground": (-20, -20, 40),
    "irradiance": (-20, 20, 1_500),
}
# No weather lies beyond these.
POSSIBLE = {"ambient": (-90, 60), "ground": (-90, 90), "irradiance": (-100, 2_500)}
# Within nearly every zone, the sun is highest between these hours of standard time.
NOON_H = 11, 14
# Even a wall that faces east or west has its sun between these.
POSSIBLE_NOON_H = 7.5, 17.5
LEAST_DAYS = 3


def doubts_on_size(signal: Signal, values: Array, config: InputConfig) -> list[str]:
    if signal.name not in PLAUSIBLE or (signal.name == "price" and config.currency != EURO):
        return []
    lowest, least_peak, highest = PLAUSIBLE[signal.name]
    too_small = len(values) >= config.day_steps and np.abs(values).max() < least_peak
    too_dear = signal.name == "price" and np.median(values) > 2_000
    if values.min() < lowest or values.max() > highest or too_small or too_dear:
        return [f"implausible: {_range_text(signal, values)}"]
    return []


def doubts_on_noon(signal: Signal, values: Array, steps_s: NDArray[np.int64], zone: str) -> list[str]:
    noon_h = _noon_h(values, steps_s, zone)
    return [] if noon_h is None or NOON_H[0] <= noon_h <= NOON_H[1] else [_noon_text(signal, noon_h, zone)]


def check_weather(signal: Signal, values: Array) -> None:
    """Refuses weather that there has never been, such as a temperature in kelvin or a code for a gap."""
    lowest, highest = POSSIBLE.get(signal.name, (-np.inf, np.inf))
    if values.min() < lowest or values.max() > highest:
        raise InputError(f"no weather is like this: {_range_text(signal, values)}, and the values.")


def check_noon(signal: Signal, values: Array, steps_s: NDArray[np.int64], zone: str) -> None:
    """Refuses a sun that shines in the site's night."""
    noon_h = _noon_h(values, steps_s, zone)
    if noon_h is not None and not POSSIBLE_NOON_H[0] <= noon_h <= POSSIBLE_NOON_H[1]:
        raise InputError(f"{signal.column}: {_noon_text(signal, noon_h, zone)}.")


def _range_text(signal: Signal, values: Array) -> str:
    return f"{signal.column} runs from {values.min():,.4g} to {values.max():,.4g}. Check {signal.key}.unit"


def _noon_h(values: Array, steps_s: NDArray[np.int64], zone: str) -> float | None:
    """The hour of standard time on which a series centres. None if it is too short or too even to tell."""
    if steps_s[-1] - steps_s[0] < LEAST_DAYS * DAY_S or (total := np.abs(values).sum()) == 0:
        return None
    first = datetime.fromtimestamp(steps_s[0], parse_zone(zone))
    standard_s = ((first.utcoffset() or timedelta()) - (first.dst() or timedelta())).total_seconds()
    middles_s = steps_s + (steps_s[1] - steps_s[0]) / 2 + standard_s
    centre = np.abs(values) @ np.exp(2j * np.pi * middles_s / DAY_S) / total
    return float(np.angle(centre) / (2 * np.pi) % 1 * 24) if abs(centre) >= 0.5 else None


def _noon_text(signal: Signal, noon_h: float, zone: str) -> str:
    return (
        f"the sun is highest at {int(noon_h):02}:{int(noon_h % 1 * 60):02}, by the standard time of {zone}. "
        f"Check {signal.key}.timezone, and that timezone is the plant's"
    )
