"""Brings stored runs up to date with the metrics, from their trajectories. Nothing is solved."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import polars as pl

from sweep.runs.measurement import measurement, metrics_code
from sweep.storage.migration import comparable_trajectory
from sweep.storage.store import ResultStore


def remeasure(store: ResultStore, run_ids: Iterable[str]) -> list[str]:
    """Measures the finished runs that other code has measured. Gives a warning for what they cannot give."""
    reference_of = lru_cache(maxsize=16)(store.reference)
    missing_metrics: dict[str, dict[str, None]] = defaultdict(dict)
    for run_id in dict.fromkeys(run_ids):
        record = store.unchecked_run(run_id)
        if record is None or record["status"] != "ok":
            continue
        left_out = record.get("left_out", {})
        if record.get("measured_by") != metrics_code():
            left_out = _remeasure_run(store, run_id, reference_of(record["reference_id"]))
        for name, reason in left_out.items():
            missing_metrics[reason][name] = None
    return [f"some runs give no {', '.join(names)}: {reason}." for reason, names in missing_metrics.items()]


def _remeasure_run(store: ResultStore, run_id: str, reference: bytes | None) -> dict[str, str]:
    """Stores a run's metrics anew. Gives those that its tables cannot give, each with the reason."""
    if (record := store.run_as_written(run_id)) is None:
        return {}
    if reference is None:
        return {"metrics newer than the run": "their reference is missing or damaged"}
    trajectory = comparable_trajectory(record, pl.read_parquet(store.trajectory_path(run_id), glob=False))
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
