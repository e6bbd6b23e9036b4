"""The yardstick's own schedule: overlapping windows, each solved exactly, along the guide."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from model.judge.bound import bound_eur
from model.judge.guide import Guide, solve_guide
from model.plant.assembly import Plant
from model.plant.magnitudes import in_context
from model.plant.start import at_rest, starting_values
from model.reference import Reference, priced
from model.settings import LoopSettings
from model.signals import Array, Series, window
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
    window_of = lru_cache(maxsize=1)(lambda steps: Window(plant, settings, steps, periodic=False))
    first = 0
    steps = len(guide.states) - 1
    while first < guide.run_steps:
        solver = window_of(min(2 * kept, steps - first))
        peak = guide.peaks.signals(first, solver.steps)
        problem = solver.problem(first, window(signals, first, solver.steps) | peak, start)
        schedule = solver.solve_or_explain(guide.ending(problem))
        rows = guide.run_steps - first
        if first + solver.steps < steps:
            rows = min(kept, rows)
        yield replace(
            schedule,
            carried=schedule.carried[: rows + 1],
            inputs=schedule.inputs[:rows],
            worth=schedule.worth[: rows + 1],
        )
        first = first + rows
        start = schedule.carried[rows]
