"""MLflow's web interface on the local store."""

import os
import socket
import subprocess
import sys
import tempfile
import time

from sweep.common.processes import stop_family
from sweep.common.terminal import say
from sweep.config.execution import MlflowConfig
from sweep.errors import InputError, SweepError
from sweep.tracking.client import (
    LOCAL_DATABASE,
    connect,
    is_server,
    runs_link,
    tracking_uri,
    without_password,
)
from sweep.tracking.database import Unusable

HOST = "127.0.0.1"


def serve(config: MlflowConfig) -> None:
    """Serves MLflow's pages. It returns only by an exception, unless the store is a server already."""
    uri = tracking_uri(config)
    if config.uri is None and not LOCAL_DATABASE.exists():
        raise InputError(
            f"there is no {LOCAL_DATABASE} in this folder. Run a sweep first, or set mlflow.uri."
        )
    try:
        _, experiment_id = connect(config)
    except Unusable as error:
        raise InputError(without_password(f"mlflow.uri={uri}: {error}. {error.cure}", uri)) from None
    except Exception as error:  # Each kind of store raises errors of its own.
        raise InputError(without_password(f"mlflow.uri={uri} cannot be opened: {error}", uri)[:400]) from None
    if is_server(uri):
        link = config.link or uri
        say(without_password(f"The runs are at {runs_link(link, experiment_id)}", link))
        return
    port = _free_port(config.port)
    options = [f"--host={HOST}", f"--port={port}", "--workers=1"]
    command = [sys.executable, "-P", "-m", "mlflow", "server", *options]
    environment = os.environ | {
        "MLFLOW_BACKEND_STORE_URI": uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with tempfile.TemporaryFile("w+") as log:
        server = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        try:
            while server.poll() is None and not _is_listening(port):
                time.sleep(0.2)
            if server.poll() is None:
                say(f"The runs are at {runs_link(f'http://{HOST}:{port}', experiment_id)}")
                say("It shows the latest sweep, and Exit shared view all of them. Ctrl-C stops the server.")
            server.wait()
        finally:
            stop_family(server.pid)
        log.seek(0)
        raise SweepError(f"the MLflow server ended:\n{log.read()[-1000:]}")


def _free_port(wanted: int) -> int:
    if not _is_listening(wanted):
        return wanted
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
