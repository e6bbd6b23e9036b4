"""A Ray driver has to sit on a node. On a machine that is none, this starts one that takes no work."""

import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from sweep.errors import InputError
from sweep.processes import stop_family

OBJECT_STORE_BYTES = 200 * 2**20
CONNECT_TIMEOUT_S = 10
JOIN_TIMEOUT_S = 90


def refusal(address: str, output: str) -> InputError:
    lines = re.sub(r"\x1b\[[\d;]*m", "", output).strip().splitlines() or ["no answer"]
    cause = next((line for line in reversed(lines) if re.search(r"\w+Error:", line)), lines[0])
    return InputError(
        f"ray.address={address}: the cluster refused this driver: {cause.strip()[:300]}\n"
        "The driver needs the cluster's RAY_AUTH_TOKEN, and its versions of Ray and Python."
    )


@contextmanager
def membership(address: str, environment: dict[str, str]) -> Iterator[None]:
    own_ip, port = _reach(address)
    if _has_node(port):
        yield
        return
    options = [
        f"--address={address}",
        f"--node-ip-address={own_ip}",
        f"--object-store-memory={OBJECT_STORE_BYTES}",
    ]
    command = [
        sys.executable,
        "-P",
        "-m",
        __name__,
        "start",
        "--block",
        "--num-cpus=0",
        "--num-gpus=0",
        *options,
    ]
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment, start_new_session=True
        ) as node,
    ):
        try:
            deadline_s = time.monotonic() + JOIN_TIMEOUT_S
            while not _has_node(port):
                if node.poll() is not None or time.monotonic() > deadline_s:
                    log.seek(0)
                    raise refusal(address, log.read())
                time.sleep(0.2)
            yield
        finally:
            stop_family(node.pid)


def _reach(address: str) -> tuple[str, str]:
    """This machine's address as the head sees it, and the head's port. Ray would try for minutes."""
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or "://" in host:
        raise InputError(f"ray.address={address}: write the head's host:port, such as head:6379, or auto")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), CONNECT_TIMEOUT_S) as connection:
            return connection.getsockname()[0], port
    except (OSError, OverflowError) as error:
        raise InputError(f"ray.address={address}: no Ray head answers there ({error})") from None


def _has_node(head_port: str) -> bool:
    raylets = (
        p.info["cmdline"] or []
        for p in psutil.process_iter(["name", "cmdline"])
        if p.info["name"] == "raylet"
    )
    return any(re.fullmatch(rf"--gcs-address=.*:{head_port}", word) for words in raylets for word in words)


def _end_with_the_driver() -> None:
    """The driver holds the other end of standard input, until it ends in any way."""
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    from ray.scripts.scripts import main

    threading.Thread(target=_end_with_the_driver, daemon=True).start()
    main()
