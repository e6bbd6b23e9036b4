"""What a metric is: a function from a stored run to named numbers."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from metrics.layout import Layout

Number = float | int | bool | None
Measured = dict[str, pl.Expr | Number]
"""By column of the results: a number, or an expression that reduces the trajectory to one."""


@dataclass(frozen=True)
class RunTables:
    """All that is stored of a finished run."""

    trajectory: pl.DataFrame
    """A row for each step. The columns `ref_…` hold the reference over the same steps."""
    reference: pl.DataFrame
    """The whole reference."""
    layout: Layout

    @property
    def has_yardstick(self) -> bool:
        """Whether the reference is perfect foresight from the same start, and not an orbit."""
        return "bound_eur" in self.reference

    def unit_columns(self, suffix: str) -> list[str]:
        """The columns `<unit>_<suffix>` that the trajectory has."""
        columns = (f"{unit}_{suffix}" for unit in self.layout.unit_types)
        return [column for column in columns if column in self.trajectory]

    def energy_kwh(self, power_columns: list[str]) -> pl.Expr:
        """The energy of these columns together, over the run."""
        return sum((pl.col(name).sum() * self.layout.step_h for name in power_columns), pl.lit(0.0))


Measure = Callable[[RunTables], Measured]
MEASURES: list[Measure] = []


def measure(function: Measure) -> Measure:
    """Marks a function in `metrics/measures/` whose numbers become columns of the results."""
    MEASURES.append(function)
    return function
