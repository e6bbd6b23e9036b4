"""One signal of one file, as intervals in UTC with values in the model's units."""

import calendar
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from model.conventions import DAY_S
from model.currency import EURO
from sweep.data.files.publishers import conventions
from sweep.data.files.table import Table
from sweep.data.files.units import UnitOfMeasure
from sweep.data.reading.columns import choose_column, choose_unit, column_assumption
from sweep.data.reading.intervals import (
    LONGEST_INTERVAL_S,
    edges_s,
    held_edges_s,
    is_evenly_thinned,
    stamp_from_span,
)
from sweep.data.reading.meters import consumption, is_cumulative, looks_cumulative, stamp_from_readings
from sweep.data.reading.numbers import read_numbers
from sweep.data.reading.stamps import Stamps
from sweep.data.reading.zones import to_utc
from sweep.data.signal import Signal
from sweep.data.spec import SignalSpec
from sweep.errors import InputError

MISSING_CODES = [-999, -9999, -99999]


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
    """The file gives an energy for each interval, and not a rate."""
    is_typical_year: bool
    """The months come from different years, and stand for any."""
    unreadable: pl.DataFrame = field(default_factory=pl.DataFrame)
    """`line` and `text` of the cells that hold something other than a number."""
    assumptions: tuple[str, ...] = ()


def read_source(
    table: Table,
    stamps: Stamps,
    signal: Signal,
    spec: SignalSpec,
    study_zone: str,
    option: str,
    currency: str = EURO,
) -> FileSeries:
    known = conventions(table)
    key = choose_column(table, stamps.keys, signal, spec, known)
    unit = choose_unit(table, key, signal, spec, known, currency)
    name = table.names[key]
    values = read_numbers(table, key, spec.decimal, option)
    unreadable = table.body.filter(values.is_null()).select("line", text=key).drop_nulls()
    if signal.quantity != "price":
        values = values.replace(MISSING_CODES, None)
    instants = to_utc(
        table, stamps, values.is_not_null(), spec.timezone or known.timezone, study_zone, option
    )
    rows = instants.frame.with_columns(table.body["line"], stamps.frame["clock_s"], value=values)
    rows = rows.with_row_index("row").drop_nulls("utc_s").sort("utc_s", maintain_order=True)
    _refuse_several_series(table, key, stamps, rows, signal)
    faults = _faults(rows, option)
    rows = rows.sort("utc_s", pl.col("value").is_null(), maintain_order=True).unique(
        "utc_s", keep="first", maintain_order=True
    )
    if rows["value"].count() < 2:
        raise InputError(f"{table.path}: column {name!r} holds fewer than two numbers with a valid time")

    assumed = [*column_assumption(table, stamps.keys, key, signal, spec), *instants.assumptions]
    if unit.is_assumed:
        assumed.append(
            f"{name!r} is in {unit.name}, as its header gives no unit. If not, set {signal.key}.unit"
        )
    if _is_cumulative(table, key, rows, unit, signal, spec):
        intervals, resets = consumption(rows)
        stamp = "end"
        lost = f", with {resets} reset(s)" if resets else ""
        assumed += (
            [] if spec.metered else [f"{name!r} holds meter readings{lost}. If not, set {signal.key}.metered"]
        )
    else:
        stamp = "start" if stamps.counts_periods else spec.stamp or known.stamp(name) or stamps.marks or ""
        stamp = stamp or stamp_from_readings(table, key, stamps.keys, rows) or ""
        intervals, stamp = _intervals(table, rows, stamp, option, assumed)
    if intervals.is_empty():
        raise InputError(f"{table.path}: column {name!r} gives no interval. Check {signal.key}.metered.")
    value = pl.col("value") * unit.factor + unit.offset
    lag_s = known.radiation_lag_s if signal.quantity == "irradiance" else 0
    intervals = intervals.with_columns(
        pl.col("start_s", "end_s") + lag_s,
        value=value * 3600 / (pl.col("end_s") - pl.col("start_s")) if unit.per_interval else value,
    )
    is_typical = known.is_typical_year or table.time_form == "yearless" or _is_typical_year(rows)
    details = name, unit.name, instants.zone, stamp, unit.per_interval, is_typical
    return FileSeries(table.path, intervals, faults, *details, unreadable, tuple(assumed))


