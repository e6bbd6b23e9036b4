"""What has to be done in MLflow's database itself. It may be the user's, and hold other people's runs."""

import sqlite3
from collections.abc import Collection
from contextlib import closing
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

TIMEOUT_S = 15
ARTIFACTS = "mlflow-artifacts"
PARENT_TAG = "mlflow.parentRunId"
# On a parent: a hash of the sweep that it shows in full, and the number of its children.
STAMP_TAG = "mirrored"
# A run is a sweep's if it has all tags of one of these: those of a parent, or those of a child.
OUR_TAGS = ({"store_id", "out", "synthetic"}, {"run_id", "checksum", PARENT_TAG})
DIALECTS = ("sqlite", "postgresql", "mysql", "mssql")


class Unusable(Exception):
    """A store that cannot be used until its owner has done something."""

    def __init__(self, cause: str, cure: str) -> None:
        super().__init__(cause)
        self.cure = cure


def is_a_sweeps(tag_keys: Collection[str]) -> bool:
    return any(tags.issubset(tag_keys) for tags in OUR_TAGS)


def holds_sweep(database: Path, experiment: str, stamp: str) -> bool:
    """Whether a sweep with this stamp was mirrored in full, and none of its runs has been deleted since."""
    query = """
        SELECT run_uuid FROM tags AS stamp JOIN runs USING (run_uuid) JOIN experiments USING (experiment_id)
        WHERE stamp.key = :stamp_tag AND experiments.name = :experiment AND status != 'RUNNING'
        AND runs.lifecycle_stage = 'active' AND experiments.lifecycle_stage = 'active'
        AND stamp.value = :stamp || ' ' || (
            SELECT count(*) FROM tags AS parent JOIN runs AS child USING (run_uuid)
            WHERE parent.key = :parent_tag AND parent.value = stamp.run_uuid
            AND child.lifecycle_stage = 'active'
        )
    """
    values = {"stamp_tag": STAMP_TAG, "parent_tag": PARENT_TAG, "experiment": experiment, "stamp": stamp}
    try:
        with closing(sqlite3.connect(f"{database.as_uri()}?mode=ro", uri=True)) as connection:
            parents = connection.execute(query, values).fetchall()
    except sqlite3.Error:  # MLflow's client will make the database, or say what is wrong with it.
        return False
    return any((database.parent / ARTIFACTS / parent).is_dir() for (parent,) in parents)


def check_version(uri: str, *, is_ours: bool) -> None:
    """Refuses a database of another MLflow, but for our own from an older one, which is upgraded.

    MLflow's client may upgrade one without asking, and its owner's MLflow then no longer opens it.
    """
    if not uri.startswith(DIALECTS) or "://" not in uri:
        return
    from alembic.runtime.migration import MigrationContext
    from alembic.script import ScriptDirectory
    from mlflow.store.db.utils import _upgrade_db
    from sqlalchemy import NullPool, create_engine

    engine = create_engine(uri, poolclass=NullPool)
    with engine.connect() as connection:
        found = MigrationContext.configure(connection).get_current_revision()
    scripts = ScriptDirectory(str(files("mlflow.store") / "db_migrations"))
    if found in (None, scripts.get_current_head()):
        return
    if found not in {script.revision for script in scripts.walk_revisions()}:
        raise Unusable(
            f"its database is from a newer MLflow than this one, {version('mlflow')}",
            "Run `pip install --upgrade mlflow`, or set mlflow.uri to another database.",
        )
    if not is_ours:
        raise Unusable(
            f"its database is from an older MLflow than this one, {version('mlflow')}",
            f"Set mlflow.uri to another database, or back it up and run `mlflow db upgrade {engine.url}`, "
            "after which the older MLflow cannot open it.",
        )
    _upgrade_db(engine)


def repoint_artifacts(database: Path) -> None:
    """Points the runs of sweeps to their artifacts, where those have moved together with the database.

    MLflow keeps full paths, and has no call that changes them.
    """
    folder = database.parent / ARTIFACTS
    new = folder.as_uri()
    with closing(sqlite3.connect(database, timeout=TIMEOUT_S)) as connection, connection:
        elsewhere = connection.execute(
            "SELECT experiment_id, artifact_location FROM experiments "
            "WHERE artifact_location GLOB ? AND artifact_location != ?",
            (f"file:*/{ARTIFACTS}", new),
        )
        for experiment_id, old in elsewhere.fetchall():
            tag_keys = _tag_keys(connection, experiment_id)
            ours = [run for run, keys in tag_keys.items() if is_a_sweeps(keys)]
            if not any((folder / run).is_dir() for run in ours):
                continue
            connection.executemany(
                "UPDATE runs SET artifact_uri = :new || substr(artifact_uri, length(:old) + 1) "
                "WHERE run_uuid = :run AND substr(artifact_uri, 1, length(:old)) = :old",
                ({"old": old, "new": new, "run": run} for run in ours),
            )
            # Other people's next runs would follow it.
            if len(ours) == len(tag_keys):
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                    (new, experiment_id),
                )


def _tag_keys(connection: sqlite3.Connection, experiment_id: int) -> dict[str, set[str]]:
    """By the ids of an experiment's runs."""
    keys: dict[str, set[str]] = {}
    query = "SELECT run_uuid, key FROM runs LEFT JOIN tags USING (run_uuid) WHERE experiment_id = ?"
    for run, key in connection.execute(query, (experiment_id,)):
        keys.setdefault(run, set()).add(key)
    return keys
