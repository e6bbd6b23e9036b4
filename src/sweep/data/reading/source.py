"""One signal of one file, as intervals in UTC with values in the model's units."""

import calendar
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import polars as pl

from model.conventions import DAY_S, EURO
from sweep.data.files.layouts import LEAST_TIMES_OF_DAY
from sweep.data.files.table import Table
from sweep.data.reading.columns import column_assumption, is_day_ahead
from sweep.data.reading.intervals import (
    LONGEST_GAP_S,
    changes,
    filled,
    gaps_of,
    intervals_of,
    is_daily,
    is_irregular,
    nights,
)
from sweep.data.reading.meters import consumption, is_cumulative, stamp_from_readings, with_ticks_spread
from sweep.data.reading.stamps import Stamps
from sweep.data.reading.values import RowValues, row_values
from sweep.data.reading.zones import site_zone, to_utc
from sweep.data.signal import Signal
from sweep.data.spec import SignalSpec
from sweep.errors import InputError


@dataclass
class FileSeries:
    path: Path
    intervals: pl.DataFrame
    """`start_s`, `end_s`, `value` and `line`, sorted, with no overlap. Missing values are left out."""
    faults: pl.DataFrame
    """`utc_s` and `message`. They matter only to a window that touches them."""
    column: str
    unit: str
    zone: str
    stamp: str
    is_amount: bool
    """The file gives an energy for each interval, and not a rate or a reading."""
    is_typical_year: bool
    """The months come from different years, and stand for any."""
    unreadable: pl.DataFrame
    """`line` and `text` of the cells that hold something other than a number."""
    unplaced: pl.DataFrame
    """The same for the rows that are left out, since their stamp is not understood or does not exist."""
    ahead_s: int
    """By how much the file's clock is ahead of UTC in its first row."""
    assumptions: tuple[str, ...]
    gaps: str | None
    """As the option says."""
    is_day_ahead: bool
    """The publisher, a title or the column's header says that it is a day-ahead price."""
    site_zone: str | None
    """The zone of the site, if the file or its option `timezone` shows one. Stamps in UTC show none."""
    needs_site_zone: bool
    """Its times of day are read on the site's clock, so they are wrong unless that is known."""

    @property
    def span_s(self) -> tuple[int, int]:
        return self.intervals["start_s"][0], self.intervals["end_s"][-1]


