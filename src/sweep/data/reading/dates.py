"""The parts of a stamp: dates in either order, offsets from UTC, and periods of days of 23 to 25 hours."""

import re

import polars as pl

from model.conventions import DAY_S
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
PERIOD_WORDS = re.compile(
    r"hour|stunde|period|interval|quarter|^(he|hr|hh|h|isp|ptu|hora|ora|heure)$", re.IGNORECASE
)
PERIODS_A_DAY = (24, 48, 96, 288)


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


def period_keys(table: Table) -> list[str]:
    return [
        key
        for key, name in table.names.items()
        if PERIOD_WORDS.search(name) and table.share(key, r"^\d{1,3}([ABab*]|[.,]0+)?$") > 0.9
    ]


def _counts_through_days(table: Table, key: str, days: pl.Series) -> bool:
    """Whether a column, by whatever name, has whole numbers that run up by one through each day."""
    if table.share(key, r"^\d{1,3}$") < 1:
        return False
    rows = pl.select(day=days, n=table.body[key].cast(pl.Int64, strict=False)).unique(maintain_order=True)
    steps = rows.select(pl.col("n").diff().over("day").abs()).drop_nulls()
    return (steps["n"] == 1).sum() > 0.9 * max(steps.height, 1)


def periods(table: Table, days: pl.Series) -> tuple[str, pl.DataFrame] | None:
    """The column that counts through each day, and where in its day each row begins."""
    found = []
    for key in period_keys(table) or [key for key in table.names if _counts_through_days(table, key, days)]:
        rows = pl.DataFrame({"day": days, "n": table.body[key].str.extract(r"^(\d+)").cast(pl.Int64)})
        lowest = rows["n"].min()
        highest = rows.group_by("day").agg(pl.col("n").max())["n"].mode().to_list()
        for usual in PERIODS_A_DAY:
            # An hour from 0 to 23 is a reading of the clock.
            is_clock = (lowest, usual) == (0, 24) and key == table.part_key("hour")
            if lowest in (0, 1) and usual - 1 + (lowest == 1) in highest and not is_clock:
                found.append(
                    (usual, key, _since_midnight_s(rows.with_columns(pl.col("n") + (lowest == 0)), usual))
                )
    return max(found, key=lambda each: each[0])[1:] if found else None


def check_days_follow(table: Table, key: str, opening_s: pl.Series, *, may_be_one: bool) -> None:
    """Only starts that are a day apart show how long a period is: 48 may also be the hours of two days."""
    distances_s = opening_s.unique().sort().diff().drop_nulls()
    if not (may_be_one if distances_s.is_empty() else (distances_s < 1.5 * DAY_S).any()):
        raise InputError(
            f"{table.path}: the column {table.names[key]!r} counts from starts that are not a day apart, so "
            "nothing shows how long its periods are. Give each value its time, as in a table from Python."
        )


def _since_midnight_s(rows: pl.DataFrame, usual: int) -> pl.DataFrame:
    """`of_day_s` from midnight to the start of each period, and `skipped_s` to take off on a short day.

    Where the clocks change, some publishers count on, and others skip or repeat a number.
    """
    number = pl.col("n")
    count = pl.len().over("day")
    place = pl.int_range(1, pl.len() + 1).over("day")
    place = pl.when((number.first() > number.last()).over("day")).then(count + 1 - place).otherwise(place)
    is_repeating = (count == usual + usual // 24) & ((number.diff() > 0).sum().over("day") < count - 1)
    # The skipped hour lies in the night. Any other that is missing is a gap.
    in_the_night = (number <= usual // 6).sum().over("day") == usual // 6 - usual // 24
    is_skipping = (count == usual - usual // 24) & in_the_night
    period_s = DAY_S // usual
    counted = pl.when(is_repeating).then(place).otherwise(number).cast(pl.Int64)
    skipped = pl.when(is_skipping).then(number - place).otherwise(0).cast(pl.Int64)
    return rows.select(of_day_s=(counted - 1) * period_s, skipped_s=skipped * period_s)
