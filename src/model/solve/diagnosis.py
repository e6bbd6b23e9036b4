"""Why a problem has no solution, in the plant's terms."""

from dataclasses import replace

import numpy as np

from model.errors import InfeasibleError, RunError
from model.settings import SolverSettings
from model.solve.formulation import Formulation
from model.solve.problem import Problem
from model.solve.warm.solver import WarmSolver
from model.solve.warm.step.template import Template
from model.units.base import View

NEGLIGIBLE_SHORTFALL = 1e-6


def explain(formulation: Formulation, problem: Problem) -> InfeasibleError:
    """Softens every limit, misses them by as little as possible, and names the worst miss."""
    draws = _draws(formulation, problem)
    for name, (drawn_kwh, storable_kwh) in draws.items():
        # No other limit matters then, and an orbit has no way to miss this one.
        if problem.start is None and drawn_kwh > storable_kwh:
            return InfeasibleError(
                f"{name} cannot be served: {drawn_kwh:,.0f} kWh are drawn from it, and it can take in at "
                f"most {storable_kwh:,.0f} kWh. Raise its charge_kw, or lower its draw_kw",
                problem.step,
            )
    error = _worst_miss(formulation, problem)
    if not draws:
        return error
    needs = " and ".join(f"{name} needs {drawn_kwh:,.0f} kWh" for name, (drawn_kwh, _) in draws.items())
    return InfeasibleError(f"{error}, while {needs} for draw_kw", error.step)


def _draws(formulation: Formulation, problem: Problem) -> dict[str, tuple[float, float]]:
    """For each store such as a car, the kWh that are drawn from it, and the most that it can take in."""
    plant = formulation.plant
    series = dict(zip(formulation.series_names, problem.series.T, strict=True))
    hours = plant.step_h * len(problem.series)
    draws = {}
    for name, storage in plant.storages.items():
        if storage.is_drawn:
            charge_kw, _, draw_kw = plant.units[name].reach_kw(View(name, series))
            stored_kw = storage.stored_share * charge_kw
            draws[name] = hours * float(np.mean(draw_kw)), hours * float(np.mean(stored_kw))
    return {name: kwh for name, kwh in draws.items() if kwh[0] > 0}


def _worst_miss(formulation: Formulation, problem: Problem) -> InfeasibleError:
    template = Template(replace(formulation, diagnosing=True))
    settings = SolverSettings(mip_gap=0.05, time_limit_s=60).scaled(formulation.plant.scale)
    solver = WarmSolver(template, len(problem.series), settings, periodic=problem.start is None)
    try:
        solver.solve(replace(problem, weight=0, end_prices=0 * problem.end_prices))
    except RunError:
        return InfeasibleError("the units' own constraints cannot be met, whatever the limits", problem.step)
    shortfalls = solver.columns_by_step() @ template.shortfalls.T
    step, limit = (int(index) for index in np.unravel_index(np.abs(shortfalls).argmax(), shortfalls.shape))
    name = template.shortfall_names[limit]
    worst = shortfalls[step, limit]
    if abs(worst) < NEGLIGIBLE_SHORTFALL:
        return InfeasibleError(
            "the plant's limits can be met only at the edge of the solver's tolerance", problem.step
        )
    plant = formulation.plant
    total = f"{abs(worst):,.1f} kW ({np.abs(shortfalls[:, limit]).sum() * plant.step_h:,.0f} kWh in all)"
    if name in plant.states:
        message = f"{name} cannot be kept within its bounds, and misses them by {abs(worst):.4g}"
    elif name == plant.import_name:
        need = "serve the load: import" if worst > 0 else "take the surplus: export"
        message = f"{plant.grid_name} cannot {need} falls short by {total}"
    elif name in plant.line_limits_kw:
        message = f"{name.removesuffix('_kw')} cannot carry the flow, and falls short by {total}"
    else:
        need = (
            f"serve the {name} demand: supply falls short"
            if worst > 0
            else f"shed its {name}: supply is too high"
        )
        message = f"{plant.holders.get(name, 'the plant')} cannot {need} by {total}"
    return InfeasibleError(message, problem.step + step)
