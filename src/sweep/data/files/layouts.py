"""Tables of other shapes, or side by side, rewritten so that each interval has a row with a usual stamp."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby, takewhile
from pathlib import Path
from typing import NamedTuple

import polars as pl

from sweep.data.files import patterns
from sweep.data.files.frames import Cells
from sweep.data.files.time_column import (
    FORMS,
    PART_NAMES,
    SAMPLE_ROWS,
    behaves_like_time,
    is_headed_as_time,
    matching_share,
    top_cells,
)
from sweep.errors import InputError

LEAST_TIMES_OF_DAY = 23
ISSUE_WORDS = re.compile(r"publish|issued|created|updated|modified|exported|erstellt", re.IGNORECASE)
MOST_TITLED_ROWS = 200_000
NUMBERED = re.compile(r"(?:h|he|hour|hr|stunde|period|q|p)?[ _]?(\d{1,3})(?: ?[ab*])?", re.IGNORECASE)
# Rows in a year, for intervals of 60, 30, 15, 10 and 5 minutes: the length of the year, and the minutes.
YEAR_ROWS = {
    days * 1440 // minutes: (days, minutes) for days in (365, 366) for minutes in (60, 30, 15, 10, 5)
}
DATE_PART_NAMES = {name for part in ("year", "month", "day") for name in PART_NAMES[part]}
BEGINS_LIKE_A_NUMBER = r"^[-+−]?\d"
# A column with more of its cells filled is no merged one.
MOST_FILLED_SHARE = 0.6
# A column with such a name may be another view of the first table's times.
SAME_TIME_WORDS = re.compile(r"(?<![a-z])(utc|gmt|local|end|until|bis|to)(?![a-z])")
DATE_AND_CLOCK = r"^(?P<date>.*?)[T ,_]+(?P<hour>\d\d?):(?P<minute>\d\d)"
# Two clocks are one distance apart in winter, another in summer, and a third while they change.
MOST_DISTANCES = 3


def stacked(body: pl.DataFrame, names: dict[str, str]) -> tuple[pl.DataFrame, dict[str, str]] | None:
    """A table with a row for each day and a column for each time of day, as one with a row for each time."""
    # A spreadsheet stores 24:00 as the start of the day after that of its other clock times.
    names = {key: re.sub(r"^1900-01-01 00:00", "24:00", name) for key, name in names.items()}
    bare = {
        key: re.sub(r"^18\d\d-\d\d-\d\d | \[.*|(?<=\d\d) ?[AB*]$", "", name) for key, name in names.items()
    }
    bare = {key: re.sub(patterns.HOUR_SPAN, r"\1:00 - \2:00", name) for key, name in bare.items()}
    clocks = {key: name for key, name in bare.items() if re.match(patterns.CLOCK_CELL, name)}
    numbers = {key: match[1] for key, name in bare.items() if (match := NUMBERED.fullmatch(name))}
    title, times = max(("clock", clocks), ("period", numbers), key=lambda each: len(each[1]))
    if len(times) < LEAST_TIMES_OF_DAY or any(name.startswith("column ") for name in times.values()):
        return None
    units = {match[0] for key in times if (match := re.search(r" \[.*", names[key]))}
    kept = {key: name for key, name in names.items() if key not in times}
    time_key = str(len(names))
    value_key = str(len(names) + 1)
    long = body.unpivot(list(times), index=["line", *kept], variable_name=time_key, value_name=value_key)
    long = long.drop_nulls(value_key).sort("line", maintain_order=True)
    long = long.with_columns(pl.col(time_key).replace(times))
    return long, kept | {time_key: title, value_key: "value" + (units.pop() if len(units) == 1 else "")}


def dated_by_titles(frame: pl.DataFrame) -> pl.DataFrame | None:
    """A table of one day, or several such, with a column for the date that stands in its title."""
    if frame.height > MOST_TITLED_ROWS:
        return None
    dates: list[str | None] = []
    date = None
    has_header = False
    for row in frame.drop("line").iter_rows():
        cells = [cell for cell in row if cell]
        if title_date := _title_date(cells):
            date = title_date
            has_header = False
            dates.append(None)
        elif len(cells) > 1 and not has_header and _is_header(cells):
            has_header = True
            dates.append("date")
        else:
            dates.append(
                date if len(cells) > 1 and any(re.match(patterns.NUMBER, x) for x in cells) else None
            )
    if all(each in (None, "date") for each in dates):
        return None
    return frame.with_columns(pl.Series(str(frame.width - 1), dates, pl.String))


def _title_date(cells: list[str]) -> str | None:
    """A cell that is a date outranks dates within text, such as that of the export."""
    issued = [bool(ISSUE_WORDS.search(cell)) for cell in cells]
    # The date follows such a word, in its cell or in the next.
    is_label = [is_issue and not re.search(r"\d", cell) for is_issue, cell in zip(issued, cells, strict=True)]
    cells = [
        x for x, own, before in zip(cells, issued, [False, *is_label], strict=False) if not (own or before)
    ]
    whole = {cell for cell in cells if re.fullmatch(patterns.DATE, cell, re.IGNORECASE)}
    within = {
        match[0] for cell in cells for match in re.finditer(rf"(?<!\d){patterns.DATE}(?!\d)", cell, re.I)
    }
    found = whole or within
    is_data = any(re.match(patterns.NUMBER, cell) and cell not in found for cell in cells)
    return found.pop() if len(found) == 1 and not is_data else None


def _is_header(cells: list[str]) -> bool:
    numbers = [cell for cell in cells if re.match(patterns.NUMBER, cell)]
    counts_up = any(numbers == [str(first + n) for n in range(len(numbers))] for first in (0, 1))
    return not numbers or (counts_up and len(numbers) >= LEAST_TIMES_OF_DAY)


def dated_year(frame: pl.DataFrame) -> pl.DataFrame | None:
    """A year of values that have no time, with columns for the month, day, hour and minute."""
    cells = pl.exclude("line")
    places = frame.select(pl.any_horizontal(cells.str.contains(patterns.NUMBER))).to_series().arg_true()
    if places.is_empty() or places[-1] - places[0] + 1 not in YEAR_ROWS:
        return None
    first = places[0]
    values = frame[first : places[-1] + 1]
    days, minutes = YEAR_ROWS[values.height]
    start = datetime(2000 if days == 366 else 2001, 1, 1)
    step = timedelta(minutes=minutes)
    times = pl.datetime_range(start, start + timedelta(days) - step, step, eager=True).dt
    # Without a header, one is made up.
    above = frame[:first] if first else frame[:1].with_columns(cells.str.replace(".+", "value"))
    parts = {"month": times.month(), "day": times.day(), "hour": times.hour(), "minute": times.minute()}
    columns = [
        pl.Series(str(frame.width - 1 + place), [*[None] * (above.height - 1), name, *part.cast(pl.String)])
        for place, (name, part) in enumerate(parts.items())
    ]
    return pl.concat([above, values]).hstack(columns)


def with_colons(frame: pl.DataFrame) -> pl.DataFrame:
    """The cells, with `2024-06-10 08.15` and `2024-06-10 Kl. 08-09` in the usual form."""
    sample = frame.head(SAMPLE_ROWS)
    for key in frame.columns[1:]:
        if matching_share(sample[key], patterns.DOTTED_STAMP) > 0.5:
            stamps = frame[key].str.replace(patterns.DOTTED_STAMP, "${date} ${hour}:${minute}:${second}")
            frame = frame.with_columns(stamps.str.replace(r"(:\d\d):$", "$1"))
        elif _are_spans_of_an_hour(sample[key]):
            frame = frame.with_columns(
                pl.col(key).str.replace(patterns.DATED_SPAN, "${date} ${first}:00 - ${last}:00")
            )
    return frame


def _are_spans_of_an_hour(column: pl.Series) -> bool:
    """08-15 may also be a quarter past eight. A span is of another length only where the clocks change."""
    if matching_share(column, patterns.DATED_SPAN) <= 0.5:
        return False
    spans = column.str.extract_groups(patterns.DATED_SPAN).struct.unnest()
    hours = (spans["last"].cast(pl.Int64) - spans["first"].cast(pl.Int64)) % 24
    return (hours == 1).sum() > 0.9 * hours.count()


def with_dates_carried_down(frame: pl.DataFrame) -> pl.DataFrame:
    sparse = [key for key in frame.columns[1:] if frame[key].count() <= MOST_FILLED_SHARE * frame.height]
    if not sparse or any(_holds_dates(frame[key]) for key in frame.columns[1:] if key not in sparse):
        return frame
    for key in sparse:
        if pattern := _date_pattern(frame[key]):
            frame = _carried_down(frame, key, pattern)
    return frame


def _holds_dates(column: pl.Series) -> bool:
    return matching_share(column, patterns.STAMP) - matching_share(column, patterns.SHEET_CLOCK) > 0.5


def _date_pattern(column: pl.Series) -> str | None:
    """What the column's dates look like. Bare numbers count only under a fitting header."""
    candidates = [patterns.STAMP]
    if any(cell.lower() in DATE_PART_NAMES for cell in top_cells(column)):
        candidates.append(r"^\d{1,4}$")
    if is_headed_as_time(column):
        candidates += [patterns.COMPACT, patterns.SERIAL]
    return next((pattern for pattern in candidates if matching_share(column, pattern)), None)


