"""Axes, ranges, variants and blocks, expanded into the overrides of each run."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.types import IntervalSweep

from metrics.exploration.design import Range
from model.parameters import near_miss
from model.plugins import TARGET
from sweep.config.compose import Request, filled_in
from sweep.config.execution import ExecutionConfig
from sweep.config.run import CLASS_KEYS
from sweep.config.tree import Tree, flatten, key_text
from sweep.config.words import MOST_RUNS, parsed_value
from sweep.errors import InputError

VARIANT = "variant"
REMOVABLE = re.compile(r"plant\.[^.]+(\.branches\.[^.]+)?")
RANGE_FORMS = "interval(0,20), tag(log,interval(1,1e4)) or int(interval(4,48))"


@dataclass
class Block:
    axes: dict[str, list[Any]]
    variants: dict[str, Tree]


class Grid:
    """The union of blocks, each the product of its axes and its variants. Those at the top apply to all."""

    def __init__(self, request: Request) -> None:
        given = _axis_values(request.sweep["axes"], "axes", request)
        self.ranges = {key: read_range(x, f"axes.{key}") for key, x in sorted(given.items()) if is_range(x)}
        """The axes that are ranges. A study picks their values, and the grid's points leave them out."""
        axes = _lists({key: x for key, x in given.items() if key not in self.ranges}, "axes")
        variants = _variants(request.sweep["variants"], "variants")
        blocks = request.sweep["blocks"] or {"": {}}
        if not isinstance(blocks, dict | list):
            raise InputError("blocks must hold named blocks, each with axes or variants")
        self.blocks = []
        for name, block in blocks.items() if isinstance(blocks, dict) else enumerate(blocks):
            if block is None:
                continue
            for key in _mapping(block, f"blocks.{name}"):
                if key not in ("axes", "variants"):
                    raise InputError(
                        f"blocks.{name}: unknown key {key}. {near_miss(str(key), ['axes', 'variants'])}"
                    )
            where = f"blocks.{name}.axes"
            own_axes = _lists(_axis_values(block.get("axes"), where, request), where)
            own_axes = {key: values for key, values in own_axes.items() if key not in self.ranges}
            own_variants = _variants(block.get("variants"), f"blocks.{name}.variants")
            self.blocks.append(Block(own_axes | axes, own_variants | variants))
        self.size = sum(math.prod(map(len, x.axes.values())) * max(len(x.variants), 1) for x in self.blocks)
        if not 0 < self.size <= MOST_RUNS:
            raise InputError(
                f"the sweep has {self.size:,} runs; it may have 1 to {MOST_RUNS:,}. Change its axes."
            )
        for block in self.blocks:
            _refuse_conflicts(block, list(self.ranges), request)
        _refuse_removing_nothing(self.blocks, request)

        self.axes = list(dict.fromkeys(_column(key) for block in self.blocks for key in block.axes))
        """The keys that are swept, and `variant` if there are variants."""
        varied = (key for block in self.blocks for values in block.variants.values() for key in values)
        self.keys = list(dict.fromkeys([*self.axes, *map(_column, varied)]))
        """Also the keys that variants set."""
        if any(block.variants for block in self.blocks):
            self.axes.append(VARIANT)

    def __iter__(self) -> Iterator[tuple[str | None, Tree]]:
        """The variant's name and the dotted overrides of each run."""
        for block in self.blocks:
            variants: list[tuple[str | None, Tree]] = list(block.variants.items()) or [(None, {})]
            points = itertools.product(*block.axes.values())
            for (variant, values), point in itertools.product(variants, points):
                yield variant, values | dict(zip(block.axes, point, strict=True))


def _column(key: str) -> str:
    """The results column of a key. A user's controller or forecaster shares that of the shipped ones."""
    return column if (column := key.removesuffix(f".{TARGET}")) in CLASS_KEYS else key


def _mapping(node: Any, where: str) -> dict[Any, Any]:
    if node is not None and not isinstance(node, dict):
        raise InputError(f"{where} must hold keys with values, not {node!r}")
    return node or {}


def _run_values(node: Any, where: str) -> Tree:
    values = flatten(_mapping(node, where))
    for key in values:
        if key.split(".")[0] in ExecutionConfig.model_fields:
            raise InputError(f"{where}.{key}: this key changes no result, so it cannot vary between runs")
    return values


