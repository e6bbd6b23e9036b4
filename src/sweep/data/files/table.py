"""Finds the table among title rows, unit rows, footers and other blocks, and its time columns."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.cells import Cells, read_cells
from sweep.data.files.layouts import dated_year, stacked
from sweep.data.files.units import find_unit
from sweep.data.files.unpack import check_size, matching_files
from sweep.errors import InputError

SAMPLE_ROWS = 2000
MOST_NOTES = 60
TIME_WORDS = re.compile(r"time|date|zeit|datum|stamp|epoch|unix|start|begin|month|monat", re.IGNORECASE)
ZONE_NOTE = re.compile(r"zeitzone|time ?zone|zeitangaben|all times|times? (in|are)|zeiten in", re.IGNORECASE)
PART_NAMES = {
    "year": ("year", "jahr", "yyyy"),
    "month": ("month", "monat", "mm", "mo"),
    "day": ("day", "tag", "dd", "dy"),
    "hour": ("hour", "stunde", "hh", "hr"),
    "minute": ("minute", "min", "mi"),
}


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
    """`text`, `compact`, `epoch`, `serial`, `month`, `parts`, or `yearless` for parts without a year."""

    def share(self, key: str, pattern: str) -> float:
        """The part of a column's filled cells that match."""
        return _share(self.body[key], pattern)

    def part_key(self, part: str) -> str | None:
        return next((key for key, name in self.names.items() if name.lower() in PART_NAMES[part]), None)


def _share(column: pl.Series, pattern: str) -> float:
    filled = column.drop_nulls()
    sample = filled.gather_every(max(len(filled) // SAMPLE_ROWS, 1))
    return int(sample.str.contains(pattern).sum()) / len(sample) if len(sample) else 0.0


def read_table(path: Path, sheet: str | None, option: str) -> Table:
    """The table in a file.

    Files that a wildcard matches are joined by name, and their lines are counted through.
    """
    tables = []
    size_bytes = 0
    lines = 0
    for file in matching_files(path, option):
        cells = read_cells(file, sheet, option)
        check_size(path, size_bytes := size_bytes + cells.size_bytes)
        table = _table(file, cells)
        tables.append(replace(table, body=table.body.with_columns(pl.col("line") + lines)))
        lines += cells.frame["line"][-1]
        if (table.names, table.time_form) != (tables[0].names, tables[0].time_form):
            raise InputError(f"{tables[0].path} and {file} have different columns. Narrow {option}.file.")
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    return replace(tables[0], path=path, body=pl.concat(table.body for table in tables), notes=notes)


def _table(path: Path, cells: Cells) -> Table:
    frame = cells.frame.filter(pl.any_horizontal(pl.exclude("line").is_not_null()))
    if (found := _find_time_column(frame)) is None and (dated := dated_year(cells.frame)) is not None:
        frame = dated
        found = _find_time_column(dated)
    if found is None:
        raise InputError(
            f"{path}: no column holds dates. Write them like 2024-09-22T00:15Z or 22.09.2024 00:15. "
            "A table without them has to have one row for each interval of a year, such as 8,760."
        )
    time_key, time_form, pattern = found
    is_data = frame[time_key].str.contains(pattern).fill_null(False)
    others = {
        index: row[1:]
        for index, row in zip((~is_data).arg_true(), frame.filter(~is_data).rows(), strict=True)
    }

    # Blocks with the same header are one table, as when exports are joined. The longest table is taken.
    starts = (is_data & ~is_data.shift(1, fill_value=False)).arg_true().to_list()
    blocks: dict[tuple[str, ...], list[tuple[int, int]]] = {}
    header: tuple[str, ...] = ()
    for start, stop in zip(starts, [*starts[1:], frame.height], strict=True):
        header = _header_above(others, start, int(time_key)) or header
        blocks.setdefault(header, []).append((start, stop))
    header, spans = max(blocks.items(), key=lambda item: sum(is_data[a:b].sum() for a, b in item[1]))
    body = pl.concat(frame[start:stop].filter(is_data[start:stop]) for start, stop in spans)

    names = {
        key: (header[int(key)] if header else "") or f"column {int(key) + 1}" for key in frame.columns[1:]
    }
    above = frame[: spans[0][0]].tail(MOST_NOTES).rows()
    below = [row for index, row in others.items() if index > spans[-1][0]][-MOST_NOTES:]
    notes = ["; ".join(filter(None, row)) for row in [*(row[1:] for row in above), *below]]
    if long := stacked(body, names):
        body, names = long
    return Table(path, body, names, notes, cells.point_is_decimal, time_key, time_form)


def _find_time_column(frame: pl.DataFrame) -> tuple[str, str, str] | None:
    keys = frame.columns[1:]
    tops = {key: frame[key].head(MOST_NOTES).drop_nulls().to_list() for key in keys}
    forms = {
        "text": patterns.STAMP,
        "compact": patterns.COMPACT,
        "epoch": patterns.EPOCH,
        "serial": patterns.SERIAL,
        "month": patterns.MONTH,
    }
    for form, pattern in forms.items():
        for key in keys:
            column = frame[key]
            if _share(column, pattern) * column.count() < max(2, frame.height / 4 - MOST_NOTES):
                continue
            # Meter numbers and large readings look like numeric stamps, so those need a fitting header.
            is_named = any(TIME_WORDS.search(cell) for cell in tops[key])
            is_leading = (
                form in ("compact", "epoch") and key == keys[0] and column.n_unique() > frame.height / 2
            )
            is_clock = column.drop_nulls().tail(frame.height // 2).str.starts_with("1899-12-3").all()
            if (form == "text" or is_named or is_leading) and not is_clock:
                return key, form, pattern
    for part, form, pattern in (("year", "parts", r"^\d{4}$"), ("month", "yearless", r"^\d\d?$")):
        for key in keys:
            if (
                any(cell.lower() in PART_NAMES[part] for cell in tops[key])
                and _share(frame[key], pattern) > 0.25
            ):
                return key, form, pattern
    return None


def _header_above(others: dict[int, tuple[str | None, ...]], start: int, time_index: int) -> tuple[str, ...]:
    """The header above the data. Rules, comments and sums may stand between the two."""

    def header_row(index: int) -> list[str] | None:
        row = [cell or "" for cell in others.get(index, ())]
        if not any(re.search(r"[^\W\d]|[€°%]", cell) for cell in row):
            return None
        time_cell = row[time_index]
        is_title = bool(time_cell) and sum(map(bool, row)) < 2
        is_like_data = any(re.match(patterns.NUMBER, cell) for cell in row) or re.search(
            r"\d{4}|\d:\d\d", time_cell
        )
        is_named = TIME_WORDS.search(time_cell) or time_cell.lower() in (
            *PART_NAMES["day"],
            *PART_NAMES["year"],
        )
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
