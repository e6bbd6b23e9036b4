"""The columns that a run will have in the results, known before it is solved."""

from collections.abc import Iterable

from metrics.run import metric_names
from sweep.config.run import RunConfig
from sweep.errors import InputError
from sweep.runs.description import describe
from sweep.storage.table import TEXT_COLUMNS, YEARLY_COLUMNS


def result_columns(config: RunConfig) -> list[str]:
    """Those that hold numbers, apart from the axes and the user's metrics."""
    layout = describe(config.simulated_plant())
    return [*metric_names(layout, has_yardstick=config.starts_at_rest), *YEARLY_COLUMNS]


def refuse_taken_names(own_metrics: Iterable[str], columns: Iterable[str]) -> None:
    for name in sorted({*columns, *TEXT_COLUMNS}.intersection(own_metrics)):
        raise InputError(f"metrics.{name}: the results have a column {name} already. Choose another name.")
