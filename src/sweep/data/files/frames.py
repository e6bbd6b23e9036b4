"""Cells of text, in the one form that every format is brought into."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from sweep.data.files.publishers import Conventions

MOST_COLUMNS = 2000
# A shorter block is a title or a footer that happens to hold a date.
LEAST_RIVAL_ROWS = 10
ODD_SPACES = "[\u00a0\u202f\u2009\u200b]"
WIDE_DIGITS = "[\uff10-\uff19]"
TextRows = Sequence[Sequence[str | None]]


class Rivals(NamedTuple):
    """The other tables of a file, where the longest was taken unasked."""

    names: set[str]
    """Of their columns."""
    listed: str
    """All tables with their numbers, for the user."""


def is_rival(rows: int, most_rows: int) -> bool:
    """Whether a table could be meant as well as the longest. Daily sums beside hours could not."""
    return rows >= max(LEAST_RIVAL_ROWS, most_rows / 20)


@dataclass
class Cells:
    frame: pl.DataFrame
    """`line`, then a column of trimmed text for each field. An empty cell is null."""
    point_is_decimal: bool
    """Whether 1.234 can only be a fraction, as the format says."""
    size_bytes: int = 0
    is_one_block: bool = False
    """Whether the option `block` has been applied, as in a format whose tables do not share their columns."""
    rivals: Rivals | None = None
    conventions: Conventions | None = None
    """Those that the format prescribes."""


def check_width(width: int) -> None:
    if not 0 < width <= MOST_COLUMNS:
        raise ValueError(f"it has more than {MOST_COLUMNS} columns" if width else "it is empty")


def frame_of(rows: TextRows, lines: Sequence[int] | None = None) -> pl.DataFrame:
    check_width(width := max(map(len, rows), default=0))
    columns = {str(i): [row[i] if i < len(row) else None for row in rows] for i in range(width)}
    return tidy(pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String)), lines)


def typed_cells(frame: pl.DataFrame, first_line: int = 1) -> Cells:
    """A table whose columns have names and types. Its numbers become text that keeps every digit."""
    body = frame.cast(pl.String)
    header = pl.DataFrame([body.columns], schema=body.schema, orient="row")
    lines = pl.int_range(first_line - 1, first_line + body.height, eager=True)
    return Cells(tidy(header.vstack(body), lines), point_is_decimal=True)


def tidy(frame: pl.DataFrame, lines: Sequence[int] | pl.Series | None = None) -> pl.DataFrame:
    columns = [_trimmed(column).alias(str(index)) for index, column in enumerate(frame)]
    numbers = pl.int_range(1, frame.height + 1, eager=True) if lines is None else pl.Series(lines)
    return pl.DataFrame([numbers.cast(pl.Int64).alias("line"), *columns])


def _trimmed(column: pl.Series) -> pl.Series:
    # Spreadsheets guard text as ="…" or '…, and pad with all kinds of space.
    if column.str.contains(rf"^[\s=']|\s$|{ODD_SPACES}|{WIDE_DIGITS}").any():
        is_wide = column.str.contains(WIDE_DIGITS)
        column = pl.select(pl.when(is_wide).then(column.str.normalize("NFKC")).otherwise(column)).to_series()
        column = column.str.replace_all(ODD_SPACES, " ").str.strip_chars()
        column = column.str.replace(r'^="(.*)"$', "$1").str.strip_prefix("'").str.strip_chars()
    return pl.select(pl.when(column != "").then(column)).to_series()
