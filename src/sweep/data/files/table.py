"""Finds the table among title rows, unit rows, footers and other blocks, and its time columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.cells import check_size, matching_files, read_cells
from sweep.data.files.frames import Cells, Rivals, is_rival
from sweep.data.files.layouts import (
    dated_by_titles,
    dated_year,
    one_of_side_by_side,
    stacked,
    with_colons,
    with_dates_carried_down,
)
from sweep.data.files.publishers import Conventions, conventions_in
from sweep.data.files.time_column import (
    MOST_NOTES,
    PART_NAMES,
    SAMPLE_ROWS,
    TIME_WORDS,
    TimeColumn,
    by_format,
    find_time_column,
    matching_share,
)
from sweep.data.files.units import find_unit
from sweep.data.spec import FileOptions
from sweep.errors import InputError

ZONE_NOTE = re.compile(r"zeitzone|time ?zone|zeitangaben|all times|times? (in|are)|zeiten in", re.IGNORECASE)
MOST_LISTED_BLOCKS = 6


class TableBlock(NamedTuple):
    header: tuple[str, ...]
    start: int
    stop: int
    rows: int


@dataclass
class Table:
    path: Path
    body: pl.DataFrame
    """`line`, then the text of each column under its index."""
    names: dict[str, str]
    """Column index to header. A row of units is joined to the names."""
    notes: list[str]
    """The lines above and below the table."""
    point_is_decimal: bool
    time_key: str
    time_form: str
    """One of `FORMS`, `title`, `parts`, or `yearless` for parts without a year."""
    unstamped: pl.DataFrame
    """`line` and `text` of the rows among the data whose stamp is not understood."""
    block_lines: list[int]
    """Where each of the file's tables begins, if several were joined."""
    rivals: Rivals | None
    foreign_keys: dict[str, int]
    """The columns that go by the times of a table beside this one, each with the number of that."""
    conventions: Conventions

    @property
    def lacks_year(self) -> bool:
        return self.time_form in ("yearless", "without year")

    def share(self, key: str, pattern: str) -> float:
        """The part of a column's filled cells that match."""
        return matching_share(self.body[key], pattern)

    def part_key(self, part: str) -> str | None:
        return next((key for key, name in self.names.items() if name.lower() in PART_NAMES[part]), None)


def read_table(path: Path, options: FileOptions, option: str) -> Table:
    """The table in a file.

    Files that a wildcard matches are joined by name, and their lines are counted through.
    """
    tables = []
    size_bytes = 0
    lines = 0
    for file in matching_files(path, option):
        cells = read_cells(file, options, option)
        check_size(path, size_bytes := size_bytes + cells.size_bytes)
        table = _table(file, cells, options, option)
        body, unstamped = (
            rows.with_columns(pl.col("line") + lines) for rows in (table.body, table.unstamped)
        )
        tables.append(replace(table, body=body, unstamped=unstamped))
        lines += cells.frame["line"][-1]
        if (table.names, table.time_form) != (tables[0].names, tables[0].time_form):
            raise InputError(f"{tables[0].path} and {file} have different columns. Narrow {option}.file.")
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    body = pl.concat(table.body for table in tables)
    unstamped = pl.concat(table.unstamped for table in tables)
    return replace(tables[0], path=path, body=body, notes=notes, unstamped=unstamped)


def _table(path: Path, cells: Cells, options: FileOptions, option: str) -> Table:
    if not options.time_format:
        cells = replace(cells, frame=with_colons(cells.frame))
    cells, foreign_keys = one_of_side_by_side(path, cells, options.block, option)
    frame, (time_key, time_form, pattern) = _with_time(path, cells, options.time_format, option)
    is_data = frame[time_key].str.contains(pattern).fill_null(False)
    others = {
        index: row[1:]
        for index, row in zip((~is_data).arg_true(), frame.filter(~is_data).rows(), strict=True)
    }
    blocks = _blocks(is_data, others, int(time_key))
    chosen, rivals = _chosen(path, blocks, None if cells.is_one_block else options.block, option)
    _check_header(path, frame, chosen[0], int(time_key))
    header = chosen[0].header
    rows = pl.concat(frame[each.start : each.stop] for each in chosen)
    is_stamped = pl.concat(is_data[each.start : each.stop] for each in chosen)
    body = rows.filter(is_stamped)

    names = {
        key: (header[int(key)] if header else "") or f"column {int(key) + 1}" for key in frame.columns[1:]
    }
    above = [row for index, row in others.items() if index < chosen[0].start]
    below = [row for index, row in others.items() if index > chosen[-1].start][-MOST_NOTES:]
    above = above if len(above) <= 2 * MOST_NOTES else [*above[:MOST_NOTES], *above[-MOST_NOTES:]]
    notes = ["; ".join(filter(None, row)) for row in [*above, *below]]
    own_keys = [key for key in names if key != time_key and key not in foreign_keys]
    unstamped = _unstamped(path, rows.filter(~is_stamped), body["line"], time_key, own_keys)
    if long := stacked(body, names):
        body, names = long
    block_lines = [frame["line"][each.start] for each in blocks] if len(chosen) > 1 else []
    known = cells.conventions or conventions_in(";".join(names.values()).lower(), "\n".join(notes).lower())
    details = cells.point_is_decimal, time_key, time_form, unstamped, block_lines, rivals or cells.rivals
    return Table(path, body, names, notes, *details, foreign_keys, known)


