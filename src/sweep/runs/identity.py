"""The ids of runs and references: hashes of the config, the data and the code that decide them."""

import ast
import hashlib
import inspect
import sys
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np

from model.forecasts.run_data import RunData
from model.plugins import Plugin
from model.signals import Series
from model.units.base import Unit
from sweep.common.source import PACKAGES, code_digest, digest, syntax_digest
from sweep.config import own_code
from sweep.config.run import RunConfig
from sweep.data.spec import SignalSpec
from sweep.runs import jobs


def run_id(config: RunConfig, data_digest: str) -> str:
    """A hash of a run's config, data and code. Data count by content, whichever file they came from."""
    sources = {"data": True, "forecast": {"file": True, "day_ahead": set(SignalSpec.model_fields)}}
    spelled_out = {"plant": True, "horizon_h": True, "horizon_lags": True, "currency": True}
    settings = config.model_dump(mode="json", exclude={**spelled_out, **sources})  # type: ignore[arg-type]
    kinds = [_class_code(type(kind)) for kind in (config.controller_kind, config.forecast.forecaster)]
    plants = [_plant(config.plant), _plant(config.true_plant or {})]
    return digest([_core_code(), kinds, plants, settings, data_digest])


def reference_id(config: RunConfig, units: dict[str, Unit], signals_digest: str) -> str:
    """A hash of all that decides a reference. Runs that differ only in their controller share it."""
    solver = config.solver.model_dump(exclude={"method", "time_limit_s"})
    weights = config.regularisation.model_dump(exclude={"storage_weight"})
    yardstick = None
    if config.regime.is_judged_by_yardstick:
        yardstick = config.steps, config.kept_steps, config.start
    site = config.step_minutes, repr(config.co2_eur_t)
    return digest([_core_code(), _plant(units), site, yardstick, solver, weights, signals_digest])


def data_digest(data: RunData | Series) -> str:
    return digest(_content(data))


def _content(data: Any) -> Any:
    """Data as JSON can hold them, with each array replaced by its hash."""
    if isinstance(data, np.ndarray):
        # Adding zero makes -0.0 and 0.0 alike.
        return hashlib.sha256((data + 0.0).tobytes()).hexdigest()
    if is_dataclass(data):
        return {part.name: _content(getattr(data, part.name)) for part in fields(data)}
    if isinstance(data, dict):
        return {name: _content(value) for name, value in data.items()}
    if isinstance(data, list):
        return [_content(value) for value in data]
    return sorted(data) if isinstance(data, frozenset) else str(data)


def _plant(units: dict[str, Unit]) -> dict[str, Any]:
    return {name: [unit.model_dump(mode="json"), _class_code(type(unit))] for name, unit in units.items()}


@cache
def _core_code() -> str:
    """A hash of all code that a job imports.

    Units, controllers and forecasters are found and not imported, so they count only in the runs that use
    them.
    """
    return code_digest([jobs.__name__])


def _class_code(kind: type) -> str:
    """A hash of the modules that define a class and its bases, and of those by which the config names it."""
    defining = (base.__module__ for base in kind.__mro__ if issubclass(base, Plugin))
    modules = dict.fromkeys([*defining, *own_code.active().modules_naming(kind)])
    return _modules_code(tuple(modules), kind)


@cache
def _modules_code(modules: tuple[str, ...], kind: type) -> str:
    """A hash of modules, with what they import of the project or of the user's code.

    `kind` only renews the cache: an edited module is imported again, and so makes new classes.
    """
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
