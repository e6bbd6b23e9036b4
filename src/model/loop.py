"""The closed loop: a controller acting on a simulated plant."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from model.carryover.peak import PeakCharge
from model.control.anchor import Anchor
from model.control.choice import ControlSettings
from model.control.decision import Decision, decision_columns
from model.control.kind import Decider, Setup
from model.control.merit.idle import IdleStores
from model.control.own import stored
from model.control.renewal import Anchors, renewal_steps
from model.control.wiring import Wiring
from model.conventions import check_step
from model.errors import InfeasibleError, NoPlanError, RunError, SolverError, TimeLimitError
from model.forecasts.errors import Hindcast, PastErrors
from model.forecasts.forecast import Forecast, PerfectForecast
from model.forecasts.options import USUAL_HISTORY_DAYS
from model.forecasts.past import Past
from model.plant.assembly import Plant
from model.plant.magnitudes import in_context, is_like_the_default
from model.plant.start import at_rest, starting_values
from model.reference import Reference
from model.signals import CLOCK, Series, length, window
from model.simulation.billing import Billing
from model.simulation.simulator import Simulator
from model.units.base import UNLIMITED_KW

# The part of an input's range by which the plant may snap a planned value.
SNAP_TOLERANCE = 1e-4
# A run with checkpoints starts its solvers afresh this often, and so can be resumed from there.
LEG_DAYS = 7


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
    if not is_like_the_default(plant):
        settings = settings.with_relative_weight()
    regime = settings.regime
    needed = settings.steps_needed(steps, plant.day_steps)
    anchor_steps = settings.anchor.steps(plant.day_steps, length(signals))
    if settings.anchor.refresh_h:
        needed = max(needed, steps + anchor_steps)
    if needed > length(signals) or (needed if regime.starts_on_anchor else steps) > len(reference):
        raise ValueError(
            f"{steps} steps with N={settings.N} need {needed} steps of data and reference, "
            f"not {min(len(reference), length(signals))}"
        )
    simulated = in_context(true_plant or plant, window(signals, 0, len(reference)))
    loop = ClosedLoop(plant, signals, settings, steps, simulated, forecast, anchor_steps)
    checkpoint = loop.start((anchor or reference) if regime.starts_on_anchor else None)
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
    """What the controller keeps."""


@dataclass(slots=True)
class StepLog:
    """What happened in one step."""

    record: dict[str, float]
    decision: Decision
    solve_ms: float
    anchor_ms: float
    anchor_event: str


def leg_steps(settings: ControlSettings, steps: int, day_steps: int) -> int:
    """The length of a run's legs, of which the last may be shorter."""
    return min(LEG_DAYS * day_steps, steps) if settings.regime.has_checkpoints else steps


