"""An MLflow client that contacts nothing but its own store."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from filelock import FileLock

from sweep.config.schema import MlflowConfig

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


def tracking_uri(config: MlflowConfig) -> str:
    return config.uri or SQLITE + LOCAL_DATABASE.resolve().as_posix()


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def without_password(text: str, uri: str) -> str:
    password = urlsplit(uri).password
    return text.replace(f":{password}@", ":***@") if password else text


def runs_link(server: str, experiment_id: str) -> str:
    return f"{server.rstrip('/')}/#/experiments/{experiment_id}/runs?workflowType=machine_learning"


def connect(config: MlflowConfig) -> tuple["MlflowClient", str]:
    """The client, and the id of the experiment, which is created or restored if need be."""
    os.environ.update(QUIET)
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", str(TIMEOUT_S))
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.ERROR)
    uri = tracking_uri(config)
    if not uri.startswith(SQLITE):
        client = MlflowClient(uri)
        return client, _experiment_id(client, config.experiment, None)
    database = Path(uri.removeprefix(SQLITE)).resolve()
    database.parent.mkdir(parents=True, exist_ok=True)
    # Two sweeps must not create the tables at once.
    with FileLock(database.with_name(f".{database.name}.lock")):
        client = MlflowClient(uri)
        return client, _experiment_id(
            client, config.experiment, (database.parent / "mlflow-artifacts").as_uri()
        )


def _experiment_id(client: "MlflowClient", name: str, artifact_location: str | None) -> str:
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        return client.create_experiment(name, artifact_location)
    if experiment.lifecycle_stage == "deleted":
        client.restore_experiment(experiment.experiment_id)
    return str(experiment.experiment_id)
