"""Tables of other shapes, turned into one with a row for each interval."""

import re
from datetime import datetime, timedelta

import polars as pl

from sweep.data.files import patterns

LEAST_TIMES_OF_DAY = 23
NUMBERED = re.compile(r"(?:h|he|hour|hr|stunde|period|q|p)?[ _]?(\d{1,3})(?: ?[ab*])?", re.IGNORECASE)
# Rows in a year, for intervals of 60, 30, 15, 10 and 5 minutes: the length of the year, and the minutes.
YEAR_ROWS = {
    days * 1440 // minutes: (days, minutes) for days in (365, 366) for minutes in (60, 30, 15, 10, 5)
}


def stacked(body: pl.DataFrame, names: dict[str, str]) -> tuple[pl.DataFrame, dict[str, str]] | None:
    """A table with a row for each day and a column for each time of day, as one with a row for each time."""
    bare = {
        key: re.sub(r"^18\d\d-\d\d-\d\d | \[.*|(?<=\d\d) ?[AB*]$", "", name) for key, name in names.items()
    }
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
    long = (
        long.drop_nulls(value_key)
        .sort("line", maintain_order=True)
        .with_columns(pl.col(time_key).replace(times))
    )
    return long, kept | {time_key: title, value_key: "value" + (units.pop() if len(units) == 1 else "")}


def dated_year(frame: pl.DataFrame) -> pl.DataFrame | None:
    """A year of values that have no time, with columns for the month, day, hour and minute."""
    cells = pl.exclude("line")
    is_value = (
        frame.select(pl.any_horizontal(cells.str.contains(patterns.NUMBER))).to_series().fill_null(False)
    )
    if not is_value.any():
        return None
    first = is_value.arg_true()[0]
    last = is_value.arg_true()[-1]
    if last - first + 1 not in YEAR_ROWS:
        return None
    days, minutes = YEAR_ROWS[last - first + 1]
    start = datetime(2000 if days == 366 else 2001, 1, 1)
    step = timedelta(minutes=minutes)
    times = pl.datetime_range(start, start + timedelta(days) - step, step, eager=True).dt
    # Without a header, one is made up.
    above = frame[:first] if first else frame[:1].with_columns(cells.str.replace(".+", "value"))
    parts = {"month": times.month(), "day": times.day(), "hour": times.hour(), "minute": times.minute()}
    columns = [
        pl.Series(str(frame.width - 1 + place), [*[None] * (above.height - 1), name, *values.cast(pl.String)])
        for place, (name, values) in enumerate(parts.items())
    ]
    return pl.concat([above, frame[first : last + 1]]).hstack(columns)
