"""A file of any supported format, as rows of text cells."""

import csv
import io
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import fastexcel
import polars as pl

from model.parameters import near_miss
from sweep.common.text import decode
from sweep.data.files.delimited import SAMPLE_LINES, delimited_cells, with_plain_commas
from sweep.data.files.frames import Cells, frame_of, tidy, typed_cells
from sweep.data.files.json_tables import json_cells
from sweep.data.files.markup import TableParser, is_markup
from sweep.data.files.nem12 import is_nem12, nem12_cells
from sweep.data.files.patterns import STAMP_CELL
from sweep.data.files.unpack import WORKBOOK_MEMBERS, check_size, unpacked
from sweep.data.files.weather import weather_cells
from sweep.data.spec import FileOptions
from sweep.errors import InputError


def read_cells(path: Path, options: FileOptions, option: str) -> Cells:
    try:
        content = unpacked(path, options.sheet, option)
        return replace(_parsed(path, content, options, option), size_bytes=len(content))
    except (OSError, ValueError, RecursionError, csv.Error, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    except (fastexcel.FastExcelError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{path} cannot be read as a table: {str(error).splitlines()[0]}") from None


def _parsed(path: Path, content: bytes, options: FileOptions, option: str) -> Cells:
    if content.startswith(b"PAR1"):
        return _parquet(path, content)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(path, content, None if path.suffix.lower() == ".zip" else options.sheet, option)
    try:
        text = decode(content, options.encoding)
    except (InputError, UnicodeError):
        tried = options.encoding or "UTF-8, UTF-16 or Windows-1252"
        raise InputError(
            f"{path} cannot be read as text in {tried}. Set {option}.encoding to the one that it has, such "
            "as cp1252 or cp932, or save it as UTF-8."
        ) from None
    if re.match(r'\s*(\{\s*"|\[\s*[\[{\]])', text):
        return json_cells(text, options.block, option)
    if is_markup(text):
        return Cells(frame_of(TableParser(text).rows), point_is_decimal=False)
    commas = with_plain_commas(text)
    if is_nem12(commas):
        return nem12_cells(commas)
    return weather_cells(commas) or delimited_cells(text)


def _parquet(path: Path, content: bytes) -> Cells:
    scan = pl.scan_parquet(io.BytesIO(content))
    schema = scan.collect_schema()
    check_size(path, 8 * len(schema) * scan.select(pl.len()).collect().item())
    kinds = {place: kind for place, kind in enumerate(schema.values()) if not kind.is_nested()}
    columns = (_time_of_day(pl.nth(n)) if kind == pl.Duration else pl.nth(n) for n, kind in kinds.items())
    return typed_cells(scan.select(columns).collect())


def _time_of_day(duration: pl.Expr) -> pl.Expr:
    """What the clock shows so long after midnight. It may be 24:00."""
    parts = duration.dt.total_hours(), duration.dt.total_minutes() % 60, duration.dt.total_seconds() % 60
    return pl.concat_str([part.cast(pl.String).str.zfill(2) for part in parts], separator=":")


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
        if frame.height and is_nem12(frame.head(1).write_csv(include_header=False)):
            return nem12_cells(frame.write_csv(include_header=False))
        cells = (cell for row in frame.head(SAMPLE_LINES).rows() for cell in row if cell)
        if sum(bool(STAMP_CELL.fullmatch(cell.strip())) for cell in cells) > 3:
            stamped[name] = frame
    if not stamped and (sheet or len(book.sheet_names) == 1):
        # Its time may be in a form that needs time_format, or in several columns.
        return Cells(tidy(frame), point_is_decimal=True)
    if len(stamped) != 1:
        sheets = ", ".join(stamped or book.sheet_names)
        raise InputError(
            f"{path}: {len(stamped)} of the sheets {sheets} hold a time series. Set {option}.sheet."
        )
    return Cells(tidy(stamped.popitem()[1]), point_is_decimal=True)
