"""What is left to do, and in which order: references first, then the longest runs."""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

from sweep.common.source import code_fingerprint
from sweep.errors import SweepError
from sweep.planning.plan import PlannedRun, SweepPlan
from sweep.runs.jobs import Job, Outcome, ReferenceJob, RunJob
from sweep.storage.store import ResultStore


@dataclass(slots=True)
class Task:
    run: PlannedRun
    reference_id: str | None = None
    """Set if the task is one of the run's references, and not the run."""
    leg: int = 0
    attempts: int = 0

    @property
    def estimate_s(self) -> float:
        return self.run.reference_estimate_s if self.reference_id else self.run.estimate_s / self.run.legs


class Schedule:
    def __init__(self, plan: SweepPlan, store: ResultStore, runs: list[PlannedRun]) -> None:
        self._plan = plan
        self._store = store
        self.code = plan.request.code
        self.on_finished: list[Callable[[Task, Outcome], None]] = []
        self._reference = lru_cache(maxsize=16)(store.reference)
        self._ready: list[tuple[bool, float, int, Task]] = []
        self._order = itertools.count()
        self._waiting: dict[str, list[Task]] = defaultdict(list)
        self._missing: set[str] = set()
        self._errors: dict[str, str] = {}

        distinct = {run.run_id: run for run in runs}
        self.runs = [run for run in distinct.values() if (store.run(run.run_id) or {}).get("status") != "ok"]
        self.stored = len(distinct) - len(self.runs)
        needed = {key: run for run in self.runs for key in (run.reference_id, run.anchor_id)}
        self.references = [Task(run, key) for key, run in needed.items() if store.reference(key) is None]
        for task in self.references:
            self._missing.add(str(task.reference_id))
            self.put(task)
        self._first_legs = {run.run_id: self._stored_legs(run) for run in self.runs}
        for run in self.runs:
            self._release(Task(run, leg=self._first_legs[run.run_id]))
        self.unfinished = len(self.runs) + len(self.references)
        shares = {run.run_id: 1 - self._first_legs[run.run_id] / run.legs for run in self.runs}
        self.estimate_s = sum(shares[run.run_id] * run.estimate_s for run in self.runs)
        self.estimate_s += sum(task.estimate_s for task in self.references)
        self.days = sum(shares[run.run_id] * run.days for run in self.runs)
        self.resumed = sum(map(bool, self._first_legs.values()))

    def _stored_legs(self, run: PlannedRun) -> int:
        missing = (leg for leg in range(run.legs - 1) if self._store.leg(run.run_id, leg)[0] is None)
        return next(missing, run.legs - 1)

    def put(self, task: Task) -> None:
        left_s = task.estimate_s * (1 if task.reference_id else task.run.legs - task.leg)
        heapq.heappush(self._ready, (task.reference_id is None, -left_s, next(self._order), task))

    def take(self) -> Task | None:
        return heapq.heappop(self._ready)[-1] if self._ready else None

    def job(self, task: Task) -> Job:
        run = task.run
        config = self._plan.inputs.config(run.overrides)
        data = self._plan.inputs.loaded(config).data
        if task.reference_id:
            return ReferenceJob.of(config, data, is_anchor=task.reference_id != run.reference_id)
        is_last = task.leg == run.legs - 1
        legs = [
            self._store.leg(run.run_id, leg)
            for leg in range(0 if is_last else max(task.leg - 1, 0), task.leg)
        ]
        reference = self._reference(run.reference_id) if is_last else b""
        anchor = self._reference(run.anchor_id) if run.anchor_id != run.reference_id else b""
        if reference is None or anchor is None or not all(record for record, _ in legs):
            raise SweepError(
                f"a reference or a leg in {self._store.out} was removed or damaged during the sweep."
            )
        job = RunJob(config, data, reference, anchor or None)
        if legs:
            job.checkpoint = (legs[-1][0] or {})["checkpoint"]
            job.legs = [table for _, table in legs if is_last]
        return job

    def finish(self, task: Task, outcome: Outcome) -> None:
        if outcome.checkpoint:
            record = {"checkpoint": outcome.checkpoint, "duration_s": outcome.duration_s}
            self._store.write_leg(task.run.run_id, task.leg, record, outcome.table)
            self.unfinished += 1
            self._release(Task(task.run, leg=task.leg + 1))
        elif task.reference_id is None:
            earlier = (self._store.leg(task.run.run_id, leg)[0] or {} for leg in range(task.leg))
            outcome.duration_s += sum(record.get("duration_s", 0) for record in earlier)
            self._store_run(task.run, outcome)
        elif outcome.error is None:
            self._store.write_reference(task.reference_id, outcome.table)
            self._missing.remove(task.reference_id)
            for waiting in self._waiting.pop(task.reference_id, []):
                self._release(waiting)
        else:
            self._errors[task.reference_id] = outcome.error
            for waiting in self._waiting.pop(task.reference_id, []):
                self._release(waiting)
        self.unfinished -= 1
        for callback in self.on_finished:
            callback(task, outcome)

    def _release(self, task: Task) -> None:
        """Queues a leg of a run, or fails it with its reference. Only the last leg waits for that."""
        run = task.run
        for key, name in ((run.reference_id, "reference"), (run.anchor_id, "reference from the forecasts")):
            if key in self._errors:
                self.finish(task, Outcome(error=f"{name}: {self._errors[key]}"))
                return
            if key in self._missing and task.leg == run.legs - 1:
                self._waiting[key].append(task)
                return
        self.put(task)

    def _store_run(self, run: PlannedRun, outcome: Outcome) -> None:
        record = {
            "status": "failed" if outcome.error else "ok",
            "error": outcome.error,
            "finished": datetime.now(UTC).isoformat(),
            "host": outcome.host,
            "duration_s": outcome.duration_s,
            "code": code_fingerprint(),
            "reference_id": run.reference_id,
            "anchor_id": run.anchor_id,
            "config": self._plan.inputs.config(run.overrides).model_dump(mode="json"),
            "origins": self._plan.notes.origins[run.origins_id],
            "layout": outcome.layout,
            "metrics": {},
            **outcome.measurement,
            "forecast_errors": outcome.forecast_errors,
        }
        self._store.write_run(run.run_id, record, outcome.table)
        if not outcome.error:
            self._store.remove_legs(run.run_id)
