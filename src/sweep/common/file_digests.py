"""Hashes of the files that a result was computed from, by which it is known to be still good."""

import ast
import glob
import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from sweep.common.source import digest, syntax_digest

Digests = dict[str, str]
"""By an entry: the path of a file, or one of the next two prefixes and a pattern."""
NAMES = "names:"
CONTENTS = "contents:"
MISSING = "missing"
# It equals no hash, so a result that has it is never used again.
UNSTEADY = "changed while in use"


def entry_digest(entry: str) -> str:
    """A hash of a file's content, or of the names or the contents of the files that fit a pattern."""
    if entry.startswith(NAMES):
        return digest(_matches(entry.removeprefix(NAMES)))
    if entry.startswith(CONTENTS):
        return digest({path: entry_digest(path) for path in _matches(entry.removeprefix(CONTENTS))})
    with suppress(OSError, ValueError):
        # To read a pipe would empty it.
        if (path := Path(entry)).is_file():
            state = path.stat()
            return _file_digest(path, (state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns))
    return MISSING


def merged(parts: Iterable[Mapping[str, str]]) -> Digests:
    """All entries of some parts. One on which they disagree is unsteady."""
    digests: Digests = {}
    for part in parts:
        for entry, value in part.items():
            if digests.setdefault(entry, value) != value:
                digests[entry] = UNSTEADY
    return digests


def file_paths(digests: Mapping[str, str]) -> list[str]:
    """The paths and patterns of the files whose content was read."""
    read = (entry for entry, value in digests.items() if value != MISSING and not entry.startswith(NAMES))
    return [entry.removeprefix(CONTENTS) for entry in read]


def _matches(pattern: str) -> list[str]:
    found = glob.glob(pattern, recursive=True)  # noqa: PTH207
    return sorted(path for path in found if "__pycache__" not in path)


@lru_cache(maxsize=4096)
def _file_digest(path: Path, state: tuple[int, ...]) -> str:
    """`state` tells the cache of an edit. Python code counts without its comments."""
    if path.suffix == ".py":
        with suppress(SyntaxError, ValueError):
            return syntax_digest(ast.parse(path.read_bytes()))
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
