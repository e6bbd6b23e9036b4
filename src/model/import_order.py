"""Imports Pyomo before SciPy and matplotlib, which spares every process half a second.

Once either is imported, Pyomo imports `scipy.stats` or `pyplot` too. Without its hook, it does so on use.
"""

import sys

import numpy  # noqa: F401 - Pyomo has to learn its types of numbers at once.
import pyomo.core  # noqa: F401

sys.meta_path[:] = [hook for hook in sys.meta_path if type(hook).__module__ != "pyomo.common.dependencies"]
