"""The actor. Its process keeps the warm models between jobs."""

import time
import traceback

import ray

from sweep.identity import code_fingerprint
from sweep.jobs import Job, Outcome, execute


class Worker:
    def fingerprint(self) -> dict[str, str]:
        return code_fingerprint()

    def execute(self, job: Job) -> Outcome:
        started = time.perf_counter()
        try:
            outcome = execute(job)
        except Exception as error:  # A fault in one unit's code must not end the other runs.
            place = traceback.extract_tb(error.__traceback__)[-1]
            outcome = Outcome(
                error=f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
            )
        outcome.host, outcome.duration_s = ray.util.get_node_ip_address(), time.perf_counter() - started
        return outcome
