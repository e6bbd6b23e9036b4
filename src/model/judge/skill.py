"""How wrong a forecast is, against its lead time."""

import hashlib
import math
import pickle

import numpy as np
from cachetools import LRUCache, cached

from model.control.settings import ControlSettings
from model.forecast.forecast import Forecast
from model.plant.assembly import Plant
from model.signals import length
from model.world.news import News, RunData

LEADS_H = (0.25, 0.5, 1, 2, 4, 8, 12, 24, 48, 72)
MOST_DAYS = 60
ISSUES_A_DAY = 8
SHARED_SKILLS = 32

Skill = dict[str, list[float]]


def _key(plant: Plant, data: RunData, settings: ControlSettings, steps: int) -> tuple[object, ...]:
    kind = type(settings.forecast.forecaster)
    return plant, kind, hashlib.sha1(pickle.dumps(data)).digest(), settings.forecast.model_dump_json(), steps


# The runs of a sweep that differ only in their controller have the same.
@cached(LRUCache(SHARED_SKILLS), key=_key)
def errors_by_lead(plant: Plant, data: RunData, settings: ControlSettings, steps: int) -> Skill:
    """`lead_h`, and each series' mean absolute error at those leads, over issues across the run."""
    signals = data.signals
    names = data.unknown
    day_steps = plant.day_steps
    reach = length(signals) - steps
    leads = sorted({lead for lead_h in LEADS_H if (lead := max(round(lead_h / plant.step_h), 1)) <= reach})
    issue_steps = max(leads, default=0) + 1
    # Its news reach as far as the horizon does.
    watcher = ControlSettings.model_validate({"N": issue_steps, "forecast": settings.forecast})
    news = News(plant, data, watcher, steps, 0)
    forecast = Forecast(plant, settings.forecast, issue_steps)
    forecast.observe(news.observation(0, {}, None))
    random = np.random.default_rng(0)
    errors = []
    for first in range(0, steps, day_steps * math.ceil(steps / day_steps / MOST_DAYS)):
        for step in np.sort(random.integers(first, min(first + day_steps, steps), ISSUES_A_DAY)).tolist():
            if step > (last_step := forecast.knowledge.step):
                forecast.observe(news.observation(step, {}, last_step))
            issued = forecast.issue(step, issue_steps)
            errors.append([issued[name][leads] - signals[name][step:][leads] for name in names])
    means = np.abs(errors).mean(axis=0).tolist()
    return {"lead_h": [lead * plant.step_h for lead in leads], **dict(zip(names, means, strict=True))}
