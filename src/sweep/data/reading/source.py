"""One signal of one file, as intervals in UTC with values in the model's units."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from sweep.data.reading.columns import choose_column, choose_unit
from sweep.data.reading.numbers import read_numbers
from sweep.data.files.publishers import conventions
from sweep.data.reading.stamps import Stamps
from sweep.data.files.table import Table
from sweep.data.reading.zones import to_utc
from sweep.data.signal import Signal
from sweep.data.spec import SignalSpec
from sweep.errors import InputError

MISSING_CODES = [-999, -9999, -99999]
# So many equal distances in a row are a resolution. Fewer are gaps.
STEADY_ROWS = 4
LONGEST_INTERVAL_S = 3600
METER_WORDS = re.compile(r"z(ä|ae)hlerst(a|ä)nd|meter reading|cumulative|kumuliert", re.IGNORECASE)


@dataclass
class Source:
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
    """The file gives an energy for each interval, and not a rate."""
    is_typical_year: bool
    """The months come from different years, and stand for any."""
    unreadable: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`line` and `text` of the cells that hold something other than a number."""
    assumptions: tuple[str, ...] = ()


def read_source(
    table: Table, stamps: Stamps, signal: Signal, spec: SignalSpec, study_zone: str, option: str
) -> Source:
    known = conventions(table)
    key = choose_column(table, stamps.keys, signal, spec, known)
    unit = choose_unit(table, key, signal, spec, known)
    values = read_numbers(table, key, spec.decimal, option)
    unreadable = table.body.filter(values.is_null()).select("line", text=key).drop_nulls()
    if signal.quantity != "price":
        values = values.replace(MISSING_CODES, None)
    instants = to_utc(
        table, stamps, values.is_not_null(), spec.timezone or known.timezone, study_zone, option
    )
    rows = instants.frame.with_columns(table.body["line"], stamps.frame["clock_s"], value=values)
    rows = rows.drop_nulls("utc_s").sort("utc_s", maintain_order=True)
    faults = _faults(rows)
    rows = rows.sort("utc_s", pl.col("value").is_null(), maintain_order=True).unique(
        "utc_s", keep="first", maintain_order=True
    )
    if rows["value"].count() < 2:
        raise InputError(
            f"{table.path}: column {table.names[key]!r} holds fewer than two numbers with a valid time"
        )

    by_publisher = (
        "end" if known.end_stamped and re.search(known.end_stamped, table.names[key].lower()) else None
    )
    stamp = spec.stamp or stamps.marks or by_publisher or _stamp_from_span(rows)
    utc_s = rows["utc_s"].to_numpy()
    length_s = _lengths_s(np.diff(utc_s)) if stamp == "start" else _lengths_s(np.diff(utc_s)[::-1])[::-1]
    if length_s.min() > LONGEST_INTERVAL_S:
        raise InputError(
            f"{table.path}: the rows are {length_s.min() / 3600:g} hours apart; at most 1 hour is read"
        )
    start_s = utc_s if stamp == "start" else utc_s - length_s
    if unit.per_interval:
        _refuse_meter_readings(table, key, rows["value"].drop_nulls(), signal, spec)
    value = rows["value"] * unit.factor + unit.offset
    intervals = pl.DataFrame(
        {
            "start_s": start_s,
            "end_s": start_s + length_s,
            "value": value * (3600 / length_s) if unit.per_interval else value,
            "line": rows["line"],
        }
    ).drop_nulls()
    details = table.names[key], unit.name, instants.zone, stamp, unit.per_interval
    assumed = f"the header gives no unit, so {unit.name} is assumed. If not, set {signal.key}.unit"
    assumptions = (assumed,) if unit.is_assumed else ()
    return Source(table.path, intervals, faults, *details, _is_typical_year(rows), unreadable, assumptions)


def in_year(source: Source, year: int) -> Source:
    """A typical year laid onto `year` and its neighbours. A leap day repeats the day before it."""
    time = pl.from_epoch("start_s", "s").dt
    copies = []
    for target in (year - 1, year, year + 1):
        rows = source.intervals.filter((time.month() != 2) | (time.day() != 29))
        moved = time.replace(year=target).dt.epoch("s")
        rows = rows.with_columns(start_s=moved, end_s=moved + pl.col("end_s") - pl.col("start_s"))
        leap_day = rows.filter((time.month() == 2) & (time.day() == 28) & time.is_leap_year())
        copies += [rows, leap_day.with_columns(pl.col("start_s", "end_s") + 86400)]
    return replace(source, intervals=pl.concat(copies).sort("start_s"))


def _faults(rows: pl.DataFrame) -> pl.DataFrame:
    filled = rows.drop_nulls("value").with_columns(pl.all().shift(1).name.prefix("other_"))
    clash = pl.format(
        "lines {} and {} give different values for the same time, {} and {}. "
        "Correct a stamp or its offset, or remove a row",
        "other_line", "line", "other_value", "value",
    )  # fmt: skip
    order = pl.format(
        "line {} is in the hour that the clocks repeat, and the rows are in no order that tells "
        "which pass it is. Sort the file by time, or give the stamps offsets",
        "line",
    )
    is_clash = (pl.col("utc_s") == pl.col("other_utc_s")) & (pl.col("value") != pl.col("other_value"))
    message = pl.when(is_clash).then(clash).when("doubtful").then(order)
    return filled.select("utc_s", message=message).drop_nulls()


def _stamp_from_span(rows: pl.DataFrame) -> str:
    """Whole days that run from one interval after midnight up to midnight are stamped at the end."""
    first_s, second_s, last_s = rows["clock_s"][0], rows["clock_s"][1], rows["clock_s"][-1]
    is_local = rows["clock_s"][0] != rows["utc_s"][0]
    return "end" if is_local and last_s % 86400 == 0 and first_s % 86400 == second_s - first_s else "start"


def _lengths_s(distances_s: np.ndarray) -> np.ndarray:
    """The length of each row's interval: the resolution that holds there, but never past the next row."""
    distance = pl.Series("distance", distances_s)
    steady = (pl.len().over(pl.col("distance").rle_id()) >= STEADY_ROWS) & (
        pl.col("distance") <= LONGEST_INTERVAL_S
    )
    resolution = (
        pl.when(steady).then("distance").forward_fill().backward_fill().fill_null(pl.col("distance").min())
    )
    resolution_s = distance.to_frame().select(resolution).to_series().to_numpy()
    return np.append(np.minimum(resolution_s, distances_s), resolution_s[-1])


def _refuse_meter_readings(
    table: Table, key: str, values: pl.Series, signal: Signal, spec: SignalSpec
) -> None:
    changes = values.diff().drop_nulls()
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    climbs = len(changes) > 48 and rises > len(changes) / 4
    column, advice = f"{table.path}: column {table.names[key]!r}", "Export the consumption for each interval"
    if climbs and not falls:
        raise InputError(f"{column} only ever rises, so it holds meter readings. {advice}.")
    # A meter falls now and then, when it is exchanged or drops out. Being less sure, this yields to a unit.
    if spec.unit is None and ((climbs and falls <= 1 + rises / 200) or METER_WORDS.search(table.names[key])):
        raise InputError(
            f"{column} seems to hold meter readings. {advice}, or set {signal.key}.unit if it is that."
        )


def _is_typical_year(rows: pl.DataFrame) -> bool:
    time = pl.from_epoch("clock_s", "s").dt
    months = rows.select(year=time.year(), month=time.month()).unique().sort("year", "month")
    running = (12 * months["year"] + months["month"]).diff().drop_nulls()
    return months.height == 12 and months["month"].n_unique() == 12 and bool((running != 1).any())
