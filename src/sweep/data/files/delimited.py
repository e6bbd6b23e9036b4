"""Text with separators. It is split piece by piece, so that memory stays in proportion to the file."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import polars as pl

from sweep.data.files.frames import Cells, check_width, tidy
from sweep.data.files.patterns import NUMBER, STAMP_CELL

SEPARATORS = ("\t", ";", "|", ",", " ")
SAMPLE_LINES = 400
SAMPLE_CHARACTERS = 2_000_000
LEAST_STAMPED_ROWS = 20
PIECE_CHARACTERS = 8_000_000
PIECE_ROWS = 100_000
# Stands between the cells of a row once its quotes are resolved.
UNIT_SEPARATOR = "\x1f"
# The first cell of NEM12, SAM's CSV or an EPW, and then anything but a plain comma.
RESAVED = re.compile(r'(?:sep=.\n)?(?P<first>"?(?:100|200|Source|LOCATION)"?)(?P<separator>[;\t]|, |(?<="),)')
DECIMAL_COMMA = re.compile(r"^(-?\d+),(\d+)$")


def delimited_cells(text: str) -> Cells:
    separator = _separator(text)
    has_quoting = '"' in text or separator == " "
    pieces = list(_quoted_pieces(text, separator) if has_quoting else _plain_pieces(text, separator))
    if not pieces:
        raise ValueError("it is empty")
    return Cells(pl.concat(pieces, how="diagonal"), point_is_decimal=separator == ",")


def with_plain_commas(text: str) -> str:
    """A file of a format that prescribes commas, as it was before a spreadsheet saved it again."""
    if not (start := RESAVED.match(text)):
        return text
    separator = start["separator"][0]
    rows = _reader(io.StringIO(text[start.start("first") :]), separator)
    written = io.StringIO()
    csv.writer(written, lineterminator="\n").writerows(
        [cell if separator == "," else DECIMAL_COMMA.sub(r"\1.\2", cell) for cell in row] for row in rows
    )
    return written.getvalue()


def _texts(text: str) -> Iterator[str]:
    """The text in pieces of whole lines, each without its last line break."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + PIECE_CHARACTERS)
        end = len(text) - text.endswith("\n") if end < 0 else end
        yield text[start:end]
        start = end + 1


def _plain_pieces(text: str, separator: str) -> Iterator[pl.DataFrame]:
    first_line = 1
    for piece in _texts(text):
        rows = pl.Series(piece.split("\n"))
        yield _split(rows, separator, pl.int_range(first_line, first_line + len(rows), eager=True))
        first_line += len(rows)


def _quoted_pieces(text: str, separator: str) -> Iterator[pl.DataFrame]:
    reader = _reader((f"{line}\n" for piece in _texts(text) for line in piece.split("\n")), separator)
    while piece := [(UNIT_SEPARATOR.join(row), reader.line_num) for row in islice(reader, PIECE_ROWS)]:
        rows, lines = map(pl.Series, zip(*piece, strict=True))
        yield _split(rows, UNIT_SEPARATOR, lines)


def _split(rows: pl.Series, separator: str, lines: pl.Series) -> pl.DataFrame:
    check_width(width := 1 + max(rows.str.count_matches(separator, literal=True).unique()))
    return tidy(rows.str.splitn(separator, width).struct.unnest(), lines)


def _reader(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    sample = "\n".join(text[:SAMPLE_CHARACTERS].split("\n", SAMPLE_LINES)[:SAMPLE_LINES])

    def counted(fits: Callable[[str], object]) -> dict[str, int]:
        """For each separator, the rows that it splits so that a cell fits."""
        return {
            each: sum(len(row) > 1 and any(map(fits, row)) for row in _reader(io.StringIO(sample), each))
            for each in SEPARATORS
        }

    counts = counted(lambda cell: STAMP_CELL.fullmatch(cell.strip(" '=\"\u00a0")))
    # A date in a title says nothing of a table whose time is in several columns.
    if max(counts.values()) < min(LEAST_STAMPED_ROWS, sample.count("\n") / 2):
        counts = counted(lambda cell: re.match(NUMBER, cell.strip()))
    # Commas and spaces also occur within cells, so they come last.
    enough = max(counts.values()) / 2
    common = [separator for separator in SEPARATORS[:3] if sample.count(separator) > sample.count("\n") / 2]
    separator = [*(separator for separator in SEPARATORS if counts[separator] > enough), *common, ","][0]
    if separator == " ":
        # A date may only be the first word of a stamp whose form is not known.
        is_in_every_line = all("," in line for line in sample.strip().split("\n"))
        separator = [*common, "," if is_in_every_line else " "][0]
    header, *others = sample.strip().split("\n")
    if "," not in header and all(re.fullmatch(r"-?[\d.]+(,\d+)?", line.strip()) for line in others):
        # One column, whose commas are decimal.
        return ";"
    return separator
