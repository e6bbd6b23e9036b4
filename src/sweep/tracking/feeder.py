"""The process that feeds MLflow. Each order of the mirror is a line of JSON, and so is each answer."""

import json
import os
import sys
import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from sweep.common.processes import collect_garbage_seldom
from sweep.config.execution import MlflowConfig
from sweep.storage.migration import Record
from sweep.storage.store import ResultStore
from sweep.tracking.client import tracking_uri, without_password
from sweep.tracking.database import Unusable
from sweep.tracking.mirror import ABORT_WAIT_S
from sweep.tracking.session import Session

RETRY_S = 5
BATCH_RUNS = 50
# Runs that finish within this time of each other go into one batch.
GATHER_S = 0.5
KILLED = "KILLED"


@dataclass(frozen=True)
class Ending:
    status: str
    files: list[str]
    axes: list[str]
    stamp: str


class Feeder:
    def __init__(self, config: MlflowConfig, store: ResultStore, manifest: Record, answers: IO[str]) -> None:
        self._config = config
        self._store = store
        self._manifest = manifest
        self._answers = answers
        self._rows: dict[str, Record] = {}
        self._queue: deque[str] = deque()
        self._ending: Ending | None = None
        self._has_ended = threading.Event()

    def obey(self, order: Record) -> None:
        match order:
            case {"row": row}:
                # A run that finishes is named again, by its id alone.
                self._rows.setdefault(row["run_id"], row)
                self._queue.append(row["run_id"])
            case {"ending": ending}:
                self.end(Ending(**ending))

    def end(self, ending: Ending) -> None:
        self._ending = ending
        self._has_ended.set()

    def work(self) -> None:
        """Feeds MLflow until the sweep has ended, and tries once more then."""
        has_warned = False
        while True:
            is_last_try = self._ending is not None
            try:
                self._feed(Session(self._config, self._store, self._manifest))
                break
            except Exception as error:  # The store is the truth, so nothing in MLflow may end the sweep.
                if isinstance(error, Unusable):
                    self._answer(cure=f"{error.cure} The same command then fills it in.")
                if not has_warned:
                    uri = tracking_uri(self._config)
                    self._warn(f"MLflow at {uri} is not available, and the sweep goes on without it: {error}")
                    has_warned = True
            if is_last_try:
                break
            self._has_ended.wait(RETRY_S)

    def _feed(self, session: Session) -> None:
        self._queue.extend(session.unfinished())
        while not ((ending := self._ending) and (ending.status == KILLED or not self._queue)):
            if len(self._queue) < BATCH_RUNS:
                self._has_ended.wait(GATHER_S)
            batch = [self._queue[place] for place in range(min(len(self._queue), BATCH_RUNS))]
            session.mirror([self._rows.get(run_id, {"run_id": run_id}) for run_id in dict.fromkeys(batch)])
            for _ in batch:
                self._queue.popleft()
        session.close(ending.status, list(map(Path, ending.files)), ending.axes, ending.stamp)
        if error := session.artifact_error:
            self._warn(f"MLflow could not store some files: {error}")
        is_complete = not self._queue and error is None
        self._answer(
            experiment_id=session.experiment_id, parent_id=session.parent_id, is_complete=is_complete
        )

    def _warn(self, message: str) -> None:
        self._answer(warning=without_password(message, tracking_uri(self._config)).splitlines()[0][:400])

    def _answer(self, **answer: Any) -> None:
        print(json.dumps(answer), file=self._answers, flush=True)


def main() -> None:
    collect_garbage_seldom()
    # Whatever a library prints must not pass for an answer.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # A driver that is killed may leave half a line.
    orders = (json.loads(line) for line in sys.stdin if line.endswith("\n"))
    if (first := next(orders, None)) is None:
        return
    manifest = first["manifest"]
    feeder = Feeder(MlflowConfig(**first["config"]), ResultStore(Path(first["out"])), manifest, answers)

    def work_and_exit() -> None:
        try:
            feeder.work()
        finally:
            os._exit(0)

    worker = threading.Thread(target=work_and_exit, daemon=True)
    worker.start()
    for order in orders:
        feeder.obey(order)
    feeder.end(Ending(KILLED, [], manifest["axes"], ""))
    worker.join(ABORT_WAIT_S)
    os._exit(0)


if __name__ == "__main__":
    main()
