"""A multi-energy plant under economic MPC. These names are the public interface; the modules are not."""

from model.control.controller import Controller
from model.errors import RunError
from model.forecast.forecaster import Forecaster
from model.plant.assembly import Plant
from model.plugins import Needs
from model.reference import solve_reference

# isort: split
# These find the shipped controllers. They come last, so that one can import the names above as a user does.
from model.control.settings import ControlSettings
from model.loop import run_closed_loop

__all__ = [
    "ControlSettings",
    "Controller",
    "Forecaster",
    "Needs",
    "Plant",
    "RunError",
    "run_closed_loop",
    "solve_reference",
]
