"""How wrong a forecast is, against its lead time."""

import math

import numpy as np

from model.forecasts.forecast import Forecast
from model.signals import CALENDAR, Series, length

LEADS_H = (0.25, 0.5, 1, 2, 4, 8, 12, 24, 48, 72)
MOST_DAYS = 60
ISSUES_A_DAY = 8

Skill = dict[str, list[float]]


def errors_by_lead(forecast: Forecast, signals: Series, steps: int, step_h: float) -> Skill:
    """`lead_h`, and each series' mean absolute error at those leads, over issues across the run."""
    day_steps = round(24 / step_h)
    reach = length(signals) - steps
    leads = sorted({lead for lead_h in LEADS_H if (lead := max(round(lead_h / step_h), 1)) <= reach})
    days = range(0, steps, day_steps * math.ceil(steps / day_steps / MOST_DAYS))
    random = np.random.default_rng(0)
    errors = []
    names = [name for name in signals if name not in CALENDAR]
    for first in days:
        for step in np.sort(random.integers(first, min(first + day_steps, steps), ISSUES_A_DAY)).tolist():
            issued = forecast.issue(step, max(leads, default=0) + 1)
            errors.append([issued[name][leads] - signals[name][step:][leads] for name in names])
    means = np.abs(errors).mean(axis=0).tolist()
    return {"lead_h": [lead * step_h for lead in leads], **dict(zip(names, means, strict=True))}
