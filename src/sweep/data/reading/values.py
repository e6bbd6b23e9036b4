"""A signal's number in each row, added up where the options name several columns or series."""

import itertools
import math
from dataclasses import dataclass, replace

import polars as pl

from sweep.data.files.table import Table
from sweep.data.files.units import UnitOfMeasure
from sweep.data.reading.columns import MOST_LISTED, check_no_rival, choose_column, choose_unit, named_column
from sweep.data.reading.meters import looks_cumulative
from sweep.data.reading.numbers import read_numbers
from sweep.data.reading.stamps import Stamps, is_descending, read_stamps
from sweep.data.signal import Signal
from sweep.data.spec import SignalSpec
from sweep.errors import InputError

# Loggers write these for a missing value. A price can really be so low.
MISSING_CODES = [-999, -9999, -99999]
# Across empty cells, a register that rises by more than so many of its usual steps has been running.
IDLE_STEPS = 3
MOST_FALLING_SHARE = 0.15


@dataclass(frozen=True)
class RowValues:
    table: Table
    stamps: Stamps
    key: str
    """Of the column, or of the first of several."""
    name: str
    unit: UnitOfMeasure
    values: pl.Series
    """Null in an empty cell. Until all is added up, NaN in one that holds no value for another reason."""
    unreadable: pl.DataFrame
    """`line` and `text` of the cells that hold something other than a number."""


def stamped_parts(
    table: Table, spec: SignalSpec, key: str, option: str, year: int
) -> list[tuple[Table, Stamps]]:
    """The series that the options below `key` select, each with its stamps."""
    tables = _selections(table, spec, key)
    if len(tables) > 1:
        # Registers that take turns through a day's numbered periods show those only together.
        together = replace(
            table, body=pl.concat(each.body for each in tables).sort("line", maintain_order=True)
        )
        stamps = read_stamps(together, spec.date_order, option, year)
        if stamps.counts_periods and not stamps.frame.is_duplicated().any():
            return [(together, stamps)]
    return [(each, read_stamps(each, spec.date_order, option, year)) for each in tables]


def _selections(table: Table, spec: SignalSpec, option: str) -> list[Table]:
    """The rows of a long table that `where` asks for: a table for each series that is to be added up."""
    conditions = []
    for column, wanted in spec.where.items():
        key = named_column(table, column, f"{option}.where")
        texts = [wanted] if isinstance(wanted, str) else wanted
        found = [_fitting_cells(table, key, text, f"{option}.where.{column}") for text in texts]
        if len({cells[0] for cells in found}) < len(found):
            raise InputError(f"{table.path}: {option}.where.{column} names the same rows twice.")
        conditions.append([pl.col(key).is_in(cells) for cells in found])
        table = replace(table, body=table.body.filter(pl.any_horizontal(conditions[-1])))
    if all(len(each) == 1 for each in conditions):
        return [table]
    bodies = (table.body.filter(*each) for each in itertools.product(*conditions))
    return [replace(table, body=body) for body in bodies if body.height]


def _fitting_cells(table: Table, key: str, wanted: str, option: str) -> list[str]:
    cells = table.body[key].drop_nulls().unique(maintain_order=True).to_list()
    text = wanted.casefold().strip()
    found = [cell for cell in cells if cell.casefold() == text] or [c for c in cells if text in c.casefold()]
    if len({cell.casefold() for cell in found}) == 1:
        return found
    listed = ", ".join(map(repr, (found or cells)[:MOST_LISTED]))
    fix = f"fits {listed}. Give more of one, or a list like [A,B] to add them up"
    raise InputError(
        f"{table.path}: {option}={wanted} {fix if found else f'fits no row. That column holds {listed}'}."
    )


def row_values(
    parts: list[tuple[Table, Stamps]], signal: Signal, spec: SignalSpec, currency: str, option: str
) -> RowValues:
    """`parts` are those of `stamped_parts`."""
    columns = spec.column if isinstance(spec.column, tuple) else [spec.column]
    found = []
    for table, stamps in parts:
        own_specs = (spec.model_copy(update={"column": column}) for column in columns)
        own = [_of_one_column(table, stamps, signal, each, currency, option) for each in own_specs]
        if len({each.key for each in own}) < len(own):
            raise InputError(f"{table.path}: {signal.key}.column names the same column twice.")
        found.append(_added(own, signal, spec))
    if len({each.stamps.counts_periods for each in found}) > 1:
        raise InputError(
            f"{parts[0][0].path}: the series of {signal.key}.where do not count the same periods."
        )
    whole = _added(_aligned(found), signal, spec) if len(found) > 1 else found[0]
    return replace(whole, values=whole.values.fill_nan(None))


def _of_one_column(
    table: Table, stamps: Stamps, signal: Signal, spec: SignalSpec, currency: str, option: str
) -> RowValues:
    key = choose_column(table, stamps.keys, signal, spec)
    check_no_rival(table, key, signal, spec, option)
    if block := table.foreign_keys.get(key):
        raise InputError(
            f"{table.path}: column {table.names[key]!r} has a time column of its own, in a table beside the "
            f"first. Set {option}.block={block}."
        )
    unit = choose_unit(table, key, signal, spec, currency)
    values = read_numbers(table, key, spec.decimal, option)
    unreadable = table.body.select("line", text=key).filter(values.is_null()).drop_nulls()
    if signal.quantity != "price":
        values = values.replace(MISSING_CODES, math.nan)
    if unreadable.height:
        # A dash stands for an empty cell, but a word for a fault.
        is_faulty = values.is_null() & table.body[key].str.contains(r"\w").fill_null(False)
        values = pl.select(pl.when(is_faulty).then(math.nan).otherwise(values)).to_series()
    return RowValues(table, stamps, key, table.names[key], unit, values, unreadable)


