"""A signal's number in each row, added up where the options name several columns or series."""

import itertools
from dataclasses import dataclass, replace

import polars as pl

from sweep.data.files.publishers import Conventions
from sweep.data.files.table import Table
from sweep.data.files.units import UnitOfMeasure
from sweep.data.reading.columns import MOST_LISTED, choose_column, choose_unit, named_column
from sweep.data.reading.meters import looks_cumulative
from sweep.data.reading.numbers import read_numbers
from sweep.data.reading.stamps import Stamps
from sweep.data.signal import Signal
from sweep.data.spec import SignalSpec
from sweep.errors import InputError

MISSING_CODES = [-999, -9999, -99999]


@dataclass(frozen=True)
class RowValues:
    table: Table
    stamps: Stamps
    key: str
    """Of the column, or of the first of several."""
    name: str
    unit: UnitOfMeasure
    values: pl.Series
    unreadable: pl.DataFrame
    """`line` and `text` of the cells that hold something other than a number."""


def selections(table: Table, spec: SignalSpec, option: str) -> list[Table]:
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
    parts: list[tuple[Table, Stamps]],
    signal: Signal,
    spec: SignalSpec,
    known: Conventions,
    currency: str,
    option: str,
) -> RowValues:
    """`parts` are the `selections`, each with its stamps."""
    columns = spec.column if isinstance(spec.column, tuple) else [spec.column]
    found = []
    for table, stamps in parts:
        own_specs = (spec.model_copy(update={"column": column}) for column in columns)
        own = [_of_one_column(table, stamps, signal, each, known, currency, option) for each in own_specs]
        if len({each.key for each in own}) < len(own):
            raise InputError(f"{table.path}: {signal.key}.column names the same column twice.")
        found.append(_added(own, signal))
    return _added(_aligned(found), signal) if len(found) > 1 else found[0]


def _of_one_column(
    table: Table,
    stamps: Stamps,
    signal: Signal,
    spec: SignalSpec,
    known: Conventions,
    currency: str,
    option: str,
) -> RowValues:
    key = choose_column(table, stamps.keys, signal, spec, known)
    unit = choose_unit(table, key, signal, spec, known, currency)
    values = read_numbers(table, key, spec.decimal, option)
    unreadable = table.body.select("line", text=key).filter(values.is_null()).drop_nulls()
    if signal.quantity != "price":
        values = values.replace(MISSING_CODES, None)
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
    stamps = replace(first.stamps, frame=rows.select(first.stamps.frame.columns)[common["index"]])
    return [replace(part, table=table, stamps=stamps, values=common[str(n)]) for n, part in enumerate(parts)]


def _added(parts: list[RowValues], signal: Signal) -> RowValues:
    """Their sum, in the unit of the first. An empty cell is 0 where another has a value."""
    first = parts[0]
    if len(parts) == 1:
        return first
    terms = []
    for part in parts:
        if (part.unit.per_interval, part.unit.offset) != (first.unit.per_interval, first.unit.offset):
            raise InputError(
                f"{first.table.path}: {first.unit.name} and {part.unit.name} cannot be added. "
                f"Check {signal.key}.column, or set {signal.key}.unit."
            )
        values = part.values * part.unit.factor / first.unit.factor
        # A meter's register that is not written has kept its reading.
        terms.append(
            values.forward_fill().backward_fill() if looks_cumulative(values.drop_nulls()) else values
        )
    has_value = pl.any_horizontal(part.values.is_not_null() for part in parts)
    total = pl.select(pl.when(has_value).then(pl.sum_horizontal(terms))).to_series()
    name = " + ".join(dict.fromkeys(part.name for part in parts))
    return replace(first, name=name, values=total, unreadable=pl.concat(part.unreadable for part in parts))
