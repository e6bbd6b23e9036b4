"""Users' text files, in the encodings that editors and spreadsheets save them in, and notes on them."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
SAMPLE_BYTES = 10_000
KANA = re.compile("[\u3041-\u30ff]")
NOT_ASCII_LINE = re.compile(rb"[\x80-\xff][^\r\n]*")


def decode(content: bytes) -> str:
    """The text in a file's bytes. Line ends become \\n."""
    encoding = next((name for mark, name in MARKS if content.startswith(mark)), None)
    head = content[:400]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode(encoding, "replace") if encoding else _legacy_text(content)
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


def _legacy_text(content: bytes) -> str:
    """Text that is not UTF-8 throughout. Kana show Shift-JIS, as their bytes are rare signs in the West."""
    with suppress(UnicodeDecodeError):
        if len(KANA.findall(content[:SAMPLE_BYTES].decode("cp932", "ignore"))) > 1:
            return content.decode("cp932")
    # Files that were joined or edited elsewhere can change their encoding from line to line.
    return NOT_ASCII_LINE.sub(lambda line: _line(line[0]).encode(), content).decode()


def _line(content: bytes) -> str:
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")
