"""The series that drive a plant."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

# Equations are written once. The optimiser passes Pyomo expressions, the simulator numbers.
Expr: TypeAlias = Any

# The standard signals: name to column name. Any other series has one name for both.
SIGNAL_COLUMNS = {
    "price": "price_eur_mwh",
    "ambient": "ambient_c",
    "irradiance": "irradiance_w_m2",
    "heat": "heat_kw",
    "load": "load_kw",
    "pv": "pv_kw",
    "ground": "ground_c",
}
QUANTITY_OF_SIGNAL = {
    "price": "price",
    "ambient": "temperature",
    "irradiance": "irradiance",
    "heat": "power",
    "load": "power",
    "pv": "power",
    "ground": "temperature",
}
# The forecasts of these also guide those of other series.
WEATHER = SIGNAL_COLUMNS["ambient"], SIGNAL_COLUMNS["irradiance"]
# An optional series that changes its value when a new billing month begins.
MONTH = "month"
# Another: the hours on the local clock since the first midnight.
CLOCK = "clock_h"
CALENDAR = MONTH, CLOCK
# The name of a series ends so if its values hold at the ends of the steps.
AT_END = "@+1"

# Column name to one value a step.
Series: TypeAlias = dict[str, Array]


def window(series: Series, first: int, steps: int) -> Series:
    return {name: values[first : first + steps] for name, values in series.items()}


def length(series: Series) -> int:
    return len(next(iter(series.values())))


def held(values: Array) -> Array:
    """The values with each NaN replaced by the last number before it."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def in_standard_order(columns: set[str]) -> list[str]:
    standard = [column for column in SIGNAL_COLUMNS.values() if column in columns]
    return [*standard, *sorted(columns.difference(standard))]


def is_a_price(signal: str) -> bool:
    """Whether a series' name says that it is one."""
    return signal == "price" or "_eur_" in signal


def signal_name(column: str) -> str:
    """What stands after `data.` in the config."""
    return next((signal for signal, standard in SIGNAL_COLUMNS.items() if standard == column), column)
