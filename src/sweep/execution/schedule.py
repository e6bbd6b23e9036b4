"""What is left to do, and in which order: round by round, references first, then the longest runs."""

import heapq
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

from sweep.common.file_digests import file_paths, merged
from sweep.common.source import code_fingerprint
from sweep.config.run import RunConfig
from sweep.errors import SweepError
from sweep.planning.plan import PlannedRun, SweepPlan
from sweep.runs.jobs import Job, Outcome, ReferenceJob, RunJob
from sweep.runs.own_reads import OwnReads
from sweep.storage.migration import Record
from sweep.storage.store import READ_FILES, ResultStore


@dataclass(slots=True)
class Task:
    run: PlannedRun
    reference_id: str | None = None
    """Set if the task is one of the run's references, and not the run."""
    leg: int = 0
    attempts: int = 0
    config: RunConfig | None = None
    """Kept from its job until it is stored."""

    @property
    def name(self) -> str:
        """What it solves."""
        return "reference" if self.reference_id else self.run.controller

    @property
    def estimate_s(self) -> float:
        return self.run.reference_estimate_s if self.reference_id else self.run.estimate_s / self.run.legs

    @property
    def days(self) -> float:
        return 0 if self.reference_id else self.run.days / self.run.legs

    @property
    def needs_orbit(self) -> bool:
        return self.leg == 0 and not self.run.starts_at_rest

    @property
    def jobs_left(self) -> int:
        """This one, and the legs after it."""
        return 1 if self.reference_id else self.run.legs - self.leg


@dataclass(frozen=True)
class Workload:
    """What some runs add to a schedule."""

    runs: list[Task]
    references: list[Task]
    stored: int

    @property
    def estimate_s(self) -> float:
        return sum(task.estimate_s * task.jobs_left for task in (*self.runs, *self.references))

    @property
    def text(self) -> str:
        text = f"To compute: {len(self.runs)} run(s) and {len(self.references)} reference(s)."
        resumed = sum(task.leg > 0 for task in self.runs)
        return f"{text} Stored: {self.stored}." + (f" {resumed} resume from a checkpoint." if resumed else "")


