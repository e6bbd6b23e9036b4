"""Cumulative readings: told from consumption, and turned into it."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from sweep.data.files import patterns
from sweep.data.files.table import Table
from sweep.data.reading.intervals import LONGEST_GAP_S
from sweep.data.reading.numbers import read_numbers
from sweep.errors import InputError

METER_WORDS = re.compile(r"z(ä|ae)hlerst(a|ä)nd|meter reading|cumulative|kumuliert", re.IGNORECASE)
LEAST_CHANGES = 24
SAMPLE_ROWS = 20_000
# A reading that falls to below this part of the last was reset.
RESET_SHARE = 0.25
LONGEST_DROPOUT_ROWS = 8


def looks_cumulative(values: pl.Series) -> bool:
    """Whether a column looks like a meter's readings.

    A meter rises often and falls seldom: when it is exchanged, or far, when it is reset or drops out.
    """
    now = values[1:]
    before = values[:-1]
    rises = int((now > before).sum())
    falls = int((now < before).sum())
    slight_falls = falls - int(((now < before) & (now <= RESET_SHARE * before)).sum())
    return (
        rises >= max(LEAST_CHANGES, len(now) / 10)
        and falls <= 1 + rises / 7
        and slight_falls <= 1 + rises / 200
    )


def is_cumulative(table: Table, key: str, values: pl.Series, option: str) -> bool:
    if looks_cumulative(values):
        return True
    if METER_WORDS.search(table.names[key]):
        raise InputError(
            f"{table.path}: column {table.names[key]!r} is named like meter readings, but does not rise like "
            f"them. Set {option}.metered=cumulative or {option}.metered=per_interval."
        )
    return False


def consumption(rows: pl.DataFrame, *, keeps_long: bool) -> tuple[pl.DataFrame, int]:
    """`start_s`, `end_s`, `value` and `line` between readings, and how many resets were left out.

    Readings that are far further apart than usual leave a gap, unless it `keeps_long` intervals.
    """
    rows = rows.drop_nulls("value")
    values = rows["value"].to_numpy()
    is_kept = np.ones(rows.height, bool)
    for fall in np.flatnonzero(np.diff(values) < 0) + 1:
        # A meter that drops out comes back with what it counted meanwhile.
        back = np.flatnonzero(values[fall : fall + LONGEST_DROPOUT_ROWS + 1] >= values[fall - 1])
        if len(back) and np.ptp(values[fall : fall + back[0]]) == 0:
            is_kept[fall : fall + back[0]] = False
    amounts = rows.filter(is_kept).select(
        start_s=pl.col("utc_s").shift(1), end_s="utc_s", value=pl.col("value").diff(), line="line"
    )[1:]
    length_s = pl.col("end_s") - pl.col("start_s")
    is_near = length_s <= pl.max_horizontal(LONGEST_GAP_S, 1.5 * length_s.median())
    return amounts.filter(pl.col("value") >= 0, is_near | keeps_long), int((amounts["value"] < 0).sum())


def stamp_from_readings(table: Table, key: str, time_keys: list[str], rows: pl.DataFrame) -> str | None:
    """What the stamps mark, by whether consumption is the meter's rise up to its row or to the next."""
    # Few columns are readings, and the start of a long file shows that.
    first_rows = replace(table, body=table.body[rows["row"].head(SAMPLE_ROWS)])
    for other in table.names:
        if other in (key, *time_keys) or table.share(other, patterns.NUMBER) < 0.9:
            continue
        try:
            if not looks_cumulative(read_numbers(first_rows, other, None, "").drop_nulls()):
                continue
            readings = read_numbers(table, other, None, "").gather(rows["row"])
        except InputError:
            continue
        if looks_cumulative(readings.drop_nulls()):
            for stamp, rises in (("end", readings.diff()), ("start", readings.diff().shift(-1))):
                pairs = pl.DataFrame({"rise": rises, "value": rows["value"]}).drop_nulls()
                if (
                    pairs.select(pl.corr("rise", "value", method="spearman")).fill_nan(0).item() or 0
                ) > 0.9999:
                    return stamp
    return None
