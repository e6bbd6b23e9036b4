"""The users' modules that `_target_` names. They are read once, and travel with each job."""

import ast
import importlib.util
import linecache
import sys
import traceback
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from model.plugins import TARGET
from sweep.common.file_digests import file_paths
from sweep.common.source import PACKAGES, SOURCE_ROOT, imported_names, reachable, syntax_digest, with_parents
from sweep.config.own_files import FileLog, holds_libraries, start_watching
from sweep.errors import InputError


@dataclass(frozen=True)
class ModuleSource:
    path: str
    """On the driver's machine. Tracebacks show it."""
    text: str
    imports: tuple[str, ...]
    """The modules that it may import, its parent too."""

    @property
    def digest(self) -> str:
        return syntax_digest(ast.parse(self.text))


@dataclass
class OwnCode(MetaPathFinder, Loader):
    """The text of a user's modules. While it is active, they are imported from it and not from a disk."""

    sources: dict[str, ModuleSource] = field(default_factory=dict)
    _command: tuple[str, str] = field(default_factory=lambda: (uuid.uuid4().hex, str(Path.cwd())))
    """An id of the command, and its working folder. Another command's modules may hold older files."""
    _looked_up: set[tuple[str | Path, ...]] = field(default_factory=set, compare=False)

    @property
    def log(self) -> FileLog:
        """What the modules have read in this process."""
        return _log_of(self._command)

    def read(self, config: Mapping[str, Any], folders: Sequence[Path]) -> None:
        """Takes in the modules that a config names, and those of the user's that they import."""
        for target in targets(config):
            if (target, *folders) in self._looked_up:
                continue
            module = target.rpartition(".")[0]
            is_name = all(part.isidentifier() for part in module.split("."))
            if is_name and (root := self._root(module, folders)):
                self._add(module, root, folders)
            self._looked_up.add((target, *folders))
        if self.sources:
            self.activate()

    def activate(self) -> None:
        if (before := active()) != self:
            loaded = [] if before.log is self.log else before.log.loaded_modules()
            for name in (*before.sources, *loaded):
                sys.modules.pop(name, None)
            sys.meta_path[:] = [self, *(finder for finder in sys.meta_path if finder is not before)]

    def needed_by(self, module: str) -> dict[str, ModuleSource]:
        """The user's modules that a module needs. Empty for a module that is not the user's."""
        names = reachable([module], lambda name: self.sources[name].imports if name in self.sources else ())
        return {name: source for name, source in self.sources.items() if name in names}

    def files(self) -> list[str]:
        """The modules' files, and all that they have read in this process."""
        return [
            *(source.path for source in self.sources.values()),
            *file_paths(self.log.read_by(self.sources)),
        ]

    def modules_naming(self, kind: type) -> tuple[str, ...]:
        """The user's modules through which a `_target_` reaches a class. They need not define it."""
        targets = (str(target).rpartition(".") for target, *_ in self._looked_up)
        modules = {
            module
            for module, _, name in targets
            if module in self.sources and getattr(sys.modules.get(module), name, None) is kind
        }
        return tuple(sorted(modules))

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        file = Path(source.path)
        folders = [str(file.parent)] if file.name == "__init__.py" else None
        if folders and (installed := PathFinder.find_spec(name, path)) and installed.origin:
            # Its compiled parts do not travel, and may lie elsewhere on this machine.
            folders += installed.submodule_search_locations or []
        return importlib.util.spec_from_file_location(
            name, source.path, loader=self, submodule_search_locations=folders
        )

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        self.log.modules[source.path] = module.__name__
        start_watching(self.log)
        # With no time stamp, this entry is never checked against the disk.
        linecache.cache[source.path] = len(source.text), None, source.text.splitlines(True), source.path
        exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))

    def traceback_of(self, error: BaseException) -> str | None:
        """An error's traceback from the user's first frame on. None if it did not pass through their code."""
        paths = {source.path for source in self.sources.values()}
        frames = error.__traceback__
        while frames and frames.tb_frame.f_code.co_filename not in paths:
            frames = frames.tb_next
        return frames and "".join(traceback.format_exception(type(error), error, frames)).rstrip()

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turns a fault that the user's code shows before any run into an error of input."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if trace := self.traceback_of(error):
                raise InputError(f"your code failed:\n{trace}") from None
            raise

    def _root(self, module: str, folders: Sequence[Path]) -> Path | None:
        """The folder that the module's dotted name starts from."""
        top = module.partition(".")[0]
        roots = sorted({folder.resolve() for folder in folders if _file(folder, module).is_file()})
        if len(roots) > 1:
            raise InputError(f"{module} is both in {roots[0]} and in {roots[1]}. Rename one of them.")
        root = next(iter(roots), None)
        if _is_taken(top):
            if root and root != SOURCE_ROOT:
                raise InputError(
                    f"{_file(root, module)} cannot be used, as {top} names a library. Rename it."
                )
            return None
        if root or (spec := importlib.util.find_spec(top)) is None:
            return root
        places = [Path(place).parent for place in spec.submodule_search_locations or [str(spec.origin)]]
        return next((place for place in places if _file(place, module).is_file()), None)

    def _add(self, module: str, root: Path, folders: Sequence[Path]) -> None:
        path = _file(root, module)
        if module in self.sources or not _is_module(root, module):
            return
        try:
            # A folder without an __init__.py is a package too.
            text = importlib.util.decode_source(path.read_bytes()) if path.is_file() else ""
            tree = ast.parse(text, path)
        except (SyntaxError, ValueError, OSError) as error:
            cause = "".join(traceback.format_exception_only(error)).rstrip()
            raise InputError(f"{path} cannot be read:\n{cause}") from None
        imports = with_parents([module, *imported_names(tree, module, path.name == "__init__.py")])
        self.sources[module] = ModuleSource(str(path), text, imports)
        for name in imports:
            top = name.partition(".")[0]
            if home := root if top == module.partition(".")[0] else _own_folder(top, [root, *folders]):
                self._add(name, home, folders)


def active() -> OwnCode:
    return next((finder for finder in sys.meta_path if type(finder) is OwnCode), _NO_CODE)


_NO_CODE = OwnCode(_command=("", ""))


@cache
def _log_of(command: tuple[str, str]) -> FileLog:
    return FileLog(working_folder=command[1])


def targets(config: Mapping[str, Any]) -> Iterator[str]:
    for key, value in config.items():
        if key == TARGET:
            yield str(value)
        elif isinstance(value, dict):
            yield from targets(value)


def _file(root: Path, module: str) -> Path:
    stem = root.joinpath(*module.split("."))
    package = stem / "__init__.py"
    single = stem.with_suffix(".py")
    return single if single.is_file() and not package.is_file() else package


def _own_folder(top: str, folders: Sequence[Path]) -> Path | None:
    """The folder in which Python would find this name, unless that is among the libraries."""
    if _is_taken(top):
        return None
    places = [*folders, *map(Path, sys.path)]
    # A folder without an __init__.py comes last.
    found = [place for place in places if _file(place, top).is_file()]
    found += [place for place in places if _is_module(place, top)]
    return found[0].resolve() if found and not holds_libraries(found[0]) else None


def _is_module(root: Path, module: str) -> bool:
    path = _file(root, module)
    return path.is_file() or any(path.parent.glob("*.py")) or any(path.parent.glob("*/*.py"))


def _is_taken(top: str) -> bool:
    """Whether a module's name is taken by Python, or by a package that a sweep itself may import."""
    return (
        top in PACKAGES
        or top in sys.stdlib_module_names
        or (top in sys.modules and top not in active().sources)
    )
