"""Times at a site, as the times at which Germany has the same sun or the same clock."""

import re
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from model.conventions import DAY_S
from model.signals import Array
from sweep.data.reading.zone_labels import LABELS_YEAR, seasonal_offsets
from sweep.data.steps import local_clock

GERMANY = "Europe/Berlin"
# Mannheim, where the test reference year was measured. It stands for a site in Germany.
STATION_EAST_DEG = 8.55
CET_EAST_DEG = 15
DEGREE_S = DAY_S / 360
# In whole weeks, so that the weekdays stay.
HALF_YEAR_S = 26 * 7 * DAY_S
YEAR_S = 365.2425 * DAY_S


def by_the_clock(times_s: NDArray[np.int64], zone: str) -> Array:
    """When German clocks show the same, in the same season."""
    seasonal_s = times_s + _season_s(zone)
    return np.asarray(seasonal_s + _offsets_s(times_s, zone) - _offsets_s(seasonal_s, GERMANY), float)


def by_the_weather(times_s: NDArray[np.int64], zone: str) -> Array:
    """When the sun stands alike at the station, in the same season."""
    return np.asarray(times_s + _season_s(zone) + DEGREE_S * (_place(zone)[0] - STATION_EAST_DEG), float)


def by_the_sundial(times_s: NDArray[np.int64], zone: str) -> Array:
    """The same for the reference year's radiation.

    Its header says central European time, but it is in true solar time: it centres on 12:00 in each month.
    """
    angle = 2 * np.pi * (times_s % YEAR_S / DAY_S - 80) / 365
    equation_of_time_s = 60 * (9.87 * np.sin(2 * angle) - 7.53 * np.cos(angle) - 1.5 * np.sin(angle))
    ahead_s = DEGREE_S * (_place(zone)[0] - CET_EAST_DEG) + equation_of_time_s
    return np.asarray(times_s + _season_s(zone) + ahead_s)


def _offsets_s(times_s: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    return np.asarray(local_clock(times_s, zone).dt.epoch("s").to_numpy() - times_s)


def _season_s(zone: str) -> int:
    return HALF_YEAR_S if _place(zone)[1] else 0


@cache
def _place(zone: str) -> tuple[float, bool]:
    """The longitude of a zone's city, and whether it is south of the equator. Else that of its meridian."""
    if zone == GERMANY:
        return STATION_EAST_DEG, False
    table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    if city := re.search(rf"\t([-+])\d+([-+])(\d{{3}})(\d\d)\d*\t{re.escape(zone)}(?!\S)", table):
        return int(f"{city[2]}1") * (int(city[3]) + int(city[4]) / 60), city[1] == "-"
    january, july = seasonal_offsets(zone, LABELS_YEAR)
    return min(january, july).total_seconds() / DEGREE_S, january > july
