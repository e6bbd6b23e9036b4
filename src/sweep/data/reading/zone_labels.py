"""The offsets of zones from UTC, and how headers and titles write them."""

import re
from datetime import datetime, timedelta
from zoneinfo import available_timezones

import numpy as np
from numpy.typing import NDArray

from model.conventions import parse_zone
from sweep.data.steps import local_clock

OFFSET_LABEL = re.compile(
    r"(?:UTC|GMT) *(?P<sign>[-+−–]) *(?P<hours>\d\d?)"
    r"(?:(?P<fraction>[.,](?:50?|[27]5))|[:.]?(?P<minutes>[0-5]\d))?(?!\d)",
    re.IGNORECASE,
)
# The year whose offsets a label is checked against.
LABELS_YEAR = 2024
NORTH_AMERICA = {
    "atlantic": "America/Halifax",
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
}


def offset_in(text: str) -> str | None:
    """The offset that a text names, in the form of the option `timezone`."""
    if not (label := OFFSET_LABEL.search(text)):
        return None
    minutes = int(label["minutes"] or 60 * float((label["fraction"] or "0").replace(",", ".")))
    sign = "+" if label["sign"] == "+" else "-"
    return f"UTC{sign}{int(label['hours'])}" + (f":{minutes:02}" if minutes else "")


def windows_zone_in(text: str) -> str | None:
    """The zone of a label such as "(UTC+01:00) Amsterdam, Berlin", whose offset is only that of winter."""
    label = re.search(r"\(((?:UTC|GMT)[-+−]\d\d:\d\d)\) +(.+)", text)
    if not (label and (offset := offset_in(label[1]))):
        return None
    places = label[2].lower()
    zones = [zone for name, zone in NORTH_AMERICA.items() if places.startswith(f"{name} time")]
    cities = {zone.rpartition("/")[2].lower(): zone for zone in sorted(available_timezones()) if "/" in zone}
    zones += [cities[word] for word in re.findall(r"[a-z]+", places) if word in cities and word != "central"]
    winter = parse_zone(offset).utcoffset(None)
    return next((zone for zone in zones if min(seasonal_offsets(zone, LABELS_YEAR)) == winter), None)


def ahead_of_utc_s(times_s: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    return np.asarray(local_clock(times_s, zone).dt.epoch("s").to_numpy() - times_s)


def seasonal_offsets(zone: str, year: int) -> list[timedelta]:
    """Those from UTC in January and in July."""
    return [datetime(year, month, 1, tzinfo=parse_zone(zone)).utcoffset() or timedelta() for month in (1, 7)]
