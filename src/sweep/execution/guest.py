"""A Ray driver has to sit on a node. On a machine that is none, this starts one that takes no work."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from sweep.errors import InputError
from sweep.execution.node import host_and_port, own_address, ray_node

JOIN_TIMEOUT_S = 90


def refusal(address: str, output: str) -> InputError:
    lines = output.strip().splitlines() or ["no answer"]
    cause = next((line for line in reversed(lines) if re.search(r"\w+Error:", line)), lines[0])
    return InputError(
        f"ray.address={address}: the cluster refused this driver: {cause.strip()[:300]}\n"
        "The driver needs the cluster's RAY_AUTH_TOKEN, and its versions of Ray and Python."
    )


@contextmanager
def membership(address: str, wait_s: float, environment: dict[str, str]) -> Iterator[None]:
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
