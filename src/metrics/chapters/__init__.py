"""The parts of the report. A module here or below is found without being listed."""

from model.plugins import import_modules_below

import_modules_below(__name__)
