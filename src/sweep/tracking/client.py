"""An MLflow client that contacts nothing but its own store."""

import glob
import logging
import os
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from filelock import FileLock

from sweep.config.execution import MlflowConfig

if TYPE_CHECKING:
    from mlflow import MlflowClient

LOCAL_DATABASE = Path("results/mlflow.db")
SQLITE = "sqlite:///"
QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # The mirror retries by itself, after a look at what arrived. A blind retry could create a run twice.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
}
TIMEOUT_S = 15
ARTIFACTS = "mlflow-artifacts"
VIEW_KEY = "sweep"


def tracking_uri(config: MlflowConfig) -> str:
    return config.uri or _sqlite_uri(LOCAL_DATABASE.resolve())


def _sqlite_uri(database: Path) -> str:
    """The address of a database file, with a % or a ? in its path escaped."""
    from sqlalchemy import URL

    return URL.create("sqlite", database=database.as_posix()).render_as_string()


def local_database(uri: str) -> Path | None:
    """The file behind an address, if it is one of SQLite."""
    from sqlalchemy import make_url

    return Path(str(make_url(uri).database)).resolve() if uri.startswith(SQLITE) else None


def cure(config: MlflowConfig) -> str:
    if not (database := local_database(tracking_uri(config))):
        return "The same command fills it in once MLflow is back."
    return (
        f"If {database} is damaged or from an older MLflow, move it away or run `mlflow db upgrade` "
        "on it. The same command then fills it in."
    )


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def without_password(text: str, uri: str) -> str:
    password = urlsplit(uri).password
    return text.replace(f":{password}@", ":***@") if password else text


def runs_link(server: str, experiment_id: str) -> str:
    query = f"workflowType=machine_learning&viewStateShareKey={VIEW_KEY}"
    return f"{server.rstrip('/')}/#/experiments/{experiment_id}/runs?{query}"


def report_link(server: str, experiment_id: str, parent_id: str) -> str:
    return f"{server.rstrip('/')}/#/experiments/{experiment_id}/runs/{parent_id}/artifacts/report.html"


def connect(config: MlflowConfig) -> tuple["MlflowClient", str]:
    """The client, and the id of the experiment, which is created or restored if need be."""
    os.environ.update(QUIET)
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", str(TIMEOUT_S))
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.ERROR)
    uri = tracking_uri(config)
    if not (database := local_database(uri)):
        client = MlflowClient(uri)
        return client, _experiment_id(client, config.experiment, None)
    database.parent.mkdir(parents=True, exist_ok=True)
    artifacts = (database.parent / ARTIFACTS).as_uri()
    # Two sweeps must not create the tables at once.
    with FileLock(database.with_name(f".{database.name}.lock")):
        if not database.exists():
            # Tables that are half made could never be opened, so they get their name last.
            partial = database.with_name(f".{database.name}.{uuid.uuid4().hex}")
            for left in database.parent.glob(f".{glob.escape(database.name)}.{'[0-9a-f]' * 32}*"):
                left.unlink()
            MlflowClient(_sqlite_uri(partial)).search_experiments()
            partial.replace(database)
        client = MlflowClient(uri)
        _repoint_artifacts(database, artifacts)
        return client, _experiment_id(client, config.experiment, artifacts)


def _repoint_artifacts(database: Path, artifacts: str) -> None:
    """Points the artifacts to a folder that has moved.

    MLflow keeps full paths, and has no call that changes them.
    """
    with closing(sqlite3.connect(database, timeout=TIMEOUT_S)) as connection, connection:
        for (old,) in connection.execute("SELECT DISTINCT artifact_location FROM experiments").fetchall():
            if old != artifacts and old.startswith("file:") and old.endswith(f"/{ARTIFACTS}"):
                for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
                    connection.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column}, 1, length(:old)) = :old",
                        {"old": old, "new": artifacts},
                    )


def _experiment_id(client: "MlflowClient", name: str, artifact_location: str | None) -> str:
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        return client.create_experiment(name, artifact_location)
    if experiment.lifecycle_stage == "deleted":
        client.restore_experiment(experiment.experiment_id)
    return str(experiment.experiment_id)
