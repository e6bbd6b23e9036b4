"""Dates that stand only in the first of their rows, as merged cells leave them."""

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.time_column import MOST_NOTES, PART_NAMES, TIME_WORDS, matching_share

DATE_PART_NAMES = {name for part in ("year", "month", "day") for name in PART_NAMES[part]}
BEGINS_LIKE_A_NUMBER = r"^[-+−]?\d"
# A column with more of its cells filled is no merged one.
MOST_FILLED_SHARE = 0.6


def with_dates_carried_down(frame: pl.DataFrame) -> pl.DataFrame:
    sparse = [key for key in frame.columns[1:] if frame[key].count() <= MOST_FILLED_SHARE * frame.height]
    if not sparse or any(_holds_dates(frame[key]) for key in frame.columns[1:] if key not in sparse):
        return frame
    for key in sparse:
        if pattern := _date_pattern(frame[key]):
            frame = _carried_down(frame, key, pattern)
    return frame


def _holds_dates(column: pl.Series) -> bool:
    return matching_share(column, patterns.STAMP) - matching_share(column, patterns.SHEET_CLOCK) > 0.5


def _date_pattern(column: pl.Series) -> str | None:
    """What the column's dates look like. Bare numbers count only under a fitting header."""
    top = column.head(MOST_NOTES).drop_nulls()
    candidates = [patterns.STAMP]
    if any(cell.lower() in DATE_PART_NAMES for cell in top):
        candidates.append(r"^\d{1,4}$")
    if any(TIME_WORDS.search(cell) for cell in top):
        candidates += [patterns.COMPACT, patterns.SERIAL]
    return next((pattern for pattern in candidates if matching_share(column, pattern)), None)


def _carried_down(frame: pl.DataFrame, key: str, pattern: str) -> pl.DataFrame:
    cell = pl.col(key)
    others = pl.exclude("line", key)
    rows = frame.select(key, numbers=pl.sum_horizontal(0, others.str.contains(BEGINS_LIKE_A_NUMBER)))
    numbers = pl.col("numbers")
    rows = rows.with_columns(
        is_dated=(numbers > 0) & cell.str.contains(pattern).fill_null(False),
        lacks_date=(numbers > 0) & cell.is_null(),
    )
    dated = rows.with_columns(
        opens_run=pl.col("lacks_date").shift(-1, fill_value=False),
        # A row with fewer numbers, such as that of a meter's id, belongs to the header.
        follows_run=pl.col("lacks_date").shift(1, fill_value=False) & (numbers.shift(1) >= numbers),
    ).filter("is_dated")
    # Where rows come before the first date, it may as well stand in the middle or at the end of its day.
    if 2 * dated["opens_run"].sum() <= dated.height or dated["follows_run"][0]:
        return frame
    # Any other row, such as a header, ends a run.
    carried = pl.when("is_dated").then(cell).when(~pl.col("lacks_date")).then(pl.lit("")).forward_fill()
    return frame.with_columns(rows.select(pl.coalesce(cell, carried.replace("", None))))
