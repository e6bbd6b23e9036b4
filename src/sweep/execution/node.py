"""A Ray node on this machine. It contacts only its cluster, and ends with the process that started it."""

import os
import re
import site
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import psutil

from sweep.common.processes import end_with_the_parent, stop_family
from sweep.common.source import SOURCE_ROOT
from sweep.errors import InputError

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Otherwise ray.init waits for the node's first workers, with no limit.
    "RAY_prestart_worker_first_driver": "0",
}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
OBJECT_STORE_BYTES = 200 * 2**20
# Ray's sockets lie some 70 bytes below its folder, and a socket's path may have about 103.
LONGEST_TEMP_DIR = 16
JOIN_TIMEOUT_S = 90
CONNECT_TIMEOUT_S = 10


@contextmanager
def private_home() -> Iterator[tuple[Path, dict[str, str]]]:
    """A folder, and the variables that make it Ray's home."""
    is_short = len(tempfile.gettempdir()) <= LONGEST_TEMP_DIR or os.name == "nt"
    parent = None if is_short else "/tmp"
    with tempfile.TemporaryDirectory(prefix="sw", dir=parent, ignore_cleanup_errors=True) as home:
        # With this file in its home, Ray does not ask cloud metadata services where it is running.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        yield Path(home), {"HOME": home, "USERPROFILE": home, "PYTHONUSERBASE": site.getuserbase()}


def absolute_python_path() -> dict[str, str]:
    """PYTHONPATH with full paths, since the workers start in another folder."""
    is_installed = SOURCE_ROOT in map(Path, site.getsitepackages())
    folders = [*([] if is_installed else [str(SOURCE_ROOT)]), *filter(None, [os.environ.get("PYTHONPATH")])]
    return {"PYTHONPATH": os.pathsep.join(folders)} if folders else {}


@dataclass
class Node:
    process: subprocess.Popen[bytes]
    log: IO[str]

    def output(self) -> str:
        self.log.seek(0)
        return re.sub(r"\x1b\[[\d;]*m", "", self.log.read())


@contextmanager
def ray_node(own_ip: str, cpus: int, options: list[str], environment: dict[str, str]) -> Iterator[Node]:
    sizes = [f"--num-cpus={cpus}", "--num-gpus=0", f"--object-store-memory={OBJECT_STORE_BYTES}"]
    command = [sys.executable, "-P", "-m", __name__, "start", "--block", f"--node-ip-address={own_ip}"]
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            [*command, *sizes, *options],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=environment,
            start_new_session=True,
        ) as process,
    ):
        try:
            yield Node(process, log)
        finally:
            stop_family(process.pid)


def host_and_port(address: str, key: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) >= 2**16 or "://" in host:
        raise InputError(f"{key}={address}: write the head's host:port, such as head:6379")
    return host.strip("[]"), int(port)


def own_address(address: str, key: str, wait_s: float) -> str:
    """This machine's address as the head sees it. Where no head answers, Ray would try for minutes."""
    head = host_and_port(address, key)
    deadline_s = time.monotonic() + wait_s
    while True:
        try:
            with socket.create_connection(head, CONNECT_TIMEOUT_S) as connection:
                return str(connection.getsockname()[0])
        except OSError as error:
            if time.monotonic() >= deadline_s:
                raise InputError(f"{key}={address}: no Ray head answers there ({error})") from None
            time.sleep(1)


def refusal(address: str, output: str) -> InputError:
    lines = output.strip().splitlines() or ["no answer"]
    cause = next((line for line in reversed(lines) if re.search(r"\w+Error:", line)), lines[0])
    return InputError(
        f"ray.address={address}: the cluster refused this driver: {cause.strip()[:300]}\n"
        "The driver needs the cluster's RAY_AUTH_TOKEN, and its versions of Ray and Python."
    )


@contextmanager
def membership(address: str, wait_s: float, environment: dict[str, str]) -> Iterator[None]:
    """A Ray driver has to sit on a node. On a machine that is none, this starts one that takes no work."""
    own_ip = own_address(address, "ray.address", wait_s)
    _, port = host_and_port(address, "ray.address")
    deadline_s = time.monotonic() + JOIN_TIMEOUT_S
    # A head that is starting here opens its port before its node is up, and two nodes at once would clash.
    while _runs("gcs_server", f"--gcs_server_port={port}") and not _has_node(port):
        if time.monotonic() > deadline_s:
            raise refusal(address, "the head on this machine has no node")
        time.sleep(0.2)
    if _has_node(port):
        yield
        return
    with ray_node(own_ip, 0, [f"--address={address}"], environment) as node:
        while not _has_node(port):
            if node.process.poll() is not None or time.monotonic() > deadline_s:
                raise refusal(address, node.output())
            time.sleep(0.2)
        yield


def _has_node(head_port: int) -> bool:
    return _runs("raylet", f"--gcs-address=.*:{head_port}")


def _runs(program: str, option_pattern: str) -> bool:
    processes = (p.info for p in psutil.process_iter(["name", "cmdline"]) if p.info["name"] == program)
    return any(re.fullmatch(option_pattern, word) for each in processes for word in each["cmdline"] or [])


if __name__ == "__main__":
    from ray.scripts.scripts import main

    end_with_the_parent()
    main()
