"""This project's own files: where they lie, and the hashes of their code."""

import ast
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

PACKAGES = ("model", "metrics", "sweep")
SOURCE_ROOT = Path(__file__).resolve().parents[2]
NUMERICAL_LIBRARIES = ("highspy", "pyomo", "numpy", "scipy", "polars", "pydantic")


class ParsedModule(NamedTuple):
    digest: str
    imports: list[str]
    """Of the project's own modules."""


def builtin_conf() -> Path:
    """The shipped config lies in the package once that is installed, and beside `src` in a clone."""
    installed = SOURCE_ROOT / "sweep" / "conf"
    return installed if installed.is_dir() else SOURCE_ROOT.parent / "conf"


def digest(content: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def code_digest(modules: Iterable[str]) -> str:
    """A hash of what these modules of the project do, with all of the project that they import."""
    return digest({name: _parsed(name).digest for name in with_their_imports(modules)})


def with_their_imports(modules: Iterable[str]) -> set[str]:
    """Those of these modules that are the project's, and all of the project that they import in turn."""
    found = reachable(filter(_path, modules), lambda name: _parsed(name).imports)
    # A package's __init__.py runs before its modules. What it imports counts only for those that use it.
    return set(filter(_path, with_parents(found)))


def with_parents(modules: Iterable[str]) -> tuple[str, ...]:
    paths = [module.split(".") for module in modules]
    return tuple(sorted({".".join(path[: end + 1]) for path in paths for end in range(len(path))}))


def reachable(modules: Iterable[str], imports: Callable[[str], Iterable[str]]) -> set[str]:
    """These modules, and all that they import in turn."""
    found = new = set(modules)
    while new := {name for module in new for name in imports(module)} - found:
        found |= new
    return found


def syntax_digest(tree: ast.AST) -> str:
    """A hash of code without its comments, docstrings and layout. It is alike in all versions of Python."""
    words: list[str] = []
    _write_syntax(tree, words)
    return hashlib.sha256("\n".join(words).encode()).hexdigest()


def imported_names(tree: ast.AST, module: str, is_package: bool) -> Iterator[str]:
    """The dotted name of each thing that a module imports, be that a module or a name in one."""
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = module.split(".")[: max(module.count(".") + 1 + is_package - node.level, 0)]
            base = [*(above if node.level else []), *filter(None, [node.module])]
            yield from (".".join([*base, alias.name]) for alias in node.names)


@cache
def code_fingerprint() -> dict[str, str]:
    """A hash of the project's code, which has to agree between the driver and a worker."""
    source = hashlib.sha256()
    paths = (path for name in PACKAGES for path in (SOURCE_ROOT / name).rglob("*.py"))
    for name in sorted(path.relative_to(SOURCE_ROOT).as_posix() for path in paths):
        source.update(name.encode() + (SOURCE_ROOT / name).read_bytes().replace(b"\r\n", b"\n"))
    return {"sweep source": source.hexdigest()[:12]} | {name: version(name) for name in NUMERICAL_LIBRARIES}


@cache
def _path(module: str) -> Path | None:
    """The file of one of the project's modules."""
    parts = module.split(".")
    if parts[0] not in PACKAGES:
        return None
    stem = SOURCE_ROOT.joinpath(*parts)
    # Listed, since some file systems would take the class Plant for the folder plant.
    names = {path.name for path in stem.parent.iterdir()} if stem.parent.is_dir() else set()
    if stem.name in names and (stem / "__init__.py").is_file():
        return stem / "__init__.py"
    return stem.with_suffix(".py") if f"{stem.name}.py" in names else None


@cache
def _parsed(module: str) -> ParsedModule:
    path = _path(module)
    assert path
    tree = ast.parse(path.read_bytes())
    names = imported_names(tree, module, path.name == "__init__.py")
    modules = (name if _path(name) else name.rpartition(".")[0] for name in names)
    return ParsedModule(syntax_digest(tree), [name for name in modules if _path(name)])


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _statements(child)


def _write_syntax(node: Any, words: list[str]) -> None:
    if isinstance(node, list):
        words.append("[")
        for part in node:
            is_docstring = isinstance(part, ast.Expr) and isinstance(part.value, ast.Constant)
            if not is_docstring:
                _write_syntax(part, words)
        words.append("]")
    elif isinstance(node, ast.AST):
        words.append(type(node).__name__)
        # Empty fields are left out, since versions of Python differ in which they have.
        for name in node._fields:
            value = getattr(node, name, None)
            if value is not None and value != [] and name != "ctx":
                words.append(name)
                _write_syntax(value, words)
        words.append(")")
    else:
        words.append(repr(node))
