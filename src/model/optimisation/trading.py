"""Rows that keep a relaxed plan from buying and selling more than the units behind the meter can move.

Where a sale earns more than a purchase costs, a grid connection that is half importing does both at once.
Its own rows allow half of its rating each way. With b the binary `importing`, the net import

    F + Σ draws - Σ supplies

is split here into a part for b and one for 1 - b. F, which the series fix, is split in just that proportion.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from model.algebra import coefficients
from model.plant.assembly import Plant
from model.signals import Array, Expr
from model.units.base import UNLIMITED_KW, Row, View


@dataclass(frozen=True)
class Part:
    """One decision's share of a draw or a supply, from 0 to `most_kw`."""

    kw: Expr
    most_kw: Expr | None
    """None if nothing limits it."""
    follows_series: bool


def trading_rows(
    plant: Plant,
    values: Mapping[str, Expr],
    rows: list[Row],
    decisions: Sequence[Expr],
    series: Sequence[Expr],
) -> Iterator[Row]:
    """`rows` are the units' own, of which some limit a decision by a series."""
    if f"{plant.grid_name}_importing" not in plant.inputs:
        return
    count = len(decisions)
    (net,) = coefficients([plant.net_import_kw(values)], decisions, series)
    if net[:-1].any() or any(decisions[place].lb is None for place in np.flatnonzero(net[-1, :count])):
        return
    fixed_kw = _of_series(net[-1, count:], series)
    series_limits = _series_limits(rows, decisions, series)
    draws: list[Part] = []
    supplies: list[Part] = []
    for place in np.flatnonzero(net[-1, :count]).tolist():
        factor = float(net[-1, place])
        decision = decisions[place]
        upper = series_limits.get(place, decision.ub if decision.ub < UNLIMITED_KW else None)
        most_kw = None if upper is None else abs(factor) * (upper - decision.lb)
        part = Part(abs(factor) * (decision - decision.lb), most_kw, place in series_limits)
        (draws if factor > 0 else supplies).append(part)
        fixed_kw += factor * decision.lb

    grid = View(plant.grid_name, values)
    yield from _side_rows("buys", grid.import_kw + grid.export_kw, grid.importing, fixed_kw, draws)
    yield from _side_rows("sells", grid.export_kw, 1 - grid.importing, -fixed_kw, supplies)


def _side_rows(verb: str, traded_kw: Expr, share: Expr, fixed_kw: Expr, parts: list[Part]) -> Iterator[Row]:
    """traded <= share * fixed + Σ min(part, share * its most), for the two choices that matter most."""
    choices = {
        "its units can": [part.most_kw is not None for part in parts],
        "its units do": [part.follows_series for part in parts],
    }
    for name, by_most in choices.items():
        terms = (
            share * part.most_kw if is_most else part.kw for part, is_most in zip(parts, by_most, strict=True)
        )
        body = traded_kw - share * fixed_kw - sum(terms)
        yield Row(body, upper=0, lazy=True, name=f"{verb} no more than {name}")


def _series_limits(rows: list[Row], decisions: Sequence[Expr], series: Sequence[Expr]) -> dict[int, Expr]:
    """The upper limits that rows set on single decisions, by their places."""
    count = len(decisions)
    limits = {}
    for row, terms in zip(rows, coefficients((row.body for row in rows), decisions, series), strict=True):
        places = np.flatnonzero(terms[-1, :count])
        is_limit = row.upper is not None and len(places) == 1 and terms[-1, places[0]] > 0
        if is_limit and terms[-1, count:-1].any() and not terms[:-1].any():
            rest = _of_series(terms[-1, count:], series)
            limits[int(places[0])] = (row.upper - rest) / float(terms[-1, places[0]])
    return limits


def _of_series(factors: Array, series: Sequence[Expr]) -> Expr:
    """factors @ [series, 1]."""
    *of_series, constant = factors.tolist()
    return constant + sum(factor * each for factor, each in zip(of_series, series, strict=True) if factor)
