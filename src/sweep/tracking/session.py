"""One connection to MLflow: a parent run for the store, and a child for each run of its latest sweep."""

import json
import time
from dataclasses import dataclass
from pathlib import Path

from model.signals import is_a_price
from sweep.config.execution import MlflowConfig
from sweep.storage.migration import Record
from sweep.storage.store import REPORT, ResultStore
from sweep.storage.table import synthetic_signals
from sweep.tracking import bulk
from sweep.tracking.client import VIEW_KEY, connect, local_database, searched_runs
from sweep.tracking.database import PARENT_TAG, STAMP_TAG
from sweep.tracking.entries import ChildEntry, entry_of, valid_key

SHOWN_METRICS = ("bill_eur", "gap_corrected_pct", "switches", "solve_ms_mean", "solve_ms_max")
NOTE_TAG = "mlflow.note.content"
SYNTHETIC_NOTE = "The prices are synthetic."
# The names of the files that a sweep has attached to the parent.
FILES_TAG = "attached"


@dataclass(slots=True)
class Child:
    mlflow_id: str
    checksum: str | None
    """Of the record that it mirrors in full. None while it is unfinished."""


class Session:
    def __init__(self, config: MlflowConfig, store: ResultStore, manifest: Record) -> None:
        self._store = store
        self._client, self.experiment_id = connect(config)
        self.parent_id = self._find_parent(manifest)
        self._children_filter = f"tags.`{PARENT_TAG}` = '{self.parent_id}'"
        self._manifest = manifest
        self._save_view(manifest["axes"])
        self._artifact_location = self._client.get_experiment(self.experiment_id).artifact_location
        database = local_database(config.uri)
        self._database = database if database and bulk.can_write(database, self._artifact_location) else None
        self.artifact_error: Exception | None = None
        self._children: dict[str, Child] = {}
        self._retired: dict[tuple[str, str], str] = {}
        """MLflow's ids of the deleted children, by their run's id and checksum."""
        for mlflow_id, status, stage, run_id, tag in self._listed_children():
            checksum = None if status in ("RUNNING", "KILLED") else tag
            if stage == "deleted":
                self._retired[run_id, checksum or ""] = mlflow_id
            elif run_id in self._children:
                # A request that timed out can still have arrived.
                self._client.set_terminated(mlflow_id, "KILLED")
                self._client.delete_run(mlflow_id)
            else:
                self._children[run_id] = Child(mlflow_id, checksum)

    def _listed_children(self) -> list[bulk.ListedChild]:
        if self._database:
            return bulk.listed_children(self._database, self.parent_id)
        runs = searched_runs(self._client, self.experiment_id, self._children_filter)
        return [
            (
                x.info.run_id,
                x.info.status,
                x.info.lifecycle_stage,
                x.data.tags["run_id"],
                x.data.tags["checksum"],
            )
            for x in runs
            if x.data.tags.keys() >= {"run_id", "checksum"}
        ]

    def unfinished(self) -> list[str]:
        return [run_id for run_id, child in self._children.items() if child.checksum is None]

    def _find_parent(self, manifest: Record) -> str:
        tags = {"store_id": manifest["store_id"], "out": str(self._store.out.resolve())}
        synthetic = {signal for origins in manifest["origins"] for signal in synthetic_signals(origins)}
        tags["synthetic"] = " ".join(sorted(synthetic)) or "none"
        tags[NOTE_TAG] = SYNTHETIC_NOTE if any(map(is_a_price, synthetic)) else ""
        found = searched_runs(self._client, self.experiment_id, f"tags.store_id = '{tags['store_id']}'")
        parent = min(found, key=lambda run: run.info.lifecycle_stage == "deleted", default=None)
        if parent is None:
            created = self._client.create_run(self.experiment_id, tags=tags, run_name=manifest["name"])
            return str(created.info.run_id)
        parent_id = str(parent.info.run_id)
        if parent.info.lifecycle_stage == "deleted":
            self._client.restore_run(parent_id)
        self._client.update_run(parent_id, status="RUNNING", name=manifest["name"])
        if parent.data.tags.get(NOTE_TAG, "") not in ("", SYNTHETIC_NOTE):
            del tags[NOTE_TAG]  # The user has written a description.
        self._log(parent_id, tags=tags)
        return parent_id

    def mirror(self, rows: list[Record]) -> None:
        """Brings MLflow up to date with what the store has of these runs."""
        entries = []
        for row in rows:
            entry = entry_of(self._store, self._manifest, row)
            child = self._children.get(row["run_id"])
            if entry and (child is None or child.checksum != entry.checksum):
                if not self._restore(entry):
                    self._retire_if_outdated(entry)
                    entries.append(entry)
            elif entry is None and child and child.checksum is None:
                self._client.set_terminated(child.mlflow_id, "KILLED")
        new = [entry for entry in entries if entry.run_id not in self._children]
        mlflow_ids = {}
        if self._database and new:
            place = self._database, self._artifact_location, self.experiment_id, self.parent_id
            mlflow_ids = bulk.insert_children(*place, new)
        for entry in entries:
            mlflow_id = mlflow_ids.get(entry.run_id) or self._send(entry)
            self._children[entry.run_id] = Child(mlflow_id, entry.checksum)

    def _restore(self, entry: ChildEntry) -> bool:
        """Brings back a deleted child that shows just this, with whatever the user has noted on it."""
        if (mlflow_id := self._retired.pop((entry.run_id, entry.checksum), None)) is None:
            return False
        if entry.run_id in self._children:
            self._retire(entry.run_id)
        self._client.restore_run(mlflow_id)
        self._children[entry.run_id] = Child(mlflow_id, entry.checksum)
        return True

    def _retire_if_outdated(self, entry: ChildEntry) -> None:
        """MLflow can neither change a param nor remove a metric, so that takes a new child."""
        if child := self._children.get(entry.run_id):
            shown = self._client.get_run(child.mlflow_id).data
            keeps_params = shown.params.items() <= entry.params.items()
            if not (keeps_params and shown.metrics.keys() <= entry.metrics.keys()):
                self._retire(entry.run_id)

    def _retire(self, run_id: str) -> None:
        """Takes a child out of the lists. MLflow keeps it among the deleted runs."""
        self._client.delete_run(self._children[run_id].mlflow_id)
        del self._children[run_id]

    def _send(self, entry: ChildEntry) -> str:
        """Creates or updates a run through MLflow's client. Gives its id there."""
        if child := self._children.get(entry.run_id):
            mlflow_id = child.mlflow_id
            self._client.update_run(mlflow_id, status="RUNNING", name=entry.name)
        else:
            identity = {"run_id": entry.run_id, PARENT_TAG: self.parent_id, "checksum": ""}
            run = self._client.create_run(self.experiment_id, entry.start_ms, identity, entry.name)
            mlflow_id = run.info.run_id
        self._log(mlflow_id, entry.metrics, entry.params, entry.tags)
        if entry.trajectory and not self._attach(mlflow_id, entry.trajectory):
            # Without its checksum, the next invocation mirrors it again.
            self._log(mlflow_id, tags={"checksum": ""})
        self._client.set_terminated(mlflow_id, entry.status, entry.end_ms)
        return mlflow_id

    def close(self, status: str, files: list[Path], axes: list[str], stamp: str) -> None:
        if axes != self._manifest["axes"]:
            self._save_view(axes)
        if files:
            self._replace_files(files)
        self._client.set_terminated(self.parent_id, status)
        if latest := self._store.manifest():
            for run_id in self._children.keys() - {run["run_id"] for run in latest["runs"]}:
                self._retire(run_id)
        shown = "" if self.artifact_error else f"{stamp} {len(self._children)}"
        self._log(self.parent_id, tags={STAMP_TAG: shown})

    def _replace_files(self, files: list[Path]) -> None:
        """Attaches files to the parent, and removes those of an earlier sweep. The user's own stay."""
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        parent = self._client.get_run(self.parent_id)
        names = [path.name for path in files]
        outdated = set(parent.data.tags.get(FILES_TAG, REPORT).split()) - set(names)
        for path in files:
            self._attach(self.parent_id, path)
        try:
            for name in outdated & {file.path for file in self._client.list_artifacts(self.parent_id)}:
                artifacts = get_artifact_repository(parent.info.artifact_uri, self._client.tracking_uri)
                artifacts.delete_artifacts(name)
        except Exception as error:  # Each kind of artifact store raises errors of its own.
            self.artifact_error = error
        else:
            self._log(self.parent_id, tags={FILES_TAG: " ".join(names)})

    def _attach(self, mlflow_id: str, path: Path) -> bool:
        """Attaches files to a run. One that cannot be stored does not hold up the others."""
        try:
            self._client.log_artifact(mlflow_id, str(path))
        except Exception as error:  # Each kind of artifact store raises errors of its own.
            self.artifact_error = error
            return False
        return True

    def _save_view(self, axes: list[str]) -> None:
        """Saves the view that the printed link shows: this sweep's runs, with its axes and main results."""
        keys = dict.fromkeys(["N", "w_term", *map(valid_key, axes)])
        columns = [*(f"params.`{key}`" for key in keys), *(f"metrics.`{name}`" for name in SHOWN_METRICS)]
        view = {
            "selectedColumns": columns,
            "searchFilter": self._children_filter,
            # In the order of their dates, MLflow would fold the runs into one row.
            "orderByKey": "tags.`mlflow.runName`",
            "orderByAsc": True,
        }
        self._client.set_experiment_tag(
            self.experiment_id, f"mlflow.sharedViewState.{VIEW_KEY}", json.dumps(view)
        )

    def _log(
        self,
        mlflow_id: str,
        metrics: dict[str, float] | None = None,
        params: dict[str, str] | None = None,
        tags: dict[str, str] | None = None,
    ) -> None:
        """Logs a run's values. The client splits what does not fit into one batch."""
        from mlflow.entities import Metric, Param, RunTag

        now_ms = int(1000 * time.time())
        self._client.log_batch(
            mlflow_id,
            [Metric(key, value, now_ms, 0) for key, value in (metrics or {}).items()],
            [Param(key, value) for key, value in (params or {}).items()],
            [RunTag(key, value) for key, value in (tags or {}).items()],
        )
