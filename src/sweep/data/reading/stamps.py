"""A table's time columns, read as the clock showed them."""

import re
from dataclasses import dataclass

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.table import PART_NAMES, Table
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
END_WORDS = re.compile(r"(?<![a-z])(bis|to|until|end|ende|ending)(?![a-z])|ende\b", re.IGNORECASE)
START_WORDS = re.compile(r"(?<![a-z])(von|ab|from)(?![a-z])|start|begin|anfang", re.IGNORECASE)
EXCEL_EPOCH_DAYS = 25569


@dataclass
class Stamps:
    frame: pl.DataFrame
    """`clock_s`: the reading as seconds since 1970, or null. `offset_s`: from UTC, if the row says."""
    keys: list[str]
    """All columns that hold time."""
    heading: str
    """What the header and the zone column say about the time."""
    marks: str | None
    """`start` or `end`, if the file shows which."""


def read_stamps(table: Table, date_order: str | None, option: str) -> Stamps:
    if table.time_form in ("epoch", "serial"):
        return _numeric_stamps(table)
    text, used, keys = _stamp_text(table)
    fields = text.str.replace_all(r"\s+", " ").str.extract_groups(patterns.STAMP).struct.unnest()
    zone = fields["zone"].str.to_lowercase()
    # Without a T or seconds before it, -00:15 ends an interval and is no offset.
    is_until = zone.str.contains(r"^-\d\d:") & (fields["joint"].str.to_lowercase() != "t")
    is_until &= fields["second_of_minute"].is_null() & fields["until"].is_null()
    if zone.filter(is_until).n_unique() > 2:
        zone = pl.select(pl.when(~is_until).then(zone)).to_series()
    else:
        is_until = pl.Series([False])
    heading = " ".join(table.names[key] for key in used)
    if zone.drop_nulls().unique().to_list() in (["cet"], ["mez"]) and not zone.has_nulls():
        # A label that never changes may well stand for local time.
        heading, zone = f"{heading} CET", zone.clear(len(zone))

    half = pl.col("half").str.to_lowercase()
    hour = pl.col("hour").cast(pl.Int64)
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p")).fill_null(0)
    minute = pl.col("minute").cast(pl.Int64).fill_null(0)
    second = pl.col("second_of_minute").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    of_day_s = fields.select(
        pl.when((hour <= 24) & (minute < 60)).then(3600 * hour + 60 * minute + second)
    ).to_series()
    days = _days(table, fields, date_order, option)
    of_day_s = _with_closing_midnights(days, of_day_s)
    clock_s = _whole_minutes(days * 86400 + of_day_s)

    marks = None
    if fields["until"].is_not_null().any() or is_until.any():
        marks = "start"
    elif END_WORDS.search(heading) or (of_day_s == 86400).any():
        marks = "end"
    elif START_WORDS.search(heading) or any(END_WORDS.search(table.names[key]) for key in keys):
        marks = "start"
    return Stamps(pl.DataFrame({"clock_s": clock_s, "offset_s": _offsets_s(zone)}), keys, heading, marks)


def _with_closing_midnights(days: pl.Series, of_day_s: pl.Series) -> pl.Series:
    """Some exports, and any spreadsheet that saves them again, write 24:00 as 00:00 of the same date."""
    is_midnight = (of_day_s == 0).fill_null(False)
    closes_day = ((days == days.shift(1)) & (of_day_s.shift(1) >= 23 * 3600)).fill_null(False)
    is_ordered = (days.diff() >= 0).all()
    if is_ordered and closes_day.filter(is_midnight).all():
        return of_day_s + 86400 * is_midnight.cast(pl.Int64)
    return of_day_s


def _whole_minutes(seconds: pl.Series) -> pl.Series:
    """Spreadsheets turn midnight into 23:59:59.99."""
    return (seconds / 60).round().cast(pl.Int64) * 60


def _numeric_stamps(table: Table) -> Stamps:
    is_epoch = table.time_form == "epoch"
    pattern = patterns.EPOCH if is_epoch else patterns.SERIAL
    keys = [key for key, name in table.names.items() if END_WORDS.search(name) or START_WORDS.search(name)]
    keys = [table.time_key, *(key for key in keys if table.share(key, pattern) > 0.9)]
    value = table.body[table.time_key].str.replace(",", ".").cast(pl.Float64)
    seconds = value / 1000 ** ((value.log10() - 9) // 3) if is_epoch else (value - EXCEL_EPOCH_DAYS) * 86400
    frame = pl.DataFrame({"clock_s": _whole_minutes(seconds)})
    heading = table.names[table.time_key]
    marks = "end" if END_WORDS.search(heading) else "start" if START_WORDS.search(heading) else None
    return Stamps(
        frame.with_columns(offset_s=pl.lit(0 if is_epoch else None, pl.Int64)), keys, heading, marks
    )


def _stamp_text(table: Table) -> tuple[pl.Series, list[str], list[str]]:
    """One text a row with date, clock time and zone. Also the columns used, and all that hold time."""
    body, names = table.body, table.names

    def matching(pattern: str) -> list[str]:
        keys = [key for key in names if table.share(key, pattern) > 0.9]
        return sorted(keys, key=lambda key: bool(END_WORDS.search(names[key])))

    # A spreadsheet stores a bare clock time on a day in 1899 or 1900.
    sheet_clocks = matching(r"^(1899-12-3\d|1900-01-01) ")
    clocks = matching(patterns.CLOCK_CELL) + sheet_clocks
    dates = [key for key in matching(patterns.STAMP) if key not in sheet_clocks]
    zones = matching(patterns.ZONE_CELL)
    zones = [key for key in zones if table.share(key, r"^[+-]\d+$") < 0.5]
    parts = {
        part: key for part in PART_NAMES if (key := table.part_key(part)) and table.share(key, r"^\d+$") > 0.9
    }
    keys = [table.time_key, *dates, *clocks, *zones, *parts.values()]
    used = [table.time_key]
    if table.time_form == "text":
        if dates and END_WORDS.search(names[table.time_key]):
            used = dates[:1]
        text = body[used[0]]
    elif table.time_form == "compact":
        digits = body[table.time_key].str.extract_groups(patterns.COMPACT).struct.unnest()
        clock = pl.format(" {}:{}{}", "4", pl.col("5").fill_null("00"), pl.col("7").fill_null(""))
        text = digits.select(pl.format("{}-{}-{}{}", "1", "2", "3", clock.fill_null(""))).to_series()
    elif {"month", "day"} <= set(parts):
        text = body.select(
            pl.format("{}-{}-{}", *(pl.col(parts[p]) for p in ("year", "month", "day")))
        ).to_series()
    else:
        raise InputError(f"{table.path}: there is a column of years, but none of months or days")

    day = text.str.replace(r"[T ]00:00(:00(\.0+)?)?$", "")
    if day.str.contains(r"\d:\d\d").mean() == 0:
        if clocks:
            times = body[clocks[0]].str.replace(r"^1899-12-3\d ", "").str.replace(r"^1900-01-01 00:", "24:")
            text, used = day + " " + times, [*used, clocks[0]]
        elif "hour" in parts:
            hours = body[parts["hour"]]
            minutes = body[parts["minute"]].str.zfill(2) if "minute" in parts else "00"
            text, used = day + " " + hours + ":" + minutes, [*used, parts["hour"]]
    if zones:
        text = text + " " + body[zones[0]].fill_null("")
    return text.str.strip_chars(), used, keys


def _offsets_s(zone: pl.Series) -> pl.Series:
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


def _days(table: Table, fields: pl.DataFrame, date_order: str | None, option: str) -> pl.Series:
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
