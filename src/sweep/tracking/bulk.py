"""Runs listed from a local database, and new ones written straight into it, many in one transaction.

MLflow's client takes a dozen transactions for a run, and makes an object of each of its 300 rows.
"""

import shutil
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from sweep.tracking.database import PARENT_TAG, TIMEOUT_S
from sweep.tracking.entries import ChildEntry

METRIC_COLUMNS = ("key", "value", "timestamp", "step", "is_nan", "run_uuid")
RUN_CONSTANTS = {
    "source_type": "UNKNOWN",
    "source_name": "",
    "entry_point_name": "",
    "source_version": "",
    "user_id": "unknown",
    "lifecycle_stage": "active",
    "deleted_time": None,
}
RUN_VALUES = ("run_uuid", "name", "status", "start_time", "end_time", "artifact_uri", "experiment_id")
TABLES = {
    "runs": (*RUN_VALUES, *RUN_CONSTANTS),
    "params": ("key", "value", "run_uuid"),
    "tags": ("key", "value", "run_uuid"),
    "metrics": METRIC_COLUMNS,
    "latest_metrics": METRIC_COLUMNS,
}

ListedChild = tuple[str, str, str, str, str]
"""Its id in MLflow, its status and lifecycle stage there, and its tags `run_id` and `checksum`."""


def can_write(database: Path, artifact_location: str) -> bool:
    """Whether the artifacts are local and the tables are as expected. If not, the client has to do it."""
    with closing(sqlite3.connect(database, timeout=TIMEOUT_S)) as connection:
        return artifact_location.startswith("file:///") and all(
            {row[1] for row in connection.execute(f"PRAGMA table_info({table})")} == set(columns)
            for table, columns in TABLES.items()
        )


def listed_children(database: Path, parent_id: str) -> list[ListedChild]:
    """A parent's children from the oldest on. The client would load all their params and metrics too."""
    query = """
        SELECT run_uuid, status, lifecycle_stage, id.value, checksum.value FROM runs
        JOIN tags AS parent USING (run_uuid) JOIN tags AS id USING (run_uuid)
        JOIN tags AS checksum USING (run_uuid)
        WHERE parent.key = ? AND parent.value = ? AND id.key = 'run_id' AND checksum.key = 'checksum'
        ORDER BY start_time
    """
    with closing(sqlite3.connect(database, timeout=TIMEOUT_S)) as connection:
        return connection.execute(query, (PARENT_TAG, parent_id)).fetchall()


def insert_children(
    database: Path, artifact_location: str, experiment_id: str, parent_id: str, entries: list[ChildEntry]
) -> dict[str, str]:
    """Gives MLflow's id for each run that it wrote. One whose trajectory cannot be copied is left out."""
    rows: dict[str, list[tuple[object, ...]]] = {table: [] for table in TABLES}
    mlflow_ids = {}
    for entry in entries:
        mlflow_id = uuid.uuid4().hex
        artifact_uri = f"{artifact_location.rstrip('/')}/{mlflow_id}/artifacts"
        if entry.trajectory and not _copied(entry.trajectory, artifact_uri):
            continue
        mlflow_ids[entry.run_id] = mlflow_id
        run = mlflow_id, entry.name, entry.status, entry.start_ms, entry.end_ms, artifact_uri, experiment_id
        rows["runs"].append((*run, *RUN_CONSTANTS.values()))
        tags = entry.tags | {"run_id": entry.run_id, PARENT_TAG: parent_id, "mlflow.runName": entry.name}
        rows["tags"] += [(key, text, mlflow_id) for key, text in tags.items()]
        rows["params"] += [(key, text, mlflow_id) for key, text in entry.params.items()]
        rows["metrics"] += [(key, x, entry.end_ms, 0, False, mlflow_id) for key, x in entry.metrics.items()]
    rows["latest_metrics"] = rows["metrics"]
    with closing(sqlite3.connect(database, timeout=TIMEOUT_S)) as connection, connection:
        for table, columns in TABLES.items():
            names = ", ".join(f'"{name}"' for name in columns)
            places = ", ".join("?" * len(columns))
            connection.executemany(f"INSERT INTO {table} ({names}) VALUES ({places})", rows[table])
    return mlflow_ids


def _copied(path: Path, artifact_uri: str) -> bool:
    folder = Path(url2pathname(urlsplit(artifact_uri).path))
    try:
        folder.mkdir(parents=True)
        shutil.copyfile(path, folder / path.name)
    except OSError:
        return False
    return True
