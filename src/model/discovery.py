"""Finds units, controllers, metrics and studies in their folders, so that no list has to name them."""

import importlib
import pkgutil
import sys
from typing import Any


def import_modules_below(package: str) -> None:
    """Imports all modules of a package, so that the classes in them are known."""
    for module in pkgutil.walk_packages(sys.modules[package].__path__, f"{package}."):
        importlib.import_module(module.name)


def subclasses(base: type) -> set[type[Any]]:
    """All classes that derive from `base`, directly or not."""
    children: list[type] = base.__subclasses__()
    return {kind for child in children for kind in (child, *subclasses(child))}
