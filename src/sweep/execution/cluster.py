"""What a cluster offers and what it is asked for: nodes that run the driver's code, and more CPUs."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from sweep.common.source import code_fingerprint
from sweep.common.terminal import warn
from sweep.config.execution import RayConfig
from sweep.errors import SweepError

# Each CPU that is asked for is a task that Ray has to keep waiting.
MOST_CPUS = 2000
RENEW_S = 5
# Ray goes on asking for this many until every task that waits is cancelled.
STICKY_TASKS = 10


def is_ready(call: Any) -> bool:
    return bool(ray.wait([call], timeout=0)[0])


def differences(fingerprint: dict[str, str]) -> str:
    own = code_fingerprint()
    differing = (name for name in own if fingerprint.get(name) != own[name])
    return ", ".join(f"{name} is {fingerprint.get(name)}, not {own[name]}" for name in differing)


def _probe() -> Callable[[], dict[str, str]]:
    # A nested function travels by value, so it also runs where the package is missing.
    def fingerprint() -> dict[str, str]:
        try:
            from sweep.common.source import code_fingerprint
        except ImportError as error:
            return {"missing": str(error)}
        return code_fingerprint()

    return fingerprint


class Nodes:
    def __init__(self, config: RayConfig) -> None:
        self._config = config
        self._probe = ray.remote(num_cpus=0, max_calls=1, max_retries=0)(_probe())
        self._probes: dict[str, Any] = {}
        self._first_asked_s: dict[str, float] = {}
        self._faults: dict[str, str] = {}
        """For each node that has been judged: empty if it is fit."""
        self.are_judged = False

    def usable_cpus(self) -> dict[str, int]:
        """The CPUs of each usable node, by its id. One that has just joined is left out until it answers."""
        alive = (node for node in ray.nodes() if node["Alive"])
        nodes = {node["NodeID"]: node for node in alive if node["Resources"].get("CPU", 0) >= 1}
        for node_id, node in nodes.items():
            if self._config.address is None:
                self._faults[node_id] = ""
            elif node_id not in self._faults and (fault := self._examine(node_id)) is not None:
                self._faults[node_id] = fault
                if fault:
                    warn(f"Node {node['NodeManagerAddress']} is not used, since {fault}.")
        self.are_judged = nodes.keys() <= self._faults.keys()
        if nodes and all(self._faults.get(node_id) for node_id in nodes):
            raise SweepError("no node of the cluster can be used, for the reasons above.")
        usable = (node_id for node_id in nodes if self._faults.get(node_id) == "")
        return {node_id: int(nodes[node_id]["Resources"]["CPU"]) for node_id in usable}

    def _examine(self, node_id: str) -> str | None:
        """What is wrong with a node. None until it has answered."""
        asked_s = self._first_asked_s.setdefault(node_id, time.monotonic())
        if node_id not in self._probes:
            on_node = NodeAffinitySchedulingStrategy(node_id, soft=False)
            self._probes[node_id] = self._probe.options(scheduling_strategy=on_node).remote()
        if is_ready(self._probes[node_id]):
            # After an error it is asked again, if it is still alive.
            with suppress(ray.exceptions.RayError):
                fingerprint = ray.get(self._probes.pop(node_id))
                different = fingerprint.get("missing") or differences(fingerprint)
                return different and f"its code differs from the driver's: {different}"
        is_overdue = time.monotonic() - asked_s > self._config.start_timeout_s
        return never_started(self._config) if is_overdue else None


def never_started(config: RayConfig) -> str:
    return (
        f"no worker process has started within ray.start_timeout_s={config.start_timeout_s:g}. "
        "The machine may be overloaded, or a firewall may block Ray's ports"
    )


class CpuRequests:
    """Asks a cluster's autoscaler for CPUs, by empty tasks that wait for one.

    They add to those of other sweeps, and end with the driver.

    Ray's own `request_resources` does neither: it is one number for the whole cluster.
    """

    def __init__(self) -> None:
        self._task = ray.remote(num_cpus=1, max_retries=0)(lambda: None)
        self._waiting: list[Any] = []
        self._renew_at_s = 0.0

    def set(self, cpus: int) -> None:
        cpus = min(cpus, MOST_CPUS)
        kept = 0 if cpus < min(len(self._waiting), STICKY_TASKS) else cpus
        while len(self._waiting) > kept:
            ray.cancel(self._waiting.pop())
        if kept == cpus and time.monotonic() >= self._renew_at_s:
            self._renew_at_s = time.monotonic() + RENEW_S
            if self._waiting:
                self._waiting = ray.wait(self._waiting, num_returns=len(self._waiting), timeout=0)[1]
            self._waiting += [self._task.remote() for _ in range(cpus - len(self._waiting))]
