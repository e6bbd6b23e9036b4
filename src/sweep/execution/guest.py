"""A Ray driver has to sit on a node. On a machine that is none, this starts one that takes no work."""

import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from sweep.errors import InputError
from sweep.execution.node import host_and_port, own_address, ray_node

JOIN_TIMEOUT_S = 90


def refusal(address: str, output: str) -> InputError:
    lines = re.sub(r"\x1b\[[\d;]*m", "", output).strip().splitlines() or ["no answer"]
    cause = next((line for line in reversed(lines) if re.search(r"\w+Error:", line)), lines[0])
    return InputError(
        f"ray.address={address}: the cluster refused this driver: {cause.strip()[:300]}\n"
        "The driver needs the cluster's RAY_AUTH_TOKEN, and its versions of Ray and Python."
    )


@contextmanager
def membership(address: str, wait_s: float, environment: dict[str, str]) -> Iterator[None]:
    own_ip, port = own_address(address, "ray.address", wait_s), host_and_port(address, "ray.address")[1]
    if _has_node(port):
        yield
        return
    with (
        tempfile.TemporaryFile("w+") as log,
        ray_node(own_ip, 0, [f"--address={address}"], stdout=log, stderr=log, env=environment) as node,
    ):
        deadline_s = time.monotonic() + JOIN_TIMEOUT_S
        while not _has_node(port):
            if node.poll() is not None or time.monotonic() > deadline_s:
                log.seek(0)
                raise refusal(address, log.read())
            time.sleep(0.2)
        yield


def _has_node(head_port: int) -> bool:
    raylets = (
        p.info["cmdline"] or []
        for p in psutil.process_iter(["name", "cmdline"])
        if p.info["name"] == "raylet"
    )
    return any(re.fullmatch(rf"--gcs-address=.*:{head_port}", word) for words in raylets for word in words)
