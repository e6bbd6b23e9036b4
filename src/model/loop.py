"""The closed loop: a controller acting on a simulated plant."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from model.control import anchor as anchors
from model.control.anchor import Anchor, Renewal
from model.control.decision import Decider, Decision, decision_columns
from model.control.own import OwnController, stored
from model.control.predictive import DayAhead, EconomicMpc
from model.control.rule import IdleStores, Rule
from model.control.stochastic import StochasticMpc
from model.control.thermostat import UnitCommitment
from model.control.wiring import Wiring
from model.errors import InfeasibleError, RunError, SolverError
from model.forecasts.errors import Hindcast, PastErrors
from model.forecasts.settings import ForecastSettings
from model.forecasts.simple import Forecast, PerfectForecast
from model.plant.assembly import Plant
from model.plant.billing import Billing
from model.plant.simulator import Simulator
from model.plant.start import at_rest, starting_values
from model.reference import Reference
from model.settings import DAILY_CONTROLLERS, ControlSettings
from model.signals import CLOCK, Series, length, window
from model.units.base import UNLIMITED_KW

# The part of an input's range by which the plant may snap a planned value.
SNAP_TOLERANCE = 1e-4
# A run that solves its own anchors starts its solvers afresh this often, and so can be resumed from there.
LEG_DAYS = 7
PREDICTIVE = {
    "empc": EconomicMpc,
    "stochastic": StochasticMpc,
    "day_ahead": DayAhead,
    "unit_commitment": UnitCommitment,
}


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
    `true_plant` on `signals`. Left out, each is the truth. If `settings.anchor` asks for a plan or a
    refresh, the run starts at rest and solves its anchors itself.
    """
    is_rolling = settings.anchor.is_rolling
    needed = settings.steps_needed(steps, plant.day_steps)
    anchor_steps = settings.anchor.steps(plant.day_steps, length(signals))
    if is_rolling and settings.anchor.refresh_h:
        needed = max(needed, steps + anchor_steps)
    if needed > length(signals) or (steps if is_rolling else needed) > len(reference):
        raise ValueError(
            f"{steps} steps with N={settings.N} need {needed} steps of data and reference, "
            f"not {min(len(reference), length(signals))}"
        )
    loop = ClosedLoop(plant, signals, settings, steps, true_plant, forecast, anchor_steps)
    checkpoint = loop.start(None if is_rolling else anchor or reference)
    legs = []
    while checkpoint.step < steps:
        leg, checkpoint = loop.advance(checkpoint)
        legs.append(leg)
    return beside(pl.concat(legs), plant, reference)


@dataclass
class Checkpoint:
    """All that one leg of a run hands to the next."""

    step: int
    measured: dict[str, float]
    """What the true plant carries."""
    anchor: Anchor | None
    memory: dict[str, Any] = field(default_factory=dict)
    """That of the rule, or of a user's controller."""


def leg_steps(settings: ControlSettings, steps: int, day_steps: int) -> int:
    return min(LEG_DAYS * day_steps, steps) if settings.anchor.is_rolling else steps


