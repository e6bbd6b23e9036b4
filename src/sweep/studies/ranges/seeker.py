"""Optuna's sampler, asked for points and told their values."""

import math
import warnings
from typing import Any

from metrics.exploration.design import SearchDesign
from metrics.exploration.guard import Guard
from metrics.exploration.points import IS_OK
from sweep.planning.plan import Proposal
from sweep.studies.ranges.space import Space

# A point without a value misses its limits by more than any other.
NO_VALUE_MISS = 1e30
# So many points are random, among them those that start before the sampler has its least results.
RANDOM_POINTS = 10
LEAST_RESULTS = 3
# A budget is spent in about this many waves at least, each of which learns from those before.
LEAST_WAVES = 8


def most_parallel(points: int) -> int:
    """How many points of a budget may run at a time. A small budget gets fewer waves."""
    return math.ceil(max(points / LEAST_WAVES, math.sqrt(points)))


class Seeker:
    def __init__(self, space: Space, design: SearchDesign, seed: int, parallel: int) -> None:
        import optuna  # Every command imports the studies, and few need this.

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._space = space
        self._design = design
        self._guard = Guard(design.guarded)
        with warnings.catch_warnings(action="ignore"):
            sampler = optuna.samplers.TPESampler(
                seed=seed,
                multivariate=True,
                group=True,
                n_startup_trials=max(RANDOM_POINTS + 1 - parallel, LEAST_RESULTS),
            )
        directions: list[Any] = ["minimize" if sign > 0 else "maximize" for sign in design.signs.values()]
        self._study = optuna.create_study(sampler=sampler, directions=directions)
        self._trials: dict[int, optuna.Trial] = {}
        self._has_value: list[bool] = []

    def ask(self, number: int) -> Proposal:
        trial = self._trials[number] = self._study.ask()
        return self._space.suggested(trial)

    def tell(self, number: int, means: dict[str, Any] | None) -> None:
        """Takes a point's columns, or None if it could not be run.

        Optuna would ignore a failure and go there again, so such a point counts as the worst instead.
        """
        design = self._design
        trial = self._trials.pop(number)
        columns = *design.signs, *design.at_most
        if means is None or not means[IS_OK] or any(means[name] is None for name in columns):
            trial.set_constraint("miss", NO_VALUE_MISS)
            self._study.tell(trial, [sign * math.inf for sign in design.signs.values()])
            self._has_value += [False] * (means is not None)
            return
        misses = (max(means[name] - limit, 0) / (abs(limit) or 1) for name, limit in design.at_most.items())
        if not (miss := sum(misses)):
            self._guard.meet(means)
        trial.set_constraint("miss", miss + self._guard.excess(means))
        self._study.tell(trial, [means[name] for name in design.signs])
        self._has_value.append(True)

    def has_no_value_after(self, points: int) -> bool:
        """Whether just so many points have been run, and none of them has a value."""
        return self._has_value == [False] * points
