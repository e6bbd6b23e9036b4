"""Tables that stand side by side in one sheet, each with times of its own."""

import re
from dataclasses import replace
from itertools import groupby, takewhile
from pathlib import Path
from typing import NamedTuple

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.frames import Cells
from sweep.data.files.layouts import ISSUE_WORDS
from sweep.data.files.time_column import (
    FORMS,
    SAMPLE_ROWS,
    behaves_like_time,
    is_headed_as_time,
    matching_share,
    top_cells,
)
from sweep.errors import InputError

# A column with such a name may be another view of the first table's times.
SAME_TIME_WORDS = re.compile(r"(?<![a-z])(utc|gmt|local|end|until|bis|to)(?![a-z])")
DATE_AND_CLOCK = r"^(?P<date>.*?)[T ,_]+(?P<hour>\d\d?):(?P<minute>\d\d)"
# Two clocks are one distance apart in winter, another in summer, and a third while they change.
MOST_DISTANCES = 3


class ColumnBlock(NamedTuple):
    time_keys: list[str]
    other_keys: list[str]

    def has_values_in(self, numeric_keys: set[str]) -> bool:
        """Whether one of these columns stands to the right of its times."""
        places = [int(key) for key in self.other_keys if key in numeric_keys]
        return bool(self.time_keys and places) and places[-1] > int(self.time_keys[-1])


def _column_blocks(frame: pl.DataFrame) -> list[ColumnBlock]:
    """From left to right. Empty unless some values have a time column that differs from the first."""
    sample = frame.head(SAMPLE_ROWS)
    keys = frame.columns[1:]
    dated = {key for key in keys if _stamp_form(sample[key])}
    timed = dated | {key for key in keys if matching_share(sample[key], patterns.CLOCK_CELL) > 0.5}
    numeric = {key for key in keys if key not in dated and matching_share(sample[key], patterns.NUMBER) > 0.5}
    blocks = _after_each_time(frame, dated, timed, numeric)
    if len(blocks) < 2:
        blocks = _between_empty_columns(frame, dated, timed, numeric)
    if len(blocks) < 2:
        return []
    first, *others = (_times(frame, block) for block in blocks)
    clocks = {_clock_words(frame[block.time_keys[0]]) for block in blocks}
    return [] if len(clocks) == 1 and all(other.equals(first) for other in others) else blocks


def _after_each_time(
    frame: pl.DataFrame, dated: set[str], timed: set[str], numeric: set[str]
) -> list[ColumnBlock]:
    blocks = [ColumnBlock([], [])]
    for key in frame.columns[1:]:
        last = blocks[-1]
        has_values = last.has_values_in(numeric)
        if key in dated and has_values and not _is_another_view(frame, key, blocks[0].time_keys[0]):
            blocks.append(ColumnBlock([key], []))
        elif key in timed and not has_values:
            last.time_keys.append(key)
        else:
            last.other_keys.append(key)
    return [block for block in blocks if block.has_values_in(numeric)]


def _between_empty_columns(
    frame: pl.DataFrame, dated: set[str], timed: set[str], numeric: set[str]
) -> list[ColumnBlock]:
    """Those that are set apart, and so may also have their values to the left of their times."""
    groups = (list(keys) for _, keys in groupby(frame.columns[1:], lambda key: frame[key].count() > 0))
    return [
        ColumnBlock([key for key in keys if key in timed], [key for key in keys if key not in timed])
        for keys in groups
        if dated.intersection(keys) and numeric.intersection(keys)
    ]


def _stamp_form(column: pl.Series) -> str | None:
    """The pattern of its stamps, if it has any. Bare numbers count only under a fitting header."""
    sample = column.head(SAMPLE_ROWS)
    for form in ("text", "epoch", "compact", "serial") if is_headed_as_time(column) else ("text",):
        if matching_share(sample, FORMS[form]) > 0.5 and behaves_like_time(sample, form, FORMS[form]):
            return FORMS[form]
    return None


def _is_stamp(column: pl.Series) -> pl.Series:
    return column.str.contains(_stamp_form(column) or patterns.CLOCK_CELL)


def _header(column: pl.Series) -> str:
    """The last text above its first stamp."""
    form = _stamp_form(column) or patterns.CLOCK_CELL
    above = list(takewhile(lambda cell: not re.match(form, cell), top_cells(column)))
    return above[-1] if above else ""


def _clock_words(column: pl.Series) -> frozenset[str]:
    return frozenset(SAME_TIME_WORDS.findall(_header(column).lower()))


def _is_another_view(frame: pl.DataFrame, key: str, first_key: str) -> bool:
    """Whether a column of stamps belongs to the first table: as a time of issue, or as its times again."""
    own = frame[key]
    first = frame[first_key]
    if ISSUE_WORDS.search(_header(own)):
        return True
    is_set_apart = frame[str(int(key) - 1)].count() == 0
    is_named = bool(_clock_words(own) - _clock_words(first)) or _stamp_form(own) != _stamp_form(first)
    return is_named and not is_set_apart and _keep_pace(own, first)


def _keep_pace(own: pl.Series, first: pl.Series) -> bool:
    """Whether two columns of stamps can be less than a day apart, by the same time in each row."""
    own, first = (column.filter(_is_stamp(column)) for column in (own, first))
    if len(own) != len(first):
        return False
    own_parts, first_parts = (
        each.head(SAMPLE_ROWS).str.extract_groups(DATE_AND_CLOCK).struct.unnest() for each in (own, first)
    )
    minute = 60 * pl.col("hour").cast(pl.Int64) % 720 + pl.col("minute").cast(pl.Int64)
    apart = (own_parts.select(minute).to_series() - first_parts.select(minute).to_series()) % 720
    if apart.count() == 0:
        return True
    numbers = pl.col("date").str.extract_all(r"\d+").list.eval(pl.element().cast(pl.Int64) % 100).list.sort()
    shares_date = own_parts.select(numbers).to_series() == first_parts.select(numbers).to_series()
    return apart.drop_nulls().n_unique() <= MOST_DISTANCES and shares_date.any()


def _times(frame: pl.DataFrame, block: ColumnBlock) -> pl.Series:
    stamped = frame.filter(_is_stamp(frame[block.time_keys[0]]))
    return stamped.select(pl.concat_str(block.time_keys, separator=" ")).to_series()


def one_of_side_by_side(
    path: Path, cells: Cells, block: int | None, option: str
) -> tuple[Cells, dict[str, int]]:
    """The cells with the times of one table. Also the columns that belong to others, with their numbers."""
    blocks = [] if cells.is_one_block else _column_blocks(cells.frame)
    if not blocks:
        return cells, {}
    if (block or 1) > len(blocks):
        raise InputError(f"{path} has {len(blocks)} tables, so {option}.block={block} is none of them.")
    others = {number: own for number, own in enumerate(blocks, 1) if number != (block or 1)}
    foreign = {key: number for number, own in others.items() for key in own.other_keys}
    unwanted = [*(key for own in others.values() for key in own.time_keys), *(foreign if block else ())]
    # They are emptied and not dropped, so that the other columns keep their numbers.
    frame = cells.frame.with_columns(pl.lit(None, pl.String).alias(key) for key in unwanted)
    return replace(cells, frame=frame, is_one_block=True), foreign
