"""Dates in either order of day and month, and offsets from UTC."""

import re

import polars as pl

from sweep.data.files.table import Table
from sweep.errors import InputError

MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan jän",
            "feb",
            "mar mär mrz",
            "apr",
            "may mai",
            "jun",
            "jul",
            "aug",
            "sep",
            "oct okt",
            "nov",
            "dec dez",
        ),
        1,
    )
    for name in names.split()
}
ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
ZONE_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3}


def offsets_s(zone: pl.Series) -> pl.Series:
    def seconds(name: str) -> int:
        if name in ZONE_HOURS:
            return 3600 * ZONE_HOURS[name]
        match = re.search(
            r"([+-])(\d{1,2}?):?(\d{2})?$" if len(name) > 3 and name[-3] not in "+-" else r"([+-])(\d+)()$",
            name,
        )
        assert match
        return int(match[1] + "1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))

    offsets = {name: seconds(name) for name in zone.drop_nulls().unique()}
    return zone.replace_strict(offsets, default=None, return_dtype=pl.Int64)


def read_days(table: Table, fields: pl.DataFrame, date_order: str | None, option: str) -> pl.Series:
    """Days since 1970. Null for a date that does not exist."""

    def read(day_field: str, month_field: str) -> pl.Series:
        year = pl.coalesce("y1", "y2", "y3", "y4").cast(pl.Int64)
        year = pl.when(year < 70).then(year + 2000).when(year < 100).then(year + 1900).otherwise(year)
        name = pl.coalesce("m3", "m4").str.to_lowercase().str.slice(0, 3)
        month = pl.coalesce("m1", month_field, name.replace_strict(MONTHS, default=None).cast(pl.String))
        text = pl.format("{}-{}-{}", year, month, pl.coalesce("d1", day_field, "d3", "d4"))
        return fields.select(text.str.to_date("%Y-%m-%d", strict=False).cast(pl.Int64)).to_series()

    day_first = read("first", "second")
    if date_order == "dmy" or (date_order is None and (fields["mark"].drop_nulls() == ".").all()):
        return day_first
    month_first = read("second", "first")
    if date_order == "mdy" or day_first.equals(month_first):
        return month_first
    if day_first.null_count() != month_first.null_count():
        return min(day_first, month_first, key=pl.Series.null_count)
    # Up to the 12th both readings are dates. One of them then jumps by months.
    unbroken = [days for days in (day_first, month_first) if days.unique().sort().diff().max() == 1]
    if len(unbroken) == 1:
        return unbroken[0]
    line, text = table.body.filter(day_first != month_first).select("line", table.time_key).row(0)
    raise InputError(
        f"{table.path}, line {line}: in {text} either number could be the day. "
        f"Set {option}.date_order=dmy or {option}.date_order=mdy."
    )
