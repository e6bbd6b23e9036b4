"""Stamps whose time of day has no colon, rewritten with one."""

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.time_column import SAMPLE_ROWS, matching_share


def with_colons(frame: pl.DataFrame) -> pl.DataFrame:
    """The cells, with `2024-06-10 08.15` and `2024-06-10 Kl. 08-09` in the usual form."""
    sample = frame.head(SAMPLE_ROWS)
    for key in frame.columns[1:]:
        if matching_share(sample[key], patterns.DOTTED_STAMP) > 0.5:
            stamps = frame[key].str.replace(patterns.DOTTED_STAMP, "${date} ${hour}:${minute}:${second}")
            frame = frame.with_columns(stamps.str.replace(r"(:\d\d):$", "$1"))
        elif _are_spans_of_an_hour(sample[key]):
            frame = frame.with_columns(
                pl.col(key).str.replace(patterns.DATED_SPAN, "${date} ${first}:00 - ${last}:00")
            )
    return frame


def _are_spans_of_an_hour(column: pl.Series) -> bool:
    """08-15 may also be a quarter past eight. A span is of another length only where the clocks change."""
    if matching_share(column, patterns.DATED_SPAN) <= 0.5:
        return False
    spans = column.str.extract_groups(patterns.DATED_SPAN).struct.unnest()
    hours = (spans["last"].cast(pl.Int64) - spans["first"].cast(pl.Int64)) % 24
    return (hours == 1).sum() > 0.9 * hours.count()
