"""What perfect foresight achieves over a run of any length: overlapping windows, chained."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from model.errors import InfeasibleError
from model.optimisation.diagnosis import explain
from model.optimisation.window import Schedule, Window
from model.plant.assembly import Plant
from model.plant.billing import Billing
from model.plant.start import at_rest, starting_values
from model.reference import Reference, priced
from model.settings import ControlSettings
from model.signals import Array, Series, length, window

BOUND = "bound_eur"


def solve_yardstick(
    plant: Plant, signals: Series, settings: ControlSettings, steps: int, kept: int
) -> Reference:
    """Each window keeps its first `kept` steps, and looks as far again. The result has one step to spare.

    Its column `bound_eur` sums to a cost that none can beat, with the end valued at its shadow prices.
    """
    return _Chain(plant, signals, settings, steps).solve(kept)


class _Chain:
    def __init__(self, plant: Plant, signals: Series, settings: ControlSettings, steps: int) -> None:
        self._plant, self._settings, self._steps = plant, settings, steps
        self._billing = Billing(signals, steps, plant.step_h)
        self._signals = signals | self._billing.signals
        self._window = lru_cache(maxsize=2)(lambda length: Window(plant, settings, length, periodic=False))
        begins = np.flatnonzero(self._billing.signals["month_goes_on"][:steps] == 0).tolist()
        self._months = list(pairwise([0, *begins, steps]))
        start = starting_values(plant, at_rest(plant), settings.start)
        self._start = np.array([start[name] for name in plant.carried], float)
        self._peak = list(plant.states).index(plant.peak_name) if plant.peak_name else None

    def solve(self, kept: int) -> Reference:
        spans = list(pairwise([*range(0, self._steps, kept), self._steps]))
        parts = list(self._chained(spans, kept))
        tables = (
            np.concatenate([getattr(p, name) for p in parts]) for name in ("carried", "inputs", "worth")
        )
        carried, inputs, worth = tables
        whole = Schedule(carried, inputs, worth, max(p.gap for p in parts), any(p.timed_out for p in parts))
        signals, peak_kw = window(self._signals, 0, self._steps + 1), None
        if self._peak is not None:
            peak_kw = float(self._start[self._peak])
        columns = priced(self._plant, self._settings.regularisation, signals, whole, peak_kw)
        bounds_eur = np.zeros(self._steps + 1)
        # A month's peak ties its steps together, so it is bounded as a whole.
        for first, end in spans if self._peak is None else self._months:
            bounds_eur[first:end] = self._bound_eur(whole, first, end) / (end - first)
        return Reference(columns | {BOUND: bounds_eur})

    def _chained(self, spans: list[tuple[int, int]], lookahead: int) -> Iterator[Schedule]:
        start, signals = self._start, self._signals | self._expected_peaks()
        for first, end in spans:
            solver = self._window(end - first + lookahead)
            problem = solver.problem(first, window(signals, first, solver.steps), start)
            if self._peak is not None and self._plant.grid:
                hours_left = self._billing.hours_left[first + solver.steps - 1]
                problem.end_prices[self._peak] = self._plant.grid.peak_eur_kw_h * hours_left
            schedule = solver.solve_or_explain(problem)
            start, rows = schedule.carried[end - first], end - first + (end == self._steps)
            yield replace(
                schedule,
                carried=schedule.carried[:rows],
                inputs=schedule.inputs[:rows],
                worth=schedule.worth[:rows],
            )

    def _expected_peaks(self) -> Series:
        """No window sees a whole month, so each month's peak is taken from its relaxation."""
        if self._peak is None:
            return {}
        peaks_kw = np.zeros(length(self._signals))
        for first, end in self._months:
            solver = self._window(end - first)
            problem = solver.problem(first, window(self._signals, first, end - first), self._start)
            try:
                carried = solver.solver.relaxed(replace(problem, weight=0), None)[1]
            except InfeasibleError:
                raise explain(solver.formulation, problem) from None
            peaks_kw[first:] = carried[-1, self._peak]
        return {"expected_peak_kw": peaks_kw}

    def _bound_eur(self, whole: Schedule, first: int, end: int) -> float:
        """A span may start and end anywhere, at the shadow prices. Between spans those payments cancel."""
        solver, states = self._window(end - first), len(self._plant.states)
        problem = solver.problem(first, window(self._signals, first, end - first), whole.carried[first])
        problem = replace(problem, weight=0, target=whole.carried[end, :states], end_prices=-whole.worth[end])
        prices: Array | None = whole.worth[first] if first else None
        return solver.solver.relaxed(problem, prices)[0]
