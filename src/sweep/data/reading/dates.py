"""Dates in either order of day and month, and offsets from UTC."""

import re

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.table import Table
from sweep.errors import InputError

ENGLISH_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
GERMAN_MONTHS = {"jän": 1, "mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12}
MONTHS = {name: number for number, name in enumerate(ENGLISH_MONTHS, 1)} | GERMAN_MONTHS
ZONE_HOURS: dict[str, float] = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
ZONE_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "awst": 8, "aest": 10, "aedt": 11}
ZONE_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
ZONE_HOURS |= {"acst": 9.5, "acdt": 10.5, "nzst": 12, "nzdt": 13}
# Some exports carry one of these all year, and mean the local time.
WINTER_LABELS = ("cet", "mez", "est", "mst", "pst", "aest", "acst", "nzst")


class Distinct:
    """The parts of some stamps. Dates and clock times repeat, so each distinct one is parsed once."""

    def __init__(self, texts: pl.Series, prefix: str = "") -> None:
        distinct = texts.drop_nulls().unique()
        self._places = texts.cast(pl.Enum(distinct)).to_physical().cast(pl.UInt32)
        stamps = (prefix + distinct).str.replace_all(r"\s+", " ")
        self.fields = stamps.str.extract_groups(patterns.STAMP).struct.unnest()

    def by_row(self, value: pl.Expr | pl.Series) -> pl.Series:
        """What follows from the fields, for each of the texts."""
        return self.fields.select(value).to_series().gather(self._places)


def offsets_s(zone: pl.Series) -> pl.Series:
    names = zone.drop_nulls().unique().to_list()

    def seconds(name: str) -> int | None:
        if name in ZONE_HOURS:
            return round(3600 * ZONE_HOURS[name])
        if name.isalpha():
            # CST is also China's time, and IST that of three countries.
            return -6 * 3600 if name == "cst" and "cdt" in names else None
        match = re.search(r"([+-])(\d{1,2}?):?(\d{2})?$", name)
        assert match
        return int(match[1] + "1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))

    return zone.replace_strict({name: seconds(name) for name in names}, default=None, return_dtype=pl.Int64)


def read_days(
    table: Table, dates: Distinct, date_order: str | None, option: str, assumed: list[str]
) -> pl.Series:
    """For each row, the days since 1970. Null for a date that does not exist."""

    def read(day_field: str, month_field: str) -> pl.Series:
        year = pl.coalesce("y1", "y2", "y3", "y4").cast(pl.Int64)
        year = pl.when(year < 70).then(year + 2000).when(year < 100).then(year + 1900).otherwise(year)
        name = pl.coalesce("m3", "m4").str.to_lowercase().str.slice(0, 3)
        month = pl.coalesce("m1", month_field, name.replace_strict(MONTHS, default=None).cast(pl.String))
        text = pl.format("{}-{}-{}", year, month, pl.coalesce("d1", day_field, "d3", "d4"))
        return dates.by_row(text.str.to_date("%Y-%m-%d", strict=False).cast(pl.Int64))

    day_first = read("first", "second")
    if date_order == "dmy" or (date_order is None and (dates.fields["mark"].drop_nulls() == ".").all()):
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
    if table.time_form == "title" and any(table.share(key, r"^-?\d+,\d\d?$") > 0.5 for key in table.names):
        assumed.append(
            f"the day comes first, as it does with decimal commas. If not, set {option}.date_order"
        )
        return day_first
    line, text = table.body.filter(day_first != month_first).select("line", table.time_key).row(0)
    raise InputError(
        f"{table.path}, line {line}: in {text} either number could be the day. "
        f"Set {option}.date_order=dmy or {option}.date_order=mdy."
    )
