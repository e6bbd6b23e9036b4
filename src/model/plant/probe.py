"""What the units read, feed and cost, found by evaluating their equations once."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from cachetools import LRUCache, cached

from model.plant.parts import Parts
from model.plant.placing import MOST_SHARED, SameUnit
from model.signals import Array, Expr
from model.units.base import Spec, Unit, View, clip


class SignalProbe(dict[str, Array]):
    """Signals that are all 1, and that remember which were asked for."""

    def __init__(self, is_given: Callable[[str], bool] = lambda _: False) -> None:
        super().__init__()
        self._is_given = is_given

    def __missing__(self, name: str) -> Array:
        return self.setdefault(name, np.ones(1))

    def __contains__(self, name: object) -> bool:
        return self._is_given(str(name))

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def prefixed(name: str, values: Mapping[str, Expr]) -> dict[str, Expr]:
    return {f"{name}_{key}": value for key, value in values.items()}


def load_points(name: str, unit: Unit, values: Mapping[str, Expr]) -> list[dict[str, Expr]]:
    """The step's values with a steered unit idle, and with it at full load. Empty for any other unit."""
    view = View(name, values)
    points = [unit.settled(view, share) for share in (0.0, 1.0)]
    return [{**values, **prefixed(name, point)} for point in points if point]


class UnitProbe:
    def __init__(self, plant: Parts, name: str) -> None:
        """Of the plant, only this unit and its site count."""
        unit = plant.units[name]
        self.own_series = [f"{name}_{key}" for key in plant.own_series(name, SignalProbe())]
        own = [f"{name}_{spec.name}" for spec in unit.variables()]
        own += [*(key for key, (source, _) in plant.past.items() if source in own), *self.own_series]
        values = defaultdict(lambda: 1.0, zip(own, _unrelated_values(len(own)), strict=True))
        view = View(name, values)
        self.carriers = list(unit.flows_kw(view))
        self.is_billed = bool(plant.bill_eur(name, values))
        self.has_notional_cost = bool(unit.notional_cost_eur(view))
        self.emits = bool(unit.co2_kg(view))
        _check_equations(name, unit, view)
        list(unit.rows(view, view, False)), unit.saturate(view)
        self.foreign_values = set(values).difference(own)
        points = load_points(name, unit, values)
        flows_kw = [unit.flows_kw(View(name, point)) for point in points or _extremes(name, unit, values)]
        self.ways = {carrier: _ways([flows[carrier] for flows in flows_kw]) for carrier in flows_kw[0]}
        self.is_sink = (
            bool(points) and list(self.ways.values()) == [{"draws"}] and not any(flows_kw[0].values())
        )


@cached(LRUCache(MOST_SHARED), lambda plant, name: (name, SameUnit(plant.units[name])))
def shared_probe(plant: Parts, name: str) -> UnitProbe:
    return UnitProbe(plant, name)


@cache
def _unrelated_values(count: int) -> list[float]:
    """Values with which no terms cancel."""
    return list(np.random.default_rng(0).uniform(1, 2, count))


def _check_equations(name: str, unit: Unit, view: View) -> None:
    """Refuses a state without an equation, which would stay as it is and be an endless store."""
    equations = {"rates_per_h": unit.rates_per_h(view, 0.0), "next_states": unit.next_states(view)}
    for method, given in equations.items():
        states = [state.name for state in unit.states() if state.discrete == (method == "next_states")]
        if set(given) != set(states):
            raise ValueError(f"{method} of {name} must give the states {states}, and not {list(given)}")


def _extremes(name: str, unit: Unit, values: Mapping[str, float]) -> list[dict[str, float]]:
    """The unit at rest, and with each of its states and inputs at either bound."""
    resting = {spec.name: clip(0, spec.lower, spec.upper) for spec in unit.variables()}
    return at_bounds(name, unit.variables(), {**values, **prefixed(name, resting)})


def at_bounds(name: str, specs: list[Spec], rest: dict[str, Expr]) -> list[dict[str, Expr]]:
    """A step's values at `rest`, and then with one of a unit's `specs` at a time at either of its bounds."""
    moved = (rest | {f"{name}_{spec.name}": bound} for spec in specs for bound in (spec.lower, spec.upper))
    return [rest, *moved]


def _ways(flows_kw: list[float]) -> set[str]:
    """Whether a unit feeds, draws or both, from its flow at rest and at other points.

    One that draws at rest is a demand, even if it may go short.
    """
    if flows_kw[0] < 0:
        return {"draws"}
    return {"feeds" if flow_kw > 0 else "draws" for flow_kw in flows_kw if flow_kw} or {"feeds", "draws"}
