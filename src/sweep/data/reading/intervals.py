"""Which stretch of time each row stands for, and the gaps between those."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from model.conventions import DAY_S
from sweep.data.files.table import Table
from sweep.errors import InputError

Seconds = NDArray[np.int64]

# So many equal distances in a row are a resolution. Fewer are gaps.
STEADY_ROWS = 4
LONGEST_INTERVAL_S = 3600
# A price holds over a weekend and the holidays beside it.
LONGEST_HOLD_S = 5 * DAY_S + 3600
# Rows that are further apart than a year go by a column that is no time.
LONGEST_HELD_S = 367 * DAY_S

# A gap up to this long is interpolated. A straight line through a longer one could miss a whole peak.
LONGEST_GAP_S = 2 * 3600
LONGEST_NIGHT_S = 20 * 3600
# A night is compared with those of its week, since their length changes through the year.
NIGHTS_AROUND = 7
# Dusk and dawn give less than this share of the highest value.
TWILIGHT_SHARE = 0.3


def intervals_of(
    table: Table, rows: pl.DataFrame, stamp: str, option: str, assumed: list[str]
) -> tuple[pl.DataFrame, str]:
    """The rows as intervals, and what the stamps mark, which is assumed if `stamp` is empty."""
    if _is_evenly_thinned(rows):
        rows = rows.drop_nulls("value")
        assumed.append("each value holds until the next, since the rows between them are all empty")
    nearest_s = int(np.diff(rows["utc_s"].to_numpy()).min())
    if nearest_s >= DAY_S - 3600:
        rows = rows.drop_nulls("value")
        stamp = "start"
        start_s, end_s = _held_edges_s(rows)
        if (longest_s := (end_s - start_s).max()) > LONGEST_HELD_S:
            raise InputError(
                f"{table.path}: by the column {table.names[table.time_key]!r}, rows are "
                f"{longest_s // DAY_S:,} days apart. If the time is elsewhere, set {option}.time_format."
            )
        assumed.append("each value holds for its whole day, week or month")
    elif nearest_s > LONGEST_INTERVAL_S:
        raise InputError(
            f"{table.path}: rows are {nearest_s / 3600:g} hours apart. At most 1 hour is read, or whole "
            f"days. If each value holds until the next, set {option}.gaps=hold."
        )
    else:
        if not stamp:
            stamp = stamp_from_span(rows["clock_s"])
            other = "end" if stamp == "start" else "start"
            assumed.append(
                f"each stamp marks the {stamp} of its interval. If not, set {option}.stamp={other}"
            )
        start_s, end_s = edges_s(rows["utc_s"].to_numpy(), stamp)
    return pl.DataFrame({"start_s": start_s, "end_s": end_s}).hstack(rows["value", "line"]), stamp


def stamp_from_span(clock_s: pl.Series) -> str:
    """What the stamps mark, as far as their span shows it.

    Whole days that run from one interval after midnight up to midnight are stamped at the end.
    """
    return "end" if clock_s[-1] % DAY_S == 0 and clock_s[0] % DAY_S == clock_s[1] - clock_s[0] else "start"


def is_daily(clock_s: pl.Series) -> bool:
    return (clock_s.unique().sort().diff().drop_nulls() >= DAY_S).all()


def _is_evenly_thinned(rows: pl.DataFrame) -> bool:
    """Whether the filled rows lie evenly among empty ones, as where hours share a table with quarters."""
    distances = rows.drop_nulls("value")["utc_s"].diff().drop_nulls()
    usual_s = distances.mode().min()
    is_wider = usual_s > rows["utc_s"].diff().median()  # type: ignore[operator]
    return bool(
        is_wider and len(distances) >= STEADY_ROWS and (distances == usual_s).sum() > 0.9 * len(distances)
    )


def is_irregular(rows: pl.DataFrame) -> bool:
    """Whether rows come at no steady pace, as in a log that is written on change, or hours apart."""
    distances_s = rows["utc_s"].diff().drop_nulls()
    usual_s = distances_s.mode()[0]
    return bool(
        (distances_s == usual_s).sum() < 0.9 * len(distances_s) or LONGEST_INTERVAL_S < usual_s < DAY_S
    )


def changes(rows: pl.DataFrame) -> pl.DataFrame:
    """`start_s`, `end_s`, `value` and `line` for values that each hold until the next row."""
    time_s = pl.col("utc_s")
    last_end_s = time_s + time_s.diff().min()
    return rows.select(
        time_s.alias("start_s"), time_s.shift(-1).fill_null(last_end_s).alias("end_s"), "value", "line"
    )


def _lengths_s(distances_s: Seconds) -> Seconds:
    """The length of each row's interval: the resolution that holds there, but never past the next row."""
    if not np.ptp(distances_s):
        return np.append(distances_s, distances_s[0])
    distance = pl.col("distance")
    steady = (pl.len().over(distance.rle_id()) >= STEADY_ROWS) & (distance <= LONGEST_INTERVAL_S)
    resolution = pl.when(steady).then(distance).forward_fill().backward_fill().fill_null(distance.min())
    resolution_s = pl.DataFrame({"distance": distances_s}).select(resolution).to_series().to_numpy()
    return np.append(np.minimum(resolution_s, distances_s), resolution_s[-1])


