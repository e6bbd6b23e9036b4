"""`ray start`, in a process that ends with the one that started it."""

import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from sweep.common.processes import end_with_the_parent, stop_family
from sweep.errors import InputError
from sweep.execution.quiet import OBJECT_STORE_BYTES

CONNECT_TIMEOUT_S = 10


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


if __name__ == "__main__":
    from ray.scripts.scripts import main

    end_with_the_parent()
    main()
