"""MLflow shows the latest sweep as it is, and what belongs to others stays as it was."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from own_classes import HOME
from small_plants import GRID, need, store
from support import compute, mlflow_runs
from sweep.config.execution import MlflowConfig
from sweep.storage.table import read_manifest
from sweep.tracking.client import connect
from sweep.tracking.database import Unusable, holds_sweep
from sweep.tracking.mirror import run_name
from sweep.tracking.session import Session

PRICE = "plant.battery.yearly_eur.capacity_kwh"


def config_of(database, experiment="sweep"):
    return MlflowConfig(uri=f"sqlite:///{Path(database).resolve()}", experiment=experiment)


@pytest.fixture(scope="module")
def empty_database(tmp_path_factory):
    """To make the tables takes seconds."""
    database = tmp_path_factory.mktemp("empty") / "mlflow.db"
    connect(config_of(database, "Default"))
    return database


@pytest.fixture(autouse=True)
def _database(_work_in_a_scratch_folder, empty_database):
    Path("results").mkdir()
    shutil.copy(empty_database, "results")


def mirror(*words, plant="home", files=(), database="results/mlflow.db", experiment="sweep"):
    """Computes and mirrors a sweep. Gives the ids of its runs."""
    stored, table, _ = compute(f"plant={plant}", *HOME[1:], "out=out", *words)
    manifest = read_manifest(stored)
    axes = manifest["axes"]
    session = Session(config_of(database, experiment), stored, manifest)
    session.mirror([row | {"name": run_name(row["labels"], axes), "axes": axes} for row in manifest["runs"]])
    for name in files:
        Path(name).write_text(name)
    session.close("FINISHED", list(map(Path, files)), axes, "stamp")
    assert session.artifact_error is None
    return sorted(table["run_id"])


def rows(table, database="results/mlflow.db"):
    with closing(sqlite3.connect(database)) as connection:
        return set(connection.execute(f"SELECT * FROM {table}"))


def test_after_an_edit_only_the_current_runs_are_listed_and_earlier_ones_can_come_back():
    before = mirror("axes.w_term=[0,1]")
    client, _, first = mlflow_runs()
    after = mirror("axes.w_term=[0,1]", "plant.battery.capacity_kwh=3")
    assert set(before).isdisjoint(after)
    children = mlflow_runs()[2]
    assert sorted(run.data.tags["run_id"] for run in children) == after
    assert {run.data.params["plant.battery.capacity_kwh"] for run in children} == {"3.0"}
    client.set_tag(mlflow_runs()[1][0].info.run_id, "mlflow.note.content", "For the board.")
    mirror("axes.w_term=[0,1]")
    _, (parent,), children = mlflow_runs()
    assert {run.info.run_id for run in children} == {run.info.run_id for run in first}
    assert parent.data.tags["mlflow.note.content"] == "For the board."


def test_a_sweep_counts_as_mirrored_until_one_of_its_runs_is_deleted():
    database = Path("results/mlflow.db").resolve()
    assert not holds_sweep(database, "sweep", "stamp")
    mirror("axes.w_term=[2,3]", files=["report.html"])
    assert holds_sweep(database, "sweep", "stamp")
    assert not holds_sweep(database, "sweep", "another")
    assert not holds_sweep(database, "another", "stamp")
    assert not holds_sweep(database.with_name("missing.db"), "sweep", "stamp")
    moved = Path("results/mlflow-artifacts").rename("moved")
    assert not holds_sweep(database, "sweep", "stamp")
    moved.rename("results/mlflow-artifacts")
    client, experiment_id = connect(config_of(database))
    client.delete_run(client.search_runs([experiment_id], "metrics.w_term = 2")[0].info.run_id)
    assert not holds_sweep(database, "sweep", "stamp")


def test_a_param_that_no_id_covers_is_current():
    ids = set()
    for price_eur in (30, 45, 0, 30):
        battery = store(10, 3, yearly_eur={"capacity_kwh": price_eur} if price_eur else {})
        grid = GRID | {"price_eur_mwh": 200}
        Path("shop.yaml").write_text(yaml.safe_dump({"shop": need(4), "battery": battery, "grid": grid}))
        ids.update(mirror(plant="shop.yaml"))
        (child,) = mlflow_runs()[2]
        assert float(child.data.params.get(PRICE, 0)) == price_eur
        assert child.data.metrics["sizes_eur_year"] == 10 * price_eur
    assert len(ids) == 1


def test_an_earlier_report_leaves_the_parent_and_what_the_user_has_added_stays():
    mirror(files=["report.html", "results.csv", "sizes.csv"])
    client, (parent,), (child,) = mlflow_runs()
    client.log_text(parent.info.run_id, "mine", "notes.txt")
    nested = {"mlflow.parentRunId": parent.info.run_id, "run_id": child.data.tags["run_id"]}
    theirs = client.create_run(parent.info.experiment_id, tags=nested)
    mirror("w_term=1", files=["results.csv"])
    assert {file.path for file in client.list_artifacts(parent.info.run_id)} == {"results.csv", "notes.txt"}
    assert client.get_run(theirs.info.run_id).info == theirs.info


def test_other_peoples_experiments_keep_their_artifacts():
    client, _ = connect(config_of("results/mlflow.db", "Default"))
    for name in ("thesis", "shared"):
        experiment_id = client.create_experiment(name, Path(name, "mlflow-artifacts").resolve().as_uri())
        client.log_text(client.create_run(experiment_id).info.run_id, name, "weights.txt")
    theirs = {table: rows(table) for table in ("experiments", "runs")}
    mirror(files=["results.csv"])
    for _ in range(2):
        mirror(experiment="shared")
    shutil.move("results", "moved")
    mirror(database="moved/mlflow.db")
    assert all(before <= rows(table, "moved/mlflow.db") for table, before in theirs.items())
    client, _ = connect(config_of("moved/mlflow.db"))
    runs = client.search_runs([each.experiment_id for each in client.search_experiments()])
    found = sorted(file.path for run in runs for file in client.list_artifacts(run.info.run_id))
    assert found == ["results.csv", *["trajectory.parquet"] * 2, *["weights.txt"] * 2]


def test_a_deleted_experiment_comes_back_only_if_it_holds_nothing_but_sweeps():
    mirror()
    client, (parent,), _ = mlflow_runs()
    client.delete_experiment(parent.info.experiment_id)
    mirror()
    assert len(mlflow_runs()[2]) == 1
    client.create_run(parent.info.experiment_id)
    client.delete_experiment(parent.info.experiment_id)
    with pytest.raises(Unusable, match="is deleted"):
        mirror()
    assert client.get_experiment(parent.info.experiment_id).lifecycle_stage == "deleted"


def test_a_database_of_a_newer_mlflow_is_left_alone_with_advice_that_works():
    with closing(sqlite3.connect("results/mlflow.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = 'of_the_future'")
    with pytest.raises(Unusable, match="from a newer MLflow") as refusal:
        connect(MlflowConfig())
    assert "pip install --upgrade mlflow" in refusal.value.cure
    assert "db upgrade" not in refusal.value.cure


def test_a_database_of_an_older_mlflow_is_upgraded_only_if_it_is_ours():
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    current = rows("alembic_version")
    command.downgrade(_get_alembic_config(config_of("results/mlflow.db").uri), "-1")
    older = Path(shutil.copy("results/mlflow.db", "theirs.db")).read_bytes()
    with pytest.raises(Unusable, match="from an older MLflow") as refusal:
        connect(config_of("theirs.db"))
    assert f"`mlflow db upgrade {config_of('theirs.db').uri}`" in refusal.value.cure
    assert Path("theirs.db").read_bytes() == older
    connect(MlflowConfig())
    assert rows("alembic_version") == current != rows("alembic_version", "theirs.db")
