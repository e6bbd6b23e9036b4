"""Points: settings whose runs, over weeks and seeds, count as one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from metrics.advice.intervals import Estimate, daily_mean
from metrics.advice.standings import NOISE_SHARE
from metrics.exploration.design import POINT, REPEATS, Range
from metrics.tables import label_text

HAS_FAILED = "has_failed"
IS_OK = "is_ok"


def point_means(runs: pl.DataFrame, columns: list[str], keys: list[str], by: list[str]) -> pl.DataFrame:
    """A row for each point and each setting of `by`: its `keys`, and the mean of each of the `columns`.

    A mean is empty unless each of the point's runs has a value, since the others could be the good ones.
    """
    means = []
    for name in dict.fromkeys(name for name in columns if name not in keys):
        column = pl.col(name).cast(pl.Float64) if name in runs else pl.lit(None, pl.Float64)
        is_whole = (column.is_not_null() & (pl.col("status") == "ok")).all()
        means.append(pl.when(is_whole).then(column.mean()).alias(name))
    labels = (pl.col(key).first() for key in dict.fromkeys(keys) if key not in by)
    has_failed = (pl.col("status") == "failed").any().alias(HAS_FAILED)
    is_ok = (pl.col("status") == "ok").all().alias(IS_OK)
    return runs.group_by(POINT, *by, maintain_order=True).agg(*labels, *means, has_failed, is_ok)


def paired_difference(runs: pl.DataFrame, others: pl.DataFrame, column: str) -> Estimate | None:
    """The mean of a column in some runs less that in others, week by week. None if any lacks a value."""
    own, other = (
        each.group_by("week")
        .agg(pl.when(~pl.col(column).has_nulls()).then(pl.col(column).mean()))
        .sort("week")
        for each in (runs, others)
    )
    differences = own[column] - other[column] if own["week"].equals(other["week"]) else None
    if differences is None or differences.is_empty() or differences.has_nulls():
        return None
    mean = daily_mean(differences.to_numpy(), np.ones(len(differences)), is_widened=False)
    return mean.without_noise(NOISE_SHARE * np.abs(own[column].to_numpy()).mean())


def words(point: Mapping[str, Any], keys: list[str]) -> str:
    """A point's values, as they would be typed."""
    given = (key for key in keys if key not in REPEATS and point[key] is not None)
    return " ".join(f"{key}={_typed(point[key])}" for key in given)


def _typed(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else label_text(value)


def number_text(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:z,.0f}" if abs(value) >= 1000 else f"{value:z.4g}"


def where_they_lie(points: pl.DataFrame, ranges: Mapping[str, Range]) -> str:
    """A sentence on the range in which some points, such as those that failed, are most crowded."""
    if not ranges or points.height < 2:
        return ""
    spans = {key: (min(points[key]), max(points[key])) for key in ranges}
    key = min(spans, key=lambda each: np.ptp([ranges[each].share_of(x) for x in spans[each]]))
    low, high = map(label_text, spans[key])
    return f" They have {key} from {low} to {high}."
