"""The bytes behind a name: a file, several by a wildcard, or what a gz or zip file holds."""

import glob
import gzip
import io
import zipfile
import zlib
from pathlib import Path
from typing import IO

from model.parameters import near_miss
from sweep.errors import InputError

# A file is held in memory several times over while it is read.
SIZE_LIMIT_MB = 200
WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}


def check_size(path: Path, size_bytes: float, holds: str = "holds") -> None:
    if size_bytes > SIZE_LIMIT_MB * 1e6:
        raise InputError(
            f"{path} {holds} {size_bytes / 1e6:,.0f} MB; the limit is {SIZE_LIMIT_MB} MB. Export less of it."
        )


def matching_files(path: Path, option: str) -> list[Path]:
    """The files that a path with wildcards stands for. A file of that very name wins over a pattern."""
    found = [path] if path.is_file() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
    if not (files := [each for each in found if each.is_file()]):
        raise InputError(f"{path}: there is no such file (set by {option}.file)")
    return files


def unpacked(path: Path, member: str | None, option: str) -> bytes:
    """A file's content, out of any archive. A workbook stays as it is."""
    check_size(path, path.stat().st_size)
    content = path.read_bytes()
    try:
        if content.startswith(b"\x1f\x8b"):
            return _limited(path, gzip.GzipFile(fileobj=io.BytesIO(content)))
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if not WORKBOOK_MEMBERS & set(archive.namelist()):
                    return _limited(path, archive.open(_member(path, archive, member, option)))
    except (EOFError, zlib.error, RuntimeError) as error:
        raise InputError(f"{path} cannot be unpacked: {error}") from None
    return content


def _limited(path: Path, stream: IO[bytes] | gzip.GzipFile) -> bytes:
    """Reads up to the limit on a file's size. An archive's own account of its size may be false."""
    with stream:
        content = stream.read(int(SIZE_LIMIT_MB * 1e6) + 1)
    check_size(path, len(content), "unpacks to more than")
    return content


def _member(path: Path, archive: zipfile.ZipFile, wanted: str | None, option: str) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if wanted is None:
        # The DWD packs its one table among files of metadata.
        found = [name for name in names if name.startswith("produkt_")] or names
    elif not (
        found := [n for n in names if n == wanted] or [n for n in names if wanted.lower() in n.lower()]
    ):
        raise InputError(f"{path} holds no file {wanted!r} ({option}.sheet). {near_miss(wanted, names)}")
    if len(found) != 1:
        raise InputError(
            f"{path} holds {', '.join(found[:20]) or 'no file'}. Set {option}.sheet to one of them."
        )
    return found[0]
