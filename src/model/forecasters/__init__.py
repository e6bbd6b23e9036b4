"""The shipped kinds of forecast. A module here or below is found without being listed."""

from model.discovery import import_modules_below

import_modules_below(__name__)
