"""Starts a private Ray or joins a cluster, contacting nothing else."""

import logging
import os
import secrets
import shutil
import site
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sweep.errors import InputError

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
LOCAL = {
    # Despite its name, this keeps Ray on loopback on Linux too.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_AUTH_MODE": "token",
}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
# Ray's sockets lie some 70 bytes below its folder, and a socket's path may have about 103.
LONGEST_TEMP_DIR = 16
OBJECT_STORE_BYTES = 200 * 2**20
CONNECT_TIMEOUT_S = 10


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
def connected(address: str | None, local_cpus: int) -> Iterator[None]:
    """Ray reads part of its settings on import, so nothing may import it before this."""
    if address:
        _check_reachable(address)
    os.environ.update(QUIET)
    if address is None:
        os.environ.update(LOCAL | {"RAY_AUTH_TOKEN": secrets.token_hex(32)})
    elif "RAY_AUTH_TOKEN" in os.environ:
        os.environ.setdefault("RAY_AUTH_MODE", "token")
    import ray

    is_short = len(tempfile.gettempdir()) <= LONGEST_TEMP_DIR or os.name == "nt"
    home = Path(tempfile.mkdtemp(prefix="sw", dir=None if is_short else "/tmp"))
    try:
        if address:
            _join(address)
        else:
            # With this file in its home, Ray does not ask cloud metadata services where it is running.
            (home / "ray_bootstrap_config.yaml").write_text("{}\n")
            private = {"HOME": str(home), "USERPROFILE": str(home), "PYTHONUSERBASE": site.getuserbase()}
            with _environment(private | ONE_THREAD):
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
        yield
    finally:
        ray.shutdown()
        shutil.rmtree(home, ignore_errors=True)


def _check_reachable(address: str) -> None:
    """Ray itself would try for many minutes."""
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or "://" in host:
        raise InputError(f"ray.address={address}: write the head's host:port, such as head:6379, or auto")
    try:
        socket.create_connection((host.strip("[]"), int(port)), CONNECT_TIMEOUT_S).close()
    except (OSError, OverflowError) as error:
        raise InputError(f"ray.address={address}: no Ray head answers there ({error})") from None


def _join(address: str) -> None:
    import ray

    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        cause = str(error).strip().splitlines()[0][:300]
        raise InputError(
            f"ray.address={address}: the cluster refused this driver: {cause}\n"
            "The driver needs the cluster's RAY_AUTH_TOKEN, and its versions of Ray and Python."
        ) from None
