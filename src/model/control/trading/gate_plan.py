"""The plan at a gate: it looks beyond tomorrow, and keeps a schedule for each market."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from model.control.anchor import Anchor, is_insured
from model.control.controller import Context, Situation
from model.plant.assembly import Plant, gate_horizon_steps
from model.plant.coarse import Coarse
from model.signals import Series, length
from model.solve.formulation import SHIFTED
from model.solve.window import Window
from model.units.markets.gates import AuctionGate
from model.units.peaks.billing import Billing
from model.units.peaks.charge import Draft, PeakCharge

# A schedule is no better than its forecast, and each step of it is planned again.
MIP_GAP = 2e-3
TIME_LIMIT_S = 10
# The longest step of such a plan, and that where an hour's mean would hide what it has to know.
LONGEST_MINUTES = 60
FINE_MINUTES = 15


@dataclass(frozen=True)
class GateSchedule:
    """With a value for each of the run's steps."""

    inputs: Series
    shapes_kw: Series
    """For each market, by how much its schedule leaves the position within a product."""


def _coarse(plant: Plant, *, is_foreseen: bool, plans_all_markets: bool) -> Coarse:
    """The plant at the longest step that tells apart the products that are fixed by such a plan."""
    assert plant.trading
    trading = plant.trading
    own = {timetable.name for timetable in trading.timetables()}
    is_sharp = is_foreseen or plant.peaks or plant.timetables.keys() - own
    minutes = FINE_MINUTES if is_sharp else LONGEST_MINUTES
    for name, product in trading.products.items():
        if isinstance(product.gate, AuctionGate) or plans_all_markets or name != trading.last:
            minutes = math.gcd(minutes, product.product_minutes)
    return Coarse.at(plant, None if minutes % plant.step_minutes else minutes)


class GatePlanner:
    def __init__(self, context: Context, memory: dict[str, Any], *, plans_all_markets: bool) -> None:
        """Without `plans_all_markets`, a last market that is continuous is left to the plans of the steps."""
        self._context = context
        self._memory = memory
        plant = context.plant
        self._coarse = coarse = _coarse(
            plant, is_foreseen=context.forecast.is_the_truth, plans_all_markets=plans_all_markets
        )
        self.factor = coarse.factor
        """How many of the run's steps each of its own has."""
        self.steps = coarse.factor * coarse.steps(gate_horizon_steps(plant))
        """Of the run's."""
        self._peak = PeakCharge(coarse.plant, context.peak.billing.coarser(coarse.factor))
        solver = context.settings.solver
        limits = {
            "mip_gap": max(solver.mip_gap, MIP_GAP),
            "reference_time_limit_s": solver.time_limit_s or TIME_LIMIT_S,
        }
        self._settings = context.settings.model_copy(update={"solver": solver.model_copy(update=limits)})
        self._window: Window | None = None

    def schedule(self, now: Situation, changes: Series) -> GateSchedule:
        """The cheapest operation from now on, on the forecast with some `changes`."""
        coarse = self._coarse
        plant = coarse.plant
        assert plant.trading
        solver = self._solver()
        anchor = now.whole_anchor or Anchor.worthless(coarse.fine, now.step)
        draft = Draft(
            now.step // self.factor,
            coarse.signals(self._context.forecast.issue(now.step, self.steps) | changes),
            coarse.carried(now.measured),
            -coarse.to_coarse(anchor.worth[anchor.row(now.step + self.steps)]),
        )
        self._peak.amend(
            draft, anchor.peak_kw[anchor.rows(now.step, self.steps)[:: self.factor]], now.measured
        )
        problem = solver.problem(draft.step, draft.signals, draft.start)
        problem.end_prices = draft.end_prices
        # Each market's schedule goes on from where the last one left it, and not from where the plant is.
        if (last := self._memory.get("traded")) and (age := draft.step - last["step"]) < len(last["values"]):
            assert problem.start is not None
            problem.start = solver.formulation.start(problem.start, last["values"][age])
        solver.reset()
        plan = solver.solve(problem, may_overload=True)
        assert plan.traded is not None
        self._memory["traded"] = {"step": draft.step, "values": plan.traded}
        shapes_kw = {}
        for market in plant.trading.markets:
            shifted_kwh = plan.traded[1:, solver.formulation.traded.index(SHIFTED.format(market))]
            shapes_kw[market] = (np.diff(shifted_kwh, prepend=0) / plant.step_h).repeat(self.factor)
        inputs = dict(zip(plant.inputs, plan.inputs.repeat(self.factor, axis=0).T, strict=True))
        return GateSchedule(inputs, shapes_kw)

    def _solver(self) -> Window:
        context = self._context
        self._window = self._window or Window(
            self._coarse.plant,
            self._settings,
            self.steps // self.factor,
            periodic=False,
            is_insured=is_insured(context.plant, context.forecast, context.settings),
            is_sequenced=True,
            doubts_prices=not context.forecast.is_the_truth,
        )
        return self._window

    def steady_kw(self, signals: Series, names: list[str]) -> dict[str, float]:
        """The one amount of each of these reserves that would earn most through some days."""
        coarse = Coarse.hourly(self._coarse.fine)
        plant = coarse.plant
        assert plant.trading
        signals = coarse.signals(signals)
        steps = length(signals)
        signals |= Billing(signals, steps, plant.step_h).signals if plant.peaks else {}
        signals |= {plant.trading.reserves[name].begins.name: np.zeros(steps) for name in names}
        solver = Window(plant, self._settings, steps, periodic=True)
        inputs = dict(zip(plant.inputs, solver.relax(solver.problem(0, signals)).inputs.T, strict=True))
        return {name: float(inputs[f"{plant.grid_name}_{name}_kw"].min()) for name in names}
