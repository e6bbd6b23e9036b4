"""The runs of a sweep, with all config and data checked before anything is solved."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from metrics.exploration.design import Design
from metrics.finance.assets import Purchase
from metrics.tables import CORE_AXES
from sweep.common.terminal import counted
from sweep.config.compose import Request
from sweep.config.run import RunConfig
from sweep.config.tree import Tree
from sweep.planning.columns import labels_of, refuse_taken_names, result_columns
from sweep.planning.inputs import RunInputs
from sweep.planning.notes import Notes
from sweep.planning.review.review import Data
from sweep.runs.identity import Identity
from sweep.runs.jobs import leg_steps
from sweep.runs.own_metrics import own_metrics
from sweep.runs.purchases import purchases

REFERENCE_S_PER_STEP = 7e-4
# A yardstick also solves its guide, its overlaps and its bound.
YARDSTICK_FACTOR = 2.5
RUN_OVERHEAD_S = 0.05


@dataclass(frozen=True)
class Proposal:
    """A run that a study asks for."""

    overrides: Tree = field(default_factory=dict)
    """Values by their dotted keys, which are laid over the user's config."""
    labels: Tree = field(default_factory=dict)
    """Its values in any columns of the results that are no config keys."""

    def changed(self, overrides: Tree, **labels: Any) -> "Proposal":
        """The same run with some more keys set, and some more labels."""
        return Proposal(self.overrides | overrides, self.labels | labels)


@dataclass(slots=True)
class PlannedRun:
    """A checked run, kept small since a sweep holds up to 100,000. Its config is built when needed."""

    run_id: str
    overrides: Tree
    labels: Tree
    """Its values in the results table."""
    reference_id: str
    anchor_id: str
    """The anchor that it starts on. Under perfect foresight, or if it has none, this is `reference_id`."""
    origins_id: int
    estimate_s: float
    reference_estimate_s: float
    days: float
    legs: int
    starts_at_rest: bool
    controller: str
    """The name of its class. Estimates of one controller's runs are wrong alike."""
    purchases: list[Purchase]


class SweepPlan:
    def __init__(self, request: Request, axes: list[str], labelled_keys: list[str]) -> None:
        """Each of the config's `labelled_keys` gets a column. The `axes` are the columns that are shown."""
        self.request = request
        self.axes = axes
        self._labelled_keys = [*CORE_AXES, *labelled_keys]
        self.notes = Notes()
        self.inputs = RunInputs(request, self.notes)
        self.covered_days: float | None = None
        """The days that the runs stand for, if they are a sample."""
        self.is_too_short = False
        """The plant remembers more than those days can show."""
        self.design: Design | None = None
        """How the points were chosen, if from ranges."""
        self.own_metrics = own_metrics(request)
        self.unplanned_runs = 0
        """How many more runs a study means to propose before it lets all actors finish."""
        self.is_finished = False
        self.runs: list[PlannedRun] = []
        self._rows: set[tuple[str, str]] = set()

    def add(self, proposals: Iterable[Proposal]) -> list[PlannedRun]:
        """Checks the proposed runs, and takes those that are new rows of the results. Gives those."""
        first = len(self.runs)
        for run in map(self._planned, counted(list(proposals), "runs are checked")):
            if (row := (run.run_id, repr(run.labels))) not in self._rows:
                self._rows.add(row)
                self.runs.append(run)
        return self.runs[first:]

    def label_also(self, keys: list[str]) -> None:
        """Gives these keys columns too, in the runs that are added from now on."""
        self._labelled_keys += keys

    def withdraw(self, is_void: Callable[[PlannedRun], bool]) -> None:
        """Takes runs out of the results, as when a study has to try another way. Their files stay."""
        self.runs = [run for run in self.runs if not is_void(run)]
        self._rows = {(run.run_id, repr(run.labels)) for run in self.runs}

    def manifest(self, runs: list[PlannedRun] | None = None) -> dict[str, Any]:
        """What the store keeps of the plan, so that results can be collected without the config."""
        return {
            "name": self.request.name,
            "axes": self.axes,
            "origins": self.notes.origins,
            "doubts": self.notes.doubts,
            "remarks": self.notes.remarks,
            "conclusions": self.notes.conclusions,
            "currency": self.notes.currency,
            "covered_days": self.covered_days,
            "is_too_short": self.is_too_short,
            "design": self.design and self.design.model_dump(),
            "own_metrics": {name: metric.digest for name, metric in self.own_metrics.items()},
            "is_finished": self.is_finished,
            "runs": [self.stored_row(run) for run in (self.runs if runs is None else runs)],
        }

    @staticmethod
    def stored_row(run: PlannedRun) -> dict[str, Any]:
        row = {"run_id": run.run_id, "labels": run.labels, "origins": run.origins_id}
        bought = [purchase.model_dump(exclude_defaults=True) for purchase in run.purchases]
        return row | ({"purchases": bought} if bought else {})

    def _planned(self, proposal: Proposal) -> PlannedRun:
        config, loaded = self.inputs.checked(proposal.overrides)
        headers = {
            signal: origin["column"] for signal, origin in self.notes.origins[loaded.origins_id].items()
        }
        data = Data(loaded.data.signals, loaded.data.start_s, headers, config.currency, loaded.digest)
        self.notes.add_run(config, data, is_picked=self.design is not None)
        if self.own_metrics and not self.runs:
            refuse_taken_names(
                self.own_metrics, [*self._labelled_keys, *proposal.labels, *result_columns(config)]
            )
        identity = Identity(config)
        reference_id = identity.reference_id(loaded.judged_digest, is_anchor=False)
        anchor_id = reference_id
        if loaded.anchor_digest:
            anchor_id = identity.reference_id(loaded.anchor_digest, is_anchor=True)
        return PlannedRun(
            run_id=identity.run_id(loaded.digest),
            overrides=proposal.overrides,
            labels=labels_of(config, proposal.overrides, self._labelled_keys) | proposal.labels,
            reference_id=reference_id,
            anchor_id=anchor_id,
            origins_id=loaded.origins_id,
            estimate_s=run_estimate_s(config),
            reference_estimate_s=reference_estimate_s(config),
            days=config.days,
            legs=math.ceil(config.steps / leg_steps(config)),
            starts_at_rest=config.starts_at_rest,
            controller=type(config.controller_kind).__name__,
            purchases=purchases(config),
        )


def reference_estimate_s(config: RunConfig) -> float:
    factor = YARDSTICK_FACTOR if config.starts_at_rest else 1
    return factor * REFERENCE_S_PER_STEP * config.judged_steps


def run_estimate_s(config: RunConfig) -> float:
    is_foreseen = config.forecast.forecaster.is_the_truth and not (config.mismatch or config.true_plant)
    lookahead_steps = config.plan_steps(config.day_steps)
    step_ms = config.controller_kind.estimate_step_ms(
        config, lookahead_steps, config.step_minutes, is_foreseen=is_foreseen
    )
    anchors = 0.0
    if config.solves_anchors(config.model_plant()):
        anchors = 24 * config.days / (config.anchor.refresh_h or 24 * config.days)
    own_steps = (
        config.anchor_steps * config.step_minutes / (config.anchor.step_minutes or config.step_minutes)
    )
    anchor_s = own_steps * REFERENCE_S_PER_STEP / 2
    return RUN_OVERHEAD_S + config.steps * step_ms / 1000 + anchors * anchor_s
