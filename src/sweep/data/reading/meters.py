"""Cumulative readings: told from consumption, and turned into it."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from sweep.data.files import patterns
from sweep.data.files.table import Table
from sweep.data.files.units import UnitOfMeasure
from sweep.data.reading.intervals import LONGEST_GAP_S
from sweep.data.reading.numbers import read_numbers
from sweep.data.spec import SignalSpec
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
    slight_falls = int(((now < before) & (now > RESET_SHARE * before)).sum())
    return rises >= LEAST_CHANGES and falls <= 1 + rises / 7 and slight_falls <= 1 + rises / 200


def is_cumulative(
    table: Table, key: str, values: pl.Series, unit: UnitOfMeasure, spec: SignalSpec, option: str
) -> bool:
    column = f"{table.path}: column {table.names[key]!r}"
    if not unit.per_interval:
        may_be_energy = unit.is_assumed and unit.quantity == "power"
        if spec.metered == "cumulative" or (may_be_energy and looks_cumulative(values)):
            raise InputError(
                f"{column} holds meter readings, which are energies. Set {option}.unit, such as kWh."
            )
        return False
    if spec.metered:
        return spec.metered == "cumulative"
    if looks_cumulative(values):
        return True
    never_falls = (values.diff() >= 0).all()
    is_named = METER_WORDS.search(table.names[key])
    if is_named and never_falls:
        return True
    # A short or coarse register rises too seldom to tell, and by little beside what it has counted.
    creeps = never_falls and values.n_unique() > 2 and values[-1] < 1.1 * values[0]
    if is_named or creeps:
        doubt = "is named like meter readings, but falls" if is_named else "only rises, as meter readings do"
        raise InputError(
            f"{column} {doubt}. Set {option}.metered=cumulative or {option}.metered=per_interval."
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


def with_ticks_spread(amounts: pl.DataFrame, longest_s: int) -> pl.DataFrame:
    """The amounts of a coarse register, with each single tick spread over the time in which it built up.

    Otherwise 10 kW on a register of 10 kWh, read every 5 minutes, would be a peak of 120 kW each hour.
    """
    value = pl.col("value")
    rises = amounts.select("value", follows_none=value.shift(1, fill_value=0) == 0).filter(value > 0)
    if rises.is_empty():
        return amounts
    # The last digit of the register. A load that switches on and off repeats an amount of any size.
    tick = 10.0 ** np.round(np.log10(rises["value"].to_numpy().min()))
    is_tick = (value / tick - 1).abs() < 1e-3
    if rises.filter(is_tick, "follows_none").height <= rises.height / 2:
        return amounts
    opens = (value.shift(1) > 0) | (pl.col("start_s") != pl.col("end_s").shift(1))
    stretch = opens.fill_null(True).cum_sum().alias("stretch")
    is_spread = is_tick.last() & (pl.col("end_s").last() - pl.col("end_s") < longest_s)
    spread_s = (pl.col("end_s") - pl.col("start_s")) * is_spread.over("stretch")
    share = pl.col("spread_s") / pl.col("spread_s").sum().over("stretch")
    rows = amounts.with_columns(stretch).with_columns(spread_s=spread_s)
    spread = pl.when(pl.col("spread_s") > 0).then(share * value.last().over("stretch")).otherwise(value)
    return rows.with_columns(value=spread).select(amounts.columns)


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
                likeness = pairs.select(pl.corr("rise", "value", method="spearman")).fill_nan(0).item()
                if (likeness or 0) > 0.9999:
                    return stamp
    return None