def _carried_down(frame: pl.DataFrame, key: str, pattern: str) -> pl.DataFrame:
    cell = pl.col(key)
    others = pl.exclude("line", key)
    rows = frame.select(key, numbers=pl.sum_horizontal(0, others.str.contains(BEGINS_LIKE_A_NUMBER)))
    numbers = pl.col("numbers")
    rows = rows.with_columns(
        is_dated=(numbers > 0) & cell.str.contains(pattern).fill_null(False),
        lacks_date=(numbers > 0) & cell.is_null(),
    )
    dated = rows.with_columns(
        opens_run=pl.col("lacks_date").shift(-1, fill_value=False),
        # A row with fewer numbers, such as that of a meter's id, belongs to the header.
        follows_run=pl.col("lacks_date").shift(1, fill_value=False) & (numbers.shift(1) >= numbers),
    ).filter("is_dated")
    # Where rows come before the first date, it may as well stand in the middle or at the end of its day.
    if 2 * dated["opens_run"].sum() <= dated.height or dated["follows_run"][0]:
        return frame
    # Any other row, such as a header, ends a run.
    carried = pl.when("is_dated").then(cell).when(~pl.col("lacks_date")).then(pl.lit("")).forward_fill()
    return frame.with_columns(rows.select(pl.coalesce(cell, carried.replace("", None))))


