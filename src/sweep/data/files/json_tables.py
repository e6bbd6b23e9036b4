"""One table of a JSON document, as cells."""

import json
import re
from dataclasses import replace

from sweep.data.files.frames import LEAST_RIVAL_ROWS, Cells, Rivals, frame_of, is_rival
from sweep.data.files.json_days import is_stamp
from sweep.data.files.json_shapes import JsonTable, separate_tables
from sweep.data.files.patterns import ESTIMATE


def json_cells(text: str, block: int | None, option: str) -> Cells:
    """The single values around the table become title rows."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        document = [json.loads(line) for line in text.splitlines() if line.strip()]
    tables = [table for table in separate_tables(document) if table.records]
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
    frame = frame_of([*titles, names, *rows])
    return Cells(frame, point_is_decimal=True, is_one_block=True, rivals=rivals)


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
    labels = [[label for label in table.labels if not is_stamp(label[1])] for table in (first, second)]
    earlier = _stamps(first)
    later = _stamps(second)
    return labels[0] == labels[1] and bool(earlier and later) and max(earlier) < min(later)


def _stamps(table: JsonTable) -> list[str]:
    """As text, in which ISO stamps and epochs sort by time."""
    key = next((key for key, value in table.records[0].items() if is_stamp(value)), None)
    return [str(record[key]) for record in table.records if key in record]