def _unstamped(
    path: Path, rows: pl.DataFrame, stamped_lines: pl.Series, time_key: str, value_keys: list[str]
) -> pl.DataFrame:
    """`line` and `text` of those rows that have a number, and an empty time or one that is none of ours."""
    rows = rows.filter(pl.any_horizontal(False, pl.col(value_keys).str.contains(patterns.NUMBER)))
    time = pl.col(time_key)
    # Below the last stamp, such a row is a sum.
    is_blank = time.is_null() & (pl.col("line") < stamped_lines[-1])
    # Where a third of the rows have no time, that is the layout and no slip.
    if (blank := rows.filter(is_blank)).height >= len(stamped_lines) / 2:
        raise InputError(
            f"{path}: {blank.height:,} rows hold numbers but no time, the first in line {blank['line'][0]}. "
            "Write the date into each row, or into the first row of each day."
        )
    return rows.filter(is_blank | time.str.contains(r"\d")).select("line", text=time.fill_null(""))


def _with_time(
    path: Path, cells: Cells, time_format: str | None, option: str
) -> tuple[pl.DataFrame, TimeColumn]:
    """The rows that are not empty, with a column for the time, which may have to be added."""
    is_filled = cells.frame.select(pl.any_horizontal(pl.exclude("line").is_not_null())).to_series()
    frame = with_dates_carried_down(cells.frame if is_filled.all() else cells.frame.filter(is_filled))
    if time_format:
        if formatted := by_format(frame, time_format):
            return formatted
        raise InputError(
            f"{path}: no column fits {option}.time_format={time_format}. "
            f"Its middle row is {'; '.join(filter(None, frame.row(frame.height // 2)[1:]))[:100]}."
        )
    if (found := find_time_column(frame)) and not _stands_in_titles(frame, found):
        return frame, found
    if (dated := dated_year(cells.frame)) is not None and (found := find_time_column(dated)):
        return dated, found
    if (dated := dated_by_titles(frame)) is not None:
        return dated, TimeColumn(dated.columns[-1], "title", patterns.STAMP)
    raise InputError(
        f"{path}: no column holds dates. Set {option}.time_format as for strptime, such as '%d %b %Y %Hh%M', "
        "or write them like 2024-09-22T00:15Z. A table without them has to have its day in the title, or one "
        "row for each interval of a year, such as 8,760."
    )


def _stands_in_titles(frame: pl.DataFrame, time: TimeColumn) -> bool:
    """Whether the file's numbers are in other rows than those with dates."""
    rows = frame.head(SAMPLE_ROWS)
    has_number = pl.any_horizontal(False, pl.exclude("line", time.key).str.contains(patterns.NUMBER))
    is_stamped = pl.col(time.key).str.contains(time.pattern).fill_null(False)
    stamped, others = (rows.filter(each, has_number).height for each in (is_stamped, ~is_stamped))
    return stamped == 0 < rows.filter(is_stamped).height < others


def _blocks(
    is_data: pl.Series, others: dict[int, tuple[str | None, ...]], time_index: int
) -> list[TableBlock]:
    """A new one begins below each header."""
    starts = (is_data & ~is_data.shift(1, fill_value=False)).arg_true().to_list()
    headers = {start: _header_above(others, start, time_index) for start in starts}
    firsts = [start for start in starts if headers[start] or start == starts[0]]
    return [
        TableBlock(headers[start], start, stop, int(is_data[start:stop].sum()))
        for start, stop in pairwise([*firsts, len(is_data)])
    ]


