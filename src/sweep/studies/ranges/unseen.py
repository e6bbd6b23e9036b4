"""Weeks and seeds that a search has not seen."""

import math
from datetime import date, timedelta

from metrics.tables import SEED
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.errors import InputError
from sweep.runs.loading import Span
from sweep.studies.advice.study import spread


def unseen_repeats(seen: list[RunConfig], span: Span, wanted: int | list[date]) -> list[Tree]:
    """Keys for runs on other days than `seen`, with other seeds. `wanted` is a number of weeks, or those."""
    days = math.ceil(max(config.days for config in seen))
    searched = {config.week for config in seen}

    def is_new(week: date) -> bool:
        return all(abs((week - other).days) >= days for other in searched)

    if isinstance(wanted, list):
        for week in wanted:
            if not is_new(week):
                raise InputError(f"search.judge_weeks: {week} shares days with the search. Choose another.")
        weeks = wanted
    else:
        pool = list(filter(is_new, (span.first + timedelta(n) for n in range(0, span.days - days + 1, days))))
        weeks = spread(pool, min(wanted, len(pool)))
    if "seed" not in seen[0].forecast.forecaster.config_keys():
        return [{"week": str(week)} for week in weeks]
    first_seed = max(dict(config.forecast)["seed"] for config in seen) + 1
    return [{"week": str(week), SEED: first_seed + number} for number, week in enumerate(weeks)]
