"""A table's time columns, read as the clock showed them."""

import re
from dataclasses import dataclass, field, replace

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.layouts import ISSUE_WORDS
from sweep.data.files.table import Table
from sweep.data.files.time_column import PART_NAMES
from sweep.data.reading.dates import (
    MONTHS,
    WINTER_LABELS,
    Distinct,
    check_days_follow,
    offsets_s,
    period_keys,
    periods,
    read_days,
)
from sweep.errors import InputError

END_WORDS = re.compile(r"(?<![a-z])(bis|to|till?|until|end|ende|ending)(?![a-z])|ende\b", re.IGNORECASE)
START_WORDS = re.compile(r"(?<![a-z])(von|ab|from|fra|från)(?![a-z])|start|begin|anfang", re.IGNORECASE)
ENDING_OFFSET = r"\d:\d\d(?::[\d.]+)? ?(Z|[+-]\d\d:?\d\d)$"
EXCEL_EPOCH_DAYS = 25569
SAMPLE_ROWS = 100_000
ANY_DATE = "2000-01-01"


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
    counts_periods: bool = False
    """`clock_s` then runs on evenly from `midnight_s`, whatever the clocks do."""
    has_other_clock: bool = False
    """Another column gives the same times in another zone."""
    assumptions: tuple[str, ...] = ()
    placements: dict[tuple[str, str | None], pl.DataFrame] = field(default_factory=dict)
    """The rows in UTC, for each zone and mark that has been tried. All signals of a file share them."""


def words_of(name: str) -> str:
    """A name split into words: `HourUTC` as `Hour UTC`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=UTC)(?=[A-Z][a-z])", " ", name)


def is_descending(times_s: pl.Series) -> bool:
    return (times_s.diff() < 0).sum() > (times_s.diff() > 0).sum()


def _is_end(name: str) -> bool:
    return bool(END_WORDS.search(words_of(name)))


def _is_start(name: str) -> bool:
    return bool(START_WORDS.search(words_of(name)))


def read_stamps(table: Table, date_order: str | None, option: str, year: int = 2001) -> Stamps:
    """The time of each row. `year` is for a table that has none."""
    if table.time_form == "serial" and table.share(table.time_key, r"^\d+([.,]0+)?$") == 1:
        # Whole days, whose time may stand in another column.
        serial = pl.col(table.time_key).str.extract(r"^(\d+)").cast(pl.Int32) - EXCEL_EPOCH_DAYS
        table = replace(
            table, body=table.body.with_columns(serial.cast(pl.Date).cast(pl.String)), time_form="text"
        )
    if table.time_form in ("epoch", "serial"):
        return _numeric_stamps(table)
    text, used, keys = _stamp_text(table, year)
    date_text = text.str.replace(r"[Tt\s,_]+\d{1,2}:\d\d.*$", "")
    clocks = Distinct(text.str.strip_prefix(date_text), prefix=ANY_DATE)
    fields = clocks.fields
    zone = fields["zone"].str.to_lowercase()
    # Without a T or seconds before it, -00:15 ends an interval and is no offset.
    is_until = zone.str.contains(r"^-\d\d:") & (fields["joint"].str.to_lowercase() != "t")
    is_until &= fields["second_of_minute"].is_null() & fields["until"].is_null()
    if zone.filter(is_until).n_unique() > 2:
        zone = pl.select(pl.when(~is_until).then(zone)).to_series()
    else:
        is_until = pl.Series([False])
    heading = " ".join(table.names[key] for key in used)
    if zone.n_unique() == 1 and zone[0] in WINTER_LABELS:
        # A label that never changes may well stand for local time.
        heading = f"{heading} {zone[0].upper()}"
        zone = zone.clear(len(zone))

    half = pl.col("half").str.to_lowercase()
    hour = pl.col("hour").cast(pl.Int64)
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p")).fill_null(0)
    minute = pl.col("minute").cast(pl.Int64).fill_null(0)
    second = pl.col("second_of_minute").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    is_valid = pl.col("y1").is_not_null() & (hour <= 24) & (minute < 60)
    of_day_s = clocks.by_row(pl.when(is_valid).then(3600 * hour + 60 * minute + second))
    offset_s = clocks.by_row(offsets_s(zone))
    assumed: list[str] = []
    days = read_days(table, Distinct(date_text), date_order, option, assumed)
    opening_s = days * 86400
    has_no_clock = fields["hour"].is_null().all() or used[-1] == table.part_key("hour")
    if opens_days := not has_no_clock and not _is_end(heading) and _comes_once_a_day(days, of_day_s):
        opening_s += of_day_s.round().cast(pl.Int64)
    if (has_no_clock or opens_days) and (counted := periods(table, opening_s)):
        check_days_follow(table, counted[0], opening_s, may_be_one=has_no_clock)
        # Days of gas or of a market begin at other hours, but noon only stands in for a date.
        if (opening_s % 86400 == 43200).all() and offset_s.is_null().all():
            opening_s -= 43200
        if (opening_s % 86400).max():
            assumed.append(
                f"its periods count from the time in {table.names[used[0]]!r}. If they count from midnight, "
                f"set {option}.time_format with that time as plain text, such as '%Y-%m-%d 06:00'"
            )
        frame = counted[1].select(
            "skipped_s", clock_s=opening_s + pl.col("of_day_s"), offset_s=offset_s, midnight_s=opening_s
        )
        keys += [*period_keys(table), counted[0]]
        heading = f"{heading} {table.names[counted[0]]}"
        return Stamps(frame, keys, heading, "start", counts_periods=True, assumptions=tuple(assumed))

    of_day_s = _with_closing_midnights(days, of_day_s)
    marks, has_other_clock = _compared(table, used, keys, of_day_s, offset_s)
    if fields["until"].is_not_null().any() or is_until.any():
        marks = "start"
    elif _is_end(heading) or of_day_s.max() == 86400:
        marks = "end"
    elif _is_start(heading):
        marks = "start"
    frame = pl.DataFrame({"clock_s": _rounded_s(days * 86400 + of_day_s), "offset_s": offset_s})
    return Stamps(frame, keys, heading, marks, has_other_clock=has_other_clock, assumptions=tuple(assumed))


def _comes_once_a_day(days: pl.Series, of_day_s: pl.Series) -> bool:
    """Whether a day's rows share one stamp. In UTC, a clock change can put two on one date."""
    starts = pl.DataFrame({"day": days, "of_day_s": of_day_s}).head(SAMPLE_ROWS)
    return starts.n_unique() <= starts["day"].n_unique() + 1


