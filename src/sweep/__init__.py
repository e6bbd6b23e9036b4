"""Closed-loop studies of economic MPC. These names and the commands are public; the modules are not."""

import importlib
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, SweepError

if TYPE_CHECKING:
    from sweep.interface.launch import run
    from sweep.interface.one_run import controller, env, load_controller, world
    from sweep.interface.results import Results

__all__ = ["InputError", "Results", "SweepError", "controller", "env", "load_controller", "run", "world"]

_MODULES = {"run": "launch", "Results": "results"}
_MODULES |= dict.fromkeys(("world", "env", "controller", "load_controller"), "one_run")


def __getattr__(name: str) -> Any:
    """The public names, imported on first use.

    They take a second to import, which `--help` and the workers can do without.
    """
    if name not in _MODULES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sweep.interface.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
