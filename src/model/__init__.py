"""A multi-energy plant under economic MPC. These names are the public interface; the modules are not."""

from model.errors import RunError
from model.loop import run_closed_loop
from model.plant.assembly import Plant
from model.plugins import Controller, Forecaster
from model.reference import solve_reference
from model.settings import ControlSettings

__all__ = [
    "ControlSettings",
    "Controller",
    "Forecaster",
    "Plant",
    "RunError",
    "run_closed_loop",
    "solve_reference",
]
