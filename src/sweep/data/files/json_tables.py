"""The table in a JSON document."""

import json
from collections.abc import Iterator
from typing import Any


def json_rows(text: str) -> list[list[str | None]]:
    """The longest table in the document, below its other values as title rows."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = [json.loads(line) for line in text.splitlines() if line.strip()]
    table = max(_tables(document), key=len, default=None)
    if table is None:
        raise ValueError("it holds no list of records, and no lists of equal length")
    titles = [[f"{key}: {value}"] for key, value in _scalars(document)]
    return [[None if cell is None else str(cell) for cell in row] for row in [*titles, *table]]


def _scalars(node: Any) -> Iterator[tuple[str, Any]]:
    for key, value in node.items() if isinstance(node, dict) else ():
        if isinstance(value, dict):
            yield from _scalars(value)
        elif not isinstance(value, list):
            yield key, value


def _tables(node: Any) -> Iterator[list[list[Any]]]:
    if isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            records = [dict(_flattened(item)) for item in node]
            names = list(dict.fromkeys(name for record in records for name in record))
            yield [names, *([record.get(name) for name in names] for record in records)]
            for name in names:
                if inner := _inner_records(records, name):
                    yield from _tables(inner)
            yield from _tables(node[0])
        elif all(isinstance(item, list) for item in node):
            yield node
    elif isinstance(node, dict):
        lists = {name: value for name, value in node.items() if isinstance(value, list)}
        length = max(map(len, lists.values()), default=0)
        if len(lists := {name: value for name, value in lists.items() if len(value) == length}) > 1:
            yield [list(lists), *map(list, zip(*lists.values(), strict=True))]
        for value in node.values():
            yield from _tables(value)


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
