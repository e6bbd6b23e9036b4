"""The results of a sweep on disk. A result counts only if its checksums hold."""

import errno
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl
from filelock import FileLock, Timeout

from sweep.common.file_digests import Digests, merged
from sweep.common.input_files import InputFiles, without_call_folders
from sweep.errors import InputError, SweepError
from sweep.storage.migration import Record, upgraded_run

FORMAT_VERSION = 2
PARTIAL_SUFFIX = ".partial"
RUN_RECORD = "run.json"
REPORT = "report.html"
LATER_METRICS = "metrics.json"
OWN_METRICS = "own_metrics.json"
# In a record: the hashes of the files that the user's code read for it.
READ_FILES = "read_files"
# A look at whether a sweep is running holds its lock for less than this.
LOOK_S = 0.5


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "the disk is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else error.strerror
        raise SweepError(f"{path} cannot be written: {cause}. Finished runs are safe.") from None


def write_atomically(path: Path, content: bytes) -> None:
    """Writes a file so that it is either as it was or complete, whatever happens."""
    partial = path.with_name(path.name + PARTIAL_SUFFIX)
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def _write_record(path: Path, record: Record) -> None:
    """A line for each key. With an indent, json would take five times as long."""
    content = {key: value for key, value in record.items() if key not in ("checksum", "format")}
    lines = [json.dumps({key: value})[1:-1] for key, value in {"format": FORMAT_VERSION, **content}.items()]
    # That of the record as `json.dumps` writes it whole.
    checksum = _checksum(f"{{{', '.join(lines)}}}".encode())
    sealed = ",\n ".join([f'"checksum": "{checksum}"', *lines])
    write_atomically(path, f"{{\n {sealed}\n}}".encode())


def _read_record(path: Path) -> Record | None:
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(record, dict):
        return None
    if isinstance(record.get("format"), int) and record["format"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {record['format']}, from a newer release. Upgrade, or choose another out."
        )
    unsealed = {key: value for key, value in record.items() if key != "checksum"}
    return record if record.get("checksum") == _checksum(json.dumps(unsealed).encode()) else None


