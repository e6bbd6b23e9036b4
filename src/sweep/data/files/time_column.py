"""Which column of a file holds the time, and in which form."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from sweep.data.files import patterns
from sweep.data.spec import YEAR_CODE

SAMPLE_ROWS = 2000
MOST_NOTES = 60
TIME_WORDS = re.compile(r"time|date|zeit|datum|stamp|epoch|unix|start|begin|month|monat", re.IGNORECASE)
PART_NAMES = {
    "year": ("year", "jahr", "yyyy"),
    "month": ("month", "monat", "mm", "mo"),
    "day": ("day", "tag", "dd", "dy"),
    "hour": ("hour", "stunde", "hh", "hr"),
    "minute": ("minute", "min", "mi"),
}
FORMS = {
    "text": patterns.STAMP,
    "without year": patterns.WITHOUT_YEAR,
    "compact": patterns.COMPACT,
    "epoch": patterns.EPOCH,
    "serial": patterns.SERIAL,
    "month": patterns.MONTH,
}
# Any leap year, so that 29 February can be read.
STAND_IN_YEAR = 2000


class TimeColumn(NamedTuple):
    key: str
    form: str
    pattern: str


def matching_share(column: pl.Series, pattern: str) -> float:
    filled = column.drop_nulls()
    sample = filled.gather_every(max(len(filled) // SAMPLE_ROWS, 1))
    return int(sample.str.contains(pattern).sum()) / len(sample) if len(sample) else 0.0


def top_cells(column: pl.Series) -> pl.Series:
    """Those among which its header is."""
    return column.head(MOST_NOTES).drop_nulls()


def is_headed_as_time(column: pl.Series) -> bool:
    return any(map(TIME_WORDS.search, top_cells(column)))


def find_time_column(frame: pl.DataFrame) -> TimeColumn | None:
    keys = frame.columns[1:]
    for form, pattern in FORMS.items():
        for key in keys:
            column = frame[key]
            if matching_share(column, pattern) * column.count() < max(2, frame.height / 4 - MOST_NOTES):
                continue
            if column.drop_nulls().tail(frame.height // 2).str.starts_with("1899-12-3").all():
                continue  # A spreadsheet's bare clock times.
            if form in ("text", "without year"):
                return TimeColumn(key, form, pattern)
            # Meter numbers and large readings look like numeric stamps, so those need a fitting header.
            is_leading = (
                form in ("compact", "epoch") and key == keys[0] and column.n_unique() > frame.height / 2
            )
            if (is_headed_as_time(column) or is_leading) and behaves_like_time(column, form, pattern):
                return TimeColumn(key, form, pattern)
    for part, form, pattern in (("year", "parts", r"^\d{4}$"), ("month", "yearless", r"^\d\d?$")):
        for key in keys:
            is_named = any(cell.lower() in PART_NAMES[part] for cell in top_cells(frame[key]))
            if is_named and matching_share(frame[key], pattern) > 0.25:
                return TimeColumn(key, form, pattern)
    return None


def behaves_like_time(column: pl.Series, form: str, pattern: str) -> bool:
    """Whether numbers that look like stamps run one way, or lie evenly. A day's serial has to do both."""
    if form not in ("epoch", "serial"):
        return True
    stamps = column.filter(column.str.contains(pattern)).str.replace(",", ".").cast(pl.Float64)
    steps = stamps.diff().drop_nulls()
    runs_one_way = min((steps > 0).sum(), (steps < 0).sum()) <= len(steps) / 10
    distances = stamps.unique().sort().diff().drop_nulls()
    if distances.is_empty():
        return True
    evenness = (distances / distances.median()).is_between(0.9, 1.11).sum() / len(distances)
    is_shuffled_time = evenness > 0.95 and len(distances) > 0.9 * len(steps)
    return is_shuffled_time or (runs_one_way and (form == "epoch" or evenness > 0.5))


def by_format(frame: pl.DataFrame, time_format: str) -> tuple[pl.DataFrame, TimeColumn] | None:
    """The cells, with the stamps of this format rewritten in a usual one. They may take two columns."""
    keys = frame.columns[1:]
    sample = frame.gather_every(max(frame.height // 200, 1))
    candidates = [*([key] for key in keys), *map(list, pairwise(keys))]

    def joined(rows: pl.DataFrame, own: list[str]) -> pl.Series:
        return rows.select(pl.concat_str(own, separator=" ")).to_series()

    counts = [
        sum(bool(_parsed(x, time_format)) for x in joined(sample, own).drop_nulls()) for own in candidates
    ]
    if not any(counts):
        return None
    first, *others = candidates[counts.index(max(counts))]
    text = joined(frame, [first, *others])
    distinct = text.drop_nulls().unique()
    rewritten = pl.Series([_parsed(each, time_format) for each in distinct], dtype=pl.String)
    stamps = text.replace_strict(distinct, rewritten, default=None)
    # A stamp that does not fit is marked, or it might be read in another way.
    marked = pl.col(first).str.replace(r"^(\d.*)$", "$1 ?")
    frame = frame.with_columns(
        pl.coalesce(stamps, marked).alias(first), *(pl.when(stamps.is_null()).then(key) for key in others)
    )
    form = "text" if re.search(YEAR_CODE, time_format) else "without year"
    return frame, TimeColumn(first, form, FORMS[form])


def _parsed(text: str, time_format: str) -> str | None:
    if not (has_year := re.search(YEAR_CODE, time_format)):
        text = f"{STAND_IN_YEAR} {text}"
        time_format = f"%Y {time_format}"
    with suppress(ValueError):
        time = datetime.strptime(text, time_format)
        # strptime takes the name of a zone, and then forgets it.
        if "%Z" in time_format and time.tzinfo is None and re.search("UTC|GMT", text):
            time = time.replace(tzinfo=UTC)
        return time.isoformat() if has_year else f"{time:%d.%m. %H:%M:%S}"
    # strptime knows no hour 24.
    for place in (match.start() for match in re.finditer("24", text)):
        with suppress(ValueError):
            time = datetime.strptime(f"{text[:place]}23{text[place + 2 :]}", time_format)
            if (time + timedelta(hours=1)).time() == datetime.min.time():
                return f"{time:%Y-%m-%d} 24:00{time:%z}" if has_year else f"{time:%d.%m.} 24:00"
    return None