def read_source(
    parts: list[tuple[Table, Stamps]],
    signal: Signal,
    spec: SignalSpec,
    study_zone: str,
    option: str,
    currency: str = EURO,
) -> FileSeries:
    """`parts` are the rows that the signal's options select, each with their stamps."""
    read = row_values(parts, signal, spec, currency, option)
    table = read.table
    known = table.conventions
    name = read.name
    stamps = read.stamps
    if not stamps.counts_periods:
        stamps = replace(stamps, marks=spec.stamp or known.stamp(name) or stamps.marks)
    unit = read.unit
    instants = to_utc(
        table, stamps, read.values.is_not_null(), spec.timezone or known.timezone, study_zone, option
    )
    rows = instants.frame.with_columns(table.body["line"], stamps.frame["clock_s"], value=read.values)
    is_unplaced = rows["utc_s"].is_null() & rows["value"].is_not_null()
    unplaced = pl.concat(
        [table.unstamped, table.body.select("line", text=table.time_key).filter(is_unplaced)]
    )
    rows, faults = _one_row_a_time(rows.with_row_index("row").drop_nulls("utc_s"), read, signal, option)
    if rows["value"].count() < 2:
        raise InputError(f"{table.path}: column {name!r} holds fewer than two numbers with a valid time")

    assumed = [
        *stamps.assumptions,
        *column_assumption(table, stamps.keys, read.key, signal, spec),
        *instants.assumptions,
    ]
    if unit.is_assumed:
        assumed.append(
            f"{name!r} is in {unit.name}, as its header gives no unit. If not, set {signal.key}.unit"
        )
    marks = stamps.marks or instants.marks or ""
    if is_meter := is_cumulative(table, read.key, rows["value"].drop_nulls(), unit, spec, signal.key):
        intervals, resets = consumption(rows, keeps_long=spec.gaps in ("hold", "zero"))
        # The sun's first tick of a day has not built up through the night.
        intervals = with_ticks_spread(intervals, LONGEST_GAP_S if signal.is_sunlit else DAY_S)
        stamp = "end"
        lost = f", with {resets} reset(s)" if resets else ""
        if not spec.metered:
            assumed.append(f"{name!r} holds meter readings{lost}. If not, set {signal.key}.metered")
    elif spec.gaps == "hold" and not unit.per_interval and marks in ("", "start") and is_irregular(rows):
        intervals = changes(rows)
        stamp = "start"
    else:
        stamp = marks or stamp_from_readings(table, read.key, stamps.keys, rows) or ""
        intervals, stamp = intervals_of(table, rows, stamp, option, assumed)
    span_s = cast(tuple[int, int], (intervals["start_s"].first(), intervals["end_s"].last()))
    if (intervals := intervals.drop_nulls()).is_empty():
        raise InputError(f"{table.path}: column {name!r} gives no interval. Check {signal.key}.metered.")
    if signal.is_sunlit and is_daily(rows.drop_nulls("value")["clock_s"]):
        raise InputError(
            f"{table.path}: column {name!r} has one value for a day or more, which would shine all night. "
            f"Set {option}.file to one with a value for each hour or less."
        )
    value = pl.col("value") * unit.factor + unit.offset
    intervals = intervals.with_columns(
        value=value * 3600 / (pl.col("end_s") - pl.col("start_s")) if unit.per_interval else value
    )
    if spec.gaps in ("hold", "zero"):
        fill = pl.col("before") if spec.gaps == "hold" else pl.lit(0.0)
        intervals = filled(intervals, gaps_of(intervals, span_s), fill)
    elif spec.gaps is None and signal.is_sunlit and (dark := nights(intervals, span_s)).height:
        assumed.append(f"the nights, which have no values, are 0. If not, set {option}.gaps")
        intervals = filled(intervals, dark, pl.lit(0.0))
    if known.radiation_lag_s and signal.quantity == "irradiance":
        intervals = intervals.with_columns(pl.col("start_s", "end_s") + known.radiation_lag_s)
    return FileSeries(
        path=table.path,
        intervals=intervals,
        faults=faults,
        column=name,
        unit=unit.name,
        zone=instants.zone,
        stamp=stamp,
        is_amount=unit.per_interval and not is_meter,
        is_typical_year=known.is_typical_year or table.lacks_year or _is_typical_year(rows),
        unreadable=read.unreadable,
        unplaced=unplaced,
        ahead_s=rows["clock_s"][0] - rows["utc_s"][0],
        assumptions=tuple(assumed),
        gaps=spec.gaps,
        is_day_ahead=signal.quantity == "price" and is_day_ahead(table, name),
        site_zone=site_zone(table, stamps, instants, spec.timezone, study_zone),
        needs_site_zone=instants.is_assumed and not is_daily(rows["clock_s"]),
    )