@dataclass
class ClosedLoop:
    """One run, which is advanced leg by leg."""

    plant: Plant
    signals: Series
    settings: ControlSettings
    steps: int
    true_plant: Plant
    """In the context of its reference's signals, so that the two have the same penalties."""
    forecast: Forecast | None
    anchor_steps: int
    hindcast: Hindcast | None = None
    kept_error_days: int = USUAL_HISTORY_DAYS
    past: Series = field(default_factory=dict)
    """The days before the run, for a controller that needs a history."""

    def __post_init__(self) -> None:
        self.settings.anchor.check_step(check_step(self.plant.step_minutes))
        forecast = self.forecast or PerfectForecast(self.signals)
        with _at_step(0):
            self.plant = in_context(self.plant, forecast.issue(0, self.anchor_steps))

    def _wiring(self, signals: Series) -> Wiring:
        return Wiring(self.plant, self.true_plant, self.settings, signals)

    def start(self, anchor: Reference | None) -> Checkpoint:
        """The checkpoint before the first step: on the anchor, or with none at rest."""
        plant = self.plant
        true = self.true_plant
        values = (
            self._wiring(self.signals).start(anchor.start(plant))
            if anchor
            else at_rest(plant, self.signals) | at_rest(true, self.signals)
        )
        values = starting_values(true, values, self.settings.start)
        return Checkpoint(0, values, None if anchor is None else Anchor.of(plant, anchor))

    def advance(self, checkpoint: Checkpoint) -> tuple[pl.DataFrame, Checkpoint]:
        """Runs one leg. Gives its rows of the trajectory, and the checkpoint after it."""
        first = checkpoint.step
        count = min(leg_steps(self.settings, self.steps, self.plant.day_steps), self.steps - first)
        setup = self._setup(stored(checkpoint.memory))
        decider = self.settings.controller_kind.make_decider(setup)
        signals = window(self.signals | setup.billing.signals, first, count)
        sensed = setup.forecast.as_sensed(self.signals, first, count)
        wiring = self._wiring(sensed)
        simulator = Simulator(
            self.true_plant,
            self.settings.regularisation,
            signals,
            is_blind=decider.is_blind,
            sensed=window(sensed, first, count),
        )
        anchors = Anchors(setup, checkpoint.anchor, self._renewal_steps(decider, setup), self.anchor_steps)
        is_checked = decider.is_exact and self._is_model_exact(setup.forecast)

        carried = checkpoint.measured
        steps: list[StepLog] = []
        for step in range(first, first + count):
            measured = wiring.measured(carried)
            event, anchor_ms = anchors.update(step, measured)
            started_s = time.perf_counter()
            with _at_step(step):
                decision = _decide(decider, setup, step, measured, anchors.current)
            solve_ms = 1000 * (time.perf_counter() - started_s)
            command = wiring.command(step, carried, decision.command)
            record, after = simulator.step(step - first, carried, command)
            carried = after | wiring.remembered(carried, decision.command)
            if is_checked and not decision.is_fallback:
                _check_applied(self.plant, decision.command, record, step)
            steps.append(StepLog(record, decision, solve_ms, anchor_ms, event))

        end = Checkpoint(first + count, carried, anchors.current, stored(setup.memory))
        return self._table(simulator, steps, end), end

    def _setup(self, memory: dict[str, Any]) -> Setup:
        """What the controller has declared that it needs."""
        plant = self.plant
        settings = self.settings
        needs = settings.controller_needs
        forecast = self.forecast or PerfectForecast(self.signals)
        ends_with_run = settings.regime.is_judged_by_yardstick
        billing = Billing(self.signals, self.steps, plant.step_h, ends_with_run=ends_with_run)
        errors = None
        past = None
        if needs.past_errors:
            errors = PastErrors(forecast, self.signals, plant.day_steps, self.kept_error_days, self.hindcast)
        if needs.history_days:
            past = Past(self.past, self.signals, needs.history_days * plant.day_steps, forecast.sight)
        lookahead_steps = settings.plan_steps(plant.day_steps)
        return Setup(plant, settings, forecast, lookahead_steps, billing, memory, errors, past)

    def _is_model_exact(self, forecast: Forecast) -> bool:
        """Whether the controller knows the true plant, its states and the step at hand."""
        return self.true_plant.works_like(self.plant) and forecast.measured_now and not self.settings.measure

    def _renewal_steps(self, decider: Decider, setup: Setup) -> set[int]:
        if not solves_anchors(self.plant, self.settings):
            return set()
        clock_h = self.signals.get(CLOCK, np.arange(self.steps, dtype=float) * self.plant.step_h)
        due = renewal_steps(clock_h, self.settings.anchor, decider.anchor_read_steps)
        return (
            due | PeakCharge(self.plant, setup.billing).tier_steps if self.settings.anchor.refresh_h else due
        )

    def _table(self, simulator: Simulator, steps: list[StepLog], end: Checkpoint) -> pl.DataFrame:
        hidden = {CLOCK, *self.plant.timetables, *self.true_plant.timetables}
        given = {name: values for name, values in self.signals.items() if name not in hidden}
        columns = window(given, end.step - len(steps), len(steps))
        columns |= simulator.columns([step.record for step in steps])
        for name in self.true_plant.states:
            columns[f"end_{name}"] = np.append(columns[name][1:], end.measured[name])
        table = pl.DataFrame(columns).with_columns(
            solve_ms=np.array([step.solve_ms for step in steps]),
            solve_ms_anchor=np.array([step.anchor_ms for step in steps]),
            anchor=pl.Series([step.anchor_event for step in steps]),
        )
        return table.hstack(decision_columns(self.plant, self.true_plant, [step.decision for step in steps]))


def solves_anchors(plant: Plant, settings: ControlSettings) -> bool:
    """Whether a run solves anchors as it goes."""
    # A run on an orbit starts on one at its own step, and then solves the coarse one that it follows.
    is_coarse = settings.anchor.step_minutes not in (None, plant.step_minutes)
    has_to = settings.regime.solves_own_anchors or is_coarse
    return has_to and settings.controller_kind.reads_anchor(plant, settings)


@contextmanager
def _at_step(step: int) -> Iterator[None]:
    """Tells any error at which step it happened."""
    try:
        yield
    except RunError as error:
        if error.step is None:
            error.step = step
        raise
    except Exception as error:
        error.add_note(f"This was at step {step} of the run.")
        raise


def _decide(
    decider: Decider, setup: Setup, step: int, measured: dict[str, float], anchor: Anchor | None
) -> Decision:
    """The controller's decision, or the merit order's if no plan fits a wild forecast, or none is found."""
    timed_out = False
    try:
        return decider.decide(step, measured, anchor)
    except InfeasibleError:
        if isinstance(setup.forecast, PerfectForecast):
            raise
    except NoPlanError as error:
        timed_out = isinstance(error, TimeLimitError)
    command = IdleStores(setup).decide(step, measured, anchor).command
    return Decision(command, "fallback", timed_out=timed_out, is_fallback=True)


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
    """The trajectory with the reference's columns for the same steps."""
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
