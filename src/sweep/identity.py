"""Hashes of what decides a result, and of the code that computes it."""

import ast
import hashlib
import inspect
import json
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from model.plugins import Plugin
from model.signals import Series
from model.units import Unit
from sweep import own_code
from sweep.config.schema import RunConfig
from sweep.data.spec import SignalSpec

# Raise this with any change outside the units' files that alters a result or a metric.
MODEL_VERSION = 4
NUMERICAL_LIBRARIES = ("highspy", "pyomo", "numpy", "scipy", "polars", "pydantic")


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps([MODEL_VERSION, content], sort_keys=True).encode()).hexdigest()[:16]


def series_digest(series: Series) -> str:
    return _digest(
        {name: hashlib.sha256((values + 0.0).tobytes()).hexdigest() for name, values in series.items()}
    )


def _syntax(node: Any) -> Any:
    """Code without its comments and docstrings. Unlike `ast.dump`, it is alike in all versions of Python."""
    if isinstance(node, list):
        return [_syntax(part) for part in node if not _is_docstring(part)]
    if isinstance(node, ast.AST):
        fields = {name: _syntax(value) for name, value in ast.iter_fields(node) if value not in (None, [])}
        return [type(node).__name__, fields]
    return repr(node)


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@cache
def _code(kind: type) -> str:
    """The files of a class and its bases, so that edited code never meets old results."""
    texts: dict[str, str] = {}
    for name in (base.__module__ for base in kind.__mro__ if issubclass(base, Plugin) and base is not Plugin):
        own = {key: source.text for key, source in sorted(own_code.active().needed_by(name).items())}
        texts |= own or {name: inspect.getsource(sys.modules[name])}
    return _digest([_syntax(ast.parse(text)) for text in texts.values()])


def _plant(units: dict[str, Unit]) -> dict[str, Any]:
    return {name: [unit.model_dump(mode="json"), _code(type(unit))] for name, unit in units.items()}


def run_id(config: RunConfig, data_digest: str) -> str:
    """Data count by their content, whichever file they came from."""
    sources = {"data": True, "forecast": {"file": True, "day_ahead": set(SignalSpec.model_fields)}}
    settings = config.model_dump(mode="json", exclude={"plant": True, "horizon_h": True, **sources})  # type: ignore[arg-type]
    own = [_code(type(x)) for x in config.own_classes.values()]
    return _digest([settings, own, _plant(config.plant), _plant(config.true_plant or {}), data_digest])


def reference_id(config: RunConfig, units: dict[str, Unit], signals_digest: str) -> str:
    gap = config.solver.mip_gap, config.solver.gap_floor_eur, config.solver.reference_time_limit_s
    weights = config.regularisation.model_dump(exclude={"storage_weight"})
    chain = (config.steps, config.kept_steps, config.start) if config.anchor.is_rolling else None
    return _digest(
        [_plant(units), chain, config.step_minutes, repr(config.co2_eur_t), gap, weights, signals_digest]
    )


@cache
def code_fingerprint() -> dict[str, str]:
    """What has to agree between the driver and a worker."""
    root = Path(__file__).resolve().parents[1]
    source = hashlib.sha256()
    for path in sorted(
        path.relative_to(root).as_posix()
        for name in own_code.PACKAGES
        for path in (root / name).rglob("*.py")
    ):
        source.update(path.encode() + (root / path).read_bytes().replace(b"\r\n", b"\n"))
    return {"sweep source": source.hexdigest()[:12]} | {name: version(name) for name in NUMERICAL_LIBRARIES}
