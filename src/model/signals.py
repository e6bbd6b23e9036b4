"""The time step, and the series that drive a plant."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

# Equations are written once. The optimiser passes Pyomo expressions, the simulator numbers.
Expr: TypeAlias = Any

STEP_S = 300
STEP_H = STEP_S / 3600
STEPS_PER_DAY = 24 * 3600 // STEP_S

# Signal name to column name. `pv_kw` is optional: without it PV follows the irradiance.
SIGNAL_COLUMNS = {
    "price": "price_eur_mwh",
    "ambient": "ambient_c",
    "irradiance": "irradiance_w_m2",
    "heat": "heat_kw",
    "load": "load_kw",
    "pv": "pv_kw",
    "ground": "ground_c",
}

# Column name to one value a step.
Series: TypeAlias = dict[str, Array]


def window(series: Series, first: int, steps: int) -> Series:
    return {name: values[first : first + steps] for name, values in series.items()}
