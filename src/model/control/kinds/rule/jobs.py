"""The rule's jobs: each runs in the cheapest hours that the day's forecast shows."""

from collections.abc import Mapping

import numpy as np

from model.control.merit.ladder import Ladder, cost_eur_h
from model.control.merit.market import Market
from model.plant.assembly import Plant
from model.signals import Array, Series
from model.simulation.steering import Values
from model.units.base import View
from model.units.general.task import DailyJob


def _cost_eur_h(ladder: Ladder, power_kw: float, hour: int) -> float:
    rungs = ladder.above()
    lacking_kw = max(power_kw - sum(each.kw for each in rungs), 0)
    # What only a store can give is surer the later it is needed.
    return cost_eur_h(rungs, power_kw) + ladder.shortage_eur_kwh * lacking_kw * (1 + 1 / (1 + hour))


def _cheapest_steps(job: DailyJob, view: View, costs: Array, series: Series) -> np.ndarray:
    """The steps in which the work that is left for this day costs least."""
    owed_steps = job.owed_steps(view)
    if job.is_under_way(view):
        return np.arange(owed_steps)
    is_today = np.cumsum(np.append(0, series["due"][1:])) == 0
    firsts = np.flatnonzero(is_today & (series["may_begin"] > 0))
    if not (owed_steps and len(firsts)):
        return np.arange(0)
    if not job.is_one_piece:
        return firsts[np.argsort(costs[firsts], kind="stable")[:owed_steps]]
    pieces = np.minimum(firsts[:, None] + np.arange(owed_steps), len(costs) - 1)
    return np.asarray(pieces[costs[pieces].sum(axis=1).argmin()])


def plan_jobs(
    plant: Plant, jobs: Mapping[str, DailyJob], outlook: list[Market], signals: Series, values: Values
) -> dict[str, set[int]]:
    """For each job, the steps from now in which to run. Those in one piece, and large ones, go first."""
    hour_steps = plant.day_steps // 24
    ladders = {job.carrier: [x.ladder_for_a_store(job.carrier) for x in outlook] for job in jobs.values()}
    planned = {}
    for name, job in sorted(jobs.items(), key=lambda pair: (pair[1].interruptible, -pair[1].power_kw)):
        series = job.series(signals)
        hourly = [_cost_eur_h(ladder, job.power_kw, hour) for hour, ladder in enumerate(ladders[job.carrier])]
        costs = np.repeat(hourly, hour_steps)[: len(series["due"])]
        planned[name] = set(_cheapest_steps(job, View(name, values), costs, series).tolist())
        for hour in {step // hour_steps for step in planned[name] if step < len(costs)}:
            ladders[job.carrier][hour].need_kw += job.power_kw
    return planned