def _compared(
    table: Table, used: list[str], keys: list[str], of_day_s: pl.Series, offset_s: pl.Series
) -> tuple[str | None, bool]:
    """What the stamps mark, by the columns `from` and `to`, and whether another column has another clock."""
    marks = None
    has_other_clock = False
    step_s = of_day_s.diff().abs().median()
    names_zone = any(_names_its_zone(table, key) for key in used)
    for key in dict.fromkeys(key for key in keys if key not in used):
        sample = table.body[key].head(SAMPLE_ROWS)
        clock = sample.str.extract_groups(r"(?:^|[ T])(\d\d?):(\d\d)").struct.unnest().cast(pl.Int64)
        other_s = 3600 * clock["1"] + 60 * clock["2"]
        other_offset_s = offsets_s(sample.str.extract(ENDING_OFFSET).str.to_lowercase())
        other_s -= (other_offset_s - offset_s.head(SAMPLE_ROWS)).fill_null(0)
        apart_s = ((other_s - of_day_s.head(SAMPLE_ROWS) + 43200) % 86400 - 43200).median()
        if not isinstance(apart_s, float) or clock.n_unique() < 2:
            continue
        # An hour apart, it may be the other end of the interval, or the same end on another clock.
        is_same_clock = _names_its_zone(table, key) == names_zone or abs(apart_s) < 1800
        if _is_end(table.names[key]) and (apart_s == 0 or (apart_s == step_s and is_same_clock)):
            marks = marks or ("start" if apart_s else "end")
        elif _is_start(table.names[key]) and (apart_s == 0 or (-apart_s == step_s and is_same_clock)):
            marks = marks or ("end" if apart_s else "start")
        elif apart_s:
            has_other_clock = True
    return marks, has_other_clock


def _with_closing_midnights(days: pl.Series, of_day_s: pl.Series) -> pl.Series:
    """The stamps with each midnight that closes a day moved to the next date.

    Some exports, and any spreadsheet that saves them again, write 24:00 as 00:00 of the same date.
    """
    if is_descending(of_day_s):
        return _with_closing_midnights(days.reverse(), of_day_s.reverse()).reverse()
    # The first row follows nothing, and so shows nothing.
    is_midnight = (of_day_s == 0).fill_null(False).scatter(0, False)
    closes_day = ((days == days.shift(1)) & (of_day_s.shift(1) >= 23 * 3600)).fill_null(False)
    is_ordered = (days.diff() >= 0).all() or (days.diff() <= 0).all()
    if is_ordered and closes_day.filter(is_midnight).all():
        # A gas day goes on after midnight, under the same date.
        rows = pl.DataFrame({"day": days, "of_day_s": of_day_s, "is_midnight": is_midnight})
        time_s = pl.col("of_day_s")
        is_next_day = pl.col("is_midnight").cum_max() & (time_s < time_s.first())
        return rows.select(time_s + 86400 * (pl.col("is_midnight") | is_next_day.over("day"))).to_series()
    return of_day_s


def _rounded_s(seconds: pl.Series) -> pl.Series:
    """The stamps in whole minutes, unless that would merge some. Spreadsheets make midnight 23:59:59.99."""
    whole_s, minutes_s = ((seconds / each).round().cast(pl.Int64) * each for each in (1, 60))
    return whole_s if ((minutes_s.diff() == 0) & (whole_s.diff().abs() > 1)).any() else minutes_s


