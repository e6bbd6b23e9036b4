"""A file of any supported format, also in gz or zip, as rows of text cells."""

import csv
import glob
import gzip
import io
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO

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
from sweep.data.files.weather import weather_cells
from sweep.data.spec import FileOptions
from sweep.errors import InputError

# A file is held in memory several times over while it is read.
SIZE_LIMIT_MB = 200
WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}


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


def check_size(path: Path, size_bytes: float, holds: str = "holds") -> None:
    if size_bytes > SIZE_LIMIT_MB * 1e6:
        raise InputError(
            f"{path} {holds} {size_bytes / 1e6:,.0f} MB; the limit is {SIZE_LIMIT_MB} MB. Export less of it."
        )


def matching_files(path: Path, option: str) -> list[Path]:
    """The files that a path with wildcards stands for. A file of that very name wins over a pattern."""
    found = [path] if path.is_file() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
    if not (files := [each for each in found if each.is_file()]):
        raise InputError(f"{path}: there is no such file (set by {option}.file)")
    return files


def unpacked(path: Path, member: str | None, option: str) -> bytes:
    """A file's content, out of any archive. A workbook stays as it is."""
    check_size(path, path.stat().st_size)
    content = path.read_bytes()
    try:
        if content.startswith(b"\x1f\x8b"):
            return _limited(path, gzip.GzipFile(fileobj=io.BytesIO(content)))
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if not WORKBOOK_MEMBERS & set(archive.namelist()):
                    return _limited(path, archive.open(_member(path, archive, member, option)))
    except (EOFError, zlib.error, RuntimeError) as error:
        raise InputError(f"{path} cannot be unpacked: {error}") from None
    return content


def _limited(path: Path, stream: IO[bytes] | gzip.GzipFile) -> bytes:
    """Reads up to the limit on a file's size. An archive's own account of its size may be false."""
    with stream:
        content = stream.read(int(SIZE_LIMIT_MB * 1e6) + 1)
    check_size(path, len(content), "unpacks to more than")
    return content


def _member(path: Path, archive: zipfile.ZipFile, wanted: str | None, option: str) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if wanted is None:
        # The DWD packs its one table among files of metadata.
        found = [name for name in names if name.startswith("produkt_")] or names
    elif not (
        found := [n for n in names if n == wanted] or [n for n in names if wanted.lower() in n.lower()]
    ):
        raise InputError(f"{path} holds no file {wanted!r} ({option}.sheet). {near_miss(wanted, names)}")
    if len(found) != 1:
        raise InputError(
            f"{path} holds {', '.join(found[:20]) or 'no file'}. Set {option}.sheet to one of them."
        )
    return found[0]
