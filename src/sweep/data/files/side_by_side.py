"""Tables that stand side by side in one sheet, each with times of its own."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.frames import Cells
from sweep.data.files.layouts import ISSUE_WORDS
from sweep.data.files.time_column import MOST_NOTES, SAMPLE_ROWS, matching_share
from sweep.errors import InputError

# A column with such a name is another view of the first table's times.
SAME_TIME_WORDS = re.compile(r"(?<![a-z])(utc|gmt|local|end|until|bis|to)(?![a-z])")


class ColumnBlock(NamedTuple):
    time_keys: list[str]
    other_keys: list[str]

    def has_values_in(self, numeric_keys: set[str]) -> bool:
        """Whether one of these columns stands to the right of its times."""
        places = [int(key) for key in self.other_keys if key in numeric_keys]
        return bool(self.time_keys and places) and places[-1] > int(self.time_keys[-1])


def _column_blocks(frame: pl.DataFrame) -> list[ColumnBlock]:
    """From left to right. Empty unless values follow a time column that differs from the first."""
    sample = frame.head(SAMPLE_ROWS)
    blocks = [ColumnBlock([], [])]
    numeric = {key for key in frame.columns[1:] if matching_share(sample[key], patterns.NUMBER) > 0.5}
    for key in frame.columns[1:]:
        is_dated = matching_share(sample[key], patterns.STAMP) > 0.5
        last = blocks[-1]
        has_values = last.has_values_in(numeric)
        if is_dated and has_values and not _is_another_view(sample, key, blocks[0].time_keys[0]):
            blocks.append(ColumnBlock([key], []))
        elif (is_dated or matching_share(sample[key], patterns.CLOCK_CELL) > 0.5) and not has_values:
            last.time_keys.append(key)
        else:
            last.other_keys.append(key)
    blocks = [block for block in blocks if block.has_values_in(numeric)]
    if len(blocks) < 2:
        return []
    first, *others = (_times(frame, block) for block in blocks)
    return [] if all(other.equals(first) for other in others) else blocks


def _is_another_view(sample: pl.DataFrame, key: str, first_key: str) -> bool:
    own, first = (" ".join(sample[x].head(MOST_NOTES).drop_nulls()) for x in (key, first_key))
    own_words, first_words = (set(SAME_TIME_WORDS.findall(text.lower())) for text in (own, first))
    return bool(ISSUE_WORDS.search(own) or own_words - first_words)


def _times(frame: pl.DataFrame, block: ColumnBlock) -> pl.Series:
    stamped = frame.filter(pl.col(block.time_keys[0]).str.contains(patterns.STAMP))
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
