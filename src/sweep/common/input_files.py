"""The files that a command is given. It may neither write over them nor remove them."""

import glob
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from sweep.errors import InputError

# Of the folder that holds the tables of one call from Python.
CALL_FOLDER_PREFIX = "sweep-call-"


def without_call_folders(text: str) -> str:
    """The text without the part of such a folder's name that differs from call to call."""
    return re.sub(rf"{CALL_FOLDER_PREFIX}\w+", "", text)


class InputFiles:
    def __init__(self, paths: Iterable[str | Path] = ()) -> None:
        self._paths: set[str | Path] = set(paths)

    def add(self, *paths: str | Path) -> None:
        """Takes in paths, which may have wildcards."""
        self._paths.update(paths)

    def add_named_in(self, config: Any, key: str = "") -> None:
        """Takes in the value of each key `file` in a config, also on its axes."""
        if isinstance(config, Mapping):
            for name, value in config.items():
                self.add_named_in(value, str(name))
        elif isinstance(config, list):
            for value in config:
                self.add_named_in(value, key)
        elif isinstance(config, str) and key.rpartition(".")[2] == "file":
            self.add(config)

    def refuse_writing(self, targets: Iterable[Path]) -> None:
        """Refuses a target that is an input by any name, or that a wildcard would read the next time."""
        targets = list(targets)
        for given in sorted(map(str, self._paths)):
            path = os.path.expanduser(given)  # noqa: PTH111 (pathlib's raises for a user that is unknown)
            is_pattern = not Path(path).is_file()
            files = glob.glob(path) if is_pattern else [path]  # noqa: PTH207
            for target in targets:
                if any(_are_one(file, target) for file in files):
                    raise InputError(
                        f"{given} is an input, and this command would replace {target}. "
                        "Choose another out, or move the file."
                    )
                if is_pattern and _would_match(target, Path(path)):
                    raise InputError(
                        f"{given} is an input, and would take in {target}, which this command writes. "
                        "Choose another out."
                    )


def _are_one(first: str | Path, second: str | Path) -> bool:
    with suppress(OSError):
        return Path(first).samefile(second)
    return False


def _would_match(target: Path, pattern: Path) -> bool:
    """Whether a pattern will find a file once that is written. Its folder may be new too."""
    folder = target.parent.resolve()
    is_hidden = target.name.startswith(".") and not pattern.name.startswith(".")
    if is_hidden or not fnmatch(target.name, pattern.name):
        return False
    wanted = pattern.parent.resolve().parts
    is_alike = len(wanted) == len(folder.parts) and all(map(fnmatch, folder.parts, wanted))
    return is_alike or any(_are_one(each, folder) for each in glob.glob(str(pattern.parent)))  # noqa: PTH207
