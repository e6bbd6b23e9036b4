"""Which nodes of a cluster may be used: those that run the driver's code."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from sweep.common.source import code_fingerprint
from sweep.config.execution import RayConfig
from sweep.errors import SweepError


def differences(fingerprint: dict[str, str]) -> str:
    own = code_fingerprint()
    return ", ".join(
        f"{name} is {fingerprint.get(name)}, not {own[name]}"
        for name in own
        if fingerprint.get(name) != own[name]
    )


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
    def __init__(self, warn: Callable[[str], None], config: RayConfig) -> None:
        self._warn = warn
        self._config = config
        self._probe = ray.remote(num_cpus=0, max_calls=1, max_retries=0)(_probe())
        self._probes: dict[str, Any] = {}
        self._first_asked_s: dict[str, float] = {}
        self._faults: dict[str, str] = {}
        """For each node that has been judged: empty if it is fit."""
        self.are_judged = False

    def usable_cpus(self) -> dict[str, int]:
        """The CPUs of each usable node, by its id. One that has just joined is left out until it answers."""
        nodes = {
            node["NodeID"]: node
            for node in ray.nodes()
            if node["Alive"] and node["Resources"].get("CPU", 0) >= 1
        }
        for node_id, node in nodes.items():
            if self._config.address is None:
                self._faults[node_id] = ""
            elif node_id not in self._faults and (fault := self._examine(node_id)) is not None:
                self._faults[node_id] = fault
                if fault:
                    self._warn(f"Node {node['NodeManagerAddress']} is not used, since {fault}.")
        self.are_judged = nodes.keys() <= self._faults.keys()
        if nodes and all(self._faults.get(node_id) for node_id in nodes):
            raise SweepError("no node of the cluster can be used, for the reasons above.")
        return {
            node_id: int(node["Resources"]["CPU"])
            for node_id, node in nodes.items()
            if self._faults.get(node_id) == ""
        }

    def _examine(self, node_id: str) -> str | None:
        """What is wrong with a node. None until it has answered."""
        asked_s = self._first_asked_s.setdefault(node_id, time.monotonic())
        if node_id not in self._probes:
            on_node = NodeAffinitySchedulingStrategy(node_id, soft=False)
            self._probes[node_id] = self._probe.options(scheduling_strategy=on_node).remote()
        if ray.wait([self._probes[node_id]], timeout=0)[0]:
            # After an error it is asked again, if it is still alive.
            with suppress(ray.exceptions.RayError):
                fingerprint = ray.get(self._probes.pop(node_id))
                different = fingerprint.get("missing") or differences(fingerprint)
                return different and f"its code differs from the driver's: {different}"
        return (
            never_started(self._config) if time.monotonic() - asked_s > self._config.start_timeout_s else None
        )


def never_started(config: RayConfig) -> str:
    return (
        f"no worker process has started within ray.start_timeout_s={config.start_timeout_s:g}. "
        "The machine may be overloaded, or a firewall may block Ray's ports"
    )
