"""An edit to a file that a user's code has read makes new runs, and nothing else does."""

import shutil
import sqlite3
import sys
import textwrap
from contextlib import closing
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from own_classes import HOME, MINE
from support import cli, compute
from sweep.config.own_code import OwnCode

WORDS = [*HOME, "start.battery_soc=0.2", "out=out"]
OWN = "controller._target_=learned.Policy"
POLICY = """
import functools, glob, importlib, json, os, runpy, sqlite3, sys, tempfile
from pathlib import Path
import numpy as np
import polars as pl
from model import Controller
HERE = Path(__file__).parent
{top}

class Policy(Controller):
    path: str = ""

    def decide(self, now):
        return {{"battery_charge_kw": float({power}) if now.step == 3 else 0}}
"""


@pytest.fixture(autouse=True)
def _as_in_a_new_process(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    # Python takes a compiled module for current if its source has the same size and second.
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    OwnCode().activate()


def write_policy(power, top=""):
    text = POLICY.format(power=power, top=textwrap.dedent(top))
    Path("learned.py").write_text(text if "importlib" in power + top else text.replace(" importlib,", ""))


def train(power_kw):
    """Writes one number in many forms."""
    Path("trained").mkdir(exist_ok=True)
    np.save("trained/w.npy", power_kw)
    np.array([power_kw], float).tofile("trained/w.bin")
    pl.DataFrame({"kw": [power_kw]}).write_parquet("trained/w1.parquet")
    Path("trained/w.json").write_text(str(power_kw))
    Path("trained/gains.py").write_text(f"KW = {power_kw}")
    Path(f"trained/epoch_{power_kw}.txt").write_text(str(power_kw))
    with closing(sqlite3.connect("trained/w.db")) as database:
        database.execute(f"PRAGMA user_version = {power_kw}")


def rerun(*words):
    """How many jobs were done, and the most that the last run charged with."""
    store, table, done = compute(*WORDS, *words)
    assert table["error"].drop_nulls().to_list() == []
    trajectory = pl.read_parquet(store.trajectory_path(table["run_id"][-1]))
    return len(done), trajectory["battery_charge_kw"].max()


READERS = {
    "numpy": ("np.load(HERE / 'trained/w.npy')", ""),
    "numpy from C": ("np.fromfile(f'{HERE}/trained/w.bin')[0]", ""),
    "polars": ("pl.read_parquet(f'{HERE}/trained/w{now.step - 2}.parquet').item()", ""),
    "polars with a wildcard": ("pl.scan_parquet(HERE / 'trained/*.parquet').collect().item()", ""),
    "on import": ("KW", "KW = json.loads((HERE / 'trained/w.json').read_text())"),
    "sqlite": ("sqlite3.connect(HERE / 'trained/w.db').execute('PRAGMA user_version').fetchone()[0]", ""),
    "sys.path": ("gains.KW", "sys.path.insert(0, str(HERE / 'trained'))\nimport gains"),
    "importlib": ("importlib.import_module('gains').KW", "sys.path.append(str(HERE / 'trained'))"),
    "runpy": ("runpy.run_path(str(HERE / 'trained/gains.py'))['KW']", ""),
    "the latest by glob": ("max(HERE.glob('trained/epoch_*')).read_text()", ""),
    "the latest by a listing": ("max(n for n in os.listdir(HERE / 'trained') if 'epoch' in n)[6]", ""),
    "a compiled library": (
        "pyarrow.parquet.ParquetFile(str(HERE / 'trained' / 'w1.parquet')).read()['kw'][0].as_py()",
        "import pyarrow.parquet",
    ),
}


@pytest.mark.parametrize("reader", READERS)
def test_an_edit_to_what_a_controller_reads_makes_a_new_run(reader):
    write_policy(*READERS[reader])
    train(1)
    assert rerun(OWN) == (2, 1)
    assert rerun(OWN) == (0, 1)
    train(2)
    assert rerun(OWN) == (1, 2)
    assert rerun(OWN) == (0, 2)


def test_the_old_run_stays_and_other_controllers_keep_theirs():
    write_policy(*READERS["numpy"])
    Path("mine.py").write_text(MINE)
    axis = "axes.controller=[{_target_:learned.Policy},rule,{_target_:mine.Charger}]"
    ids = []
    for power_kw, jobs in ((1, 4), (2, 1), (1, 0), (3, 1), (2, 0)):
        train(power_kw)
        _, table, done = compute(*WORDS, axis)
        assert len(done) == jobs
        ids.append(table["run_id"][0])
    assert (len(set(ids)), ids[0], ids[1]) == (3, ids[2], ids[4])


def test_a_file_that_is_read_once_counts_for_each_run_that_follows():
    write_policy("load()", "load = functools.cache(lambda: np.load(HERE / 'trained/w.npy'))")
    train(1)
    assert rerun(OWN, "axes.controller.path=[a,b]") == (3, 1)
    train(2)
    assert rerun(OWN, "axes.controller.path=[a,b]") == (2, 2)


def test_a_file_that_a_parameter_names_counts_though_another_program_reads_it():
    write_policy("os.popen('cat ' + self.path).read()")
    words = OWN, f"controller.path={Path('trained/w.json').resolve()}"
    for power_kw, jobs in ((1, 2), (1, 0), (2, 1)):
        train(power_kw)
        assert rerun(*words) == (jobs, power_kw)


def test_what_a_class_writes_does_not_count():
    top = """
        def noted(path):
            with open(path, "a") as log:
                log.write("called")
            with tempfile.NamedTemporaryFile("w") as scratch:
                print(1, file=scratch, flush=True)
                return Path(scratch.name).read_text()
    """
    write_policy("noted(self.path)", top)
    Path("log.txt").touch()
    words = OWN, f"controller.path={Path('log.txt').resolve()}"
    assert [rerun(*words), rerun(*words)] == [(2, 1), (0, 1)]


def test_a_comment_in_a_module_on_sys_path_does_not_count():
    write_policy(*READERS["sys.path"])
    train(1)
    rerun(OWN)
    Path("trained/gains.py").write_text("KW = 1  # Tuned.")
    assert rerun(OWN) == (0, 1)


def test_a_copy_of_the_folder_follows_its_own_files(monkeypatch, tmp_path):
    write_policy(*READERS["numpy"])
    train(1)
    rerun(OWN)
    monkeypatch.chdir(shutil.copytree(tmp_path, tmp_path.with_name(f"{tmp_path.name}_copy")))
    train(2)
    assert rerun(OWN) == (1, 2)


def test_checkpoints_from_before_an_edit_are_not_resumed():
    write_policy(*READERS["numpy"])
    words = OWN, "anchor.refresh_h=24", "anchor.days=2", "days=9"
    train(1)
    compute(*(word for word in WORDS if word != "days=1"), *words, most_tasks=2)
    assert list(Path("out").glob("runs/*/legs/0.json"))
    train(2)
    assert rerun(*words) == (2, 2)


def test_a_units_file_renews_the_reference_and_every_run():
    price = "float(open(__file__.replace('mine.py', 'trained/w.json')).read()) / 100"
    Path("mine.py").write_text(MINE.replace("0.01", price))
    words = *WORDS, "plant.genset._target_=mine.Diesel", "axes.controller=[empc,rule]"
    train(1)
    _, cheap, _ = compute(*words)
    train(50)
    _, dear, done = compute(*words)
    assert len(done) == 3
    Path("mine.py").write_text(MINE.replace("0.01", "0.5"))
    stated = compute(*words)[1]
    for column in ("bill_eur", "ref_total_eur"):
        assert dear[column].to_list() == pytest.approx(stated[column].to_list())
        assert dear[column][0] > cheap[column][0]


def test_a_forecasters_file_counts():
    Path("mine.py").write_text(MINE.replace("self.factor", "np.load('trained/w.npy')"))
    bills = []
    for factor in (1, 3):
        train(factor)
        bills.append(compute(*WORDS, "forecast.kind._target_=mine.Yesterday")[1]["bill_eur"][0])
    Path("mine.py").write_text(MINE)
    stated = compute(*WORDS, "forecast.kind={_target_:mine.Yesterday,factor:3}")[1]
    assert bills[0] != bills[1] == stated["bill_eur"][0]


def test_a_metric_is_taken_again_and_nothing_is_solved():
    counted = "open('calls', 'a').write('x')"
    Path("score.py").write_text(
        f"import numpy\ndef of(run):\n {counted}\n return numpy.load('trained/w.npy')"
    )
    for value, jobs, calls in ((1, 2, 1), (1, 0, 1), (2, 0, 2)):
        train(value)
        _, table, done = compute(*WORDS, "metrics.score._target_=score.of")
        assert (table["score"][0], len(done), len(Path("calls").read_text())) == (value, jobs, calls)


@pytest.mark.slow
def test_what_is_read_only_on_an_actor_counts():
    loaded = "pl.read_parquet(HERE / 'trained/w1.parquet').item() * importlib.import_module('gains').KW / 2"
    write_policy(loaded, READERS["importlib"][1])
    words = *WORDS, OWN, "mlflow.enabled=false", "report.enabled=false"

    def charged(runs):
        assert f"To compute: {runs} run(s)" in cli(*words)
        run_id = pl.read_parquet("out/results.parquet")["run_id"][0]
        return pl.read_parquet(f"out/runs/{run_id}/trajectory.parquet")["battery_charge_kw"].max()

    train(1)
    assert [charged(1), charged(0)] == [0.5, 0.5]
    Path("trained/gains.py").write_text("KW = 2")
    assert charged(1) == 1
    pl.DataFrame({"kw": [2]}).write_parquet("trained/w1.parquet")
    assert [charged(1), charged(0)] == [2, 2]