class Schedule:
    def __init__(
        self,
        plan: SweepPlan,
        store: ResultStore,
        on_finished: Callable[[Task, Outcome], None] = lambda *_: None,
    ) -> None:
        self._plan = plan
        self._store = store
        self.code = plan.request.code
        self._on_finished = on_finished
        self.unfinished = 0
        self._reference = lru_cache(maxsize=16)(store.reference)
        self._ready: list[tuple[int, bool, float, int, Task]] = []
        self._order = itertools.count()
        self._waiting: dict[str, list[Task]] = {}
        """For each reference that is being computed, the legs that wait for it."""
        self._errors: dict[str, str] = {}
        self._rounds: dict[str, int] = {}
        """For each run that it was given, a number that is higher the later it came."""
        self._open_runs: set[str] = set()

    def add(self, runs: list[PlannedRun]) -> Workload:
        """Takes in those of a round's runs that are not stored, and that it has not been given before."""
        new: dict[str, PlannedRun] = {}
        for run in runs:
            # Of rows that come to the same run, the first describes it.
            if run.run_id not in self._rounds:
                new.setdefault(run.run_id, run)
        self._rounds |= dict.fromkeys(new, next(self._order))
        missing = [run for run in new.values() if (self._store.run(run.run_id) or {}).get("status") != "ok"]
        needed = {key: run for run in missing for key in (run.reference_id, run.anchor_id)}
        references = [
            Task(run, key)
            for key, run in needed.items()
            if key not in self._waiting and key not in self._errors and self._store.reference(key) is None
        ]
        first_legs = [Task(run, leg=self._stored_legs(run)) for run in missing]
        self.unfinished += len(first_legs) + len(references)
        self._open_runs.update(run.run_id for run in missing)
        for task in references:
            self._waiting[str(task.reference_id)] = []
            self.put(task)
        for task in first_legs:
            self._release(task)
        return Workload(first_legs, references, len(new) - len(missing))

    @property
    def most_at_once(self) -> int:
        """How many tasks can be busy together. A single run may have to wait for its reference."""
        return max(len(self._ready), len(self._open_runs))

    def are_finished(self, run_ids: Iterable[str]) -> bool:
        return self._open_runs.isdisjoint(run_ids)

    def _stored_legs(self, run: PlannedRun) -> int:
        missing = (leg for leg in range(run.legs - 1) if self._store.leg(run.run_id, leg)[0] is None)
        return next(missing, run.legs - 1)

    def put(self, task: Task) -> None:
        rank = self._rounds[task.run.run_id], task.reference_id is None, -task.estimate_s * task.jobs_left
        heapq.heappush(self._ready, (*rank, next(self._order), task))

    def take(self) -> Task | None:
        return heapq.heappop(self._ready)[-1] if self._ready else None

    def job(self, task: Task) -> Job:
        run = task.run
        config = task.config = self._plan.inputs.config(run.overrides)
        data = self._plan.inputs.loaded(config).data
        if task.reference_id:
            return ReferenceJob.of(config, data, is_anchor=task.reference_id != run.reference_id)
        is_last = task.leg == run.legs - 1
        legs = [
            self._store.leg(run.run_id, leg)
            for leg in range(0 if is_last else max(task.leg - 1, 0), task.leg)
        ]
        reference = self._reference(run.reference_id) if is_last else b""
        orbit = self._reference(run.anchor_id) if task.needs_orbit else b""
        if reference is None or orbit is None or not all(record for record, _ in legs):
            raise SweepError(
                f"a reference or a leg in {self._store.out} was removed or damaged during the sweep."
            )
        job = RunJob(config, data, reference, orbit)
        if legs:
            job.checkpoint = (legs[-1][0] or {})["checkpoint"]
            job.legs = [table for _, table in legs if is_last]
        return job

    def finish(self, task: Task, outcome: Outcome) -> None:
        if outcome.checkpoint:
            record = {"checkpoint": outcome.checkpoint, "duration_s": outcome.duration_s}
            record |= self._read_files(task, outcome)
            self._store.write_leg(task.run.run_id, task.leg, record, outcome.table)
            self.unfinished += 1
            self._release(Task(task.run, leg=task.leg + 1))
        elif task.reference_id is None:
            self._store_run(task, outcome)
            self._open_runs.discard(task.run.run_id)
        else:
            if outcome.error is None:
                self._store.write_reference(task.reference_id, self._read_files(task, outcome), outcome.table)
            else:
                self._errors[task.reference_id] = outcome.error
            for waiting in self._waiting.pop(task.reference_id):
                self._release(waiting)
        self.unfinished -= 1
        task.config = None
        self._on_finished(task, outcome)

    def _release(self, task: Task) -> None:
        """Queues a leg of a run, or fails it with its reference. The last leg waits for that."""
        run = task.run
        for key, name in ((run.reference_id, "reference"), (run.anchor_id, "reference from the forecasts")):
            if key in self._errors:
                self.finish(task, Outcome(error=f"{name}: {self._errors[key]}"))
                return
            if key in self._waiting and (task.leg == run.legs - 1 or task.needs_orbit):
                self._waiting[key].append(task)
                return
        self.put(task)

    def _read_files(self, task: Task, outcome: Outcome, earlier_legs: Iterable[Record] = ()) -> Record:
        """The part of a record that lists what the user's classes read, on the actor and in the driver."""
        if outcome.error or not self.code.sources:
            return {}
        config = task.config or self._plan.inputs.config(task.run.overrides)
        here = OwnReads.of(config, is_reference=task.reference_id is not None).so_far()
        digests = merged([here, outcome.read_files, *(leg.get(READ_FILES, {}) for leg in earlier_legs)])
        self._store.inputs.add(*file_paths(digests))
        return {READ_FILES: digests} if digests else {}

    def _store_run(self, task: Task, outcome: Outcome) -> None:
        run = task.run
        earlier_legs = [self._store.leg(run.run_id, leg)[0] or {} for leg in range(task.leg)]
        config = task.config or self._plan.inputs.config(run.overrides)
        record = {
            "status": "failed" if outcome.error else "ok",
            "error": outcome.error,
            "finished": datetime.now(UTC).isoformat(),
            "host": outcome.host,
            "duration_s": outcome.duration_s + sum(leg.get("duration_s", 0) for leg in earlier_legs),
            "code": code_fingerprint(),
            "reference_id": run.reference_id,
            "anchor_id": run.anchor_id,
            "config": config.model_dump(mode="json"),
            "origins": self._plan.notes.origins[run.origins_id],
            "layout": outcome.layout,
            "metrics": {},
            **outcome.measurement,
            "forecast_errors": outcome.forecast_errors,
            **self._read_files(task, outcome, earlier_legs),
        }
        self._store.write_run(run.run_id, record, outcome.table)
        if run.legs > 1 and not outcome.error:
            self._store.remove_legs(run.run_id)
