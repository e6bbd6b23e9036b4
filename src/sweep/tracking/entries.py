"""A stored run as MLflow shows it."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from sweep.common.source import digest
from sweep.config.tree import flatten
from sweep.storage.migration import Record
from sweep.storage.store import ResultStore
from sweep.storage.table import row_metrics, synthetic_signals

LONGEST_VALUE = 5000
LONGEST_KEY = 240
Value = TypeVar("Value")


@dataclass(frozen=True)
class ChildEntry:
    run_id: str
    name: str
    params: dict[str, str]
    metrics: dict[str, float]
    tags: dict[str, str]
    status: str
    start_ms: int
    end_ms: int
    trajectory: Path | None

    @property
    def checksum(self) -> str:
        """It is mirrored again when this changes."""
        return self.tags["checksum"]


def entry_of(store: ResultStore, manifest: Record, row: Record) -> ChildEntry | None:
    """None for a run that is not stored. Its `row` is that of the manifest, with a name and the axes."""
    run_id = row["run_id"]
    if (record := store.run(run_id)) is None:
        return None
    labels = row.get("labels", {})
    # MLflow holds params as text, so its filters and most of its charts need the axes as metrics too.
    axes = {key: labels[key] for key in row.get("axes", []) if type(labels.get(key)) in (int, float)}
    numbers = axes | row_metrics(store, manifest, row, record)
    metrics = {key: float(value) for key, value in numbers.items() if value is not None}
    # A plant file or a user's class is a group of keys in the config, and has its name only as a label.
    values = labels | flatten(record["config"])
    params = _with_valid_keys({key: str(x)[:LONGEST_VALUE] for key, x in values.items() if x is not None})
    name = row.get("name") or run_id
    tags = {
        "checksum": digest([record["checksum"], metrics, params, name]),
        "error": record["error"] or "",
        "synthetic": " ".join(synthetic_signals(record["origins"])) or "none",
        **{f"source.{signal}": origin["source"] for signal, origin in record["origins"].items()},
    }
    end_ms = int(1000 * datetime.fromisoformat(record["finished"]).timestamp())
    is_ok = record["status"] == "ok"
    return ChildEntry(
        run_id,
        name,
        params,
        _with_valid_keys(metrics),
        _with_valid_keys({key: text[:LONGEST_VALUE] for key, text in tags.items()}),
        "FINISHED" if is_ok else "FAILED",
        end_ms - int(1000 * record["duration_s"]),
        end_ms,
        store.trajectory_path(run_id) if is_ok else None,
    )


def valid_key(key: str) -> str:
    """The key with an _ for each sign that MLflow refuses, as in a file's column `Zone (name)`."""
    key = re.sub(r"[^\w.\- :/]", "_", key)[:LONGEST_KEY]
    return key if posixpath.normpath(key) == key else key.replace("/", "_")


def _with_valid_keys(values: Mapping[str, Value]) -> dict[str, Value]:
    renamed: dict[str, Value] = {}
    for key, value in values.items():
        name = valid_key(key)
        renamed[f"{name} {len(renamed)}" if name in renamed else name] = value
    return renamed
