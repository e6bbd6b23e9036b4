"""One table of a JSON document, as cells. Each shape of a table first becomes a list of flat records."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from model.conventions import DAY_S
from sweep.data.files.frames import LEAST_RIVAL_ROWS, Cells, Rivals, frame_of, is_rival
from sweep.data.files.layouts import LEAST_TIMES_OF_DAY
from sweep.data.files.patterns import COMPACT, EPOCH, ESTIMATE, STAMP_CELL
from sweep.data.files.units import find_unit

Record = dict[str, Any]
ByPeriod = dict[int, Any]

# So many records of a list show whether they hold tables of their own.
SAMPLE_RECORDS = 20
MOST_TIMES_OF_DAY = 300
# In UTC, days begin at another hour in summer.
MOST_STARTS_OF_DAY = 2
SUMMARY_WORDS = re.compile(r"(?<![a-z])(average|avg|mean|peak|max|min|total|sum)", re.IGNORECASE)


@dataclass
class JsonTable:
    name: str
    """The key that holds it."""
    records: list[Record]
    labels: list[tuple[str, Any]] = field(default_factory=list)
    """The single values around it, such as its unit. Those of other tables are not among them."""


def json_cells(text: str, block: int | None, option: str) -> Cells:
    """The single values around the table become title rows."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = [json.loads(line) for line in text.splitlines() if line.strip()]
    tables = [table for table in _separate_tables(document) if table.records]
    if not tables:
        raise ValueError("it holds no list of records, and no lists of equal length")
    longest = max(tables, key=lambda table: len(table.records))
    tables = [table for table in tables if table is longest or len(table.records) >= LEAST_RIVAL_ROWS]
    table, rivals = _chosen(tables, block, option)
    names = list(dict.fromkeys(name for record in table.records for name in record))
    titles = [[f"{key}: {value}"] for key, value in table.labels]
    rows = [
        [None if (x := record.get(name)) is None else str(x) for name in names] for record in table.records
    ]
    return Cells(frame_of([*titles, names, *rows]), point_is_decimal=True, is_one_block=True, rivals=rivals)


def _chosen(tables: list[JsonTable], block: int | None, option: str) -> tuple[JsonTable, Rivals | None]:
    listed = ", ".join(f"{number} is {table.name}" for number, table in enumerate(tables, 1))
    if block:
        if block > len(tables):
            raise ValueError(f"{option}.block={block} is none of its tables: {listed}")
        return tables[block - 1], None
    longest, *shorter = sorted(_joined(tables), key=lambda table: -len(table.records))
    for other in shorter:
        if len(other.records) == len(longest.records) or list(other.records[0]) == list(longest.records[0]):
            raise ValueError(f"it holds several like tables: {listed}. Choose one, as with {option}.block=2")
    rivals = [table for table in shorter if is_rival(len(table.records), len(longest.records))]
    names = {name for table in rivals if _stamps(table) for name in table.records[0]}
    return longest, Rivals(names, listed) if names else None


def _joined(tables: list[JsonTable]) -> list[JsonTable]:
    """The tables, with those that continue each other as one, such as `today` and `tomorrow`."""
    joined: list[JsonTable] = []
    for table in tables:
        if joined and _continues(joined[-1], table):
            joined[-1] = replace(joined[-1], records=joined[-1].records + table.records)
        else:
            joined.append(table)
    return joined


def _continues(first: JsonTable, second: JsonTable) -> bool:
    if list(first.records[0]) != list(second.records[0]) or re.search(ESTIMATE, second.name.lower()):
        return False
    # Another unit or meter makes another series.
    labels = [[label for label in table.labels if not _is_stamp(label[1])] for table in (first, second)]
    earlier = _stamps(first)
    later = _stamps(second)
    return labels[0] == labels[1] and bool(earlier and later) and max(earlier) < min(later)


def _stamps(table: JsonTable) -> list[str]:
    """As text, in which ISO stamps and epochs sort by time."""
    key = next((key for key, value in table.records[0].items() if _is_stamp(value)), None)
    return [str(record[key]) for record in table.records if key in record]


def _separate_tables(node: Any, name: str = "value") -> list[JsonTable]:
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
                labels += [(path.rpartition(".")[2], own) for path, own in _flattened(value)]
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
    if _are_days(items[:SAMPLE_RECORDS]):
        return [JsonTable(name, _records_of_days(items))]
    joined = _joined_tables(items, name) if any(map(_may_hold_tables, items[:SAMPLE_RECORDS])) else []
    if any(len(table.records) > len(items) for table in joined):
        return joined
    return [JsonTable(name, [dict(_flattened(item)) for item in items if isinstance(item, dict)])]


