"""What the model, the data and the metrics have to agree on: steps, zones and the name of the money."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

DAY_S = 86_400
DAY_MINUTES = 24 * 60
DIVISORS_OF_AN_HOUR = tuple(minutes for minutes in range(1, 61) if 60 % minutes == 0)
# The default step. Ramps, penalties and weights on moves are stated for it, and scaled to any other.
BASE_STEP_MINUTES = 5
BASE_STEP_H = BASE_STEP_MINUTES / 60
# A plant's usual price where it has none, or its data are not known.
USUAL_EUR_KWH = 0.1
# The local hour at which Europe's day-ahead auction has published tomorrow's prices.
USUAL_PUBLISHED_H = 13
FIXED_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?(\d{2}))?", re.IGNORECASE)
EURO = "EUR"


def check_step(minutes: int) -> int:
    """The step of a run, if that is allowed."""
    if minutes not in DIVISORS_OF_AN_HOUR:
        raise ValueError(f"a step must divide an hour, like 5, 15, 30 or 60 minutes, and {minutes} does not")
    return minutes


def parse_zone(name: str) -> tzinfo:
    if match := FIXED_OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(offset if match[1] == "+" else -offset)
    try:
        return ZoneInfo("UTC" if name.upper() == "UTC" else name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone; write it like Europe/Berlin, UTC or UTC+1") from None


def checked_currency(code: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", code):
        raise ValueError(f"write the currency as its code of three letters, such as NOK, and not {code!r}")
    return code.upper()


def in_currency(text: str, currency: str) -> str:
    """A text of ours, with its money named."""
    return text if currency == EURO else text.replace("€", currency)
