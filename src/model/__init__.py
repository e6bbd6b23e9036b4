"""A multi-energy plant under economic MPC. These names are the public interface; the modules are not."""

from model.control.choice import ControlSettings
from model.control.own import Controller
from model.errors import RunError
from model.forecasts.own import Forecaster
from model.loop import run_closed_loop
from model.needs import Needs
from model.plant.assembly import Plant
from model.reference import solve_reference

# isort: split
# They make the shipped kinds known. They come last, so that they can import the names above as a user does.
from model import controllers, forecasters  # noqa: F401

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
