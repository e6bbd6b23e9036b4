"""MPC's plan at a gate: it looks beyond tomorrow, and keeps a schedule for each market."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from model.control.controller import Context, Situation
from model.control.kinds.mpc.economic import EconomicMpc
from model.plant.assembly import gate_horizon_steps
from model.settings import RobustSettings
from model.signals import Series
from model.solve.formulation import SHIFTED, Formulation

# A schedule is no better than its forecast, and each step of it is planned again.
MIP_GAP = 5e-3


@dataclass(frozen=True)
class GateSchedule:
    inputs: Series
    shapes_kw: Series
    """For each market, by how much its schedule leaves the position within a product."""


class Bidding(EconomicMpc):
    config_name = ""

    def _formulation(self, context: Context, usual: Formulation) -> Formulation:
        return replace(usual, is_sequenced=True, imbalance_margin=1)


class GatePlanner:
    def __init__(self, context: Context, memory: dict[str, Any]) -> None:
        settings = context.settings
        solver = {
            "method": "warm",
            "mip_gap": max(settings.solver.mip_gap, MIP_GAP),
            "time_limit_s": settings.solver.time_limit_s or settings.solver.reference_patience_s,
        }
        changes = {
            "robust": RobustSettings(margin_k=settings.robust.margin_k),
            "solver": settings.solver.model_copy(update=solver),
        }
        self._context = replace(
            context,
            settings=settings.model_copy(update=changes),
            lookahead_steps=gate_horizon_steps(context.plant),
            errors=None,
            memory=memory,
            tools={},
        )
        self._bidding = Bidding()

    def schedule(self, now: Situation, signals: Series | None = None) -> GateSchedule:
        """The cheapest operation from now on, on the forecast with some other `signals`."""
        now = replace(now, context=self._context, log={})
        plant = now.plant
        assert plant.trading
        planning = now.tool(self._bidding.planning)
        planner = planning.planner
        formulation = planner.formulation
        problem = self._bidding.problem(now, planning, signals)
        assert problem.start is not None
        # Each market's schedule goes on from where the last one left it, and not from where the plant is.
        if (last := now.memory.get("traded")) and (age := now.step - last["step"]) < len(last["values"]):
            problem.start = formulation.start(problem.start, last["values"][age])
        if not last or last["step"] // plant.day_steps != now.step // plant.day_steps:
            # Yesterday's solution is no help, and would choose among tied prices as a loaded one cannot.
            planner.reset()
        plan = planner.plan(problem)
        traded = planner.carried_values()[:, len(plant.carried) :]
        now.memory["traded"] = {"step": now.step, "values": traded}
        shapes_kw = {}
        for market in plant.trading.markets:
            shifted_kwh = traded[1:, formulation.traded.index(SHIFTED.format(market))]
            shapes_kw[market] = np.diff(shifted_kwh, prepend=0) / plant.step_h
        return GateSchedule(dict(zip(plant.inputs, plan.inputs.T, strict=True)), shapes_kw)
