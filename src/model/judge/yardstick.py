"""Perfect foresight in overlapping windows along the guide, and a bill that no run can beat."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from model.judge.guide import MOST_STEPS, Guide, solve_guide
from model.plant.assembly import Plant
from model.plant.magnitudes import in_context
from model.plant.start import at_rest, starting_values
from model.reference import Reference, priced
from model.settings import LoopSettings, Regularisation, SolverSettings
from model.signals import Array, Series, window
from model.solve.formulation import Formulation
from model.solve.problem import Problem, as_table
from model.solve.warm.solver import WarmSolver
from model.solve.warm.step.template import Template
from model.solve.window import Window, WindowPlan

BOUND = "bound_eur"


def solve_yardstick(
    plant: Plant, signals: Series, settings: LoopSettings, steps: int, kept: int
) -> Reference:
    """The run with perfect foresight, and one step to spare.

    Each window keeps its first `kept` steps, and looks as far again.

    The signals beyond the run only say what its end is worth. The column `bound_eur` sums to a bill that
    none can beat, with the end valued at the last shadow prices.
    """
    signals = window(signals, 0, steps + kept)
    plant = in_context(plant, signals)
    given = starting_values(plant, at_rest(plant, signals), settings.start)
    start = np.array([given[name] for name in plant.carried], float)
    guide = solve_guide(plant, signals, settings, start, steps)
    parts = list(_chained(plant, signals, settings, guide, start, kept))
    dearest = guide.dearest_eur
    whole = WindowPlan(
        np.vstack([*(part.carried[:-1] for part in parts), parts[-1].carried[-1]]),
        np.vstack([*(part.inputs for part in parts), np.zeros(len(plant.inputs))]),
        np.vstack([*(np.clip(part.worth[:-1], -dearest, dearest) for part in parts), guide.worth[steps]]),
        max(part.gap for part in parts),
        any(part.timed_out for part in parts),
    )
    own = window(signals, 0, steps + 1) | guide.peak.signals(0, steps + 1)
    columns = priced(plant, settings.regularisation, own, whole, given)
    return Reference(columns | {BOUND: np.append(bound_eur(plant, signals, guide, whole.carried), 0)})


def _chained(
    plant: Plant, signals: Series, settings: LoopSettings, guide: Guide, start: Array, kept: int
) -> Iterator[WindowPlan]:
    window_of = lru_cache(maxsize=1)(
        lambda steps: Window(plant, settings, steps, periodic=False, is_sequenced=True)
    )
    first = 0
    traded = None
    steps = len(guide.states) - 1
    while first < guide.run_steps:
        solver = window_of(min(2 * kept, steps - first))
        peak = guide.peaks.signals(first, solver.steps)
        problem = solver.problem(first, window(signals, first, solver.steps) | peak, start)
        if traded is not None and problem.start is not None:
            problem.start = solver.formulation.start(problem.start, traded)
        schedule = solver.solve_or_explain(guide.ending(problem))
        rows = guide.run_steps - first
        if first + solver.steps < steps:
            rows = min(_product_edge(plant, signals, first, first + kept) - first, solver.steps, rows)
        yield replace(
            schedule,
            carried=schedule.carried[: rows + 1],
            inputs=schedule.inputs[:rows],
            worth=schedule.worth[: rows + 1],
        )
        first = first + rows
        start = schedule.carried[rows]
        traded = None if schedule.traded is None else schedule.traded[rows]


def _product_edge(plant: Plant, signals: Series, first: int, step: int) -> int:
    """The last step up to `step` at which all markets begin a product, or else the first after it."""
    if not plant.trading:
        return step
    begins = [signals[product.begins.name][first + 1 :] for product in plant.trading.products.values()]
    edges = first + 1 + np.flatnonzero(np.all(begins, axis=0))
    return int(edges[max(int(edges.searchsorted(step, "right")) - 1, 0)]) if len(edges) else step


def bound_eur(plant: Plant, signals: Series, guide: Guide, carried: Array) -> Array:
    """For each step, its share of the bound. `carried` is the yardstick's, against whose end a run is valued.

    The run is relaxed in spans. Each may start and end anywhere, and pays for that at the guide's prices.
    Between two spans those payments cancel, so the sum is a bound whatever the prices are.
    """
    steps = len(carried) - 1
    states = len(plant.states)
    ranges = _allowed_ranges(plant, window(signals, 0, steps), carried)
    unweighted = Regularisation(magnitude_weight=0, move_weight=0)
    formulation = Formulation(plant, unweighted, bills_only=True, excused=tuple(ranges), is_sequenced=True)
    template = Template(formulation)
    shares_eur = np.zeros(steps)
    for first, end in pairwise(_span_edges(plant, signals, guide, steps)):
        own = window(signals, first, end - first) | guide.peak.signals(first, end - first)
        limits = (side[first:end] for sides in ranges.values() for side in sides)
        series = as_table([*plant.series(own).values(), *limits], end - first)
        problem = Problem(
            first, series, formulation.start(carried[first]), carried[end, :states], -guide.worth[end]
        )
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


def _span_edges(plant: Plant, signals: Series, guide: Guide, steps: int) -> list[int]:
    """Where the spans begin and end. A month's peak ties its steps together, so it is never split."""
    possible = (
        guide.peak.billing.periods["month"].edges if plant.peaks else [*range(0, steps, MOST_STEPS), steps]
    )
    edges = [0]
    for edge, following in pairwise(possible[1:]):
        if following - edges[-1] > MOST_STEPS:
            edges.append(_product_edge(plant, signals, edges[-1], edge))
    return [*edges, steps]
