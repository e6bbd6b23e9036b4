"""Gaps of any length, filled as the option `gaps` says, and the nights of what the sun drives."""

import polars as pl

from model.conventions import DAY_S
from sweep.data.reading.intervals import LONGEST_GAP_S

LONGEST_NIGHT_S = 20 * 3600
NIGHTS_AROUND = 7
# Dusk and dawn give less than this share of the highest value.
TWILIGHT_SHARE = 0.3


def gaps_of(intervals: pl.DataFrame, span_s: tuple[int, int]) -> pl.DataFrame:
    """`start_s`, `end_s` and a `line` of each gap within a span, with the values `before` and `after` it."""
    first_s, last_s = span_s
    gaps = pl.DataFrame(
        {
            "start_s": pl.Series([first_s]).append(intervals["end_s"]),
            "end_s": intervals["start_s"].clone().append(pl.Series([last_s])),
            "line": pl.concat([intervals["line"][:1], intervals["line"]]),
            "before": intervals["value"].extend_constant(None, 1).shift(1),
            "after": intervals["value"].extend_constant(None, 1),
        }
    )
    return gaps.filter(pl.col("start_s") < pl.col("end_s"))


def filled(intervals: pl.DataFrame, gaps: pl.DataFrame, value: pl.Expr) -> pl.DataFrame:
    fills = gaps.with_columns(value=value).select(intervals.columns).drop_nulls()
    return pl.concat([intervals, fills]).sort("start_s")


def nights(intervals: pl.DataFrame, gaps: pl.DataFrame) -> pl.DataFrame:
    """Those of the long gaps that begin at dusk and end at dawn, if most days have one."""
    length_s = pl.col("end_s") - pl.col("start_s")
    twilight = TWILIGHT_SHARE * intervals.select(pl.col("value").abs().max()).item()
    found = gaps.filter(
        length_s.is_between(LONGEST_GAP_S, LONGEST_NIGHT_S, closed="right"),
        pl.col("before").abs().fill_null(0) <= twilight,
        pl.col("after").abs().fill_null(0) <= twilight,
    )
    # One that is far longer than those around it is an outage.
    usual_s = length_s.rolling_median(NIGHTS_AROUND, min_samples=1, center=True)
    found = found.filter(length_s <= usual_s + LONGEST_GAP_S)
    days = (intervals["end_s"][-1] - intervals["start_s"][0]) / DAY_S
    return found if found.height >= max(days / 2, 2) else found.clear()
