"""A bill that no run can beat if it keeps the limits as well as the yardstick does."""

from itertools import pairwise

import numpy as np

from model.judge.guide import MOST_STEPS, Guide
from model.plant.assembly import Plant
from model.settings import Regularisation, SolverSettings
from model.signals import Array, Series, window
from model.solve.formulation import Formulation
from model.solve.problem import Problem, as_table
from model.solve.warm.solver import WarmSolver
from model.solve.warm.step.template import Template


def bound_eur(plant: Plant, signals: Series, guide: Guide, carried: Array) -> Array:
    """For each step, its share of the bound. `carried` is the yardstick's, against whose end a run is valued.

    The run is relaxed in spans. Each may start and end anywhere, and pays for that at the guide's prices.
    Between two spans those payments cancel, so the sum is a bound whatever the prices are.
    """
    steps = len(carried) - 1
    states = len(plant.states)
    ranges = _allowed_ranges(plant, window(signals, 0, steps), carried)
    unweighted = Regularisation(magnitude_weight=0, move_weight=0)
    template = Template(Formulation(plant, unweighted, bills_only=True, excused=tuple(ranges)))
    shares_eur = np.zeros(steps)
    for first, end in pairwise(_span_edges(plant, guide, steps)):
        own = window(signals, first, end - first) | guide.peak.signals(first, end - first)
        limits = (side[first:end] for sides in ranges.values() for side in sides)
        series = as_table([*plant.series(own).values(), *limits], end - first)
        problem = Problem(first, series, carried[first], carried[end, :states], -guide.worth[end])
        solver = WarmSolver(template, end - first, SolverSettings())
        relaxed = solver.relaxed(problem, guide.worth[first] if first else None)
        shares_eur[first:end] = relaxed.bound_eur / (end - first)
    return shares_eur


def _allowed_ranges(plant: Plant, signals: Series, carried: Array) -> dict[str, tuple[Array, Array]]:
    """The limits after each step, where they change or the yardstick leaves them, widened to let it."""
    ranges = {}
    series = plant.series(signals)
    for place, name in enumerate(plant.states):
        levels = carried[1:, place]
        lower, upper = plant.band(name, series)
        tolerance = plant.dynamics.tolerances[name]
        if name in plant.limited or ((levels < lower - tolerance) | (levels > upper + tolerance)).any():
            lowest = np.where(levels < lower + tolerance, levels - tolerance, lower)
            highest = np.where(levels > upper - tolerance, levels + tolerance, upper)
            ranges[name] = lowest, highest
    return ranges


def _span_edges(plant: Plant, guide: Guide, steps: int) -> list[int]:
    """Where the spans begin and end. A month's peak ties its steps together, so it is never split."""
    possible = (
        guide.peak.billing.periods["month"].edges if plant.peaks else [*range(0, steps, MOST_STEPS), steps]
    )
    edges = [0]
    for edge, following in pairwise(possible[1:]):
        if following - edges[-1] > MOST_STEPS:
            edges.append(edge)
    return [*edges, steps]