class ColumnBlock(NamedTuple):
    time_keys: list[str]
    other_keys: list[str]

    def has_values_in(self, numeric_keys: set[str]) -> bool:
        """Whether one of these columns stands to the right of its times."""
        places = [int(key) for key in self.other_keys if key in numeric_keys]
        return bool(self.time_keys and places) and places[-1] > int(self.time_keys[-1])


def _column_blocks(frame: pl.DataFrame) -> list[ColumnBlock]:
    """From left to right. Empty unless some values have a time column that differs from the first."""
    sample = frame.head(SAMPLE_ROWS)
    keys = frame.columns[1:]
    dated = {key for key in keys if _stamp_form(sample[key])}
    timed = dated | {key for key in keys if matching_share(sample[key], patterns.CLOCK_CELL) > 0.5}
    numeric = {key for key in keys if key not in dated and matching_share(sample[key], patterns.NUMBER) > 0.5}
    blocks = _after_each_time(frame, dated, timed, numeric)
    if len(blocks) < 2:
        blocks = _between_empty_columns(frame, dated, timed, numeric)
    if len(blocks) < 2:
        return []
    first, *others = (_times(frame, block) for block in blocks)
    clocks = {_clock_words(frame[block.time_keys[0]]) for block in blocks}
    return [] if len(clocks) == 1 and all(other.equals(first) for other in others) else blocks


def _after_each_time(
    frame: pl.DataFrame, dated: set[str], timed: set[str], numeric: set[str]
) -> list[ColumnBlock]:
    blocks = [ColumnBlock([], [])]
    for key in frame.columns[1:]:
        last = blocks[-1]
        has_values = last.has_values_in(numeric)
        if key in dated and has_values and not _is_another_view(frame, key, blocks[0].time_keys[0]):
            blocks.append(ColumnBlock([key], []))
        elif key in timed and not has_values:
            last.time_keys.append(key)
        else:
            last.other_keys.append(key)
    return [block for block in blocks if block.has_values_in(numeric)]


