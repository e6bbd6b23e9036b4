"""The ids of runs and references: hashes of the config, the data and the code that decide them."""

import ast
import hashlib
import inspect
import sys
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np

from model.control.settings import KIND_GROUPS
from model.forecast.settings import KIND_FIELDS
from model.plugins import Plugin
from model.signals import Series
from model.units.base import Unit
from model.world.news import RunData
from sweep.common.source import PACKAGES, code_digest, digest, syntax_digest
from sweep.config import own_code
from sweep.config.run import RunConfig
from sweep.data.spec import SignalSpec
from sweep.runs import jobs

# They count by their content, in another key, or not at all.
NOT_AMONG_SETTINGS = "plant", "true_plant", "data", "horizon_h", "horizon_lags", "currency", "finance"


class Identity:
    """The ids of one config's run and references."""

    def __init__(self, config: RunConfig) -> None:
        self._config = config
        self._plant = _plant(config.plant)
        self._true_plant = _plant(config.true_plant) if config.true_plant else None

    def run_id(self, data_digest: str) -> str:
        """A hash of a run's config, data and code. Data count by content, whichever file they came from."""
        config = self._config
        settings = config.model_dump(mode="json", exclude=_unread_keys(config))
        kinds = [_class_code(type(kind)) for kind in (config.controller_kind, config.forecast.forecaster)]
        plants = [self._plant, self._true_plant]
        return digest([_core_code(), kinds, plants, settings, data_digest])

    def reference_id(self, signals_digest: str, *, is_anchor: bool) -> str:
        """A hash of all that decides a reference. Runs that differ only in their controller share it."""
        config = self._config
        plant = self._plant if is_anchor else self._true_plant or self._plant
        solver = config.solver.model_dump_json(exclude={"method", "time_limit_s"})
        weights = config.regularisation.model_dump_json(exclude={"storage_weight"})
        yardstick = None
        if config.starts_at_rest:
            yardstick = config.steps, config.kept_steps, config.start
        site = config.step_minutes, repr(config.co2_eur_t)
        return digest([_core_code(), plant, site, yardstick, solver, weights, signals_digest])


def _unread_keys(config: RunConfig) -> Any:
    """Those, and the keys of the controllers and the forecasters that are not chosen."""
    of_others = KIND_FIELDS.keys() - config.forecast.forecaster.config_keys()
    forecast = dict.fromkeys(["file", *of_others], True) | {"day_ahead": set(SignalSpec.model_fields)}
    others = (name for name in KIND_GROUPS if name != config.controller)
    return dict.fromkeys([*NOT_AMONG_SETTINGS, *others], True) | {"forecast": forecast, "fmu": {"file"}}


def data_digest(data: RunData | Series) -> str:
    return digest(_content(data))


def _content(data: Any) -> Any:
    """Data as JSON can hold them, with each array replaced by its hash."""
    if isinstance(data, np.ndarray):
        # Adding zero makes -0.0 and 0.0 alike.
        return hashlib.sha256((data + 0.0).tobytes()).hexdigest()
    if isinstance(data, bytes):
        return hashlib.sha256(data).hexdigest()
    if is_dataclass(data):
        return {part.name: _content(getattr(data, part.name)) for part in fields(data)}
    if isinstance(data, dict):
        return {name: _content(value) for name, value in data.items()}
    if isinstance(data, list):
        return [_content(value) for value in data]
    return sorted(data) if isinstance(data, frozenset) else str(data)


def _plant(units: dict[str, Unit]) -> str:
    return digest({name: [unit.physics_json, _class_code(type(unit))] for name, unit in units.items()})


@cache
def _core_code() -> str:
    """A hash of all code that a job imports.

    Units, controllers and forecasters are found and not imported, so they count only in the runs that use
    them.
    """
    return code_digest([jobs.__name__])


def _class_code(kind: type) -> str:
    """A hash of the modules that define a class and its bases, and of those by which the config names it."""
    return _modules_code(kind, own_code.active().modules_naming(kind))


@cache
def _modules_code(kind: type, naming: tuple[str, ...]) -> str:
    """A hash of those modules, with what they import of the project or of the user's code.

    The cache does not go stale, since an edited module is imported again, and so makes new classes.
    """
    defining = (base.__module__ for base in kind.__mro__ if issubclass(base, Plugin))
    modules = dict.fromkeys([*defining, *naming])
    shipped: set[str] = set()
    texts: dict[str, str] = {}
    for module in modules:
        if module.partition(".")[0] in PACKAGES:
            shipped.add(module)
        elif sources := own_code.active().needed_by(module):
            texts |= {name: source.text for name, source in sorted(sources.items())}
            shipped.update(name for source in sources.values() for name in source.imports)
        else:
            texts[module] = inspect.getsource(sys.modules[module])
    return digest([code_digest(shipped), [syntax_digest(ast.parse(text)) for text in texts.values()]])
