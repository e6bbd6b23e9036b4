"""A multi-energy plant under economic MPC. These names are the public interface; the modules are not."""

import importlib
from typing import TYPE_CHECKING, Any

import model.import_order  # noqa: F401

if TYPE_CHECKING:
    from model.control.controller import Controller
    from model.control.policy import Policy
    from model.control.settings import ControlSettings
    from model.errors import RunError
    from model.forecast.forecaster import Forecaster
    from model.loop import run_closed_loop
    from model.plant.assembly import Plant
    from model.plugins import Needs
    from model.reference import solve_reference

__all__ = [
    "ControlSettings",
    "Controller",
    "Forecaster",
    "Needs",
    "Plant",
    "Policy",
    "RunError",
    "run_closed_loop",
    "solve_reference",
]

_MODULES = {
    "ControlSettings": "control.settings",
    "Controller": "control.controller",
    "Forecaster": "forecast.forecaster",
    "Needs": "plugins",
    "Plant": "plant.assembly",
    "Policy": "control.policy",
    "RunError": "errors",
    "run_closed_loop": "loop",
    "solve_reference": "reference",
}


def __getattr__(name: str) -> Any:
    """The public names, imported on first use, so that a process which only reads results starts quickly."""
    if name not in _MODULES:
        raise AttributeError(f"module 'model' has no attribute {name!r}")
    return getattr(importlib.import_module(f"model.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
