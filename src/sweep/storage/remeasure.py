"""Brings stored runs up to date with the metrics, from their trajectories. Nothing is solved."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from sweep.common.file_digests import file_paths
from sweep.runs.execute import measurement, metrics_code
from sweep.runs.own_metrics import MetricFault, OwnMetric
from sweep.storage.migration import comparable_trajectory
from sweep.storage.store import ResultStore


class Measurer:
    def __init__(self, store: ResultStore, own_metrics: dict[str, OwnMetric]) -> None:
        self._store = store
        self._own_metrics = own_metrics
        self._reference = lru_cache(maxsize=16)(store.reference)
        self._left_out: dict[str, dict[str, None]] = defaultdict(dict)
        self._faults: dict[str, dict[str, str]] = defaultdict(dict)
        """For each of the user's metrics, the runs that it failed on, with the cause."""

    @property
    def warnings(self) -> list[str]:
        """What some runs could not give, and why."""
        messages = [f"some runs give no {', '.join(names)}: {why}." for why, names in self._left_out.items()]
        for name, faults in self._faults.items():
            run_id, cause = next(iter(faults.items()))
            messages.append(f"metrics.{name} is empty in {len(faults)} run(s). In {run_id}: {cause}")
        return messages

    def bring_up_to_date(self, run_ids: Iterable[str]) -> None:
        """Measures the finished runs that other code has measured, or that lack one of the user's metrics."""
        for run_id in dict.fromkeys(run_ids):
            record = self._store.unchecked_run(run_id)
            if record is None or record["status"] != "ok":
                continue
            left_out = record.get("left_out", {})
            if record.get("measured_by") != metrics_code():
                left_out = _remeasure_run(self._store, run_id, self._reference(record["reference_id"]))
            for name, reason in left_out.items():
                self._left_out[reason][name] = None
            self.take_own_metrics(run_id)

    def take_own_metrics(self, run_id: str) -> None:
        record = self._store.run_as_written(run_id) if self._own_metrics else None
        if record is None or record["status"] != "ok":
            return
        values, read_files = self._store.own_metrics(run_id, record)
        for metric in self._own_metrics.values():
            digests = read_files.get(metric.digest, {})
            self._store.inputs.add(*file_paths(digests))
            if metric.reads.changed(digests):
                del values[metric.digest], read_files[metric.digest]
        missing = {
            name: metric
            for name, metric in self._own_metrics.items()
            if metric.digest not in values and run_id not in self._faults.get(name, {})
        }
        if not missing:
            return
        trajectory = self._store.trajectory(run_id)
        for name, metric in missing.items():
            try:
                with metric.reads.noted() as digests:
                    values[metric.digest] = metric.value(trajectory)
            except MetricFault as fault:
                self._faults[name][run_id] = str(fault)
            else:
                read_files[metric.digest] = digests
                self._store.inputs.add(*file_paths(digests))
        self._store.write_own_metrics(run_id, record, values, read_files)


def _remeasure_run(store: ResultStore, run_id: str, reference: bytes | None) -> dict[str, str]:
    """Stores a run's metrics anew. Gives those that its tables cannot give, each with the reason."""
    if (record := store.run_as_written(run_id)) is None:
        return {}
    if reference is None:
        return {"metrics newer than the run": "their reference is missing or damaged"}
    trajectory = comparable_trajectory(record, store.trajectory(run_id))
    new = measurement(trajectory, reference, record["layout"])
    if "model_version" in record:
        # Its release defined some metrics otherwise, so its values stay. It only gains what it can give.
        new["metrics"] |= record["metrics"]
        new["left_out"] = {}
    for name in new["left_out"].keys() & record["metrics"].keys():
        new["metrics"][name] = record["metrics"][name]
        new["left_out"][name] += ", so the value from the end of the run stands"
    store.write_later_metrics(run_id, record, new)
    return dict(new["left_out"])
