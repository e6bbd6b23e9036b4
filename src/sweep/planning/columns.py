"""A run's columns in the results and its values on the axes, known before it is solved."""

import json
from collections.abc import Iterable
from functools import cache
from typing import Any

from metrics.run import metric_names
from metrics.tables import labels_text
from model.plugins import TARGET, parameters_of
from sweep.config.run import CLASS_KEYS, RunConfig
from sweep.config.tree import Tree, value_at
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


def labels_of(config: RunConfig, overrides: Tree, keys: list[str]) -> Tree:
    values = config.model_dump(mode="json", include=_branches(tuple(keys)))
    return {key: _label(key, value_at(values, key), overrides) for key in keys}


@cache
def _branches(keys: tuple[str, ...]) -> dict[str, Any]:
    """The parts of a config that hold these keys. To dump all of it would take longer than to check it."""
    tops = dict.fromkeys((key.partition(".")[0] for key in keys), True)
    units = {key.split(".")[1] for key in keys if key.startswith("plant.")}
    return tops | ({"plant": units} if units and "plant" not in keys else {})


def _label(key: str, value: Any, overrides: Tree) -> Any:
    if key in ("plant", "true_plant") and isinstance(overrides.get(key), str):
        return overrides[key]
    if key in CLASS_KEYS and isinstance(value, dict):
        # Parameters that vary tell one entry of the axis from another.
        given = overrides.get(key, {}) | {
            name.removeprefix(f"{key}."): each
            for name, each in overrides.items()
            if name.startswith(f"{key}.")
        }
        return str(value[TARGET]) + (f"({labels_text(own, own)})" if (own := parameters_of(given)) else "")
    if isinstance(value, dict):
        return json.dumps(overrides.get(key, {}), sort_keys=True, ensure_ascii=False)
    if isinstance(value, list):
        return json.dumps(value, ensure_ascii=False)
    # A parameter without a mismatch has a factor of 1.
    return 1.0 if value is None and key.startswith("mismatch.") and key.count(".") >= 2 else value
