"""Intervals to the model's steps, so that energy is kept. Only the window asked for has to be sound."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
from numpy.typing import NDArray

from model.signals import Array
from sweep.data.reading.intervals import LONGEST_GAP_S
from sweep.data.reading.source import FileSeries
from sweep.errors import InputError


def utc_text(seconds: int) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M} UTC"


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
    holder = np.searchsorted(start_s, steps_s, side="right") - 1
    return np.where(steps_s + step_s <= end_s[holder], values[holder], means)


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
            f"{source.path}: column {source.column!r} covers {utc_text(intervals['start_s'][0])} to "
            f"{utc_text(intervals['end_s'][-1])}, but {utc_text(first_s)} to {utc_text(last_s)} is needed. "
            f"Change week or reference_days, or set {option}.year to read the same days from another year."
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

    repairs = []
    fills = []
    for hole in holes.iter_rows(named=True):
        gap_s = hole["next_start_s"] - hole["end_s"]
        lines = (hole["line"], hole["next_line"])
        where = f"{gap_s // 60} min from {utc_text(hole['end_s'])}, between lines {lines[0]} and {lines[1]}"
        if (cells := source.unreadable.filter(pl.col("line").is_between(min(lines), max(lines)))).height:
            where += f" (line {cells['line'][0]} holds {cells['text'][0][:30]!r})"
        if gap_s > LONGEST_GAP_S:
            raise InputError(
                f"{source.path}: column {source.column!r} has no values for {where}. Gaps of up to "
                f"{LONGEST_GAP_S // 3600} hours are filled. Mend the file, or change week or {option}.year."
            )
        repairs.append(f"interpolated {where}")
        fills.append(_interpolated(hole))
    if len(repairs) > 1:
        hours = (holes["next_start_s"] - holes["end_s"]).sum() / 3600
        earliest = repairs[0].removeprefix("interpolated ")
        repairs = [f"interpolated {len(repairs)} gaps of {hours:.3g} h in all, the first {earliest}"]
    if source.is_amount:
        repairs += _thinned_out(intervals, first_s, last_s)
    whole = pl.concat([used.drop("line"), *fills]).sort("start_s")
    start_s, end_s, values = (whole[name].to_numpy() for name in ("start_s", "end_s", "value"))
    return step_means(start_s, end_s, values, steps_s, step_s), used, repairs


def _thinned_out(intervals: pl.DataFrame, first_s: int, last_s: int) -> list[str]:
    """Notes on rows that are missing at even distances.

    They look like longer intervals, but with too little energy.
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
    found = stretches.filter(in_window, drops(1, "head", "tail") | drops(-1, "tail", "head"))
    return [
        f"from line {line} the rows are {seconds // 60} min apart and the power drops to match. "
        "If rows are missing there, this is too low"
        for line, seconds in found.select("line", "length_s").head(3).rows()
    ]


def _interpolated(hole: dict[str, float]) -> pl.DataFrame:
    start_s = np.arange(hole["end_s"], hole["next_start_s"], hole["end_s"] - hole["start_s"], dtype=np.int64)
    end_s = np.append(start_s[1:], int(hole["next_start_s"]))
    middles = [hole["start_s"] + hole["end_s"], hole["next_start_s"] + hole["next_end_s"]]
    values = np.interp(start_s + end_s, middles, [hole["value"], hole["next_value"]])
    return pl.DataFrame({"start_s": start_s, "end_s": end_s, "value": values})
