"""Makes this machine the head or a worker of a cluster. docs/cluster.md lists the variables."""

import os
import socket
from contextlib import suppress

import joblib  # type: ignore[import-untyped]

from sweep.common.terminal import say
from sweep.errors import InputError, SweepError
from sweep.execution.node import (
    ONE_THREAD,
    QUIET,
    absolute_python_path,
    host_and_port,
    own_address,
    private_home,
    ray_node,
)

HEAD_WAIT_S = 120
LOG_CHARACTERS = 2000


def serve(role: str, words: list[str]) -> None:
    """Runs a node of a cluster until it is interrupted, which is how a node is meant to end."""
    if words:
        raise InputError(f"{role} takes no {words[0]}. It reads SWEEP_HEAD, SWEEP_CPUS and SWEEP_NODE_IP.")
    if not os.environ.get("RAY_AUTH_TOKEN"):
        raise InputError("set RAY_AUTH_TOKEN to the same secret on every node")
    address = os.environ.get("SWEEP_HEAD", "")
    head = host_and_port(address, "SWEEP_HEAD")
    cpus = os.environ.get("SWEEP_CPUS", "")
    if cpus and not cpus.isdecimal():
        raise InputError(f"SWEEP_CPUS={cpus}: write a whole number")
    own_ip = os.environ.get("SWEEP_NODE_IP")
    if role == "head":
        options = ["--head", f"--port={head[1]}", "--include-dashboard=false", "--disable-usage-stats"]
        own_ip = own_ip or _resolved(head[0])
        usual_cpus = 0
    else:
        seen_ip = own_address(address, "SWEEP_HEAD", HEAD_WAIT_S)
        options = [f"--address={address}"]
        own_ip = own_ip or seen_ip
        usual_cpus = joblib.cpu_count()
    with suppress(KeyboardInterrupt), private_home() as (_, private):
        settings = QUIET | ONE_THREAD | private | absolute_python_path() | {"RAY_AUTH_MODE": "token"}
        count = int(cpus or usual_cpus)
        with ray_node(own_ip, count, options, os.environ | settings) as node:
            say(f"Starting a {role} at {own_ip}, for {count} run(s) at a time.")
            node.process.wait()
            raise SweepError(f"Ray has ended on this node:\n{node.output()[-LOG_CHARACTERS:]}")


def _resolved(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except OSError as error:
        raise InputError(f"SWEEP_HEAD: {host} has no address ({error}). Set SWEEP_NODE_IP.") from None