def _records_of_rows(rows: list[list[Any]], beside: list[tuple[str, list[Any]]]) -> list[Record]:
    width = max(map(len, rows))
    headers = [own for _, own in beside if len(own) == width and all(map(_is_name, own))]
    if not headers and all(map(_is_name, rows[0])):
        headers = [rows[0]]
        rows = rows[1:]
    names = [f"column {number + 1}" for number in range(width)]
    if headers:
        names[: len(headers[0])] = headers[0]
    elif stamped := [place for place, cell in enumerate(rows[0]) if _is_stamp(cell)]:
        names[stamped[0]] = "time"
    records = [dict(zip(names, row, strict=False)) for row in rows]
    for _, own in beside:
        if own and len(own) == len(rows) and _is_stamp(own[0]):
            return [{"time": time} | record for time, record in zip(own, records, strict=True)]
    return records


def _joined_tables(items: list[Any], name: str) -> list[JsonTable]:
    """The tables that the items of a list hold under one key, as one. A record gains its item's labels."""
    if len(items) == 1:
        return _separate_tables(items[0], name)
    labels = [_without_summaries(dict(_flattened(item))) if isinstance(item, dict) else {} for item in items]
    if any(labels[0] == other for other in labels[1:]):
        labels = [own | {"item": f"item{number}"} for number, own in enumerate(labels, 1)]
    joined: dict[str, JsonTable] = {}
    for item, own in zip(items, labels, strict=True):
        for table in _separate_tables(item, name):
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
        else _is_plain_list(value) and any(map(_is_stamp, value[:1]))
        for value in node.values()
    )


def _may_hold_tables(node: Any) -> bool:
    node = _as_list(node, "")
    return any(map(_may_hold_tables, node.values())) if isinstance(node, dict) else isinstance(node, list)


def _is_plain_list(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, dict | list) for item in node)


def _are_days(items: list[Any]) -> bool:
    """Whether records hold lists of a day's values, and do not come every hour themselves."""
    days = list(filter(_is_like_a_day, items))
    stamps = (next(filter(_is_stamp, _split(day)[0].values())) for day in days)
    return 0 < len(set(map(_time_of_day, stamps))) <= MOST_STARTS_OF_DAY


def _is_like_a_day(item: Any) -> bool:
    """Whether it has a date, and a day's worth of values that have no records or dates of their own."""
    if not isinstance(item, dict) or any(map(_is_a_list_of_records, item.values())):
        return False
    singles, lists = _split(item)
    return (
        any(map(_is_stamp, singles.values()))
        and any(LEAST_TIMES_OF_DAY <= len(own) <= MOST_TIMES_OF_DAY for own in lists.values())
        and not any(_is_stamp(next(iter(own.values()))) for own in lists.values())
    )


def _is_a_list_of_records(node: Any) -> bool:
    return isinstance(node, list) and len(node) >= LEAST_TIMES_OF_DAY and isinstance(node[0], dict)


def _time_of_day(stamp: Any) -> str | int:
    """Something that two stamps share if they are whole days apart."""
    text = str(stamp)
    if re.match(COMPACT, text):
        return text[8:]
    if re.match(EPOCH, text):
        return int(text[:10]) % DAY_S
    return "".join(re.findall(r"\d:\d\d", text)[:1])


def _records_of_days(days: list[Any]) -> list[Record]:
    records = []
    for singles, lists in (_split(day) for day in days if isinstance(day, dict)):
        longest = max(map(len, lists.values()), default=0)
        # A short list, such as one of flags, does not go by the periods.
        lists = {key: own for key, own in lists.items() if 2 * len(own) > longest}
        inherited = _without_summaries(singles)
        for period in sorted({period for own in lists.values() for period in own}):
            records.append(inherited | {"period": period} | {key: x.get(period) for key, x in lists.items()})
    return records


def _without_summaries(labels: Record) -> Record:
    """The values of a whole that also hold for each of its parts. A day's energy or peak does not."""
    return {key: value for key, value in labels.items() if isinstance(value, str) or not _is_summary(key)}


@lru_cache(maxsize=1000)
def _is_summary(key: str) -> bool:
    unit = find_unit(key)
    return bool(unit and (unit.per_interval or SUMMARY_WORDS.search(key)))


def _is_stamp(value: Any) -> bool:
    return bool(STAMP_CELL.fullmatch(str(value)))


def _is_name(value: Any) -> bool:
    return isinstance(value, str) and not _is_stamp(value)


def _split(day: Record) -> tuple[Record, dict[str, ByPeriod]]:
    """Its single values, and its lists by the numbers of their periods."""
    leaves = dict(_leaves(day))
    lists = {key: value for key, value in leaves.items() if isinstance(value, dict)}
    return {key: value for key, value in leaves.items() if key not in lists}, lists


def _leaves(node: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, list):
            value = {str(number): each for number, each in enumerate(value, 1)}
        if not isinstance(value, dict):
            yield prefix + key, value
        elif not all(number.isdecimal() for number in value):
            yield from _leaves(value, f"{prefix}{key}.")
        elif value and not any(isinstance(each, dict | list) for each in value.values()):
            yield prefix + key, {int(number): each for number, each in value.items()}
