"""Which nodes of a cluster may be used: those that run the driver's code."""

from collections.abc import Callable
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from sweep.errors import SweepError
from sweep.identity import code_fingerprint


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
            from sweep.identity import code_fingerprint
        except ImportError as error:
            return {"missing": str(error)}
        return code_fingerprint()

    return fingerprint


class Nodes:
    def __init__(self, warn: Callable[[str], None], *, is_local: bool) -> None:
        self._warn, self._is_local = warn, is_local
        self._probe = ray.remote(num_cpus=0, max_calls=1, max_retries=0)(_probe())
        self._probes: dict[str, Any] = {}
        self._faults: dict[str, str] = {}
        """For each node that has answered: empty if it is fit."""

    def usable_cpus(self) -> dict[str, int]:
        """By node id. A node that has just joined is left out until it has answered."""
        nodes = {
            node["NodeID"]: node
            for node in ray.nodes()
            if node["Alive"] and node["Resources"].get("CPU", 0) >= 1
        }
        for node_id, node in nodes.items():
            if self._is_local:
                self._faults[node_id] = ""
            elif node_id not in self._faults:
                self._examine(node_id, node["NodeManagerAddress"])
        if nodes and all(self._faults.get(node_id) for node_id in nodes):
            raise SweepError(
                "no node of the cluster runs the driver's code. Install the same release on all of them."
            )
        return {
            node_id: int(node["Resources"]["CPU"])
            for node_id, node in nodes.items()
            if self._faults.get(node_id) == ""
        }

    def _examine(self, node_id: str, address: str) -> None:
        if node_id not in self._probes:
            on_node = NodeAffinitySchedulingStrategy(node_id, soft=False)
            self._probes[node_id] = self._probe.options(scheduling_strategy=on_node).remote()
        if not ray.wait([self._probes[node_id]], timeout=0)[0]:
            return
        try:
            fingerprint = ray.get(self._probes.pop(node_id))
        except ray.exceptions.RayError:
            return  # It is asked again, if it is still alive.
        self._faults[node_id] = fingerprint.get("missing") or differences(fingerprint)
        if self._faults[node_id]:
            self._warn(
                f"Node {address} is not used, since its code differs from the driver's: "
                f"{self._faults[node_id]}"
            )
