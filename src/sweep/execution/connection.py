"""Starts a private Ray or joins a cluster, contacting nothing else."""

import logging
import os
import secrets
import shutil
import signal
import site
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

from sweep.execution.guest import OBJECT_STORE_BYTES, membership, refusal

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
    os.environ.update(QUIET)
    if address is None:
        os.environ.update(LOCAL | {"RAY_AUTH_TOKEN": secrets.token_hex(32)})
    elif "RAY_AUTH_TOKEN" in os.environ:
        os.environ.setdefault("RAY_AUTH_MODE", "token")
    import ray

    is_short = len(tempfile.gettempdir()) <= LONGEST_TEMP_DIR or os.name == "nt"
    with ExitStack() as cleanup:
        home = Path(tempfile.mkdtemp(prefix="sw", dir=None if is_short else "/tmp"))
        cleanup.callback(shutil.rmtree, home, ignore_errors=True)
        # With this file in its home, Ray does not ask cloud metadata services where it is running.
        (home / "ray_bootstrap_config.yaml").write_text("{}\n")
        private = {"HOME": str(home), "USERPROFILE": str(home), "PYTHONUSERBASE": site.getuserbase()}
        if address not in (None, "auto"):
            token_file = Path.home() / ".ray" / "auth_token"
            token = {"RAY_AUTH_TOKEN_PATH": str(token_file)} if token_file.exists() else {}
            cleanup.enter_context(membership(str(address), token | dict(os.environ) | private))
        cleanup.callback(ray.shutdown)
        # Ray puts the working folder on its workers' path, where a user's model.py would hide ours.
        if address:
            with chdir(home):
                _join(address)
        else:
            with chdir(home), _environment(private | ONE_THREAD | _absolute_python_path()):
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


def _absolute_python_path() -> dict[str, str]:
    """The workers start in another folder, and have to find the package where the driver did."""
    root = Path(__file__).resolve().parents[2]
    is_installed = any(root == Path(folder) for folder in site.getsitepackages())
    folders = [*([] if is_installed else [str(root)]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {"PYTHONPATH": os.pathsep.join(folders)} if folders else {}


def _join(address: str) -> None:
    import ray

    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except (ConnectionError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise refusal(address, ". ".join(map(str, filter(None, (error, error.__cause__))))) from None
