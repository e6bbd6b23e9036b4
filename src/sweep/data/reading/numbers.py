"""Text to numbers, with the decimal mark taken from evidence."""

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.table import Table
from sweep.errors import InputError

SAMPLE_ROWS = 20_000
GERMAN_DATE = r"\d\.\d\d?\.\d"
MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}


def plain_numbers(column: pl.Series) -> pl.Series:
    """The cells without currency signs and spaced thousands, and with any minus in front."""
    if not column.str.contains(r"[^\d.,-]|\d-").any():
        return column
    text = column.str.replace_all(r"[€' ’]|EUR|^\+", "").str.replace_all("[−–]", "-")
    return text.str.replace(r"^\((.+)\)$", "-$1").str.replace(r"^(.*\d)-$", "-$1")


def _fits(column: pl.Series, mark: str) -> pl.Series:
    decimal, thousands = MARKS[mark]
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+)"
    return column.str.contains(rf"^-?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?$").fill_null(
        False
    )


def _evidence(column: pl.Series) -> str | None:
    point = _fits(column, "point")
    comma = _fits(column, "comma")
    lead = int((point & ~comma).sum()) - int((comma & ~point).sum())
    return None if lead == 0 else "point" if lead > 0 else "comma"


def read_numbers(table: Table, key: str, decimal: str | None, option: str) -> pl.Series:
    """The cells as numbers, null where one holds none."""
    column = table.body[key]
    # Most long files hold plain numbers, which need none of the searches below.
    plain = column.cast(pl.Float64, strict=False)
    is_all_plain = plain.null_count() == column.null_count()
    if is_all_plain and (decimal or _evidence(column.head(SAMPLE_ROWS))) == "point":
        return pl.select(pl.when(plain.is_finite()).then(plain)).to_series()
    column = plain_numbers(column)
    mark = decimal or _evidence(column.gather_every(max(len(column) // SAMPLE_ROWS, 1))) or _evidence(column)
    if mark is None and (doubtful := column.str.contains(r"\d[.,]\d")).any():
        numeric = [other for other in table.names if table.share(other, patterns.NUMBER) > 0.5]
        marks = {_evidence(plain_numbers(table.body[other])) for other in numeric} - {None}
        if len(marks) == 1:
            mark = marks.pop()
        elif table.share(table.time_key, GERMAN_DATE) > 0.9 and column.str.contains(",").any():
            mark = "comma"
        elif not table.point_is_decimal or column.str.contains(",").any():
            line, text = table.body.filter(doubtful).select("line", key).row(0)
            raise InputError(
                f"{table.path}, line {line}: {text} could be a fraction or thousands. "
                f"Set {option}.decimal=point or {option}.decimal=comma."
            )
    mark = mark or "point"
    thousands = MARKS[mark][1]
    digits = column.str.replace_all(thousands, "") if column.str.contains(thousands).any() else column
    digits = digits.str.replace(",", ".", literal=True)
    values = digits.cast(pl.Float64, strict=False)
    return pl.select(pl.when(_fits(column, mark) & values.is_finite()).then(values)).to_series()
