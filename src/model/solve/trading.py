"""Rows that keep a relaxed plan from buying and selling more than the units behind the meter can move.

Where a sale earns more than a purchase costs, a grid connection that is half importing does both at once.
Its own rows allow half of its rating each way. With b the binary `importing`, the net import

    F + Σ draws - Σ supplies

is split here into a part for b and one for 1 - b. F, which the series fix, is split in just that proportion.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from model.plant.assembly import Plant
from model.plant.parts import Expressions
from model.plant.symbols import SymbolicStep
from model.signals import Array, Expr
from model.units.base import UNLIMITED_KW, Row, State, View


@dataclass(frozen=True)
class Part:
    """One decision's draw or supply: `kw_each` for each unit above `lowest`."""

    name: str
    lowest: float
    kw_each: float
    most_kw: Array | None
    """As factors on the series and on 1. None if nothing limits it."""

    def kw(self, values: Expressions) -> Expr:
        return self.kw_each * (values[self.name] - self.lowest)


@dataclass(frozen=True)
class NetImport:
    fixed_kw: Array
    """As factors on the series and on 1."""
    draws: list[Part]
    supplies: list[Part]


def trading_rows(plant: Plant, values: Expressions) -> Iterator[Row]:
    if f"{plant.grid_name}_importing" not in plant.inputs or (net := _net_import(plant)) is None:
        return
    grid = View(plant.grid_name, values)
    series = [*(values[name] for name in plant.series_names), 1.0]
    sides = {
        "buys": (grid.import_kw + grid.export_kw, grid.importing, net.fixed_kw, net.draws),
        "sells": (grid.export_kw, 1 - grid.importing, -net.fixed_kw, net.supplies),
    }
    # traded <= share * fixed + Σ min(part, share * its most), for the two choices that matter most.
    for verb, (traded_kw, share, fixed_kw, parts) in sides.items():
        limits = {part.name: part.most_kw for part in parts if part.most_kw is not None}
        by_series = {name: most_kw for name, most_kw in limits.items() if most_kw[:-1].any()}
        for name, taken in (("can", limits), ("do", by_series)):
            factors = sum(taken.values(), fixed_kw).tolist()
            shared_kw = sum(factor * each for factor, each in zip(factors, series, strict=True) if factor)
            moved_kw = sum(part.kw(values) for part in parts if part.name not in taken)
            body = traded_kw - share * shared_kw - moved_kw
            yield Row(body, upper=0, lazy=True, name=f"{verb} only what its units {name}")


@lru_cache(maxsize=4)
def _net_import(plant: Plant) -> NetImport | None:
    """None if it has a series as a factor, or a state whose bounds are soft."""
    step = SymbolicStep(plant)
    count = len(step.decisions)
    (terms,) = step.terms([plant.net_import_kw(step.values)])
    if terms[:-1].any():
        return None
    net = NetImport(terms[-1, count:].copy(), [], [])
    series_limits = _series_limits(plant, step)
    one = np.eye(len(net.fixed_kw))[-1]
    for (name, spec), factor in zip(step.decisions.items(), terms[-1].tolist(), strict=False):
        if not factor:
            continue
        if isinstance(spec, State) and spec.breach_eur:
            return None
        upper = series_limits.get(name, spec.upper * one if spec.upper < UNLIMITED_KW else None)
        most_kw = None if upper is None else abs(factor) * (upper - spec.lower * one)
        (net.draws if factor > 0 else net.supplies).append(Part(name, spec.lower, abs(factor), most_kw))
        net.fixed_kw[-1] += factor * spec.lower
    return net


def _series_limits(plant: Plant, step: SymbolicStep) -> dict[str, Array]:
    """The upper limits that the units' rows set on single decisions, as factors on the series and on 1."""
    names = list(step.decisions)
    rows = [row for name in plant.units for row in step.rows(name) if row.upper is not None]
    limits = {}
    for row, terms in zip(rows, step.terms(row.body for row in rows), strict=True):
        on_decisions, rest = np.split(terms[-1], [len(names)])
        places = np.flatnonzero(on_decisions)
        if len(places) == 1 and on_decisions[places[0]] > 0 and rest[:-1].any() and not terms[:-1].any():
            rest[-1] -= row.upper
            limits[names[places[0]]] = -rest / on_decisions[places[0]]
    return limits
