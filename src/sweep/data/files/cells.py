"""A file of any supported format, as rows of text cells."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import fastexcel
import polars as pl

from model.parameters import near_miss
from sweep.common.text import decode
from sweep.data.files.patterns import NUMBER, STAMP_CELL
from sweep.data.files.unpack import WORKBOOK_MEMBERS, check_size, unpacked
from sweep.data.files.weather import weather_rows
from sweep.errors import InputError

MOST_COLUMNS = 2000
SEPARATORS = ("\t", ";", "|", ",", " ")
SAMPLE_LINES = 400
LEAST_STAMPED_ROWS = 20


@dataclass
class Cells:
    frame: pl.DataFrame
    """`line`, then a column of trimmed text for each field. An empty cell is null."""
    point_is_decimal: bool
    """Whether 1.234 can only be a fraction, as the format says."""
    size_bytes: int = 0


def read_cells(path: Path, sheet: str | None, option: str) -> Cells:
    try:
        content = unpacked(path, sheet, option)
        return replace(_parsed(path, content, sheet, option), size_bytes=len(content))
    except (OSError, ValueError, RecursionError, csv.Error, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{path} cannot be read as a table: {str(error).splitlines()[0]}") from None


def _parsed(path: Path, content: bytes, sheet: str | None, option: str) -> Cells:
    if content.startswith(b"PAR1"):
        return _parquet(path, content)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(path, content, None if path.suffix.lower() == ".zip" else sheet, option)
    text = decode(content)
    if re.match(r'\s*(\{\s*"|\[\s*[\[{\]])', text):
        return Cells(_frame(_json_rows(text)), point_is_decimal=True)
    if weather := weather_rows(text):
        return Cells(_frame(*weather), point_is_decimal=True)
    return _delimited(text)


def _frame(rows: Sequence[Sequence[str | None]], lines: Sequence[int] | None = None) -> pl.DataFrame:
    width = max(map(len, rows), default=0)
    if not 0 < width <= MOST_COLUMNS:
        raise ValueError(f"it has more than {MOST_COLUMNS} columns" if width else "it is empty")
    columns = {str(i): [row[i] if i < len(row) else None for row in rows] for i in range(width)}
    return _tidy(pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String)), lines)


def _tidy(frame: pl.DataFrame, lines: Sequence[int] | None = None) -> pl.DataFrame:
    # Spreadsheets guard text as ="…" or '…, and pad with all kinds of space.
    text = pl.all().str.replace_all("[\u00a0\u202f\u2009\u200b]", " ").str.strip_chars()
    text = text.str.replace(r'^="(.*)"$', "$1").str.strip_prefix("'").str.strip_chars().replace("", None)
    frame = frame.select(text)
    frame.columns = [str(index) for index in range(frame.width)]
    return frame.insert_column(0, pl.Series("line", lines or range(1, frame.height + 1), dtype=pl.Int64))


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _delimited(text: str) -> Cells:
    sample = "\n".join(text.split("\n", SAMPLE_LINES)[:SAMPLE_LINES])

    def stamped_rows(separator: str) -> int:
        rows = (row for row in _reader(sample, separator) if len(row) > 1)
        return sum(any(STAMP_CELL.fullmatch(cell.strip(" '=\"\u00a0")) for cell in row) for row in rows)

    def numeric_rows(separator: str) -> int:
        rows = (row for row in _reader(sample, separator) if len(row) > 1)
        return sum(any(re.match(NUMBER, cell.strip()) for cell in row) for row in rows)

    counts = {separator: stamped_rows(separator) for separator in SEPARATORS}
    # A date in a title says nothing of a table whose time is in several columns.
    if max(counts.values()) < min(LEAST_STAMPED_ROWS, sample.count("\n") / 2):
        counts = {separator: numeric_rows(separator) for separator in SEPARATORS}
    # Commas and spaces also occur within cells, so they come last.
    enough = max(counts.values()) / 2
    common = [separator for separator in SEPARATORS[:3] if sample.count(separator) > sample.count("\n") / 2]
    separator = [*(separator for separator in SEPARATORS if counts[separator] > enough), *common, ","][0]
    header, *others = sample.strip().split("\n")
    if "," not in header and all(re.fullmatch(r"-?[\d.]+(,\d+)?", line.strip()) for line in others):
        # One column, whose commas are decimal.
        separator = ";"
    reader = _reader(text, separator)
    rows = []
    lines = []
    for row in reader:
        rows.append(row)
        lines.append(reader.line_num)
    return Cells(_frame(rows, lines), point_is_decimal=separator == ",")


def _parquet(path: Path, content: bytes) -> Cells:
    scan = pl.scan_parquet(io.BytesIO(content))
    schema = scan.collect_schema()
    check_size(path, 8 * len(schema) * scan.select(pl.len()).collect().item())
    frame = scan.select(
        pl.nth(i).cast(pl.String) for i, kind in enumerate(schema.values()) if not kind.is_nested()
    )
    body = frame.collect()
    header = pl.DataFrame([body.columns], schema=body.schema, orient="row")
    return Cells(_tidy(header.vstack(body), range(body.height + 1)), point_is_decimal=True)


def _workbook(path: Path, content: bytes, sheet: str | None, option: str) -> Cells:
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
            if not WORKBOOK_MEMBERS & set(archive.namelist()):
                raise InputError(f"{path} holds another archive. Unpack it, and name the table inside.")
    book = fastexcel.read_excel(content)
    if sheet is not None and sheet not in book.sheet_names:
        raise InputError(f"{path} has no sheet {sheet!r}. {near_miss(sheet, book.sheet_names)}")
    stamped = {}
    for name in [sheet] if sheet else book.sheet_names:
        frame = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
        cells = (cell for row in frame.head(SAMPLE_LINES).rows() for cell in row if cell)
        if sum(bool(STAMP_CELL.fullmatch(cell.strip())) for cell in cells) > 3:
            stamped[name] = frame
    if len(stamped) != 1:
        sheets = ", ".join(stamped or book.sheet_names)
        raise InputError(
            f"{path}: {len(stamped)} of the sheets {sheets} hold a time series. Set {option}.sheet."
        )
    return Cells(_tidy(stamped.popitem()[1]), point_is_decimal=True)


def _json_rows(text: str) -> list[list[str | None]]:
    """The longest table in the document, below its other values as title rows."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = [json.loads(line) for line in text.splitlines() if line.strip()]
    table = max(_json_tables(document), key=len, default=None)
    if table is None:
        raise ValueError("it holds no list of records, and no lists of equal length")
    titles = [[f"{key}: {value}"] for key, value in _json_scalars(document)]
    return [[None if cell is None else str(cell) for cell in row] for row in [*titles, *table]]


def _json_scalars(node: Any) -> Iterator[tuple[str, Any]]:
    for key, value in node.items() if isinstance(node, dict) else ():
        if isinstance(value, dict):
            yield from _json_scalars(value)
        elif not isinstance(value, list):
            yield key, value


def _json_tables(node: Any) -> Iterator[list[list[Any]]]:
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            names = list(dict.fromkeys(name for item in node for name in item))
            yield [names, *([item.get(name) for name in names] for item in node)]
            yield from _json_tables(node[0])
        elif all(isinstance(item, list) for item in node):
            yield node
    elif isinstance(node, dict):
        lists = {name: value for name, value in node.items() if isinstance(value, list)}
        length = max(map(len, lists.values()), default=0)
        if len(lists := {name: value for name, value in lists.items() if len(value) == length}) > 1:
            yield [list(lists), *map(list, zip(*lists.values(), strict=True))]
        for value in node.values():
            yield from _json_tables(value)
