"""Users' text files, in the encodings that editors and spreadsheets save them in, and notes on them."""

import re
from collections.abc import Iterable

from charset_normalizer import from_bytes

from sweep.errors import InputError

# Shift-JIS is not among them, since it would be preferred for a Western table whose only sign is °, € or ².
ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text in a file's bytes, whose encoding is detected unless it is given. Line ends become \\n."""
    found = content.decode(encoding) if encoding else from_bytes(content, cp_isolation=ENCODINGS).best()
    if found is None:
        raise InputError("a file's text is not clearly UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
    text = str(found)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def one_of_each_kind(notes: Iterable[str]) -> list[str]:
    """The notes, with one of each kind.

    Notes of the form `subject: text` are of a kind if their texts begin with the same word.
    """
    kinds: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        kind = re.match(r"[^:]*: (the )?\w*|", note)
        kinds.setdefault(kind[0] if kind and kind[0] else note, []).append(note)
    return [
        first + (f" (and {len(rest)} more of this kind)" if rest else "") for first, *rest in kinds.values()
    ]