@dataclass
class ClosedLoop:
    plant: Plant
    signals: Series
    settings: ControlSettings
    steps: int
    true_plant: Plant | None
    forecast: Forecast | None
    anchor_steps: int
    hindcast: Hindcast | None = None
    kept_error_days: int = ForecastSettings().history_days

    @cached_property
    def _simulated(self) -> Plant:
        return self.true_plant or self.plant

    @cached_property
    def _wiring(self) -> Wiring:
        return Wiring(self.plant, self._simulated, self.settings, self.signals)

    def start(self, anchor: Reference | None) -> Checkpoint:
        plant = self.plant
        true = self._simulated
        values = self._wiring.start(anchor.start(plant)) if anchor else at_rest(plant) | at_rest(true)
        values = starting_values(true, values, self.settings.start)
        return Checkpoint(0, values, None if anchor is None else Anchor.of(plant, anchor))

    def advance(self, checkpoint: Checkpoint) -> tuple[pl.DataFrame, Checkpoint]:
        """Runs one leg."""
        plant = self.plant
        true = self._simulated
        settings = self.settings
        wiring = self._wiring
        first = checkpoint.step
        carried = checkpoint.measured
        anchor = checkpoint.anchor
        count = min(leg_steps(settings, self.steps, plant.day_steps), self.steps - first)
        forecast = self.forecast or PerfectForecast(self.signals)
        billing = Billing(self.signals, self.steps, plant.step_h, ends_with_run=settings.anchor.is_rolling)
        memory = stored(checkpoint.memory)
        controller = self._controller(forecast, billing, memory)
        simulator = Simulator(
            true,
            settings.regularisation,
            window(self.signals | billing.signals, first, count),
            is_blind=self._plans_blindly(forecast),
        )
        follows_plan = settings.controller == "empc" and true == plant and forecast.measured_now
        renewals = self._renewal_steps()
        renewal = Renewal(plant, forecast, settings, self.anchor_steps, billing) if renewals else None
        records = []
        decisions = []
        events = [""] * count
        times_ms = np.zeros((count, 2))
        if first == 0 and anchor and anchor.timed_out:
            events[0] = _event(anchor)
        for row, step in enumerate(range(first, first + count)):
            started = time.perf_counter()
            measured = wiring.measured(carried)
            if renewal and step in renewals:
                renewed = renewal.solve(step, measured, anchor)
                anchor = renewed or anchor
                events[row] = _event(renewed)
                times_ms[row, 1] = 1000 * (time.perf_counter() - started)
                started = time.perf_counter()
            try:
                decision = self._decide(controller, forecast, step, measured, anchor)
            except RunError as error:
                error.step = step if error.step is None else error.step
                raise
            except Exception as error:
                error.add_note(f"This was at step {step} of the run.")
                raise
            times_ms[row, 0] = 1000 * (time.perf_counter() - started)
            record, after = simulator.step(row, carried, wiring.command(step, carried, decision.command))
            carried = after | wiring.remembered(carried, decision.command)
            if follows_plan and not decision.is_fallback and not settings.measure:
                _check_applied(plant, decision.command, record, step)
            records.append(record)
            decisions.append(decision)

        given = {name: values for name, values in self.signals.items() if name != CLOCK}
        columns = window(given, first, count) | simulator.columns(records)
        columns |= {f"end_{name}": np.append(columns[name][1:], carried[name]) for name in true.states}
        frame = pl.DataFrame(columns).with_columns(
            solve_ms=times_ms[:, 0], solve_ms_anchor=times_ms[:, 1], anchor=pl.Series(events)
        )
        return frame.hstack(decision_columns(plant, true, decisions)), Checkpoint(
            first + count, carried, anchor, stored(memory)
        )

    def _decide(
        self,
        controller: Decider,
        forecast: Forecast,
        step: int,
        measured: dict[str, float],
        anchor: Anchor | None,
    ) -> Decision:
        """A forecast so wild that no plan fits it does not end the run: the merit order takes that step."""
        try:
            return controller.decide(step, measured, anchor)
        except InfeasibleError:
            if isinstance(forecast, PerfectForecast) or not self.settings.optimises:
                raise
        decision = IdleStores(self.plant, forecast, self.settings.rule).decide(step, measured, anchor)
        return Decision(decision.command, "fallback", is_fallback=True)

    def _plans_blindly(self, forecast: Forecast) -> bool:
        """Whether a step's command can come from a plan that had only a forecast of that step."""
        if self.settings.controller in DAILY_CONTROLLERS:
            return not isinstance(forecast, PerfectForecast)
        return not forecast.measured_now and isinstance(self.settings.controller, str)

    def _controller(self, forecast: Forecast, billing: Billing, memory: dict[str, Any]) -> Decider:
        name = self.settings.controller
        plant = self.plant
        errors = None
        if not isinstance(name, str):
            return OwnController(name, plant, forecast, self.settings, memory)
        if name == "rule":
            return Rule(plant, forecast, self.settings.rule, billing, memory)
        if name == "idle":
            return IdleStores(plant, forecast, self.settings.rule)
        if self.settings.learns_from_errors:
            errors = PastErrors(forecast, self.signals, plant.day_steps, self.kept_error_days, self.hindcast)
        return PREDICTIVE[name](plant, forecast, self.settings, billing, errors)

    def _renewal_steps(self) -> set[int]:
        if not (self.settings.anchor.is_rolling and anchors.is_needed(self.plant, self.settings)):
            return set()
        clock_h = self.signals.get(CLOCK, np.arange(self.steps, dtype=float) * self.plant.step_h)
        return anchors.renewal_steps(clock_h, self.settings)


def _event(renewed: Anchor | None) -> str:
    if renewed is None:
        return "kept"
    return "timed out" if renewed.timed_out else "renewed"


def _check_applied(
    plant: Plant, command: Mapping[str, float], record: Mapping[str, float], step: int
) -> None:
    for name, spec in plant.inputs.items():
        span = spec.upper - spec.lower if spec.upper < UNLIMITED_KW else abs(command[name]) + plant.size_kw
        if spec.recorded and abs(record[name] - command[name]) > SNAP_TOLERANCE * max(span, 1):
            raise SolverError(
                f"the plan set {name} to {command[name]:g}, but the plant applied {record[name]:g}", step
            )


def beside(trajectory: pl.DataFrame, plant: Plant, reference: Reference) -> pl.DataFrame:
    """With the reference's columns for the same steps."""
    steps = trajectory.height
    columns = {
        name if name.startswith("shadow_") else f"ref_{name}": values[:steps]
        for name, values in reference.columns.items()
        if name not in plant.series_names
    }
    columns |= {f"ref_end_{name}": reference.through_end(name)[1 : steps + 1] for name in plant.states}
    for name in plant.continuous:
        columns[f"shadow_end_{name}"] = reference.through_end(f"shadow_{name}")[1 : steps + 1]
    return trajectory.hstack(pl.DataFrame(columns))
