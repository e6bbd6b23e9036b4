"""Hydra and MLflow as their users know them."""

import shutil
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

import pytest
import yaml

from support import SHORT, cli, cli_here, compute, mlflow_runs, plan
from sweep.config.execution import MlflowConfig
from sweep.errors import InputError
from sweep.storage.store import ResultStore
from sweep.storage.table import read_manifest
from sweep.studies import read_request
from sweep.tracking.client import connect
from sweep.tracking.mirror import Mirror

TIE = "plant.battery.power_kw: ${plant.hp.power_kw}"


@pytest.mark.parametrize(
    "grid",
    [TIE, "variants:\n  tied:\n    " + TIE, "axes:\n  plant.battery.power_kw:\n  - ${plant.hp.power_kw}"],
)
def test_a_key_that_is_tied_to_an_axis_follows_it(grid):
    Path("tied.yaml").write_text(grid)
    sweep = plan(*SHORT, "N=4", "+grid=tied.yaml", "axes.plant.hp.power_kw=[1500,2500]")
    assert [sweep.inputs.config(run.overrides).plant["battery"].power_kw for run in sweep.runs] == [
        1500,
        2500,
    ]


def test_a_tie_in_a_plant_file_and_to_a_key_that_only_an_axis_sets():
    text = (Path(__file__).parents[2] / "conf/plant/home.yaml").read_text()
    Path("mine.yaml").write_text(text.replace("discharge_kw: 4", "discharge_kw: ${.charge_kw}"))
    Path("grid.yaml").write_text(
        "axes: {plant: [mine.yaml], plant.battery.charge_kw: [2, 3], co2_eur_t: [7]}"
    )
    sweep = plan(*SHORT, "N=4", "+grid=grid.yaml", "w_term=${co2_eur_t}")
    configs = [sweep.inputs.config(run.overrides) for run in sweep.runs]
    assert [(c.plant["battery"].discharge_kw, c.w_term) for c in configs] == [(2, 7), (3, 7)]
    with pytest.raises(InputError, match=r"w_term: .*'nothing' not found"):
        plan("w_term=${nothing}")
    with pytest.raises(InputError, match="Put both axes into a grid file"):
        plan("axes.plant=[home]", "axes.plant.battery.charge_kw=[2,3]")


def test_out_and_files_may_refer(monkeypatch):
    monkeypatch.setenv("PRICES", "here")
    request = read_request(["out=results/${now:%Y}", "data.file=${oc.env:PRICES}/a.csv"])
    assert request.out == Path(f"results/{date.today().year}")
    assert request.run_tree({})["data"]["file"] == "here/a.csv"


@pytest.mark.parametrize(
    ("word", "multirun", "key", "values"),
    [
        ("N=4,24", True, "N", [4, 24]),
        ("N=range(4,12,4)", True, "N", [4, 8]),
        ("axes.N=range(4,12,4)", False, "N", [4, 8]),
        ("axes.N=4,24", False, "N", [4, 24]),
        ("plant=home,cooled_site", True, "plant", ["home", "cooled_site"]),
        ("week=2019-09-14,2019-09-22", True, "week", ["2019-09-14", "2019-09-22"]),
    ],
)
def test_a_multirun_becomes_axes(word, multirun, key, values):
    sweep = plan("days=0.1", "reference_days=2", word, multirun=multirun)
    assert [run.labels[key] for run in sweep.runs] == values


def test_other_letters_need_no_quotes():
    for word, multirun in (
        ("axes.data.file=[März.csv,April.csv]", False),
        ("data.file=März.csv,April.csv", True),
    ):
        assert read_request([word], multirun=multirun).sweep["axes"] == {
            "data": {"file": ["März.csv", "April.csv"]}
        }


def test_cfg_job_prints_the_config_and_runs_nothing():
    printed = yaml.safe_load(cli_here("-m", "N=4,24", "days=${reference_days}", "--cfg", "job", "--resolve"))
    assert (printed["axes"], printed["days"]) == ({"N": [4, 24]}, 8)
    assert not list(Path().iterdir())


@pytest.mark.slow
def test_a_users_own_model_py_is_not_run():
    for name in ("model", "metrics"):
        Path(f"{name}.py").write_text(f"open({str(Path('ran').resolve())!r}, 'w')")
    assert "1 of 1 runs ok" in cli(*SHORT, "N=2", "mlflow.enabled=false", "report.enabled=false")
    assert not Path("ran").exists()


def test_mlflows_variables_are_defaults(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///mine.db")
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "thesis")
    config = read_request(["mlflow.experiment=other"]).execution.mlflow
    assert (config.uri, config.experiment) == ("sqlite:///mine.db", "other")
    assert read_request([]).execution.mlflow.experiment == "thesis"


def mirrored(*words):
    """Computes and mirrors a sweep. Gives the warnings."""
    store, warnings = compute(*SHORT, "out=out", *words)[0], []
    mirror = Mirror(MlflowConfig(), store, read_manifest(store), warnings.append)
    mirror.start()
    mirror.finish("FINISHED", [], [])
    assert mirror.is_complete == (not warnings)
    return warnings


def test_an_odd_folder_that_is_moved_keeps_its_artifacts(tmp_path, monkeypatch):
    first, second = tmp_path / "CO2%20price", tmp_path / "what if?"
    first.mkdir()
    monkeypatch.chdir(first)
    assert mirrored("N=2") == []
    monkeypatch.chdir(first.rename(second))
    assert mirrored("axes.N=[2,3]") == []
    client, experiment_id = connect(MlflowConfig())
    children = client.search_runs([experiment_id], "params.N != ''")
    assert [len(client.list_artifacts(run.info.run_id)) for run in children] == [1, 1]
    assert [path.name for path in tmp_path.iterdir()] == [second.name]


@pytest.mark.slow
def test_a_deleted_parent_a_blocked_artifact_and_a_newer_database():
    Path("results").mkdir()
    half_made = Path(f"results/.mlflow.db.{'0' * 32}")
    half_made.write_text("as after a kill")
    mirrored("N=2")
    assert not half_made.exists()
    client, (parent,), (child,) = mlflow_runs()
    client.delete_run(parent.info.run_id)
    client.set_tag(child.info.run_id, "checksum", "")
    shutil.rmtree(folder := Path("results/mlflow-artifacts", child.info.run_id))
    folder.write_text("in the way")
    assert "could not store some files" in mirrored("axes.N=[2,3]")[0]
    assert len(list(Path("results").glob("mlflow-artifacts/*/*/trajectory.parquet"))) == 1
    folder.unlink()
    assert mirrored("axes.N=[2,3]") == []
    assert len(list(Path("results").glob("mlflow-artifacts/*/*/trajectory.parquet"))) == 2
    _, parents, children = mlflow_runs()
    assert ([run.info.run_id for run in parents], len(children)) == ([parent.info.run_id], 2)

    with closing(sqlite3.connect("results/mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'of_the_future'")
    output = cli(*SHORT, "out=out", "N=2", "report.enabled=false")
    assert "from a newer MLflow" in output
    assert "pip install --upgrade mlflow" in output
    assert "db upgrade" not in output


def test_results_in_the_copy_of_a_ray_job_are_refused():
    assert f"{Path.cwd()}/working_dir_files/x, which Ray deletes" in cli_here(
        "out=working_dir_files/x", status=2
    )


def test_a_lock_that_is_held_names_its_file():
    with (
        ResultStore(Path("busy")).locked(),
        pytest.raises(InputError, match=r"delete .*busy/\.lock"),
        ResultStore(Path("busy")).locked(),
    ):
        pass
