"""The closed loop: a controller acting on a simulated plant."""

import time
from collections.abc import Mapping

import numpy as np
import polars as pl

from model.control.decision import Controller, Decision
from model.control.forecast import Forecast, PerfectForecast
from model.control.predictive import DayAhead, EconomicMpc
from model.control.rule import Rule
from model.errors import RunError, SolverError
from model.plant.assembly import Plant
from model.plant.billing import Billing
from model.plant.simulator import Simulator
from model.plant.start import starting_values
from model.reference import Reference
from model.settings import ControlSettings
from model.signals import Series, length, window
from model.units.base import UNLIMITED_KW

# The part of an input's range by which the plant may snap a planned value.
SNAP_TOLERANCE = 1e-4


def run_closed_loop(
    plant: Plant,
    signals: Series,
    reference: Reference,
    settings: ControlSettings,
    steps: int,
    *,
    true_plant: Plant | None = None,
    forecast: Forecast | None = None,
    anchor: Reference | None = None,
) -> pl.DataFrame:
    """The trajectory, one row a step, beside that of `reference`.

    The controller knows `plant`, `forecast` and `anchor`, and starts on `anchor`. The simulator runs
    `true_plant` on `signals`. Left out, each is the truth.
    """
    needed = settings.steps_needed(steps, plant.day_steps)
    available = min(len(reference), length(signals))
    if needed > available:
        raise ValueError(
            f"{steps} steps with N={settings.N} need {needed} steps of data and reference, not {available}"
        )
    anchor = anchor or reference
    forecast, is_true_model = forecast or PerfectForecast(signals), true_plant in (None, plant)
    billing = Billing(signals, steps, plant.step_h)
    controller = _controller(plant, forecast, anchor, settings, billing)
    true_signals = window(signals | billing.signals, 0, steps)
    simulator = Simulator(true_plant or plant, settings.regularisation, true_signals)
    follows_plan = settings.controller == "empc" and is_true_model
    measured = starting_values(plant, anchor.start(plant), settings.start)
    records, decisions, solve_ms = [], [], []
    for step in range(steps):
        started = time.perf_counter()
        try:
            decision = controller.decide(step, measured)
        except RunError as error:
            error.step = step if error.step is None else error.step
            raise
        solve_ms.append(1000 * (time.perf_counter() - started))
        record, measured = simulator.step(step, measured, decision.command)
        if follows_plan and not decision.is_fallback:
            _check_applied(plant, decision.command, record, step)
        records.append(record)
        decisions.append(decision)

    columns = window(signals, 0, steps) | simulator.columns(records)
    columns |= {f"end_{name}": np.append(columns[name][1:], measured[name]) for name in plant.states}
    frame = pl.DataFrame(
        columns | _reference_columns(plant, reference, steps) | {"solve_ms": np.array(solve_ms)}
    )
    return frame.hstack(_decision_columns(plant, decisions))


def _controller(
    plant: Plant, forecast: Forecast, anchor: Reference, settings: ControlSettings, billing: Billing
) -> Controller:
    if settings.controller == "rule":
        return Rule(plant, forecast, settings.rule)
    kind = DayAhead if settings.controller == "day_ahead" else EconomicMpc
    return kind(plant, forecast, anchor, settings, billing)


def _check_applied(
    plant: Plant, command: Mapping[str, float], record: Mapping[str, float], step: int
) -> None:
    for name, spec in plant.inputs.items():
        span = spec.upper - spec.lower if spec.upper < UNLIMITED_KW else abs(command[name]) + plant.size_kw
        if spec.recorded and abs(record[name] - command[name]) > SNAP_TOLERANCE * max(span, 1):
            raise SolverError(
                f"the plan set {name} to {command[name]:g}, but the plant applied {record[name]:g}", step
            )


def _reference_columns(plant: Plant, reference: Reference, steps: int) -> Series:
    columns = {
        name if name.startswith("shadow_") else f"ref_{name}": values[:steps]
        for name, values in reference.columns.items()
        if name not in plant.series_names
    }
    columns |= {f"ref_end_{name}": reference.through_end(name)[1 : steps + 1] for name in plant.states}
    return columns | {
        f"shadow_end_{name}": reference.through_end(f"shadow_{name}")[1 : steps + 1]
        for name in plant.continuous
    }


def _decision_columns(plant: Plant, decisions: list[Decision]) -> pl.DataFrame:
    unplanned = np.full(len(plant.states), np.nan)
    deviations = np.array(
        [unplanned if d.planned_deviations is None else d.planned_deviations for d in decisions]
    )
    return pl.DataFrame(
        {
            "solved_by": [decision.solved_by for decision in decisions],
            "weight_proof": [decision.weight_proof for decision in decisions],
            "retries": [decision.retries for decision in decisions],
            "timed_out": [decision.timed_out for decision in decisions],
            "mip_gap": np.array([decision.mip_gap for decision in decisions]),
            **{
                f"planned_deviation_{name}": values
                for name, values in zip(plant.states, deviations.T, strict=True)
            },
        }
    ).fill_nan(None)
