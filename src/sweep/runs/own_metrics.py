"""The user's functions of a trajectory, each of which becomes a column of the results."""

import importlib
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from model.parameters import near_miss
from model.plugins import TARGET, parameters_of
from sweep.common.source import digest
from sweep.config.compose import Request
from sweep.config.own_code import OwnCode
from sweep.errors import InputError
from sweep.runs.own_reads import OwnReads


class MetricFault(Exception):
    """A user's function has given no number for a run."""


@dataclass(frozen=True)
class OwnMetric:
    function: Callable[..., Any]
    parameters: dict[str, Any]
    digest: str
    """Of its code and its parameters. Stored values count while it and the files in `reads` stay the same."""
    code: OwnCode
    reads: OwnReads

    def value(self, trajectory: pl.DataFrame) -> float | None:
        try:
            # A copy, so that one function cannot change what the next one sees.
            answer = self.function(trajectory.clone(), **self.parameters)
            if isinstance(answer, pl.Expr):
                answer = trajectory.select(answer)
        except (Exception, SystemExit) as error:  # The run is stored, whatever the user's code does.
            cause = self.code.traceback_of(error) or f"{type(error).__name__}: {error}"
            raise MetricFault(cause.split("; valid columns")[0]) from None
        if isinstance(answer, pl.DataFrame | pl.Series | np.ndarray) and math.prod(answer.shape) == 1:
            answer = answer.item()
        if answer is None:
            return None
        if not isinstance(answer, Real | np.bool_):
            raise MetricFault(f"it gave a {type(answer).__name__}. Reduce that to one number, as with .sum()")
        return float(answer) if math.isfinite(answer) else None


def own_metrics(request: Request) -> dict[str, OwnMetric]:
    """Those that the config names, by their columns."""
    given = {name: keys for name, keys in request.execution.metrics.items() if keys is not None}
    request.code.read(given, request.code_folders)
    with request.code.blamed():
        return {name: _imported(name, keys, request.code) for name, keys in given.items()}


def _imported(name: str, keys: dict[str, Any], code: OwnCode) -> OwnMetric:
    if not name.isidentifier():
        raise InputError(f"metrics.{name}: a column's name may hold only letters, digits and _")
    if TARGET not in keys:
        raise InputError(f"metrics.{name} needs a function. Set metrics.{name}.{TARGET}=my_file.my_function.")
    where = f"metrics.{name}.{TARGET}={keys[TARGET]}"
    module_name, _, function_name = str(keys[TARGET]).rpartition(".")
    if not (sources := code.needed_by(module_name)):
        raise InputError(f"{where}: there is no such file of yours. Write it like my_file.my_function.")
    members = vars(importlib.import_module(module_name))
    functions = {key: x for key, x in members.items() if callable(x) and not isinstance(x, type)}
    if function_name not in functions:
        hint = near_miss(function_name, functions) if functions else ""
        raise InputError(f"{where}: {module_name} has no function {function_name}. {hint}")
    parameters = parameters_of(keys)
    try:
        inspect.signature(functions[function_name]).bind(None, **parameters)
    except TypeError as error:
        raise InputError(f"{where} cannot be called with a trajectory and its keys: {error}") from None
    texts = {module: source.digest for module, source in sources.items()}
    reads = OwnReads([module_name], parameters)
    return OwnMetric(functions[function_name], parameters, digest([keys, texts]), code, reads)
