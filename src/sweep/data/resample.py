"""Intervals to the model's steps, so that energy is kept. Only the window asked for has to be sound."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
from numpy.typing import NDArray

from model.signals import Array
from sweep.data.reading.intervals import LONGEST_GAP_S, LONGEST_INTERVAL_S
from sweep.data.reading.source import FileSeries
from sweep.errors import InputError

# Rows on either side of a window that show whether its own are thinned out.
NEAR_ROWS = 20_000
# More gaps than this, which take up more than this share of a window, are no accident.
LOG_GAPS = 20
LOG_SHARE = 0.1


def utc_text(seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M} UTC"


def coverage_text(source: FileSeries) -> str:
    return " to ".join(map(utc_text, source.span_s))


def step_means(
    start_s: NDArray[np.int64],
    end_s: NDArray[np.int64],
    values: Array,
    steps_s: NDArray[np.int64],
    step_s: int,
) -> Array:
    """The mean over each step of intervals that follow each other without a gap."""
    edges_s = np.append(start_s, end_s[-1])
    integral = np.append(0, np.cumsum(values * (end_s - start_s)))
    means = (np.interp(steps_s + step_s, edges_s, integral) - np.interp(steps_s, edges_s, integral)) / step_s
    # A step within one interval takes its value to the last digit.
    within = np.searchsorted(start_s, steps_s, side="right") - 1
    return np.where(steps_s + step_s <= end_s[within], values[within], means)


def resample(
    source: FileSeries, steps_s: NDArray[np.int64], step_s: int, option: str
) -> tuple[Array, pl.DataFrame, list[str]]:
    """The value for each step that starts at `steps_s`, the intervals used, and the repairs made."""
    first_s = int(steps_s.min())
    last_s = int(steps_s.max()) + step_s
    intervals = source.intervals
    first = int(intervals["start_s"].search_sorted(first_s, side="right")) - 1
    last = int(intervals["end_s"].search_sorted(last_s, side="left"))
    if first < 0 or last >= intervals.height:
        raise InputError(
            f"{source.path}: column {source.column!r} covers {coverage_text(source)}, but "
            f"{utc_text(first_s)} to {utc_text(last_s)} is needed. "
            f"Change week or reference_days, or set {option}.year to read the same days from another year."
            + "".join(f" It has {note}." for note in _unplaced_note(source, True, option))
            + "".join(f" Line {line} holds {text[:30]!r}." for line, text in source.unreadable[:1].rows())
        )
    used = intervals[first : last + 1]
    # A row with a wrong stamp leaves a hole beside the clash, so a fault also counts just outside the window.
    holes = used.with_columns(pl.all().shift(-1).name.prefix("next_")).filter(
        pl.col("end_s") < pl.col("next_start_s")
    )
    reach_s = LONGEST_GAP_S if holes.height else 0
    touched = pl.col("utc_s").is_between(
        used["start_s"][0] - reach_s, last_s + reach_s, closed="right" if source.stamp == "end" else "left"
    )
    if (faults := source.faults.filter(touched)).height:
        utc_s, message = faults.row(0)
        raise InputError(f"{source.path}, at {utc_text(utc_s)}: {message}.")

    is_used = pl.col("line").is_between(used["line"].min(), used["line"].max())
    repairs = [*_unplaced_note(source, is_used, option), *_gap_note(source, holes, last_s - first_s, option)]
    if source.gaps in ("hold", "zero"):
        repairs += _filled_note(source, is_used, option)
    if source.is_amount:
        near = intervals[max(first - NEAR_ROWS, 0) : last + NEAR_ROWS]
        repairs += _thinned_out(source, near, first_s, last_s)
    whole = pl.concat([used.drop("line"), _interpolated(holes)]).sort("start_s")
    start_s, end_s, values = (whole[name].to_numpy() for name in ("start_s", "end_s", "value"))
    return step_means(start_s, end_s, values, steps_s, step_s), used, repairs


def _unplaced_note(source: FileSeries, is_used: pl.Expr | bool, option: str) -> list[str]:
    """A note on the rows that are left out for their stamps, as far as they lie among the used ones."""
    rows = source.unplaced.filter(is_used)
    if rows.is_empty():
        return []
    line, text = rows.row(0)
    return [
        f"left out {rows.height} row(s) whose stamp is not understood or does not exist, the first "
        f"{text[:40]!r} in line {line}. Mend that, or set {option}.time_format or {option}.timezone"
    ]


def _filled_note(source: FileSeries, is_used: pl.Expr, option: str) -> list[str]:
    """A note on cells such as "unavailable". They show an outage, which a missing row does not."""
    cells = source.unreadable.filter(is_used, pl.col("text").str.contains(r"\w"))
    if cells.is_empty():
        return []
    line, text = cells.row(0)
    return [f"filled {cells.height} cell(s) as {option}.gaps says, the first {text[:30]!r} in line {line}"]


def _gap_note(source: FileSeries, holes: pl.DataFrame, window_s: int, option: str) -> list[str]:
    """A note on the gaps that are interpolated. One that is too long is refused."""
    if holes.is_empty():
        return []
    gaps_s = holes["next_start_s"] - holes["end_s"]
    is_too_long = gaps_s > LONGEST_GAP_S
    hole = holes.row(is_too_long.arg_max() or 0, named=True)
    lines = hole["line"], hole["next_line"]
    minutes = round((hole["next_start_s"] - hole["end_s"]) / 60, 2)
    where = f"{minutes:.10g} min from {utc_text(hole['end_s'])}, between lines {lines[0]} and {lines[1]}"
    cells = pl.concat([source.unreadable, source.unplaced]).filter(pl.col("line").is_between(*sorted(lines)))
    if cells.height:
        where += f" (line {cells['line'][0]} holds {cells['text'][0][:30]!r})"
    if is_too_long.any():
        raise InputError(
            f"{source.path}: column {source.column!r} has no values for {where}. Gaps of up to "
            f"{LONGEST_GAP_S // 3600} hours are filled. Mend the file, or change week or {option}.year. "
            f"If nothing flows in a gap, set {option}.gaps=zero. If the last value holds, set "
            f"{option}.gaps=hold. If "
            f"the rest is in another column, add them up, as with {option}.column=[2,3]."
        )
    if holes.height == 1:
        return [f"interpolated {where}"]
    gaps = f"{holes.height} gaps of {gaps_s.sum() / 3600:.3g} h in all, the first {where}"
    if source.gaps is None and holes.height > LOG_GAPS and gaps_s.sum() > LOG_SHARE * window_s:
        raise InputError(
            f"{source.path}: column {source.column!r} has {gaps}. If rows are written only on change, set "
            f"{option}.gaps=hold. If nothing flows in a gap, set {option}.gaps=zero. If rows were lost, set "
            f"{option}.gaps=interpolate."
        )
    return [f"interpolated {gaps}"]


def _thinned_out(source: FileSeries, intervals: pl.DataFrame, first_s: int, last_s: int) -> list[str]:
    """Notes on rows that are missing at even distances.

    They look like longer intervals, but with too little energy. A meter may change its resolution, but
    does not change it back, so such rows between finer ones are refused.
    """
    length_s = pl.col("end_s") - pl.col("start_s")
    power = pl.col("value").abs()
    stretches = intervals.group_by(length_s.rle_id().alias("stretch"), maintain_order=True).agg(
        pl.col("start_s", "line").first(),
        pl.col("end_s").last(),
        length_s=length_s.first(),
        head=power.head(4).mean(),
        tail=power.tail(4).mean(),
    )

    def drops(shift: int, own: str, other: str) -> pl.Expr:
        factor = pl.col("length_s") / pl.col("length_s").shift(shift)
        return (factor > 1.5) & (pl.col(own) * factor.sqrt() < pl.col(other).shift(shift))

    in_window = (pl.col("start_s") < last_s) & (pl.col("end_s") > first_s)
    # A longer one is a gap that was filled as the user asked.
    is_read = pl.col("length_s") <= LONGEST_INTERVAL_S
    after_finer = drops(1, "head", "tail")
    before_finer = drops(-1, "tail", "head")
    if (lost := stretches.filter(in_window, is_read, after_finer, before_finer)).height:
        raise InputError(
            f"{source.path}: from line {lost['line'][0]}, rows seem to be missing: they are "
            f"{lost['length_s'][0] // 60} min apart for a while, and hold no more energy. Add the missing "
            "rows, if need be with empty values, or change week."
        )
    found = stretches.filter(in_window, is_read, after_finer | before_finer)
    return [
        f"from line {line} the rows are {seconds // 60} min apart and the power drops to match. "
        "If rows are missing there, this is too low"
        for line, seconds in found.select("line", "length_s").head(3).rows()
    ]


def _interpolated(holes: pl.DataFrame) -> pl.DataFrame:
    """Intervals that fill the holes, each as long as the one before its hole, but at least a minute."""
    length_s = (pl.col("end_s") - pl.col("start_s")).clip(lower_bound=60)
    pieces = holes.with_columns(from_s=pl.int_ranges("end_s", "next_start_s", length_s)).explode("from_s")
    pieces = pieces.with_columns(to_s=pl.min_horizontal(pl.col("from_s") + length_s, "next_start_s"))
    # Each is twice a middle.
    before = pl.col("start_s") + pl.col("end_s")
    after = pl.col("next_start_s") + pl.col("next_end_s")
    slope = (pl.col("next_value") - pl.col("value")) / (after - before)
    value = slope * (pl.col("from_s") + pl.col("to_s") - before) + pl.col("value")
    return pieces.select(start_s="from_s", end_s="to_s", value=value)