def _one_row_a_time(
    rows: pl.DataFrame, read: RowValues, signal: Signal, option: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows in the order of time, each time once, and the faults among them."""
    if (rows["utc_s"].diff() > 0).all():
        return rows, _faults(rows.filter("doubtful"), read.table, option)
    rows = rows.sort("utc_s", maintain_order=True)
    _refuse_several_series(read, rows, signal)
    filled_first = rows.sort("utc_s", pl.col("value").is_null(), maintain_order=True)
    return filled_first.filter(pl.col("utc_s").diff().fill_null(1) > 0), _faults(rows, read.table, option)


def _refuse_several_series(read: RowValues, rows: pl.DataFrame, signal: Signal) -> None:
    """Refuses a long table, which has each time once for each of its series."""
    times = rows["utc_s"].n_unique()
    if times > 0.75 * rows.height or rows.n_unique(["utc_s", "value"]) == times:
        return
    table = read.table
    has_no_clock = (rows["clock_s"].unique().sort().diff() >= DAY_S - 3600).all()
    for other, name in table.names.items():
        cells = table.body[other].gather(rows["row"])
        if (
            other in (read.key, *read.stamps.keys)
            or rows.with_columns(cell=cells).n_unique(["utc_s", "cell"]) <= 1.4 * times
        ):
            continue
        count = cells.n_unique()
        listed = ", ".join(cells.drop_nulls().unique(maintain_order=True).head(10))
        comes_daily = LEAST_TIMES_OF_DAY <= count <= 1.1 * rows.height / times
        if has_no_clock and comes_daily and cells.str.contains(r"^\D?\d").all():
            raise InputError(
                f"{table.path}: the column {name!r} seems to give the time of day, as {listed}. Set "
                f"{signal.key}.time_format for the date and that together, such as '%d.%m.%Y %Hh%M'."
            )
        if count <= rows.height / 4:
            column = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") or int(other) + 1
            raise InputError(
                f"{table.path} holds several series: {listed}. "
                f"Choose one, as {signal.key}.where.{column}=TEXT, or add some up with [A,B]."
            )


def in_year(source: FileSeries, year: int) -> FileSeries:
    """A typical year laid onto `year` and its neighbours. A leap day that it lacks repeats the day before."""
    middle_s = (pl.col("start_s") + pl.col("end_s")) // 2
    time = pl.from_epoch(middle_s, "s").dt
    is_leap_day = (time.month() == 2) & (time.day() == 29)
    has_leap_day = source.intervals.select(
        (pl.col("end_s") - pl.col("start_s")).filter(is_leap_day).sum()
    ).item()
    copies = []
    for target in (year - 1, year, year + 1):
        keeps = calendar.isleap(target) and has_leap_day >= DAY_S
        rows = source.intervals.filter(keeps | ~is_leap_day)
        rows = rows.with_columns(
            pl.col("start_s", "end_s") + (time.replace(year=target).dt.epoch("s") - middle_s)
        )
        copies.append(rows)
        if calendar.isleap(target) and not keeps:
            day_before = rows.filter((time.month() == 2) & (time.day() == 28))
            copies.append(day_before.with_columns(pl.col("start_s", "end_s") + DAY_S))
    joined = pl.concat(copies).sort("start_s")
    # Longer intervals, as for months, can reach into the next.
    ends = pl.min_horizontal("end_s", pl.col("start_s").shift(-1))
    return replace(
        source, intervals=joined.with_columns(end_s=ends).filter(pl.col("end_s") > pl.col("start_s"))
    )


def _faults(rows: pl.DataFrame, table: Table, option: str) -> pl.DataFrame:
    is_clash = (pl.col("utc_s") == pl.col("other_utc_s")) & (pl.col("value") != pl.col("other_value"))
    pairs = rows.drop_nulls("value").with_columns(pl.all().shift(1).name.prefix("other_"))
    faulty = pairs.filter(is_clash | pl.col("doubtful"))
    block_lines = pl.lit(pl.Series(table.block_lines, dtype=pl.Int64))
    block, other_block = (block_lines.search_sorted(pl.col(x), "right") for x in ("line", "other_line"))
    between_blocks = pl.format(
        "its tables {} and {} give different values for the same time. Choose one, as with {}.block={}",
        other_block, block, pl.lit(option), block,
    )  # fmt: skip
    clash = pl.format(
        "lines {} and {} give different values for the same time, {} and {}. "
        "Check {}.timezone, correct a stamp or its offset, or remove a row. If the time is in another "
        "column, set {}.time_format",
        "other_line", "line", "other_value", "value", pl.lit(option), pl.lit(option),
    )  # fmt: skip
    order = pl.format(
        "line {} is in the hour that the clocks repeat, and the rows are in no order that tells "
        "which pass it is. Sort the file by time, or give the stamps offsets",
        "line",
    )
    message = pl.when(~is_clash.fill_null(False)).then(order).when(block != other_block).then(between_blocks)
    return faulty.select("utc_s", message=message.otherwise(clash))


def _is_typical_year(rows: pl.DataFrame) -> bool:
    time = pl.from_epoch("clock_s", "s").dt
    days = rows.select((pl.col("clock_s") // DAY_S * DAY_S).unique())
    months = days.select(year=time.year(), month=time.month()).unique().sort("year", "month")
    running = (12 * months["year"] + months["month"]).diff().drop_nulls()
    return months.height == 12 and months["month"].n_unique() == 12 and bool((running != 1).any())
