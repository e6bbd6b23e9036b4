"""The kinds of unit. Each module here defines one, and is found without being listed."""

import importlib
import pkgutil

from model.units.base import UNIT_TYPES, Unit

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

__all__ = ["UNIT_TYPES", "Unit"]
