"""Shows an autoscaler how many more CPUs a sweep could use."""

import time
from typing import Any

import ray

MOST_CPUS = 2000
RENEW_S = 5
# Ray goes on asking for this many until every task that waits is cancelled.
STICKY_TASKS = 10


class CpuRequests:
    """Asks a cluster's autoscaler for CPUs, by empty tasks that wait for one.

    They add to those of other sweeps, and end with the driver.

    Ray's own `request_resources` does neither: it is one number for the whole cluster.
    """

    def __init__(self) -> None:
        self._task = ray.remote(num_cpus=1, max_retries=0)(lambda: None)
        self._waiting: list[Any] = []
        self._renew_at_s = 0.0

    def set(self, cpus: int) -> None:
        cpus = min(cpus, MOST_CPUS)
        kept = 0 if cpus < min(len(self._waiting), STICKY_TASKS) else cpus
        while len(self._waiting) > kept:
            ray.cancel(self._waiting.pop())
        if kept == cpus and time.monotonic() >= self._renew_at_s:
            self._renew_at_s = time.monotonic() + RENEW_S
            if self._waiting:
                self._waiting = ray.wait(self._waiting, num_returns=len(self._waiting), timeout=0)[1]
            self._waiting += [self._task.remote() for _ in range(cpus - len(self._waiting))]
