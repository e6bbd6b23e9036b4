"""The rounds of a sweep on Ray's actors, with their progress shown and their runs mirrored."""

import math
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING

import joblib  # type: ignore[import-untyped]

from sweep.common.terminal import ProgressLine, duration_text, say
from sweep.config.execution import ExecutionConfig
from sweep.execution.connection import connected
from sweep.execution.schedule import Schedule, Task, Workload
from sweep.execution.time_left import TimeLeft
from sweep.planning.campaign import Campaign, Round
from sweep.runs.jobs import Outcome
from sweep.tracking.mirror import Mirror

if TYPE_CHECKING:
    from sweep.execution.pool import Pool

SHOW_EVERY_S = 0.5
STORE_EVERY_S = 3


def local_workers(execution: ExecutionConfig, most_jobs: float = math.inf) -> int:
    return int(max(min(execution.workers or joblib.cpu_count(), most_jobs), 1))


class Computing:
    """Ray is started once, and only if a round has work for it. Its actors stay warm between rounds."""

    def __init__(self, campaign: Campaign, mirror: Mirror, *, has_more_rounds: bool) -> None:
        self._campaign = campaign
        self._mirror = mirror
        self._has_more_rounds = has_more_rounds
        self._schedule = Schedule(campaign.plan, campaign.store, self._on_finished)
        self._pool: Pool | None = None
        self._cleanup = ExitStack()
        self._line = ProgressLine()
        self._stretch = Stretch()
        self._shown_s = -math.inf
        self._stored_s = -math.inf

    def carry_out(self) -> None:
        with self._cleanup:
            self._cleanup.callback(self._campaign.store.write_progress, None)
            self._cleanup.callback(self._line.clear)
            self._campaign.carry_out(self._compute)

    def _compute(self, current: Round) -> None:
        plan = self._campaign.plan
        self._mirror.extend([plan.stored_row(run) for run in current.runs], plan.axes)
        workload = self._schedule.add(current.runs)
        self._stretch.add(workload)
        if current.runs and not current.overlaps:
            say(workload.text)
        if self._schedule.unfinished:
            pool = self._started_pool()
            self._show()
            awaited = [run.run_id for run in current.awaited]
            pool.work_until(lambda: current.overlaps and self._schedule.are_finished(awaited))
        if not current.overlaps:
            self._line.clear()
            if self._stretch.has_overlapped:
                say(f"Computed: {self._stretch.done_runs} run(s). Stored before: {self._stretch.stored}.")
            self._stretch = Stretch()
        self._stretch.has_overlapped = current.overlaps

    def _started_pool(self) -> "Pool":
        if self._pool is None:
            execution = self._campaign.plan.request.execution
            most_jobs = math.inf if self._has_more_rounds else self._schedule.most_at_once
            self._mirror.start()
            self._cleanup.enter_context(connected(execution.ray, local_workers(execution, most_jobs)))
            from sweep.execution.pool import Pool  # It imports Ray, which has to wait for its settings.

            self._pool = Pool(self._schedule, execution, self._line.show_search)
            self._cleanup.callback(self._pool.close)
            if execution.report.enabled:
                from metrics.report import warm_up  # The actors take as long to start.

                warm_up()
        return self._pool

    def _on_finished(self, task: Task, outcome: Outcome) -> None:
        self._stretch.finish(task, outcome)
        if task.reference_id is None and not outcome.checkpoint:
            self._campaign.measurer.take_own_metrics(task.run.run_id)
            self._mirror.add(task.run.run_id)
        self._show()

    def _show(self) -> None:
        if (now_s := time.monotonic()) - self._shown_s < SHOW_EVERY_S:
            return
        unplanned_runs = self._campaign.plan.unplanned_runs
        text = self._stretch.text(self._pool.size if self._pool else 0, unplanned_runs)
        self._line.show(text, self._stretch.done_share(unplanned_runs))
        self._shown_s = now_s
        if now_s - self._stored_s > STORE_EVERY_S:
            self._campaign.store.write_progress(text)
            self._stored_s = now_s


class Stretch:
    """The work from one moment at which all actors are idle to the next: a round, or some that overlap."""

    def __init__(self) -> None:
        self.has_overlapped = False
        self.stored = 0
        self.done_runs = 0
        self._runs = 0
        self._references = 0
        self._done_references = 0
        self._days = 0.0
        self._done_days = 0.0
        self._time_left = TimeLeft()

    def add(self, workload: Workload) -> None:
        self.stored += workload.stored
        self._runs += len(workload.runs)
        self._references += len(workload.references)
        for task in (*workload.references, *workload.runs):
            self._days += task.days * task.jobs_left
            self._time_left.add(task.name, task.estimate_s, task.jobs_left)

    def finish(self, task: Task, outcome: Outcome) -> None:
        self.done_runs += task.reference_id is None and not outcome.checkpoint
        self._done_references += task.reference_id is not None
        self._done_days += task.days * (task.jobs_left if outcome.error else 1)
        self._time_left.finish(task.name, task.estimate_s, outcome.duration_s, time.monotonic())

    def done_share(self, unplanned_runs: int) -> float:
        return self._done_days / max(self._days, 1e-9) * (1 - self._unplanned_share(unplanned_runs))

    def text(self, actors: int, unplanned_runs: int) -> str:
        parts = [f"{self.done_runs:,} of {self._runs + unplanned_runs:,} runs"]
        if self._done_references < self._references and not self._done_days:
            parts.append(f"{self._done_references:,} of {self._references:,} references")
        elif not unplanned_runs:
            parts.append(f"{self._done_days:,.0f} of {self._days:,.0f} days")
        left_s = self._time_left.seconds(time.monotonic(), actors, self._unplanned_share(unplanned_runs))
        if left_s is not None:
            parts.append(f"about {duration_text(left_s)} left")
        return ", ".join(parts)

    def _unplanned_share(self, unplanned_runs: int) -> float:
        return unplanned_runs / (max(self._runs, 1) + unplanned_runs)
