"""Tables in HTML or in Excel's XML of 2003, which portals often name .xls."""

import re
from html.parser import HTMLParser

from sweep.data.files.frames import MOST_COLUMNS

ROW_TAGS = ("tr", "row")
CELL_TAGS = ("td", "th", "cell")


def is_markup(text: str) -> bool:
    return bool(re.match(r"\s*<", text) and re.search(r"<(\w+:)?table", text[:1_000_000], re.IGNORECASE))


class TableParser(HTMLParser):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._column: int | None = None
        """Of the cell that is open."""
        self._spans: dict[int, tuple[int, int]] = {}
        """For each column, the first row of its latest cell, and the row after its last."""
        self.feed(text)
        self.close()

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        counts = {
            name.rpartition(":")[2]: int(value)
            if name in ("rowspan", "ss:mergedown")
            else min(int(value), MOST_COLUMNS)
            for name, value in attrs
            if value and value.isdecimal()
        }
        tag = tag.rpartition(":")[2]
        if tag in ROW_TAGS:
            self.rows.append([])
            self._column = None
        elif tag in CELL_TAGS and self.rows:
            row = self.rows[-1]
            while (above := self._spans.get(len(row))) and above[1] >= len(self.rows):
                row.append(self.rows[above[0]][len(row)])
            row += [""] * (counts.get("index", 0) - 1 - len(row))
            self._column = len(row)
            height = max(counts.get("rowspan", 1), 1 + counts.get("mergedown", 0))
            self._spans[len(row)] = len(self.rows) - 1, len(self.rows) - 1 + height
            row += [""] * max(counts.get("colspan", 1), 1 + counts.get("mergeacross", 0))
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag.rpartition(":")[2] in (*CELL_TAGS, *ROW_TAGS):
            self._column = None

    def handle_data(self, data: str) -> None:
        if self._column is not None:
            self.rows[-1][self._column] += re.sub(r"\s+", " ", data)