def _between_empty_columns(
    frame: pl.DataFrame, dated: set[str], timed: set[str], numeric: set[str]
) -> list[ColumnBlock]:
    """Those that are set apart, and so may also have their values to the left of their times."""
    groups = (list(keys) for _, keys in groupby(frame.columns[1:], lambda key: frame[key].count() > 0))
    return [
        ColumnBlock([key for key in keys if key in timed], [key for key in keys if key not in timed])
        for keys in groups
        if dated.intersection(keys) and numeric.intersection(keys)
    ]


def _stamp_form(column: pl.Series) -> str | None:
    """The pattern of its stamps, if it has any. Bare numbers count only under a fitting header."""
    sample = column.head(SAMPLE_ROWS)
    for form in ("text", "epoch", "compact", "serial") if is_headed_as_time(column) else ("text",):
        if matching_share(sample, FORMS[form]) > 0.5 and behaves_like_time(sample, form, FORMS[form]):
            return FORMS[form]
    return None


def _is_stamp(column: pl.Series) -> pl.Series:
    return column.str.contains(_stamp_form(column) or patterns.CLOCK_CELL)


def _header(column: pl.Series) -> str:
    """The last text above its first stamp."""
    form = _stamp_form(column) or patterns.CLOCK_CELL
    above = list(takewhile(lambda cell: not re.match(form, cell), top_cells(column)))
    return above[-1] if above else ""


def _clock_words(column: pl.Series) -> frozenset[str]:
    return frozenset(SAME_TIME_WORDS.findall(_header(column).lower()))


def _is_another_view(frame: pl.DataFrame, key: str, first_key: str) -> bool:
    """Whether a column of stamps belongs to the first table: as a time of issue, or as its times again."""
    own = frame[key]
    first = frame[first_key]
    if ISSUE_WORDS.search(_header(own)):
        return True
    is_set_apart = frame[str(int(key) - 1)].count() == 0
    is_named = bool(_clock_words(own) - _clock_words(first)) or _stamp_form(own) != _stamp_form(first)
    return is_named and not is_set_apart and _keep_pace(own, first)


def _keep_pace(own: pl.Series, first: pl.Series) -> bool:
    """Whether two columns of stamps can be less than a day apart, by the same time in each row."""
    own, first = (column.filter(_is_stamp(column)) for column in (own, first))
    if len(own) != len(first):
        return False
    own_parts, first_parts = (
        each.head(SAMPLE_ROWS).str.extract_groups(DATE_AND_CLOCK).struct.unnest() for each in (own, first)
    )
    minute = 60 * pl.col("hour").cast(pl.Int64) % 720 + pl.col("minute").cast(pl.Int64)
    apart = (own_parts.select(minute).to_series() - first_parts.select(minute).to_series()) % 720
    if apart.count() == 0:
        return True
    numbers = pl.col("date").str.extract_all(r"\d+").list.eval(pl.element().cast(pl.Int64) % 100).list.sort()
    shares_date = own_parts.select(numbers).to_series() == first_parts.select(numbers).to_series()
    return apart.drop_nulls().n_unique() <= MOST_DISTANCES and shares_date.any()


def _times(frame: pl.DataFrame, block: ColumnBlock) -> pl.Series:
    stamped = frame.filter(_is_stamp(frame[block.time_keys[0]]))
    return stamped.select(pl.concat_str(block.time_keys, separator=" ")).to_series()


def one_of_side_by_side(
    path: Path, cells: Cells, block: int | None, option: str
) -> tuple[Cells, dict[str, int]]:
    """The cells with the times of one table. Also the columns that belong to others, with their numbers."""
    blocks = [] if cells.is_one_block else _column_blocks(cells.frame)
    if not blocks:
        return cells, {}
    if (block or 1) > len(blocks):
        raise InputError(f"{path} has {len(blocks)} tables, so {option}.block={block} is none of them.")
    others = {number: own for number, own in enumerate(blocks, 1) if number != (block or 1)}
    foreign = {key: number for number, own in others.items() for key in own.other_keys}
    unwanted = [*(key for own in others.values() for key in own.time_keys), *(foreign if block else ())]
    # They are emptied and not dropped, so that the other columns keep their numbers.
    frame = cells.frame.with_columns(pl.lit(None, pl.String).alias(key) for key in unwanted)
    return replace(cells, frame=frame, is_one_block=True), foreign
