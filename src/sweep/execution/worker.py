"""The actor. Its process keeps the warm models between jobs."""

import pickle
import time
import traceback
from typing import Any

import ray

from model.solve import progress
from sweep.common.processes import collect_garbage_seldom
from sweep.common.source import code_fingerprint
from sweep.config.own_code import OwnCode
from sweep.runs.execute import execute
from sweep.runs.jobs import Outcome


class Worker:
    def __init__(self) -> None:
        collect_garbage_seldom()

    @ray.method(concurrency_group="status")
    def status(self) -> tuple[float, float | None]:
        return progress.current.status()

    def fingerprint(self) -> dict[str, str]:
        return code_fingerprint()

    def execute(self, code: OwnCode, job: bytes) -> Outcome:
        """Carries out a job. It comes pickled, since its classes may be in `code`."""
        started = time.perf_counter()
        try:
            code.activate()
            outcome = execute(pickle.loads(job))
        except (Exception, SystemExit) as error:  # A fault in one run's code must not end the others.
            place = traceback.extract_tb(error.__traceback__)[-1]
            own = code.traceback_of(error)
            where = f"\n{own}" if own else f" ({place.filename}, line {place.lineno})"
            outcome = Outcome(error=f"{type(error).__name__}: {error}{where}")
        outcome.host = ray.util.get_node_ip_address()
        outcome.duration_s = time.perf_counter() - started
        return outcome


def actor_class() -> Any:
    # A thread of its own answers `status` while a job is running.
    options: dict[str, Any] = {"num_cpus": 1, "concurrency_groups": {"status": 1}}
    return ray.remote(**options)(Worker)
