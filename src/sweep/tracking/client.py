"""An MLflow client that contacts nothing but its own store."""

import glob
import logging
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from filelock import FileLock

from sweep.config.execution import MlflowConfig
from sweep.tracking.database import (
    ARTIFACTS,
    TIMEOUT_S,
    Unusable,
    check_version,
    is_a_sweeps,
    repoint_artifacts,
)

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
VIEW_KEY = "sweep"
PAGE_RUNS = 200


def tracking_uri(config: MlflowConfig) -> str:
    return config.uri or _sqlite_uri(LOCAL_DATABASE.resolve())


def _sqlite_uri(database: Path) -> str:
    """The address of a database file, with a % or a ? in its path escaped."""
    from sqlalchemy import URL

    return URL.create("sqlite", database=database.as_posix()).render_as_string()


def local_database(uri: str | None) -> Path | None:
    """The file behind an address, if it is one of SQLite. None stands for the default."""
    if uri is None:
        return LOCAL_DATABASE.resolve()
    from sqlalchemy import make_url

    return Path(str(make_url(uri).database)).resolve() if uri.startswith(SQLITE) else None


def cure(config: MlflowConfig) -> str:
    if not (database := local_database(config.uri)):
        return "The same command fills it in once MLflow is back."
    return f"If {database} is damaged, move it away. The same command then fills it in."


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
        check_version(uri, is_ours=False)
        client = MlflowClient(uri)
        return client, _experiment_id(client, config.experiment, None)
    database.parent.mkdir(parents=True, exist_ok=True)
    # Two sweeps must not create the tables at once.
    with FileLock(database.with_name(f".{database.name}.lock")):
        if not database.exists():
            # Tables that are half made could never be opened, so they get their name last.
            partial = database.with_name(f".{database.name}.{uuid.uuid4().hex}")
            for left in database.parent.glob(f".{glob.escape(database.name)}.{'[0-9a-f]' * 32}*"):
                left.unlink()
            MlflowClient(_sqlite_uri(partial)).search_experiments()
            partial.replace(database)
        check_version(uri, is_ours=config.uri is None)
        client = MlflowClient(uri)
        repoint_artifacts(database)
        return client, _experiment_id(client, config.experiment, (database.parent / ARTIFACTS).as_uri())


def searched_runs(client: "MlflowClient", experiment_id: str, condition: str = "") -> Iterator[Any]:
    """The runs that meet a condition, deleted ones too, from the oldest on."""
    from mlflow.entities import ViewType

    token = None
    while True:
        order = ["attributes.start_time ASC"]
        page = client.search_runs([experiment_id], condition, ViewType.ALL, PAGE_RUNS, order, token)
        yield from page
        if not (token := page.token):
            return


def _experiment_id(client: "MlflowClient", name: str, artifact_location: str | None) -> str:
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        return client.create_experiment(name, artifact_location)
    if experiment.lifecycle_stage == "deleted":
        if not all(is_a_sweeps(run.data.tags) for run in searched_runs(client, experiment.experiment_id)):
            raise Unusable(
                f"the experiment {name} is deleted, and holds runs that are no sweep's",
                "Restore the experiment, or set another mlflow.experiment.",
            )
        client.restore_experiment(experiment.experiment_id)
    return str(experiment.experiment_id)