def _aligned(parts: list[RowValues]) -> list[RowValues]:
    """The series on common rows. The two passes of an hour that the clocks repeat stay apart."""
    rows = pl.concat(
        part.stamps.frame.with_columns(
            part.table.body["line"],
            place=pl.int_range(pl.len()).over("clock_s", "offset_s"),
            part=pl.lit(number),
            value=part.values,
        )
        for number, part in enumerate(parts)
    ).with_row_index()
    if len(rows.sort("line")["part"].rle()) > len(parts):
        # The series take turns, so one of them may have only the second pass.
        turn = pl.col("clock_s").rle_id().alias("turn")
        second_pass = pl.col("turn").rank("dense").over("clock_s", "offset_s") - 1
        in_order = rows.sort("line", maintain_order=True).with_columns(turn)
        rows = in_order.with_columns(place=pl.max_horizontal("place", second_pass)).sort("index")
    values = (pl.col("value").filter(part=n).first().alias(str(n)) for n in range(len(parts)))
    common = rows.group_by("clock_s", "offset_s", "place").agg(pl.col("index", "line").first(), *values)
    common = common.sort("line", "index")
    first = parts[0]
    table = replace(first.table, body=pl.concat(part.table.body for part in parts)[common["index"]])
    stamps = replace(first.stamps, frame=rows[common["index"], first.stamps.frame.columns], placements={})
    return [replace(part, table=table, stamps=stamps, values=common[str(n)]) for n, part in enumerate(parts)]


def _added(parts: list[RowValues], signal: Signal, spec: SignalSpec) -> RowValues:
    """Their sum, in the unit of the first."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for part in parts:
        if (part.unit.per_interval, part.unit.offset) != (first.unit.per_interval, first.unit.offset):
            raise InputError(
                f"{first.table.path}: {first.unit.name} and {part.unit.name} cannot be added. "
                f"Check {signal.key}.column, or set {signal.key}.unit."
            )
    terms = [part.values * part.unit.factor / first.unit.factor for part in parts]
    clock_s = first.stamps.frame["clock_s"]
    is_meter = first.unit.per_interval and _are_readings(terms, spec)
    if is_meter and any(map(_falls_often, terms)):
        raise InputError(
            f"{first.table.path}: the series to add mix a meter's readings with amounts for each interval. "
            "Make each the series of a unit of its own."
        )
    holds = spec.gaps == "hold" and not first.unit.per_interval
    if not (is_meter or holds) and len(distances_s := _usual_distances_s(terms, clock_s)) > 1:
        minutes = " and ".join(f"{each / 60:g}" for each in sorted(distances_s))
        raise InputError(
            f"{first.table.path}: the series to add have rows {minutes} minutes apart. If they are powers "
            f"that hold until their next row, set {signal.key}.gaps=hold. Otherwise read each by itself."
        )
    values = _total(terms, clock_s, is_meter=is_meter, holds=holds)
    name = " + ".join(dict.fromkeys(part.name for part in parts))
    return replace(first, name=name, values=values, unreadable=pl.concat(part.unreadable for part in parts))


def _are_readings(terms: list[pl.Series], spec: SignalSpec) -> bool:
    if spec.metered:
        return spec.metered == "cumulative"
    return any(looks_cumulative(term.drop_nans().drop_nulls()) for term in terms)


def _falls_often(term: pl.Series) -> bool:
    """Whether it cannot be a register's readings, however seldom that runs."""
    steps = term.drop_nans().drop_nulls().diff()
    return bool(min((steps < 0).sum(), (steps > 0).sum()) > MOST_FALLING_SHARE * len(steps))


def _usual_distances_s(terms: list[pl.Series], clock_s: pl.Series) -> set[int]:
    """The resolutions that the series have."""
    times = (clock_s.filter(term.is_not_null()).unique().sort() for term in terms)
    return {min(each.diff().drop_nulls().mode()) for each in times if each.count() > 1}


def _total(terms: list[pl.Series], clock_s: pl.Series, *, is_meter: bool, holds: bool) -> pl.Series:
    """Their sum. An empty cell is 0 where another has a value, but for a reading or a held value.

    A NaN marks a cell that cannot be read, and so marks the sum, which may be a term of another.
    """
    rows = pl.DataFrame({str(number): term for number, term in enumerate(terms)})
    columns = [pl.col(name) for name in rows.columns]
    direction = -1 if is_descending(clock_s) else 1
    # The file's own order keeps the passes of a repeated hour apart, unless each series has its own block.
    is_in_blocks = (clock_s.diff() * direction < -3600).any()
    order = clock_s if is_in_blocks else pl.int_range(len(clock_s), eager=True) * direction
    if is_meter:
        filled = [_kept_reading(column) for column in columns]
    elif holds:
        filled = [column.forward_fill().fill_null(0) for column in columns]
    else:
        filled = [column.fill_null(0) for column in columns]
    has_value = pl.any_horizontal(column.is_not_null() for column in columns)
    summed = pl.when(has_value).then(pl.sum_horizontal(filled, ignore_nulls=False).fill_null(math.nan))
    in_order = rows.with_row_index().with_columns(order=order).sort("order", maintain_order=True)
    return in_order.select("index", total=summed).sort("index")["total"]


def _kept_reading(column: pl.Expr) -> pl.Expr:
    """A register that is not written has kept its reading, if the next one shows that."""
    reading = column.fill_nan(None)
    last = reading.forward_fill().backward_fill()
    rises = last.diff()
    has_stood = (reading.backward_fill() - last).fill_null(0) <= IDLE_STEPS * rises.filter(rises > 0).median()
    return pl.when(has_stood.fill_null(True)).then(last)