def edges_s(utc_s: Seconds, stamp: str) -> tuple[Seconds, Seconds]:
    """The edges of the intervals of rows that are at most an hour apart."""
    after_s = _lengths_s(np.diff(utc_s))
    before_s = _lengths_s(np.diff(utc_s)[::-1])[::-1]
    if stamp == "middle":
        return utc_s - before_s // 2, utc_s + after_s - after_s // 2
    return (utc_s, utc_s + after_s) if stamp == "start" else (utc_s - before_s, utc_s)


def _held_edges_s(rows: pl.DataFrame) -> tuple[Seconds, Seconds]:
    """The edges of the intervals of rows of a day or more.

    Each holds from its date, but a month's last day stands for the month.
    """
    utc_s = rows["utc_s"].to_numpy()
    clock = pl.from_epoch(rows["clock_s"], "s").dt
    usual_s = int(np.median(distances_s := np.diff(utc_s)))
    if 28 * DAY_S - 3600 <= usual_s <= 31 * DAY_S + 3600:
        start_s = utc_s - DAY_S * (clock.day().to_numpy().astype(np.int64) - 1)
        if (clock.day() == clock.month_end().dt.day()).all():
            # It follows on the month before, even where the clocks have changed within it.
            start_s[1:] = np.where(distances_s < 32 * DAY_S, utc_s[:-1] + DAY_S, start_s[1:])
            return start_s, utc_s + DAY_S
        own_s = DAY_S * clock.month_end().dt.day().to_numpy().astype(np.int64)
        longest_s = 32 * DAY_S
    else:
        own_s = np.full(len(utc_s), usual_s)
        longest_s = max(LONGEST_HOLD_S, int(1.05 * usual_s))
    return utc_s, utc_s + np.append(np.where(distances_s <= longest_s, distances_s, own_s[:-1]), own_s[-1])


def gaps_of(intervals: pl.DataFrame, span_s: tuple[int, int]) -> pl.DataFrame:
    """`start_s`, `end_s` and a `line` of each gap within a span, with the values `before` and `after` it."""
    first_s, last_s = span_s
    gaps = pl.select(
        start_s=pl.Series([first_s]).append(intervals["end_s"]),
        end_s=intervals["start_s"].extend_constant(last_s, 1),
        line=pl.concat([intervals["line"][:1], intervals["line"]]),
        after=intervals["value"].extend_constant(None, 1),
    )
    return gaps.with_columns(before=pl.col("after").shift(1)).filter(pl.col("start_s") < pl.col("end_s"))


def filled(intervals: pl.DataFrame, gaps: pl.DataFrame, value: pl.Expr) -> pl.DataFrame:
    fills = gaps.with_columns(value=value).select(intervals.columns).drop_nulls()
    return pl.concat([intervals, fills]).sort("start_s")


def nights(intervals: pl.DataFrame, span_s: tuple[int, int]) -> pl.DataFrame:
    """Those of the long gaps that begin at dusk and end at dawn, if most days have one."""
    length_s = pl.col("end_s") - pl.col("start_s")
    twilight = TWILIGHT_SHARE * intervals.select(pl.col("value").abs().max()).item()
    found = gaps_of(intervals, span_s).filter(
        length_s.is_between(LONGEST_GAP_S, LONGEST_NIGHT_S, closed="right"),
        pl.col("before").abs().fill_null(0) <= twilight,
        pl.col("after").abs().fill_null(0) <= twilight,
    )
    # One that is far longer than those around it is an outage.
    usual_s = length_s.rolling_median(NIGHTS_AROUND, min_samples=1, center=True)
    found = found.filter(length_s <= usual_s + LONGEST_GAP_S)
    days = (intervals["end_s"][-1] - intervals["start_s"][0]) / DAY_S
    return found if found.height >= max(days / 2, 2) else found.clear()
