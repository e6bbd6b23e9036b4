"""Feeds MLflow from a thread, so that a slow or absent server never holds up the sweep."""

import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from sweep.config.execution import MlflowConfig
from sweep.storage.migration import Record
from sweep.storage.store import ResultStore
from sweep.tracking.client import tracking_uri, without_password
from sweep.tracking.session import Session

RETRY_S = 5
ABORT_WAIT_S = 2


def run_name(labels: Record, axes: list[str]) -> str:
    shown = {key: labels[key] for key in axes or ("N", "w_term")}
    return " ".join(
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}" for key, value in shown.items()
    )[:250]


class Mirror:
    def __init__(
        self, config: MlflowConfig, store: ResultStore, manifest: Record, warn: Callable[[str], None]
    ) -> None:
        self._config = config
        self._store = store
        self._manifest = manifest
        self._warn = warn
        self._labels = {run["run_id"]: run["labels"] for run in manifest["runs"]}
        self._queue = deque(self._labels)
        self._wake = threading.Event()
        self._ending: tuple[str, list[Path]] | None = None
        self._thread = threading.Thread(target=self._work, name="mlflow", daemon=True)
        self.experiment_id: str | None = None
        self.parent_id: str | None = None
        self.is_complete = False

    def start(self) -> None:
        if self._config.enabled and self._thread.ident is None:
            self._thread.start()

    def extend(self, labels_by_run: dict[str, Record]) -> None:
        """Takes the runs of a round. Those that are stored already are mirrored at once."""
        self._labels = labels_by_run | self._labels
        self._queue.extend(labels_by_run)
        self._wake.set()

    def add(self, run_id: str) -> None:
        self._queue.append(run_id)
        self._wake.set()

    def finish(self, status: str, files: list[Path]) -> None:
        """Waits until MLflow has everything, or has failed once more."""
        self._end(status, files, None)

    def abort(self) -> None:
        """Leaves what is still queued to the next invocation."""
        self._end("KILLED", [], ABORT_WAIT_S)

    def _end(self, status: str, files: list[Path], wait_s: float | None) -> None:
        self._ending = status, files
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(wait_s)

    def _work(self) -> None:
        has_warned = False
        while True:
            is_last_try = self._ending is not None
            try:
                self._feed(Session(self._config, self._store, self._manifest))
                return
            except (
                Exception
            ) as error:  # The store is the truth, so nothing that MLflow does may end the sweep.
                if not has_warned:
                    uri = tracking_uri(self._config)
                    message = f"MLflow at {uri} is not available, and the sweep goes on without it: {error}"
                    self._warn(without_password(message, uri).splitlines()[0][:400])
                    has_warned = True
            if is_last_try:
                return
            for _ in range(10 * RETRY_S):
                if self._ending is None:
                    time.sleep(0.1)

    def _feed(self, session: Session) -> None:
        self.experiment_id = session.experiment_id
        self.parent_id = session.parent_id
        self._queue.extend(session.unfinished())
        while True:
            self._wake.clear()
            ending = self._ending
            if ending and (ending[0] == "KILLED" or not self._queue):
                session.close(*ending)
                if error := session.artifact_error:
                    message = f"MLflow could not store some files: {error}"
                    self._warn(without_password(message, tracking_uri(self._config)).splitlines()[0][:400])
                self.is_complete = not self._queue and error is None
                return
            if self._queue:
                run_id = self._queue[0]
                labels = self._labels.get(run_id)
                session.mirror(
                    run_id, run_name(labels, self._manifest["axes"]) if labels else run_id, labels or {}
                )
                self._queue.popleft()
            else:
                self._wake.wait()
