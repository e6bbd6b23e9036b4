"""The results table: its labels as text, and its runs in groups."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import polars as pl

from model.conventions import parse_zone

T = TypeVar("T")
# Every results table has these columns, whatever is swept.
CORE_AXES = ("N", "w_term", "week")
SEED = "forecast.seed"
# In all figures and findings, "gap" is money alone. Breaches are shown beside it.
GAP = "money_gap_pct"
CORRECTED_GAP = "money_gap_corrected_pct"


def label_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return "null" if value is None else str(value)


def labels_text(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    return ", ".join(
        label_text(row[key]) if key == "variant" else f"{key}={label_text(row[key])}" for key in keys
    )


def holding(runs: pl.DataFrame, key: str, value: Any) -> pl.DataFrame:
    return runs.filter(pl.col(key).eq_missing(pl.lit(value)))


def groups(runs: pl.DataFrame, keys: list[str]) -> list[pl.DataFrame]:
    """The runs that share their values of `keys`, in the order of the sweep."""
    return runs.partition_by(keys, maintain_order=True) if keys else [runs]


def by_week(runs: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {week["week"][0]: week for week in groups(runs, ["week"])}


def nearest(runs: pl.DataFrame, key: str, value: float) -> pl.DataFrame:
    """The runs whose `key` is closest to `value`, by ratio."""
    distance = ((pl.col(key) + 1) / (value + 1)).log().abs()
    return runs.filter(distance == distance.min())


def suffixed(items: Iterable[T]) -> dict[str, T]:
    """By what the names of their figures end with: nothing for the first, and then _2, _3 and so on."""
    return {f"_{number}" if number > 1 else "": item for number, item in enumerate(items, 1)}


def listed(names: list[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def local_time(zone: str) -> pl.Expr:
    """The start of each step, without a zone."""
    place = parse_zone(zone)
    if offset := place.utcoffset(None):
        return pl.col("time").dt.replace_time_zone(None) + offset
    return pl.col("time").dt.convert_time_zone(getattr(place, "key", "UTC")).dt.replace_time_zone(None)
