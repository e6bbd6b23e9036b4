"""Starts a private Ray or joins a cluster, contacting nothing else."""

import logging
import os
import secrets
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

from sweep.config.execution import RayConfig
from sweep.execution.node import (
    OBJECT_STORE_BYTES,
    ONE_THREAD,
    QUIET,
    absolute_python_path,
    membership,
    private_home,
    refusal,
)

LOCAL = {
    # Despite its name, this keeps Ray on loopback on Linux too.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_enable_metrics_collection": "0",
    "RAY_enable_worker_prestart": "0",
}


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


@contextmanager
def _quick_start() -> Iterator[None]:
    """Keeps a private Ray from starting what it has no use for, and from waiting. No option does that."""
    from ray._private import services
    from ray._private.node import Node

    start: Callable[[Node], None] = Node.start_ray_processes

    def start_and_wait(node: Node) -> None:
        # Ray itself would look only once a second whether the node is up.
        start(node)
        services.wait_for_node(node.gcs_address, node.plasma_store_socket_name)

    with ExitStack() as patches:
        patches.enter_context(patch.object(Node, "start_ray_processes", start_and_wait))
        for name in ("start_api_server", "start_monitor", "start_log_monitor"):
            patches.enter_context(patch.object(Node, name, lambda *_, **__: None, create=True))
        yield


@contextmanager
def connected(config: RayConfig, local_cpus: int) -> Iterator[None]:
    """Starts or joins Ray for the length of a `with` block.

    Ray reads part of its settings on import, so nothing may import it before this.
    """
    os.environ.update(QUIET)
    address = config.address
    if address is None:
        os.environ.update(LOCAL | {"RAY_AUTH_TOKEN": secrets.token_hex(32)})
    elif "RAY_AUTH_TOKEN" in os.environ:
        os.environ.setdefault("RAY_AUTH_MODE", "token")
    import ray

    with ExitStack() as cleanup:
        home, private = cleanup.enter_context(private_home())
        if address not in (None, "auto"):
            token_file = Path.home() / ".ray" / "auth_token"
            token = {"RAY_AUTH_TOKEN_PATH": str(token_file)} if token_file.exists() else {}
            cleanup.enter_context(membership(str(address), config.wait_s, token | dict(os.environ) | private))
        cleanup.callback(ray.shutdown)
        # Ray puts the working folder on its workers' path, where a user's model.py would hide ours.
        if address:
            with chdir(home):
                _join(address)
        else:
            with chdir(home), _environment(private | ONE_THREAD | absolute_python_path()), _quick_start():
                ray.init(
                    address="local",
                    num_cpus=local_cpus,
                    num_gpus=0,
                    object_store_memory=OBJECT_STORE_BYTES,
                    include_dashboard=False,
                    logging_level=logging.ERROR,
                    log_to_driver=False,
                    _temp_dir=str(home),
                )
        # Ray has put in a handler of its own, which would end the process without a word.
        signal.signal(signal.SIGTERM, signal.getsignal(signal.SIGINT))
        yield


def _join(address: str) -> None:
    import ray

    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise refusal(address, ". ".join(map(str, filter(None, (error, error.__cause__))))) from None
