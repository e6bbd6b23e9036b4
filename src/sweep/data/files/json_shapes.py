"""The shapes in which JSON holds a table, each brought into a list of flat records."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sweep.data.files.frames import LEAST_RIVAL_ROWS
from sweep.data.files.json_days import Record, are_days, is_stamp, records_of_days, without_summaries
from sweep.data.files.patterns import STAMP_CELL

# So many records of a list show whether they hold tables of their own.
SAMPLE_RECORDS = 20


@dataclass
class JsonTable:
    name: str
    """The key that holds it."""
    records: list[Record]
    labels: list[tuple[str, Any]] = field(default_factory=list)
    """The single values around it, such as its unit. Those of other tables are not among them."""


def separate_tables(node: Any, name: str = "value") -> list[JsonTable]:
    """The tables that share no values, in the order of the document."""
    node = _as_list(node, name)
    if isinstance(node, list):
        return _of_list(node, name, [])
    return _of_dict(node, name) if isinstance(node, dict) else []


def _as_list(node: Any, name: str) -> Any:
    """A mapping by time as a list of records, and one by row number as a list. Anything else stays."""
    if not isinstance(node, dict) or len(node) < 2:
        return node
    if all(STAMP_CELL.fullmatch(key) for key in node):
        # A day's own records may have a `time` too.
        key = "date" if all(isinstance(own, list) for own in node.values()) else "time"
        return [{key: time} | (own if isinstance(own, dict) else {name: own}) for time, own in node.items()]
    return [node[key] for key in sorted(node, key=int)] if all(key.isdecimal() for key in node) else node


def _of_dict(node: Record, name: str) -> list[JsonTable]:
    node = {key: _as_list(value, key) for key, value in node.items()}
    lists = {key: value for key, value in node.items() if _is_plain_list(value)}
    tables = []
    columns = dict(lists)
    labels: list[tuple[str, Any]] = []
    for key, value in node.items():
        if isinstance(value, dict):
            inner = _of_dict(value, key)
            tables += inner
            if all(len(table.records) < LEAST_RIVAL_ROWS for table in inner):
                labels += _single_values(value)
                columns |= {own_key: own for own_key, own in value.items() if _is_plain_list(own)}
        elif not isinstance(value, list):
            labels.append((key, value))
        elif (named := _named_lists(value)) and _has_times(node):
            columns |= named
        else:
            tables += _of_list(value, key, list(lists.items()))
    length = max(map(len, columns.values()), default=0)
    columns = {key: value for key, value in columns.items() if len(value) == length}
    if len(columns) > 1 and length:
        rows = zip(*columns.values(), strict=True)
        tables.insert(0, JsonTable(name, [dict(zip(columns, row, strict=True)) for row in rows]))
    for table in tables:
        table.labels = [*labels, *table.labels]
    return tables


def _of_list(items: list[Any], name: str, beside: list[tuple[str, list[Any]]]) -> list[JsonTable]:
    """`beside` are the plain lists of the same object, which may name the columns or the rows."""
    if not items:
        return []
    if all(map(_is_plain_list, items)):
        return [JsonTable(name, _records_of_rows(items, beside))]
    if not all(isinstance(item, dict | list) for item in items):
        return []
    if are_days(items[:SAMPLE_RECORDS]):
        return [JsonTable(name, records_of_days(items))]
    joined = _joined_tables(items, name) if any(map(_may_hold_tables, items[:SAMPLE_RECORDS])) else []
    if any(len(table.records) > len(items) for table in joined):
        return joined
    return [JsonTable(name, [dict(_flattened(item)) for item in items if isinstance(item, dict)])]


def _records_of_rows(rows: list[list[Any]], beside: list[tuple[str, list[Any]]]) -> list[Record]:
    width = max(map(len, rows))
    is_header = [all(isinstance(x, str) and not is_stamp(x) for x in own) for _, own in beside]
    headers = [own for (_, own), fits in zip(beside, is_header, strict=True) if fits and len(own) == width]
    if not headers and all(isinstance(cell, str) and not is_stamp(cell) for cell in rows[0]):
        headers = [rows[0]]
        rows = rows[1:]
    names = [f"column {number + 1}" for number in range(width)]
    if headers:
        names[: len(headers[0])] = headers[0]
    elif stamped := [place for place, cell in enumerate(rows[0]) if is_stamp(cell)]:
        names[stamped[0]] = "time"
    records = [dict(zip(names, row, strict=False)) for row in rows]
    for _, own in beside:
        if own and len(own) == len(rows) and is_stamp(own[0]):
            return [{"time": time} | record for time, record in zip(own, records, strict=True)]
    return records


def _joined_tables(items: list[Any], name: str) -> list[JsonTable]:
    """The tables that the items of a list hold under one key, as one. A record gains its item's labels."""
    if len(items) == 1:
        return separate_tables(items[0], name)
    labels = [without_summaries(dict(_flattened(item))) if isinstance(item, dict) else {} for item in items]
    if any(labels[0] == other for other in labels[1:]):
        labels = [own | {"item": f"item{number}"} for number, own in enumerate(labels, 1)]
    joined: dict[str, JsonTable] = {}
    for item, own in zip(items, labels, strict=True):
        for table in separate_tables(item, name):
            whole = joined.setdefault(table.name, JsonTable(table.name, []))
            whole.records += (
                row | {key: x for key, x in own.items() if key not in row} for row in table.records
            )
            whole.labels += table.labels
    for table in joined.values():
        # Only what all items say holds for the whole.
        values = dict(table.labels)
        disputed = {key for key, value in table.labels if value != values[key]}
        table.labels = [(key, value) for key, value in values.items() if key not in disputed]
    return list(joined.values())


def _flattened(record: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Its single values."""
    for key, value in record.items():
        value = _as_list(value, key)
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _single_values(node: Record) -> list[tuple[str, Any]]:
    return [(key.rpartition(".")[2], value) for key, value in _flattened(node)]


def _named_lists(items: list[Any]) -> dict[str, list[Any]]:
    """Those of a list such as [{"name": "Solar", "data": [1, 2]}], whose times stand elsewhere."""
    found = {}
    for record in items:
        values = list(record.values()) if isinstance(record, dict) else []
        lists = list(filter(_is_plain_list, values))
        name = " ".join(value for value in values if isinstance(value, str))
        if len(lists) != 1 or not name or name in found:
            return {}
        found[name] = lists[0]
    return found


def _has_times(node: Record) -> bool:
    """Whether it holds a plain list of stamps, at any depth."""
    return any(
        _has_times(value)
        if isinstance(value, dict)
        else _is_plain_list(value) and any(map(is_stamp, value[:1]))
        for value in node.values()
    )


def _may_hold_tables(node: Any) -> bool:
    node = _as_list(node, "")
    return any(map(_may_hold_tables, node.values())) if isinstance(node, dict) else isinstance(node, list)


def _is_plain_list(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, dict | list) for item in node)