def _chosen(
    path: Path, blocks: list[TableBlock], number: int | None, option: str
) -> tuple[list[TableBlock], Rivals | None]:
    """The blocks to read, and those that might be meant instead."""
    if number:
        if number > len(blocks):
            raise InputError(
                f"{path} has {len(blocks)} table(s), so {option}.block={number} is none of them."
            )
        return [blocks[number - 1]], None
    # Blocks with the same header are one table, as when exports are joined. The longest table is taken.
    alike: dict[tuple[str, ...], list[TableBlock]] = {}
    for block in blocks:
        alike.setdefault(block.header, []).append(block)
    longest, *shorter = sorted(alike.values(), key=lambda own: -sum(block.rows for block in own))
    most_rows = max(block.rows for block in longest)
    rivals = [block for own in shorter for block in own if is_rival(block.rows, most_rows)]
    if not rivals:
        return longest, None
    headers = (" ".join(block.header)[:60] for block in blocks[:MOST_LISTED_BLOCKS])
    listed = ", ".join(f"{number} is {header!r}" for number, header in enumerate(headers, 1))
    return longest, Rivals({name for block in rivals for name in block.header}, listed)


def _check_header(path: Path, frame: pl.DataFrame, block: TableBlock, time_index: int) -> None:
    """Refuses a header that lacks its first cells, since each name then stands over another's numbers."""
    first_line, *first_row = frame.row(block.start)
    numbers = [place for place, cell in enumerate(first_row) if cell and re.match(patterns.NUMBER, cell)]
    width = _width(block.header)
    if not numbers or not 0 < width <= numbers[-1]:
        return
    time_name = block.header[time_index]
    # A line break in a cell leaves two rows that are together one cell wider than the table.
    above = [row[1:] for row in frame[max(block.start - 3, 0) : block.start].rows()]
    is_broken = any(
        _width(upper) + _width(lower) - 1 == _width(first_row)
        and TIME_WORDS.search(upper[time_index] or "time")
        for upper, lower in pairwise(above)
    )
    if is_broken or (time_name and not TIME_WORDS.search(time_name)):
        raise InputError(
            f"{path}: the header above line {first_line} has {width} cells for {_width(first_row)} columns, "
            "so its names may stand over the wrong ones. If a line break cuts it, remove that. Otherwise "
            "name each column, or give a table from Python."
        )


def _width(row: Sequence[str | None]) -> int:
    return max((place for place, cell in enumerate(row, 1) if cell), default=0)


def _header_above(others: dict[int, tuple[str | None, ...]], start: int, time_index: int) -> tuple[str, ...]:
    """The header above the data. Rules, comments and sums may stand between the two."""

    def header_row(index: int) -> list[str] | None:
        row = [cell or "" for cell in others.get(index, ())]
        if not any(re.search(r"[^\W\d]|[€°%]", cell) for cell in row):
            return None
        time_cell = row[time_index]
        is_title = bool(time_cell) and sum(map(bool, row)) < 2
        has_number = any(re.match(patterns.NUMBER, cell) for cell in row)
        is_like_data = has_number or re.search(r"\d{4}|\d:\d\d", time_cell)
        is_named = TIME_WORDS.search(time_cell) or time_cell.lower() in PART_NAMES["day"] + PART_NAMES["year"]
        return None if is_title or (is_like_data and not is_named) else row

    for index in takewhile(others.__contains__, range(start - 1, start - 4, -1)):
        if row := header_row(index):
            above = header_row(index - 1)
            if above and _are_units(row, above, time_index):
                return tuple(
                    f"{name} [{unit}]" if unit.strip("-–[]() ") else name
                    for name, unit in zip(above, row, strict=True)
                )
            return tuple(row)
    return ()


def _are_units(row: list[str], above: list[str], time_index: int) -> bool:
    """Whether `row` gives the units for the names in `above`."""
    if sum(map(bool, above)) < sum(map(bool, row)):
        return False
    if not row[time_index]:
        return bool(above[time_index])
    values = [cell for position, cell in enumerate(row) if cell and position != time_index]
    units = sum(len(cell) < 10 and find_unit(cell) is not None for cell in values)
    names_time = TIME_WORDS.search(above[time_index]) and not ZONE_NOTE.search(above[time_index])
    return 2 * units > len(values) and bool(names_time)
