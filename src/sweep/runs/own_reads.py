"""The files on which a user's class or function depends, beyond the code that its `import` lines name."""

import ast
import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from operator import attrgetter
from pathlib import Path
from typing import Any

from model.plugins import Plugin
from sweep.common.file_digests import Digests, entry_digest, merged
from sweep.common.source import PACKAGES, digest
from sweep.config import own_code
from sweep.config.run import RunConfig

# An entry for where the code lay. A copy of it elsewhere may read the files beside that copy.
PLACE = "place of the code"
# All that these read is seen. Any other library may open a file from compiled code.
SEEN_LIBRARIES = {
    *PACKAGES,
    *("numpy", "scipy", "pandas", "polars", "pydantic", "yaml"),
    *(sys.stdlib_module_names - {"ctypes", "subprocess"}),
}
LONGEST_PATH = 1000


class OwnReads:
    """The files of some of the user's modules, when they are given some parameters."""

    def __init__(self, modules: Iterable[str], parameters: Any = ()) -> None:
        self._code = own_code.active()
        self._sources = {name: x for module in modules for name, x in self._code.needed_by(module).items()}
        self._parameters = parameters

    @classmethod
    def of(cls, config: RunConfig, *, is_reference: bool) -> "OwnReads":
        """Those of a run, or of its references, in which only the units have a part."""
        code = own_code.active()
        plugins: list[Plugin] = [*config.plant.values(), *(config.true_plant or {}).values()]
        plugins += [] if is_reference else config.own_classes.values()
        modules: list[str] = []
        parameters = []
        for plugin in plugins:
            defining = [base.__module__ for base in type(plugin).__mro__]
            if own := code.sources.keys() & {*defining, *code.modules_naming(type(plugin))}:
                modules += own
                parameters.append(plugin.model_dump(mode="json"))
        return cls(modules, parameters)

    def so_far(self) -> Digests:
        """What this process has seen the modules read."""
        if not self._sources:
            return {}
        digests = self._code.log.read_by(self._sources)
        if any("importlib" in source.imports for source in self._sources.values()):
            # It may ask for another class's module, which is served without a look at the disk.
            others = (source for name, source in self._code.sources.items() if name not in self._sources)
            digests |= {source.path: source.digest for source in others if source.text}
        return self._with_place(digests)

    @contextmanager
    def noted(self) -> Iterator[Digests]:
        """Gives a mapping that at the block's end holds what was read up to then, or may have been."""
        digests: Digests = {}
        named = {path: entry_digest(path) for path in self._named_files()}
        yield digests
        unwritten = {path: value for path, value in named.items() if path not in self._code.log.written}
        digests |= merged([self.so_far(), self._with_place(unwritten)])

    def changed(self, digests: Mapping[str, str]) -> Digests:
        """The present hashes of those entries that are no longer as they were."""
        present = {entry: self._place() if entry == PLACE else entry_digest(entry) for entry in digests}
        return {entry: value for entry, value in present.items() if value != digests[entry]}

    def _with_place(self, digests: Digests) -> Digests:
        return digests and digests | {PLACE: self._place()}

    def _place(self) -> str:
        return digest(sorted(source.path for source in self._sources.values()))

    def _named_files(self) -> set[str]:
        """What compiled code may open unseen: the files that a parameter or a text in the code names."""
        texts = set(_texts_in(self._parameters))
        imported = {name.partition(".")[0] for source in self._sources.values() for name in source.imports}
        if imported - SEEN_LIBRARIES - self._code.sources.keys():
            texts.update(text for source in self._sources.values() for text in _constants(source.text))
            modules = (vars(sys.modules[name]) for name in self._sources if name in sys.modules)
            texts.update(_texts_in([x for each in modules for key, x in each.items() if key[:2] != "__"]))
        names = [os.path.expanduser(text) for text in texts if len(text) < LONGEST_PATH]  # noqa: PTH111
        folders = {str(Path(source.path).parent) for source in self._sources.values()}
        folders |= set(filter(os.path.isdir, _joined(folders, names)))
        return set(filter(self._code.log.is_the_users, filter(os.path.isfile, _joined(folders, names))))


def _joined(folders: Iterable[str], names: list[str]) -> set[str]:
    """The paths that the names may stand for. A large package has too many texts to try each everywhere."""
    paths = [Path(name) for name in names]
    joined = {str(path) for path in paths if path.is_absolute()}
    by_first_part = defaultdict(list)
    for path in filter(attrgetter("parts"), paths):
        by_first_part[path.parts[0]].append(path)
    for folder in folders:
        with suppress(OSError):
            present = by_first_part.keys() & {"..", *(each.name for each in Path(folder).iterdir())}
            joined.update(str(folder / path) for part in present for path in by_first_part[part])
    return joined


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str | Path):
        yield str(value)
    elif isinstance(value, dict):
        yield from _texts_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _texts_in(each)


@lru_cache(maxsize=256)
def _constants(module_text: str) -> frozenset[str]:
    constants = (node.value for node in ast.walk(ast.parse(module_text)) if isinstance(node, ast.Constant))
    return frozenset(value for value in constants if isinstance(value, str))
