"""One table of a JSON document, as cells."""

import json

from sweep.data.files.frames import LEAST_RIVAL_ROWS, Cells, frame_of
from sweep.data.files.json_shapes import JsonTable, separate_tables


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
    table, assumptions = _chosen(tables, block, option)
    names = list(dict.fromkeys(name for record in table.records for name in record))
    titles = [[f"{key}: {value}"] for key, value in table.labels]
    rows = [
        [None if (x := record.get(name)) is None else str(x) for name in names] for record in table.records
    ]
    frame = frame_of([*titles, names, *rows])
    return Cells(frame, point_is_decimal=True, is_one_block=True, assumptions=assumptions)


def _chosen(tables: list[JsonTable], block: int | None, option: str) -> tuple[JsonTable, list[str]]:
    """The table to read, and what that assumes."""
    listed = ", ".join(f"{number} is {table.name}" for number, table in enumerate(tables, 1))
    if block:
        if block > len(tables):
            raise ValueError(f"{option}.block={block} is none of its tables: {listed}")
        return tables[block - 1], []
    longest, *shorter = sorted(tables, key=lambda table: -len(table.records))
    for other in shorter:
        if len(other.records) == len(longest.records) or list(other.records[0]) == list(longest.records[0]):
            raise ValueError(f"it holds several like tables: {listed}. Choose one, as with {option}.block=2")
    assumption = f"of its tables, {longest.name} is meant. If not, set {option}.block, where {listed}"
    return longest, [assumption] if shorter else []