def _numeric_stamps(table: Table) -> Stamps:
    is_epoch = table.time_form == "epoch"
    pattern = patterns.EPOCH if is_epoch else patterns.SERIAL
    keys = [key for key, name in table.names.items() if _is_end(name) or _is_start(name)]
    keys = [table.time_key, *(key for key in keys if table.share(key, pattern) > 0.9)]
    value = table.body[table.time_key].str.replace(",", ".").cast(pl.Float64)
    seconds = value / 1000 ** ((value.log10() - 9) // 3) if is_epoch else (value - EXCEL_EPOCH_DAYS) * 86400
    frame = pl.select(clock_s=_rounded_s(seconds), offset_s=pl.lit(0 if is_epoch else None, pl.Int64))
    heading = table.names[table.time_key]
    marks = "end" if _is_end(heading) else "start" if _is_start(heading) else None
    return Stamps(frame, keys, heading, marks)


def _names_its_zone(table: Table, key: str) -> bool:
    has_offsets = table.share(key, ENDING_OFFSET) > 0.9
    return has_offsets or bool(re.search(r"(?<![a-z])(utc|gmt)(?![a-z])", words_of(table.names[key]).lower()))


def _stamp_text(table: Table, year: int) -> tuple[pl.Series, list[str], list[str]]:
    """One text a row with date, clock time and zone. Also the columns used, and all that hold time."""
    body = table.body
    names = table.names

    def matching(pattern: str) -> list[str]:
        keys = [key for key in names if table.share(key, pattern) > 0.9]
        return sorted(keys, key=lambda key: (not _names_its_zone(table, key), _is_end(names[key])))

    sheet_clocks = matching(patterns.SHEET_CLOCK)
    clocks = matching(patterns.CLOCK_CELL) + sheet_clocks + matching(patterns.HOUR_SPAN)
    dates = [key for key in matching(patterns.STAMP) if key not in sheet_clocks]
    zones = [key for key in matching(patterns.ZONE_CELL) if table.share(key, r"^[+-]\d+$") < 0.5]
    parts = {
        part: key for part in PART_NAMES if (key := table.part_key(part)) and table.share(key, r"^\d+$") > 0.9
    }
    keys = [table.time_key, *dates, *clocks, *zones, *parts.values()]
    used = [table.time_key]
    has_clock_column = bool(clocks) or "hour" in parts
    if table.time_form == "without year":
        text = body[table.time_key].str.replace(patterns.WITHOUT_YEAR, f"${{1}}${{2}}{year} ${{3}}")
    elif table.time_form in ("text", "title"):
        # A column that names its zone is better than one that does not, and a start than an end.
        timed = [
            key for key in dates if table.share(key, r"\d:\d\d") > 0.9 and not ISSUE_WORDS.search(names[key])
        ]
        # A day of settlement may stand before the column that has the whole stamp.
        is_outdone = not (table.time_key in timed or has_clock_column or period_keys(table)) and any(
            body[key].n_unique() > 2 * body[table.time_key].n_unique() for key in timed[:1]
        )
        if table.time_key in timed or is_outdone or (dates and _is_end(names[table.time_key])):
            used = (timed or dates)[:1]
        text = body[used[0]]
    elif table.time_form == "compact":
        digits = body[table.time_key].str.extract_groups(patterns.COMPACT).struct.unnest()
        clock = pl.format(" {}:{}{}", "4", pl.col("5").fill_null("00"), pl.col("7").fill_null(""))
        text = digits.select(pl.format("{}-{}-{}{}", "1", "2", "3", clock.fill_null(""))).to_series()
    elif table.time_form == "month":
        month = body[table.time_key].str.extract_groups(patterns.MONTH).struct.unnest()
        name = pl.coalesce("m1", "m2").str.to_lowercase().str.slice(0, 3)
        number = name.replace({name: str(number) for name, number in MONTHS.items()})
        text = month.select(pl.format("{}-{}-1", pl.coalesce("y1", "y2"), number)).to_series()
    elif "month" in parts:
        given = (
            pl.col(parts[p]) if p in parts else pl.lit(x)
            for p, x in (("year", year), ("month", 1), ("day", 1))
        )
        text = body.select(pl.format("{}-{}-{}", *given)).to_series()
    else:
        raise InputError(f"{table.path}: there is a column of years, but none of months")

    day = text.str.replace(r"[T ]00:00(:00(\.0+)?)?$", "") if has_clock_column else text
    if has_clock_column and not day.str.contains(r"\d:\d\d").any():
        used += clocks[:1] or [parts[part] for part in ("hour", "minute") if part in parts]
        if clocks:
            times = body[clocks[0]].str.replace(r"^1899-12-3\d ", "").str.replace(r"^1900-01-01 00:", "24:")
            text = day + " " + times.str.replace(patterns.HOUR_SPAN, "${1}:00 - ${2}:00")
        else:
            minutes = body[parts["minute"]].str.zfill(2) if "minute" in parts else "00"
            text = day + " " + body[parts["hour"]] + ":" + minutes
    if zones:
        text = (text + " " + body[zones[0]].fill_null("")).str.strip_chars()
    return text, used, keys
