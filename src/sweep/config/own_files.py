"""Watches which files a user's code reads in this process, and which modules it loads by itself."""

import glob
import importlib.util
import os
import sys
import sysconfig
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from types import FrameType
from typing import Any

import polars as pl

from sweep.common.file_digests import CONTENTS, MISSING, NAMES, Digests, entry_digest, merged
from sweep.common.source import PACKAGES, SOURCE_ROOT

LIBRARY_FOLDERS = ("site-packages", "dist-packages")
NOBODYS_FOLDERS = {
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib")),
    *(SOURCE_ROOT / name for name in PACKAGES),
    *map(Path, ("/proc", "/sys", "/dev", "/etc", "/usr/share/zoneinfo")),
}
# The reader of what a module reads that no `import` line names. Any class may reach that module.
ANY_MODULE = ""
# These list a folder for their caller. Imports and wildcards list folders too, but want only some names.
LISTING_FUNCTIONS = ("iterdir", "walk", "_walk")


class FileLog:
    """What each module has read so far. It is never cleared, since a module may keep what it has read."""

    def __init__(self, working_folder: str) -> None:
        self.modules: dict[str, str] = {}
        """The names of the user's modules, by their paths."""
        self.written: set[str] = set()
        self._working_folder = working_folder
        self._loaded: set[str] = set()
        self._read: dict[str, Digests] = defaultdict(dict)

    def read_by(self, modules: Iterable[str]) -> Digests:
        return merged(self._read[module] for module in (*modules, ANY_MODULE))

    def loaded_modules(self) -> list[str]:
        """The user's modules that were loaded from a disk, by `sys.path` or `importlib`."""
        if not self._loaded:
            return []
        paths = {name: getattr(each, "__dict__", {}).get("__file__") for name, each in sys.modules.items()}
        return [name for name, path in paths.items() if path and _full_path(path) in self._loaded]

    def note(self, event: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        if not (readers := self._readers(frame)):
            return
        match event, arguments:
            case "open", (path, _, flags) if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                self._note_writing(_text(path))
            case "open", (path, *_):
                self._note_reading(readers, _source_of(_text(path)))
            case ("import", (_, path, *_)) | ("sqlite3.connect" | "ctypes.dlopen", (path,)):
                self._note_reading(readers, _text(path).removeprefix("file:").partition("?")[0])
            case ("polars.write", (path,)) | ("os.rename", (_, path, *_)):
                self._note_writing(_text(path))
            case "polars.read", (path,) if Path(_text(path)).expanduser().is_file():
                self._note_reading(readers, str(Path(_text(path)).expanduser()))
            case "polars.read", (path,) if _text(path):
                pattern = Path(_text(path)).expanduser()
                self._note_reading(readers, str(pattern / "**" if pattern.is_dir() else pattern), CONTENTS)
            case "glob.glob/2", (pattern, _, folder, _):
                self._note_reading(readers, str(Path(glob.escape(_text(folder)), _text(pattern))), NAMES)
            case "pathlib.Path.glob" | "pathlib.Path.rglob", (folder, pattern):
                depth = "**" if event.endswith("rglob") else ""
                self._note_reading(readers, str(Path(glob.escape(_text(folder)), depth, pattern)), NAMES)
            case "os.listdir" | "os.scandir", (folder,) if self._lists_for_the_user(frame):
                self._note_reading(readers, str(Path(glob.escape(_text(folder)), "*")), NAMES)

    def is_the_users(self, path: str) -> bool:
        """Whether a file is neither the system's nor a library's, nor code that travels with the jobs."""
        path = _full_path(path)
        own_folders = {Path(module).parent for module in self.modules}
        for folder in Path(path).parents:
            if folder.name in LIBRARY_FOLDERS or folder in NOBODYS_FOLDERS:
                return False
            if folder in own_folders:
                break
            if str(folder) in sys.path and holds_libraries(folder):
                return False
        return path not in self.modules

    def _readers(self, frame: FrameType | None) -> set[str]:
        """The user's modules on the stack. What a library reads while it is imported is its own affair."""
        readers: set[str] = set()
        while frame:
            if reader := self._module_of(frame):
                readers |= reader
            elif frame.f_code.co_name == "<module>" and not frame.f_code.co_filename.startswith("<"):
                break
            frame = frame.f_back
        return readers

    def _module_of(self, frame: FrameType) -> set[str]:
        """The user's module in which a frame runs, if any."""
        path = frame.f_code.co_filename
        if path in self.modules:
            return {self.modules[path]}
        return {ANY_MODULE} if self._loaded and _full_path(path) in self._loaded else set()

    def _lists_for_the_user(self, frame: FrameType) -> bool:
        return bool(self._module_of(frame)) or frame.f_code.co_name in LISTING_FUNCTIONS

    def _note_writing(self, path: str) -> None:
        if not path:
            return
        self.written.add(_full_path(path))
        for digests in self._read.values():
            # It was looked for and is now made, as a cache is.
            if digests.get(self._entry(path)) == MISSING:
                del digests[self._entry(path)]

    def _note_reading(self, readers: set[str], path: str, prefix: str = "") -> None:
        if not path or not self.is_the_users(path):
            return
        entry = prefix + self._entry(path)
        is_known = any(entry in digests for digests in self._read.values())
        if _full_path(path) in self.written and not is_known:
            return
        if not prefix and path.endswith((".py", ".so", ".pyd")):
            self._loaded.add(_full_path(path))
            readers = {ANY_MODULE}
        seen = {entry: entry_digest(entry)}
        for reader in readers:
            self._read[reader] = merged([self._read[reader], seen])

    def _entry(self, path: str) -> str:
        """A path from the command's own folder stays relative, so a rerun elsewhere checks its own file."""
        return path if str(Path.cwd()) == self._working_folder else _full_path(path)


class _Watch(threading.local):
    is_noting = False
    """To hash a file opens it, which is not to be noted in turn."""


_watch = _Watch()
_logs: list[FileLog] = []
_EVENTS = {
    *("open", "os.rename", "import", "sqlite3.connect", "ctypes.dlopen", "polars.read", "polars.write"),
    *("glob.glob/2", "pathlib.Path.glob", "pathlib.Path.rglob", "os.listdir", "os.scandir"),
}


def start_watching(log: FileLog) -> None:
    """Has all that the user's code reads from now on noted in this log, and in no earlier one."""
    if not _logs:
        sys.addaudithook(_on_event)
        _make_polars_tell()
    _logs[:] = [log]


def holds_libraries(folder: Path) -> bool:
    """Whether a folder holds libraries. They do not travel, since every worker has to have them."""
    return folder.name in LIBRARY_FOLDERS or any(folder.glob("*.dist-info"))


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or _watch.is_noting:
        return
    _watch.is_noting = True
    try:
        # A path that is no good fails in the call that is watched, with the usual message.
        with suppress(OSError, ValueError, RuntimeError):
            _logs[0].note(event, arguments, sys._getframe(1))
    finally:
        _watch.is_noting = False


def _make_polars_tell() -> None:
    """polars opens files from Rust, which Python's audit hook does not see."""
    for name in dir(pl):
        if name.startswith(("read_", "scan_")) and name not in ("read_database", "read_database_uri"):
            setattr(pl, name, _telling(getattr(pl, name), "polars.read", 0, "source"))
    for kind in (pl.DataFrame, pl.LazyFrame):
        for name in dir(kind):
            if name.startswith(("write_", "sink_")) and name != "write_database":
                setattr(kind, name, _telling(getattr(kind, name), "polars.write", 1, "file"))


def _telling(function: Callable[..., Any], event: str, place: int, keyword: str) -> Callable[..., Any]:
    @wraps(function)
    def telling(*arguments: Any, **options: Any) -> Any:
        paths = arguments[place] if len(arguments) > place else options.get(keyword)
        for path in paths if isinstance(paths, list | tuple) else [paths]:
            if isinstance(path, str | os.PathLike):
                sys.audit(event, path)
        return function(*arguments, **options)

    return telling


def _text(path: Any) -> str:
    """A path as text. Empty for a file descriptor or None."""
    return os.fsdecode(path) if isinstance(path, str | bytes | os.PathLike) else ""


def _full_path(path: str) -> str:
    """Links are not followed, so that it shows when one is pointed elsewhere."""
    return str(Path(path).absolute())


def _source_of(path: str) -> str:
    """The module that a file in __pycache__ was compiled from. Any other path as it is."""
    with suppress(ValueError):
        return importlib.util.source_from_cache(path)
    return path
