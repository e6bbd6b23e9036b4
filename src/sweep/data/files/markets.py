"""Whether a file says that a price is that of the day-ahead auction."""

import re

from sweep.data.files.table import Table

DAY_AHEAD = re.compile(r"day\W?ahead|elspot|\b(da ?lmp|lmp da|dam|da prices?|prices? da)\b")
LATER_MARKETS = re.compile(
    r"intra\W?day|elbas|balanc|ausgleich|regel|regulat|reserve|real\W?time|continuous|kontinuierlich"
    r"|\b(id ?(a?[123]|full)?|ida|aep|rebap|rt[md]?|[am]frr|fcr)\b"
    # Beside something else, it does not tell which of the two a column is.
    r"|day\W?ahead\W+(and|und|vs)\b|\b(and|und|vs)\W+day\W?ahead"
)


def is_day_ahead(table: Table, column: str) -> bool:
    """The column's header decides, or else the label of its rows, or else the title or the publisher."""
    headers = _words(" ".join(table.names.values()))
    # The notes include the header, which may speak of another column.
    title = "" if DAY_AHEAD.search(headers) else " ".join(_titles(table))
    labels = (table.body[key] for key in table.names)
    label = " ".join(cells[0] or "" for cells in labels if cells.head(2).n_unique() == 1 == cells.n_unique())
    for text in map(_words, (column, label, title)):
        if LATER_MARKETS.search(text):
            return False
        if DAY_AHEAD.search(text):
            return True
    prices = table.conventions.day_ahead_columns
    return bool(prices and re.search(prices, column.lower()))


def _titles(table: Table) -> list[str]:
    names = {name.partition(" [")[0] for name in table.names.values()}
    return [note for note in table.notes if not {c.partition(" [")[0] for c in note.split("; ")} <= names]


def _words(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).lower()
