"""The site's public holidays, and the weekday that each of its days is like."""

import re
from datetime import date
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

SUNDAY = 6
# 1 January 1970 was a Thursday.
FIRST_WEEKDAY = 3

Days = NDArray[np.int64]
"""Local dates, as days since 1970."""


def checked_holiday(entry: str) -> str:
    """A date, a country such as DE, or a region such as DE-BW."""
    try:
        _holidays_in(entry, 2020)
    except (ValueError, NotImplementedError):
        raise ValueError(
            f"{entry!r} is no date such as 2024-12-24, and no country or region such as DE or DE-BW"
        ) from None
    return entry


@cache
def country_of(zone: str) -> tuple[str, ...]:
    """The code of a zone's country, if it has one whose holidays are known."""
    import holidays

    table, rules = (
        files("tzdata.zoneinfo").joinpath(x).read_text("utf-8") for x in ("zone.tab", "tzdata.zi")
    )
    countries = {name: code for code, name in re.findall(r"^(\w\w)\t\S+\t(\S+)", table, re.MULTILINE)}
    aliases = {alias: name for name, alias in re.findall(r"^L (\S+) (\S+)", rules, re.MULTILINE)}
    # CET and its like are aliases of one city each, and name no country.
    code = countries.get(zone) or countries.get(aliases.get(zone, "") * ("/" in zone), "")
    return (code,) if hasattr(holidays, code) else ()


@cache
def _holidays_in(entry: str, year: int) -> list[date]:
    if entry[:1].isdigit():
        return [date.fromisoformat(entry)]
    # Imported here, since most runs need no calendar.
    import holidays

    country, _, region = entry.upper().partition("-")
    if not re.fullmatch("[A-Z]{2}", country):
        raise ValueError(entry)
    return list(holidays.country_holidays(country, region or None, years=year))


def are_holidays(days: Days, entries: tuple[str, ...]) -> NDArray[np.bool_]:
    first, last = (day.astype("datetime64[D]").item().year for day in (days.min(), days.max()))
    dates = [day for entry in entries for year in range(first, last + 1) for day in _holidays_in(entry, year)]
    return np.isin(days, np.array(dates, "datetime64[D]").astype(np.int64))


def kinds_of_days(days: Days, entries: tuple[str, ...]) -> NDArray[np.int64]:
    """Each day's weekday, from 0 for Monday. A holiday is like a Sunday."""
    return np.where(are_holidays(days, entries), SUNDAY, (days + FIRST_WEEKDAY) % 7)
