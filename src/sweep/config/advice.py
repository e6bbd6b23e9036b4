"""A sweep in two stages: settings compete on some weeks, and the winner meets its rivals on others."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np
from pydantic import Field

from model.parameters import Settings
from sweep.errors import InputError

LEAST_WEEKS = 2


class AdviceConfig(Settings):
    choose_weeks: int = Field(8, ge=LEAST_WEEKS)
    """The most weeks on which the settings compete."""
    judge_weeks: int = Field(16, ge=LEAST_WEEKS)
    """The most other weeks on which the winner meets the other controllers."""
    weeks: list[date] | None = None
    """The first days of the weeks to draw from. By default, all that the data allow."""
    unbroken: bool | None = None
    """Run through all the data, and not in weeks. By default under a peak charge, or with a slow store."""

    def split(self, first: date, end: date, days: int) -> tuple[list[date], list[date]]:
        """Both kinds of week are spread evenly over the data, and none overlap."""
        pool = sorted(
            self.weeks or (first + timedelta(n) for n in range(0, (end - first).days - days + 1, days))
        )
        if any((later - earlier).days < days for earlier, later in pairwise(pool)):
            raise InputError(f"advice.weeks must lie at least days={days} apart, or they would overlap")
        if len(pool) < 2 * LEAST_WEEKS:
            raise InputError(
                f"advice needs {2 * LEAST_WEEKS} spells of days={days}, and has {len(pool)} "
                f"from {first} to {end}. Give more data, or lower days."
            )
        count = min(len(pool), self.choose_weeks + self.judge_weeks)
        share = self.choose_weeks / (self.choose_weeks + self.judge_weeks)
        used = _spread(pool, count)
        choosing = _spread(used, int(np.clip(round(share * count), LEAST_WEEKS, count - LEAST_WEEKS)))
        return choosing, [week for week in used if week not in choosing]


def _spread(weeks: list[date], count: int) -> list[date]:
    return [weeks[int((index + 0.5) * len(weeks) / count)] for index in range(count)]
