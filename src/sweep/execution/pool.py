"""Actors that follow the cluster's size, and that are replaced when they die or hang."""

import pickle
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import ray

from sweep.common.terminal import warn
from sweep.config.execution import ExecutionConfig
from sweep.errors import SweepError
from sweep.execution.cluster import CpuRequests, Nodes, differences, is_ready, never_started
from sweep.execution.schedule import Schedule, Task
from sweep.execution.worker import actor_class
from sweep.runs.jobs import Outcome

POLL_S = 0.5
PATIENCE_S = 20
# From then on a search shows its gap, so that it does not pass for a hang.
LONG_SEARCH_S = 10
MOST_FAILED_STARTS = 10
LACK_OF_MEMORY = re.compile(r"Memory on the node[^;\n]*")
NODE_ID = re.compile(r", ID: \w+")


@dataclass(eq=False)
class Slot:
    actor: Any
    call: Any
    """The call in flight, or None. With no task, it is the first, which shows that the actor has started."""
    task: Task | None = None
    since_s: float = 0
    status: Any = None
    """The question in flight on how its search is getting on."""


class Pool:
    def __init__(
        self,
        schedule: Schedule,
        config: ExecutionConfig,
        show_search: Callable[[bool, float, float | None], None],
    ) -> None:
        """`show_search` is told whether a long search is a reference's, its seconds and its gap."""
        self._show_search = show_search
        self._schedule = schedule
        self._config = config
        self._is_local = config.ray.address is None
        self._nodes = Nodes(config.ray)
        self._actor_class: Any = actor_class()
        self._slots: list[Slot] = []
        self._usable: dict[str, int] = {}
        self._demand = CpuRequests()
        self._failed_starts = 0
        self._next_survey_s = 0.0
        self._idle_since_s: float | None = None if self._is_local else time.monotonic()
        self._resize()

    @property
    def size(self) -> int:
        return len(self._slots)

    def work_until(self, is_enough: Callable[[], bool]) -> None:
        """Returns when that holds, or when every task has finished or failed. The actors go on working."""
        while self._schedule.unfinished:
            if time.monotonic() >= self._next_survey_s:
                self._resize()
                self._end_overdue_calls()
                self._watch_searches()
                self._next_survey_s = time.monotonic() + POLL_S
            self._dispatch()
            if is_enough():
                return
            busy = {slot.call: slot for slot in self._slots if slot.call is not None}
            if not busy:
                time.sleep(POLL_S)
            for call in ray.wait(list(busy), timeout=POLL_S)[0] if busy else ():
                self._collect(busy[call])

    def close(self) -> None:
        with suppress(ray.exceptions.RayError):
            for slot in list(self._slots):
                self._remove(slot)
            self._demand.set(0)

    def _resize(self) -> None:
        wanted = min(self._schedule.unfinished, self._config.workers or self._schedule.unfinished)
        usable = self._nodes.usable_cpus()
        target = min(wanted, sum(usable.values()))
        # An actor that has not started is bound to the nodes of its time, which may be gone or taken.
        has_lost = not self._usable.keys() <= usable.keys()
        has_changed = self._usable != usable
        for slot in [slot for slot in self._slots if slot.task is None]:
            is_stranded = has_changed and self._waits_to_start(slot, 0 if has_lost else PATIENCE_S)
            # The next round may need a warm actor. On a cluster, others may need its CPU.
            is_kept = slot.call is None and (self._is_local or time.monotonic() - slot.since_s < PATIENCE_S)
            if (len(self._slots) > target and not is_kept) or is_stranded:
                self._remove(slot)
        self._usable = usable
        placement = {
            "label_selector": {"ray.io/node-id": f"in({','.join(usable)})"},
            "scheduling_strategy": "SPREAD",
        }
        while len(self._slots) < target:
            actor = self._actor_class.options(**placement).remote()
            self._slots.append(Slot(actor, actor.fingerprint.remote(), since_s=time.monotonic()))
        if not self._is_local and self._nodes.are_judged:
            waiting = sum(self._waits_to_start(slot, PATIENCE_S) for slot in self._slots)
            self._demand.set(wanted - target + waiting)
        if self._idle_since_s is not None and time.monotonic() - self._idle_since_s > PATIENCE_S:
            warn("Waiting for a free CPU on the cluster.")
            self._idle_since_s = None

    def _dispatch(self) -> None:
        for slot in self._slots:
            if slot.call is None and (task := self._schedule.take()):
                slot.task = task
                slot.since_s = time.monotonic()
                job = pickle.dumps(self._schedule.job(task))
                slot.call = slot.actor.execute.remote(self._schedule.code, job)
                self._idle_since_s = None

    def _collect(self, slot: Slot) -> None:
        task = slot.task
        try:
            answer: Any = ray.get(slot.call)
        except ray.exceptions.RayError as error:
            self._remove(slot)
            self._after_death(task, _cause(error))
            return
        slot.call = None
        slot.task = None
        slot.since_s = time.monotonic()
        if task is None:
            self._failed_starts = 0
            if different := differences(answer):
                raise SweepError(f"a worker's code has changed since the sweep began: {different}.")
        else:
            # The actor gets its next job before this one is written, unless that could release longer ones.
            try:
                if task.reference_id is None and not answer.checkpoint:
                    self._dispatch()
            finally:
                self._schedule.finish(task, answer)

    def _after_death(self, task: Task | None, cause: str) -> None:
        if task is None:
            self._failed_starts += 1
            if self._failed_starts >= MOST_FAILED_STARTS + len(self._slots):
                raise SweepError(f"actors keep dying before they start: {cause}.")
            return
        task.attempts += 1
        if task.attempts > self._config.retries:
            error = f"its actor died on each of {task.attempts} tries: {cause}"
            self._schedule.finish(task, Outcome(error=error))
        else:
            warn(f"An actor died, and its work is tried again: {cause}")
            self._schedule.put(task)

    def _end_overdue_calls(self) -> None:
        # On a cluster, an actor may be waiting for a CPU, and it is the nodes that are timed.
        stuck = (self._waits_to_start(slot, self._config.ray.start_timeout_s) for slot in self._slots)
        if self._is_local and self._slots and all(stuck):
            raise SweepError(f"{never_started(self._config.ray)}.")
        limit_s = self._config.run_timeout_s
        for slot in [slot for slot in self._slots if time.monotonic() - slot.since_s > limit_s]:
            if (task := slot.task) and not is_ready(slot.call):
                self._remove(slot)
                self._schedule.finish(task, Outcome(error=f"ended after run_timeout_s={limit_s:g} seconds"))

    def _waits_to_start(self, slot: Slot, least_s: float) -> bool:
        is_starting = slot.task is None and slot.call is not None and not is_ready(slot.call)
        return is_starting and time.monotonic() - slot.since_s > least_s

    def _watch_searches(self) -> None:
        for slot in self._slots:
            if slot.task is None or time.monotonic() - slot.since_s < LONG_SEARCH_S:
                slot.status = None
            elif slot.status is None:
                slot.status = slot.actor.status.remote()
            elif is_ready(slot.status):
                # The job's own call reports a death.
                with suppress(ray.exceptions.RayError):
                    seconds, gap = ray.get(slot.status)
                    if seconds >= LONG_SEARCH_S:
                        self._show_search(slot.task.reference_id is not None, seconds, gap)
                slot.status = None

    def _remove(self, slot: Slot) -> None:
        self._slots.remove(slot)
        ray.kill(slot.actor)


def _cause(error: Exception) -> str:
    """The line of Ray's error that tells most. Of a lack of memory, it has the node and the gigabytes."""
    text = str(error).strip()
    if lack := LACK_OF_MEMORY.search(text):
        return f"Ray ran out of memory, so lower workers. {NODE_ID.sub('', lack[0])[:200]}"
    return text.splitlines()[-1].strip()[:200]
