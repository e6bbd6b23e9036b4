"""The columns of the results, which docs/results.md defines. A module here is found without being listed."""

from model.plugins import import_modules_below

import_modules_below(__name__)
