"""The tables in a JSON document."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from sweep.data.files.frames import LEAST_RIVAL_ROWS, Cells, frame_of
from sweep.data.files.patterns import STAMP_CELL

Rows = list[list[Any]]


class NamedTable(NamedTuple):
    name: str
    rows: Rows


def json_cells(text: str, block: int | None, option: str) -> Cells:
    """One table of the document, below its single values as title rows."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = [json.loads(line) for line in text.splitlines() if line.strip()]
    tables = list(_separate_tables(document, "value"))
    if not tables:
        raise ValueError("it holds no list of records, and no lists of equal length")
    longest = max(tables, key=lambda table: len(table.rows))
    tables = [table for table in tables if table is longest or len(table.rows) > LEAST_RIVAL_ROWS]
    table, assumptions = _chosen(tables, block, option)
    titles = [[f"{key}: {value}"] for key, value in _scalars(document)]
    rows = [[None if cell is None else str(cell) for cell in row] for row in [*titles, *table.rows]]
    return Cells(frame_of(rows), point_is_decimal=True, is_one_block=True, assumptions=assumptions)


def _chosen(tables: list[NamedTable], block: int | None, option: str) -> tuple[NamedTable, list[str]]:
    """The table to read, and what that assumes."""
    listed = ", ".join(f"{number} is {table.name}" for number, table in enumerate(tables, 1))
    if block:
        if block > len(tables):
            raise ValueError(f"{option}.block={block} is none of its tables: {listed}")
        return tables[block - 1], []
    longest, *shorter = sorted(tables, key=lambda table: -len(table.rows))
    if any(other.rows[0] == longest.rows[0] or len(other.rows) == len(longest.rows) for other in shorter):
        raise ValueError(f"it holds several like tables: {listed}. Choose one, as with {option}.block=2")
    assumption = f"of its tables, {longest.name} is meant. If not, set {option}.block, where {listed}"
    return longest, [assumption] if shorter else []


def _scalars(node: Any) -> Iterator[tuple[str, Any]]:
    for key, value in node.items() if isinstance(node, dict) and not _is_by_time(node) else ():
        if isinstance(value, dict):
            yield from _scalars(value)
        elif not isinstance(value, list):
            yield key, value


def _is_by_time(node: dict[str, Any]) -> bool:
    return len(node) > 1 and all(STAMP_CELL.fullmatch(key) for key in node)


def _separate_tables(node: Any, name: str) -> Iterator[NamedTable]:
    """The tables that share no values, each under the key that holds it."""
    if isinstance(node, list) and len(node) == 1 and isinstance(node[0], dict):
        yield from _separate_tables(node[0], name)
    elif isinstance(node, list):
        if rows := max(_readings_of_list(node), key=len, default=None):
            yield NamedTable(name, rows)
    elif isinstance(node, dict) and _is_by_time(node):
        if all(isinstance(value, list) for value in node.values()):
            days = [{"day": day, name: entries} for day, entries in node.items()]
            yield from _separate_tables(days, name)
        else:
            records = (value if isinstance(value, dict) else {name: value} for value in node.values())
            stamped = [{"time": time} | record for time, record in zip(node, records, strict=True)]
            yield from _separate_tables(stamped, name)
    elif isinstance(node, dict):
        if rows := _parallel_lists(node):
            yield NamedTable(name, rows)
        for key, value in node.items():
            if not (rows and _named_lists(value)):
                yield from _separate_tables(value, key)


def _parallel_lists(node: dict[str, Any]) -> Rows:
    """The longest lists of plain values, as columns. Empty unless there are several."""
    lists = {name: value for name, value in node.items() if _is_plain_list(value)}
    for value in node.values() if lists else ():
        lists |= _named_lists(value)
    length = max(map(len, lists.values()), default=0)
    columns = {name: value for name, value in lists.items() if len(value) == length}
    return [list(columns), *map(list, zip(*columns.values(), strict=True))] if len(columns) > 1 else []


def _is_plain_list(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, dict | list) for item in node)


def _named_lists(node: Any) -> dict[str, list[Any]]:
    """Those of a list such as [{"name": "Solar", "data": [1, 2]}], which shares its times with others."""
    found = {}
    for record in node if isinstance(node, list) else ():
        values = list(record.values()) if isinstance(record, dict) else []
        lists = list(filter(_is_plain_list, values))
        name = " ".join(value for value in values if isinstance(value, str))
        if len(lists) != 1 or not name or name in found:
            return {}
        found[name] = lists[0]
    return found


def _readings_of_list(node: list[Any]) -> Iterator[Rows]:
    """The ways to read a list as a table."""
    if node and all(isinstance(item, dict) for item in node):
        records = [dict(_flattened(item)) for item in node]
        names = list(dict.fromkeys(name for record in records for name in record))
        yield [names, *([record.get(name) for name in names] for record in records)]
        for name in names:
            yield from _readings_of_list(_inner_records(records, name))
        yield from (table.rows for table in _separate_tables(node[0], "value"))
    elif node and all(isinstance(item, list) for item in node):
        yield node


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _inner_records(records: list[dict[str, Any]], name: str) -> list[dict[str, Any]]:
    """The lists that several records hold under a name, as one. An entry gains its record's labels."""
    lists = [record.get(name) for record in records]
    if len(lists) < 2 or not all(isinstance(own, list) for own in lists):
        return []
    joined = []
    for record in records:
        labels = {key: value for key, value in record.items() if not isinstance(value, list)}
        for entry in record[name]:
            if isinstance(entry, list):
                entry = {f"column {number}": cell for number, cell in enumerate(entry, 1)}
            if not isinstance(entry, dict):
                return []
            joined.append(entry | {key: value for key, value in labels.items() if key not in entry})
    return joined
