"""Nested mappings, addressed by dotted keys."""

from collections.abc import Mapping
from typing import Any

from sweep.errors import InputError

Tree = dict[str, Any]


def key_text(key: Any, where: str) -> str:
    if isinstance(key, bool):
        raise InputError(f"{where}: YAML reads a key such as on, off, yes or no as {key}. Put it in quotes.")
    return str(key)


def flatten(tree: Mapping[Any, Any], prefix: str = "") -> Tree:
    flat: Tree = {}
    for key, value in tree.items():
        dotted = prefix + key_text(key, prefix.rstrip(".") or "config")
        flat |= flatten(value, f"{dotted}.") if isinstance(value, Mapping) else {dotted: value}
    return flat


def with_values(tree: Tree, values: Mapping[str, Any]) -> Tree:
    """A copy with each dotted key set. A mapping is merged into what is there."""
    tree = dict(tree)
    for dotted, value in values.items():
        key, _, rest = str(dotted).partition(".")
        if rest or isinstance(value, Mapping):
            below = tree.get(key, {})
            if not isinstance(below, dict):
                if rest:
                    raise InputError(
                        f"{dotted} cannot be set, since {key} is {'null' if below is None else repr(below)}"
                    )
                below = {}
            value = with_values(below, {rest: value} if rest else value)
        tree[key] = value
    return tree


def value_at(tree: Any, dotted: str) -> Any:
    for key in dotted.split("."):
        tree = tree.get(key) if isinstance(tree, Mapping) else None
    return tree
