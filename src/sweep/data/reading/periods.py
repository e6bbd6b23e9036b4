"""A date with the number of an hour or a period, on days of 23 to 25 hours."""

import re

import polars as pl

from model.conventions import DAY_S
from sweep.data.files.table import Table
from sweep.errors import InputError

PERIOD_WORDS = re.compile(
    r"hour|stunde|period|interval|quarter|^(he|hr|hh|h|isp|ptu|hora|ora|heure)$", re.IGNORECASE
)
PERIODS_A_DAY = (24, 48, 96, 288)


def period_keys(table: Table) -> list[str]:
    return [
        key
        for key, name in table.names.items()
        if PERIOD_WORDS.search(name) and table.share(key, r"^\d{1,3}([ABab*]|[.,]0+)?$") > 0.9
    ]


def _counts_through_days(table: Table, key: str, days: pl.Series) -> bool:
    """Whether a column, by whatever name, has whole numbers that run up by one through each day."""
    if table.share(key, r"^\d{1,3}$") < 1:
        return False
    rows = pl.select(day=days, n=table.body[key].cast(pl.Int64, strict=False)).unique(maintain_order=True)
    steps = rows.select(pl.col("n").diff().over("day").abs()).drop_nulls()
    return (steps["n"] == 1).sum() > 0.9 * max(steps.height, 1)


def periods(table: Table, days: pl.Series) -> tuple[str, pl.DataFrame] | None:
    """The column that counts through each day, and where in its day each row begins."""
    found = []
    for key in period_keys(table) or [key for key in table.names if _counts_through_days(table, key, days)]:
        rows = pl.DataFrame({"day": days, "n": table.body[key].str.extract(r"^(\d+)").cast(pl.Int64)})
        lowest = rows["n"].min()
        highest = rows.group_by("day").agg(pl.col("n").max())["n"].mode().to_list()
        for usual in PERIODS_A_DAY:
            # An hour from 0 to 23 is a reading of the clock.
            is_clock = (lowest, usual) == (0, 24) and key == table.part_key("hour")
            if lowest in (0, 1) and usual - 1 + (lowest == 1) in highest and not is_clock:
                found.append(
                    (usual, key, _since_midnight_s(rows.with_columns(pl.col("n") + (lowest == 0)), usual))
                )
    return max(found, key=lambda each: each[0])[1:] if found else None


def check_days_follow(table: Table, key: str, opening_s: pl.Series, *, may_be_one: bool) -> None:
    """Only starts that are a day apart show how long a period is: 48 may also be the hours of two days."""
    distances_s = opening_s.unique().sort().diff().drop_nulls()
    if not (may_be_one if distances_s.is_empty() else (distances_s < 1.5 * DAY_S).any()):
        raise InputError(
            f"{table.path}: the column {table.names[key]!r} counts from starts that are not a day apart, so "
            "nothing shows how long its periods are. Give each value its time, as in a table from Python."
        )


def _since_midnight_s(rows: pl.DataFrame, usual: int) -> pl.DataFrame:
    """`of_day_s` from midnight to the start of each period, and `skipped_s` to take off on a short day.

    Where the clocks change, some publishers count on, and others skip or repeat a number.
    """
    number = pl.col("n")
    count = pl.len().over("day")
    place = pl.int_range(1, pl.len() + 1).over("day")
    place = pl.when((number.first() > number.last()).over("day")).then(count + 1 - place).otherwise(place)
    is_repeating = (count == usual + usual // 24) & ((number.diff() > 0).sum().over("day") < count - 1)
    # The skipped hour lies in the night. Any other that is missing is a gap.
    in_the_night = (number <= usual // 6).sum().over("day") == usual // 6 - usual // 24
    is_skipping = (count == usual - usual // 24) & in_the_night
    period_s = DAY_S // usual
    counted = pl.when(is_repeating).then(place).otherwise(number).cast(pl.Int64)
    skipped = pl.when(is_skipping).then(number - place).otherwise(0).cast(pl.Int64)
    return rows.select(of_day_s=(counted - 1) * period_s, skipped_s=skipped * period_s)
