"""The driver's end of the mirror. MLflow is fed by another process, so that it never holds up the actors."""

import hashlib
import json
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from sweep.common.source import code_fingerprint, digest
from sweep.config.execution import MlflowConfig
from sweep.storage.migration import Record
from sweep.storage.store import ResultStore
from sweep.tracking.client import local_database
from sweep.tracking.database import holds_sweep

ABORT_WAIT_S = 2


def run_name(labels: Record, axes: list[str]) -> str:
    shown = {key: labels[key] for key in axes or ("N", "w_term") if key in labels}
    return " ".join(
        f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}" for key, value in shown.items()
    )[:250]


class Mirror:
    def __init__(
        self, config: MlflowConfig, store: ResultStore, manifest: Record, warn: Callable[[str], None]
    ) -> None:
        self._config = config
        self._store = store
        self._is_enabled = config.enabled
        self._warn = warn
        self._process: subprocess.Popen[str] | None = None
        self._listener: threading.Thread | None = None
        # A thread empties it, since a pipe that is full would block the driver.
        self._outbox: SimpleQueue[Record | None] = SimpleQueue()
        self.experiment_id: str | None = None
        self.parent_id: str | None = None
        self.is_complete = False
        self.cure: str | None = None
        """What the user can do, if MLflow has failed for a cause that is known."""
        self._send(config=config.model_dump(), out=str(store.out), manifest=manifest | {"runs": []})
        self.extend(manifest["runs"], manifest["axes"])

    def start(self) -> None:
        if not self._is_enabled or self._process:
            return
        # In a session of its own, Ctrl-C does not reach it. It ends when its input does.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sweep.tracking.feeder"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        threading.Thread(target=self._write, args=[self._process.stdin], daemon=True).start()
        self._listener = threading.Thread(target=self._listen, args=[self._process.stdout], daemon=True)
        self._listener.start()

    def extend(self, rows: list[Record], axes: list[str]) -> None:
        """Takes the runs of a round, as the manifest lists them. The stored ones are mirrored at once."""
        for row in rows:
            self._send(row=row | {"name": run_name(row["labels"], axes), "axes": axes})

    def add(self, run_id: str) -> None:
        self._send(row={"run_id": run_id})

    def finish(self, status: str, files: list[Path], axes: list[str]) -> None:
        """Waits until MLflow has everything, or has failed once more."""
        if not self._is_enabled:
            return
        stamp = self._stamp(files)
        if not self._process and (database := local_database(self._config.uri)):
            self.is_complete = holds_sweep(database, self._config.experiment, stamp)
        if not self.is_complete:
            self.start()
        self._send(ending={"status": status, "files": list(map(str, files)), "axes": axes, "stamp": stamp})
        if self._listener:
            self._listener.join()
        self.abort()

    def _stamp(self, files: list[Path]) -> str:
        """A hash of all that MLflow shows of the sweep."""
        store = self._store
        manifest = store.manifest() or {"runs": []}
        records = (store.unchecked_run(run["run_id"]) or {} for run in manifest["runs"])
        checksums = [each.get("checksum") for each in (manifest, *records)]
        contents = [hashlib.sha256(path.read_bytes()).hexdigest() for path in files]
        places = [str(store.out.resolve()), str(local_database(self._config.uri))]
        return digest([checksums, contents, places, code_fingerprint()])

    def abort(self) -> None:
        """Leaves what is still queued to the next invocation."""
        self._outbox.put(None)
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(ABORT_WAIT_S)
            self._process.kill()
            self._process.wait()

    def _send(self, **message: Any) -> None:
        if self._is_enabled:
            self._outbox.put(message)

    def _write(self, pipe: IO[str]) -> None:
        with suppress(OSError), pipe:
            for message in iter(self._outbox.get, None):
                print(json.dumps(message), file=pipe, flush=self._outbox.empty())

    def _listen(self, pipe: IO[str]) -> None:
        with pipe:
            for line in pipe:
                match json.loads(line):
                    case {"warning": text}:
                        self._warn(text)
                    case {"cure": text}:
                        self.cure = text
                    case {"experiment_id": experiment_id, "parent_id": parent_id, "is_complete": is_complete}:
                        self.experiment_id = experiment_id
                        self.parent_id = parent_id
                        self.is_complete = is_complete
