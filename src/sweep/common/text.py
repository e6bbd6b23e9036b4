"""Users' text files, in the encodings that editors and spreadsheets save them in, and notes on them."""

import re
from collections.abc import Iterable

from charset_normalizer import from_bytes

from sweep.errors import InputError

# Shift-JIS is not among them, since it would be preferred for a Western table whose only sign is °, € or ².
ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
# Only the start is judged, since rows of figures and signs look like noise in any encoding.
JUDGED_CHARACTERS = 128


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text in a file's bytes, whose encoding is detected unless it is given. Line ends become \\n."""
    if encoding:
        text = content.decode(encoding)
    elif best := from_bytes(content, steps=1, chunk_size=JUDGED_CHARACTERS, cp_isolation=ENCODINGS).best():
        text = str(best)
    else:
        raise InputError("a file's text is not clearly UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")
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
