"""The schedule of a controller that makes no plan: a copy of it runs through the forecast."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from model.control.commanding import command_of
from model.control.controller import Controller, Situation
from model.control.holding import holding_steps
from model.control.merit.dispatch import Dispatch
from model.forecast.forecast import Forecast
from model.signals import Array, Series, window
from model.simulation.simulator import Simulator
from model.units.base import View
from model.units.markets.trading import FIXED


class ComingTrue(Forecast):
    """A forecast that never changes again, and whose steps are measured as it expects them."""

    def __init__(self, forecast: Forecast, step: int, steps: int) -> None:
        vars(self).update(vars(forecast))
        self._real = forecast
        self._step = step
        self._signals = forecast.issue(step, steps)

    def issue(self, step: int, steps: int) -> Series:
        return window(self._signals, step - self._step, steps)

    def measured(self, first: int, steps: int, step: int) -> Series:
        signals = self._real.measured(first, steps, self._step)
        past_steps = min(max(self._step - first, 0), steps)
        later = self.issue(first + past_steps, steps - past_steps) if past_steps < steps else {}
        return {name: np.append(x[:past_steps], later.get(name, [])) for name, x in signals.items()}


def rehearsed_kw(
    controller: Controller, now: Situation, end: int, grid_inputs: Callable[[int], dict[str, float]]
) -> Array:
    """What it would have to buy in each step up to `end`."""
    plant = now.plant
    assert plant.trading
    real = now.context
    steps = end - now.step
    forecast = ComingTrue(real.forecast, now.step, steps + max(real.lookahead_steps, plant.day_steps) + 1)
    merit_order = Dispatch(plant, forecast.issue, real.settings.idle, deepcopy(real.merit_order.memory))
    context = replace(
        real, forecast=forecast, merit_order=merit_order, memory=deepcopy(real.memory), tools={}
    )
    signals = forecast.issue(now.step, steps)
    simulator = Simulator(plant, real.settings.regularisation, signals | real.peak.signals(now.step, steps))
    held_kw = {f"{plant.grid_name}_{x}_kw": signals[FIXED.format(x)].tolist() for x in plant.trading.reserves}
    carried = now.measured
    bought_kw: list[float] = []
    while len(bought_kw) < steps:
        step = now.step + len(bought_kw)
        then = Situation(step, carried, context, now.whole_anchor, {})
        then.holding_steps = holding_steps(plant, forecast, step, context.longest_hold_steps)
        command = command_of(controller, then)
        for inputs in [command["inputs"], *then.later][: end - step]:
            ahead = len(bought_kw)
            reserves = {name: kw[ahead] for name, kw in held_kw.items()} | grid_inputs(now.step + ahead)
            record, carried = simulator.step(ahead, carried, inputs | reserves, None, command["meters"])
            grid = View(plant.grid_name, record)
            bought_kw.append(grid.import_kw + plant.trading.called_kw(grid))
    return np.array(bought_kw)