def _is_cumulative(
    table: Table, key: str, rows: pl.DataFrame, unit: UnitOfMeasure, signal: Signal, spec: SignalSpec
) -> bool:
    values = rows["value"].drop_nulls()
    column = f"{table.path}: column {table.names[key]!r}"
    if unit.per_interval:
        return spec.metered == "cumulative" if spec.metered else is_cumulative(table, key, values, signal.key)
    if spec.metered == "cumulative" or (
        unit.is_assumed and unit.quantity == "power" and looks_cumulative(values)
    ):
        raise InputError(
            f"{column} holds meter readings, which are energies. Set {signal.key}.unit, such as kWh."
        )
    return False


def _intervals(
    table: Table, rows: pl.DataFrame, stamp: str, option: str, assumed: list[str]
) -> tuple[pl.DataFrame, str]:
    """The rows as intervals, and what the stamps mark, which is assumed if `stamp` is empty."""
    if is_evenly_thinned(rows):
        rows = rows.drop_nulls("value")
        assumed.append("each value holds until the next, since the rows between them are all empty")
    nearest_s = int(np.diff(rows["utc_s"].to_numpy()).min())
    if nearest_s >= DAY_S - 3600:
        rows = rows.drop_nulls("value")
        stamp = "start"
        start_s, end_s = held_edges_s(rows)
        assumed.append("each value holds for its whole day, week or month")
    elif nearest_s > LONGEST_INTERVAL_S:
        raise InputError(
            f"{table.path}: rows are {nearest_s / 3600:g} hours apart. At most 1 hour is read, or whole days."
        )
    else:
        if not stamp:
            stamp = stamp_from_span(rows)
            other = "end" if stamp == "start" else "start"
            assumed.append(
                f"each stamp marks the {stamp} of its interval. If not, set {option}.stamp={other}"
            )
        start_s, end_s = edges_s(rows["utc_s"].to_numpy(), stamp)
    return pl.DataFrame({"start_s": start_s, "end_s": end_s}).hstack(
        rows["value", "line"]
    ).drop_nulls(), stamp


def _refuse_several_series(
    table: Table, key: str, stamps: Stamps, rows: pl.DataFrame, signal: Signal
) -> None:
    """Refuses a long table, which has each time once for each of its series."""
    if (
        rows["utc_s"].n_unique() > 0.75 * rows.height
        or rows.n_unique(["utc_s", "value"]) == rows["utc_s"].n_unique()
    ):
        return
    for other, name in table.names.items():
        cells = table.body[other].gather(rows["row"])
        is_label = other not in (key, *stamps.keys) and 1 < cells.n_unique() <= rows.height / 4
        if (
            is_label
            and rows.with_columns(label=cells).n_unique(["utc_s", "label"]) > 1.4 * rows["utc_s"].n_unique()
        ):
            listed = ", ".join(cells.drop_nulls().unique(maintain_order=True).head(10))
            column = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_") or int(other) + 1
            raise InputError(
                f"{table.path} holds several series: {listed}. "
                f"Choose one, as {signal.key}.where.{column}=TEXT."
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


def _faults(rows: pl.DataFrame, option: str) -> pl.DataFrame:
    filled = rows.drop_nulls("value").with_columns(pl.all().shift(1).name.prefix("other_"))
    clash = pl.format(
        "lines {} and {} give different values for the same time, {} and {}. "
        "Check {}.timezone, correct a stamp or its offset, or remove a row",
        "other_line", "line", "other_value", "value", pl.lit(option),
    )  # fmt: skip
    order = pl.format(
        "line {} is in the hour that the clocks repeat, and the rows are in no order that tells "
        "which pass it is. Sort the file by time, or give the stamps offsets",
        "line",
    )
    is_clash = (pl.col("utc_s") == pl.col("other_utc_s")) & (pl.col("value") != pl.col("other_value"))
    message = pl.when(is_clash).then(clash).when("doubtful").then(order)
    return filled.select("utc_s", message=message).drop_nulls()


def _is_typical_year(rows: pl.DataFrame) -> bool:
    time = pl.from_epoch("clock_s", "s").dt
    months = rows.select(year=time.year(), month=time.month()).unique().sort("year", "month")
    running = (12 * months["year"] + months["month"]).diff().drop_nulls()
    return months.height == 12 and months["month"].n_unique() == 12 and bool((running != 1).any())