class ResultStore:
    def __init__(self, out: Path, inputs: InputFiles | None = None) -> None:
        self.out = out
        self.inputs = inputs or InputFiles()

    def refuse_replacing_inputs(self, names: Iterable[str]) -> None:
        """Refuses if to write or remove one of these files of the folder would touch an input."""
        self.inputs.refuse_writing(self.out / (name + end) for name in names for end in ("", PARTIAL_SUFFIX))

    def has_held_a_sweep(self) -> bool:
        return (self.out / "runs").is_dir() or bool(self.manifest() or _read_record(self.out / "store.json"))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other sweeps out of the folder. The lock ends with the process, however that ends."""
        if self.out.exists() and not self.out.is_dir():
            raise InputError(f"out={self.out} is a file. Name a folder.")
        lock = FileLock(self.out / ".lock")
        with writing(self.out):
            self.out.mkdir(parents=True, exist_ok=True)
            try:
                held = lock.acquire(timeout=LOOK_S)
            except Timeout:
                raise InputError(
                    f"another sweep is writing to {self.out}. Wait for it, or choose another out. "
                    f"If none is, the file system has kept an old lock: delete {lock.lock_file}."
                ) from None
        with held:
            yield

    def is_locked(self) -> bool:
        """Whether a sweep is running in the folder."""
        if not (path := self.out / ".lock").exists():
            return False
        try:
            with FileLock(path, timeout=0):
                return False
        except Timeout:
            return True
        except OSError:  # The folder is another user's.
            return self.progress() is not None

    @contextmanager
    def presenting(self) -> Iterator[None]:
        """Lets one process at a time write the tables and the report, so that the latest ones stay."""
        lock = FileLock(self.out / ".report-lock")
        with writing(self.out):
            held = lock.acquire()
        with held:
            yield

    def progress(self) -> str | None:
        """What the running sweep last showed of its progress."""
        return (_read_record(self.out / "progress.json") or {}).get("text")

    def write_progress(self, text: str | None) -> None:
        path = self.out / "progress.json"
        if text:
            _write_record(path, {"text": text})
        else:
            with suppress(OSError):
                path.unlink()

    def identifier(self) -> str:
        """Names the sweep in MLflow, also after its folder has moved."""
        path = self.out / "store.json"
        if (record := _read_record(path)) is None:
            # The manifest holds a copy.
            record = {"store_id": (self.manifest() or {}).get("store_id") or uuid.uuid4().hex}
            _write_record(path, record)
        return str(record["store_id"])

    def manifest(self) -> Record | None:
        """The latest sweep: its axes and its runs."""
        return _read_record(self.out / "sweep.json")

    def write_manifest(self, manifest: Record) -> None:
        _write_record(self.out / "sweep.json", {"store_id": self.identifier(), **manifest})

    def _run_file(self, run_id: str, name: str) -> Path:
        return self.out / "runs" / run_id / name

    def trajectory_path(self, run_id: str) -> Path:
        return self._run_file(run_id, "trajectory.parquet")

    def trajectory(self, run_id: str) -> pl.DataFrame:
        return pl.read_parquet(self.trajectory_path(run_id), glob=False)

    def has_record(self, run_id: str) -> bool:
        return self._run_file(run_id, RUN_RECORD).exists()

    def run(self, run_id: str) -> Record | None:
        """A run's record, with its latest metrics. None if the run is missing or damaged."""
        record = self.run_as_written(run_id)
        return record and self._with_later_metrics(run_id, record)

    def run_as_written(self, run_id: str) -> Record | None:
        """A run's record, with the metrics that were taken when it finished."""
        record, table = self._read(self.trajectory_path(run_id), RUN_RECORD)
        if record and table and record["format"] < FORMAT_VERSION:
            record = upgraded_run(record, list(pl.read_parquet_schema(table)))
        return record

    def unchecked_run(self, run_id: str) -> Record | None:
        """A run's record for a quick look: it is not migrated, and its trajectory may be damaged."""
        record = _read_record(self._run_file(run_id, RUN_RECORD))
        return record and self._with_later_metrics(run_id, record)

    def write_later_metrics(self, run_id: str, record: Record, measurement: Record) -> None:
        """Keeps metrics that were taken after the run beside its record, which stays as it was written."""
        later = {"table_checksum": record["table_checksum"], "measurement": measurement}
        _write_record(self._run_file(run_id, LATER_METRICS), later)

    def _beside(self, run_id: str, record: Record, name: str) -> Record:
        """A file beside a run's record. Empty unless it is of the same trajectory."""
        stored = _read_record(self._run_file(run_id, name))
        return stored if stored and stored["table_checksum"] == record["table_checksum"] else {}

    def _with_later_metrics(self, run_id: str, record: Record) -> Record:
        later = self._beside(run_id, record, LATER_METRICS)
        # MLflow mirrors a run again when this checksum changes.
        return {**record, **later["measurement"], "checksum": later["checksum"]} if later else record

    def own_metrics(self, run_id: str, record: Record) -> tuple[dict[str, float | None], dict[str, Digests]]:
        """The values that the user's functions have given for a run, and the files that they read.

        Both are by the digests of the functions.
        """
        stored = self._beside(run_id, record, OWN_METRICS)
        return stored.get("values", {}), stored.get(READ_FILES, {})

    def write_own_metrics(
        self, run_id: str, record: Record, values: dict[str, float | None], read_files: dict[str, Digests]
    ) -> None:
        stored = {"table_checksum": record["table_checksum"], "values": values, READ_FILES: read_files}
        _write_record(self._run_file(run_id, OWN_METRICS), stored)

    def write_run(self, run_id: str, record: Record, trajectory: bytes) -> None:
        self._write(self.trajectory_path(run_id), RUN_RECORD, {"run_id": run_id, **record}, trajectory)

    def amend_run(self, run_id: str, values: Record) -> None:
        """Sets some keys of a run's record. It is written only if that changes it."""
        path = self._run_file(run_id, RUN_RECORD)
        if (record := _read_record(path)) is None:
            return
        if without_call_folders(json.dumps(record | values)) != without_call_folders(json.dumps(record)):
            _write_record(path, record | values)

    def leg(self, run_id: str, number: int) -> tuple[Record | None, bytes]:
        """A finished part of a run that is not finished, and its checkpoint."""
        return self._read(self._leg_path(run_id, number), f"{number}.json")

    def write_leg(self, run_id: str, number: int, record: Record, table: bytes) -> None:
        self._write(self._leg_path(run_id, number), f"{number}.json", record, table)

    def remove_legs(self, run_id: str) -> None:
        shutil.rmtree(self._leg_path(run_id, 0).parent, ignore_errors=True)

    def _leg_path(self, run_id: str, number: int) -> Path:
        return self._run_file(run_id, f"legs/{number}.parquet")

    def reference(self, reference_id: str) -> bytes | None:
        return self._read(self._reference_path(reference_id), "reference.json")[1] or None

    def write_reference(self, reference_id: str, record: Record, table: bytes) -> None:
        self._write(self._reference_path(reference_id), "reference.json", record, table)

    def read_files(self, result_id: str) -> Digests:
        """What the user's classes read for a run, for its legs so far, or for a reference."""
        paths = [
            self._run_file(result_id, RUN_RECORD),
            *self._leg_path(result_id, 0).parent.glob("*.json"),
            self._reference_path(result_id).with_name("reference.json"),
        ]
        return merged((_read_record(path) or {}).get(READ_FILES, {}) for path in paths)

    def _reference_path(self, reference_id: str) -> Path:
        return self.out / "references" / reference_id / "reference.parquet"

    @staticmethod
    def _read(table_path: Path, record_name: str) -> tuple[Record | None, bytes]:
        record = _read_record(table_path.with_name(record_name))
        if record is None or record["table_checksum"] is None:
            return record, b""
        try:
            table = table_path.read_bytes()
        except OSError:
            return None, b""
        return (record, table) if _checksum(table) == record["table_checksum"] else (None, b"")

    @staticmethod
    def _write(table_path: Path, record_name: str, record: Record, table: bytes) -> None:
        # The record goes last, and so vouches for the table.
        if table:
            write_atomically(table_path, table)
        checksum = _checksum(table) if table else None
        _write_record(table_path.with_name(record_name), record | {"table_checksum": checksum})
