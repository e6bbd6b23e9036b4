"""Several series on the same rows, added up."""

import polars as pl

from sweep.data.reading.meters import looks_cumulative
from sweep.data.spec import SignalSpec

# Across empty cells, a register that rises by more than so many of its usual steps has been running.
IDLE_STEPS = 3
MOST_FALLING_SHARE = 0.15


def are_readings(terms: list[pl.Series], spec: SignalSpec) -> bool:
    if spec.metered:
        return spec.metered == "cumulative"
    return any(looks_cumulative(term.drop_nans().drop_nulls()) for term in terms)


def falls_often(term: pl.Series) -> bool:
    """Whether it cannot be a register's readings, however seldom that runs."""
    steps = term.drop_nans().drop_nulls().diff()
    return bool(min((steps < 0).sum(), (steps > 0).sum()) > MOST_FALLING_SHARE * len(steps))


def usual_distances_s(terms: list[pl.Series], clock_s: pl.Series) -> set[int]:
    """The resolutions that the series have."""
    times = (clock_s.filter(term.is_not_null()).unique().sort() for term in terms)
    return {min(each.diff().drop_nulls().mode()) for each in times if each.count() > 1}


def total(terms: list[pl.Series], clock_s: pl.Series, *, is_meter: bool, holds: bool) -> pl.Series:
    """Their sum. An empty cell is 0 where another has a value, but for a reading or a held value.

    A NaN marks a cell that cannot be read, and leaves the sum empty.
    """
    rows = pl.DataFrame({str(number): term for number, term in enumerate(terms)})
    columns = [pl.col(name) for name in rows.columns]
    is_descending = (clock_s.diff() < 0).sum() > (clock_s.diff() > 0).sum()
    # The file's own order keeps the passes of a repeated hour apart, unless each series has its own block.
    is_in_blocks = (clock_s.diff() * (-1 if is_descending else 1) < -3600).any()
    order = clock_s if is_in_blocks else pl.int_range(len(clock_s), eager=True) * (-1 if is_descending else 1)
    if is_meter:
        filled = [_kept_reading(column) for column in columns]
    elif holds:
        filled = [column.forward_fill().fill_null(0) for column in columns]
    else:
        filled = [column.fill_null(0) for column in columns]
    has_value = pl.any_horizontal(column.is_not_null() for column in columns)
    summed = pl.when(has_value).then(pl.sum_horizontal(filled, ignore_nulls=False)).fill_nan(None)
    in_order = rows.with_row_index().with_columns(order=order).sort("order", maintain_order=True)
    return in_order.select("index", total=summed).sort("index")["total"]


def _kept_reading(column: pl.Expr) -> pl.Expr:
    """A register that is not written has kept its reading, if the next one shows that."""
    reading = column.fill_nan(None)
    last = reading.forward_fill().backward_fill()
    rises = last.diff()
    has_stood = (reading.backward_fill() - last).fill_null(0) <= IDLE_STEPS * rises.filter(rises > 0).median()
    return pl.when(has_stood.fill_null(True)).then(last)