def _axis_values(node: Any, where: str, request: Request) -> Tree:
    axes = {key: values for key, values in _run_values(node, where).items() if values is not None}
    # Text may refer to another axis's list.
    return {
        key: filled_in({"axis": values}, request.context)["axis"] if isinstance(values, str) else values
        for key, values in axes.items()
    }


def _lists(axes: Tree, where: str) -> dict[str, list[Any]]:
    for key, values in axes.items():
        if is_range(values):
            raise InputError(f"{where}.{key}: a range holds for all blocks. Move it to axes.")
        if not isinstance(values, list) or not values:
            raise InputError(f"{where}.{key} must be a list with at least one value, like [{values or 1}]")
    return axes


def _variants(node: Any, where: str) -> dict[str, Tree]:
    variants = _mapping(node, where)
    return {
        key_text(name, where): _run_values(values, f"{where}.{name}") for name, values in variants.items()
    }


def _refuse_conflicts(block: Block, ranges: list[str], request: Request) -> None:
    axes = [*block.axes, *ranges]
    for key in axes:
        # An axis from the command line may replace a scalar of the grid file.
        is_typed_axis = any(f".{typed}".endswith(f".axes.{key}") for typed in request.typed_keys)
        if key in request.typed_keys or (key in request.grid_keys and not is_typed_axis):
            fix = f"For one value, write 'axes.{key}=[value]'."
            if key in ranges:
                fix = "Remove the scalar. A size to start from goes into the plant's file."
            raise InputError(f"{key} is set both as a scalar and as an axis. {fix}")
    for name, values in block.variants.items():
        for key in values:
            if key in axes or key in request.typed_keys:
                other = "as an axis" if key in axes else "on the command line"
                raise InputError(
                    f"{key} is set both by the variant {name!r} and {other}. Remove one of them."
                )


def _refuse_removing_nothing(blocks: list[Block], request: Request) -> None:
    """Refuses to remove a unit that the plant lacks.

    A misspelt `plant.cph=null` would give a study without a CHP that still has one.
    """
    overrides = [request.base]
    for block in blocks:
        overrides += block.variants.values()
        overrides += [{key: value} for key, values in block.axes.items() for value in values]
    settings = [item for values in overrides for item in flatten(values).items()]
    files = [value for key, value in settings if key == "plant" and isinstance(value, str)]
    settings += [
        item for name in dict.fromkeys(files) for item in flatten(request.plant(name), "plant.").items()
    ]
    keys = request.plant_keys | {key for key, value in settings if value is not None}
    known = {".".join(key.split(".")[:length]) for key in keys for length in (2, 4)}
    for key, value in settings:
        if value is None and REMOVABLE.fullmatch(key) and key not in known:
            parent, _, name = key.rpartition(".")
            siblings = sorted(x.rpartition(".")[2] for x in known if x.rpartition(".")[0] == parent)
            raise InputError(
                f"{key}=null removes nothing, since there is no {name}. {near_miss(name, siblings)}"
            )


def is_range(values: object) -> bool:
    return isinstance(values, str) and bool(re.search(r"\binterval\s*\(", values))


def read_range(text: str, where: str) -> Range:
    parsed = parsed_value(text.strip())
    if not isinstance(sweep := parsed and parsed.value(), IntervalSweep):
        raise InputError(
            f"{where}: {text} is no range. Write it like {RANGE_FORMS}, "
            "and in quotes if it stands within {}."
        )
    if odd := sweep.tags - {"log"}:
        raise InputError(f"{where}: the only tag is log, and not {min(odd)}")
    low = sweep.start or 0
    high = sweep.end or 0
    if not math.isfinite(high - low):
        raise InputError(f"{where}: both ends of a range have to be finite")
    if low > high:
        raise InputError(f"{where}: the lower end comes first. Write interval({high:g},{low:g}).")
    if low == high:
        raise InputError(
            f"{where}: both ends are {low:g}. Widen the range, or write [{low:g}] for one value."
        )
    if sweep.tags and low <= 0:
        raise InputError(f"{where}: a range tagged log has to begin above 0. Raise {low:g}, or drop the tag.")
    return Range(low=low, high=high, is_log=bool(sweep.tags), is_integer=isinstance(sweep.start, int))
