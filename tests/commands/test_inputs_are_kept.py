"""No command writes over its own input, and none leaves old files that would pass for new ones."""

import shutil
from pathlib import Path

import polars as pl
import pytest

import sweep
from own_classes import HOME, MINE
from support import cli_here, compute, report_page
from sweep.common.input_files import CALL_FOLDER_PREFIX

QUIET = [*HOME, "mlflow.enabled=false", "report.enabled=false"]


def write_prices(name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    hours = pl.datetime_range(pl.datetime(2019, 9, 20), pl.datetime(2019, 9, 27), "1h", eager=True)
    prices = [50 + hour % 24 for hour in range(len(hours))]
    pl.DataFrame({"time": hours.dt.strftime("%FT%TZ"), "price_eur_mwh": prices}).write_csv(name)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(*words):
    before = contents()
    assert "Choose another out" in cli_here(*words, *QUIET, status=2)
    assert contents() == before


@pytest.mark.parametrize(("command", "name"), [(["data"], "inputs.csv"), ([], "results.csv")])
@pytest.mark.parametrize(
    "words",
    [
        "data.price.file=site/{} out=site",
        "data.price.file=site/../site/{} out=./site/",
        "data.price.file=site/*.csv out=site",
        "data.price.file=shortcut/{} out=site",
        "data.price.file=site/{} out=shortcut",
        "data.price.file=link.csv out=site",
        "data.price.file=~/site/{} out=site",
        "data.price.file=${{out}}/{} out=site",
        "axes.data.price.file=[other.csv,site/{}] out=site",
        "forecast.file=site/{} out=site",
    ],
)
def test_an_input_is_not_replaced_by_whatever_name_it_goes(command, name, words, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    # The folder holds a sweep, so a file of this name could be that sweep's.
    Path("site/runs").mkdir(parents=True)
    write_prices(f"site/{name}")
    write_prices("other.csv")
    Path("shortcut").symlink_to("site")
    Path("link.csv").symlink_to(f"site/{name}")
    assert_refused(*command, *words.format(name).split())


@pytest.mark.parametrize("command", [["data"], []])
def test_a_wildcard_may_not_take_in_the_output(command):
    write_prices("site/2019.csv")
    assert_refused(*command, "data.price.file=site/*.csv", "out=site")
    cli_here(*command, *QUIET, "data.price.file=site/20*.csv", "out=site", "dry_run=true")


def test_a_grid_file_and_a_file_that_a_class_reads_are_inputs():
    Path("site/runs").mkdir(parents=True)
    Path("site/sweep.json").write_text('{"w_term": 1}')
    assert_refused("+grid=site/sweep.json", "out=site")
    write_prices("site/results.csv")
    Path("mine.py").write_text(f"{MINE}\nTEXT = open('site/results.csv').read()")
    assert_refused("controller._target_=mine.Charger", "out=site")


def test_a_file_that_no_sweep_has_made_is_not_replaced():
    Path("report.html").write_text("The annual report.")
    assert_refused("out=.")


def test_report_and_plot_keep_their_inputs():
    _, table, _ = compute(*HOME, "out=out")
    for command, name in (("report", "results.csv"), ("plot", f"figures/run_{table['run_id'][0]}.png")):
        write_prices(f"out/{name}")
        before = Path("out", name).read_bytes()
        assert "is an input" in cli_here(command, "out=out", f"data.file=out/{name}", status=2)
        assert Path("out", name).read_bytes() == before


def test_data_removes_its_earlier_tables_unless_one_is_an_input():
    cli_here("data", *QUIET, "axes.week=[2019-09-22,2019-09-23]", "out=site")
    assert_refused("data", "data.price.file=site/inputs_2.csv", "week=2019-09-23", "out=site")
    shutil.copy("site/inputs_2.csv", "site/inputs_3.csv")
    cli_here("data", *QUIET, "out=site")
    assert {path.name for path in Path("site").glob("inputs*")} == {
        "inputs.csv",
        "inputs.png",
        "inputs_3.csv",
    }


def test_a_report_stays_only_beside_the_table_that_it_shows():
    store, table, _ = compute(*HOME, "out=out")
    report_page(store)
    Path("out/figures/mine.png").touch()
    cli_here(*QUIET, "out=out")
    assert Path("out/report.html").exists()
    cli_here(*QUIET, "out=out", "plant.battery.yearly_eur.capacity_kwh=45")
    assert pl.read_csv("out/results.csv")["sizes_eur_year"][0] > table["sizes_eur_year"][0]
    assert not Path("out/report.html").exists()
    assert [path.name for path in Path("out/figures").iterdir()] == ["mine.png"]


def test_a_stored_run_names_its_file_as_it_is_called_today_but_not_each_calls_folder():
    named = []
    for folder in ("old", f"{CALL_FOLDER_PREFIX}a", f"{CALL_FOLDER_PREFIX}b"):
        write_prices(f"{folder}/prices.csv")
        store, table, _ = compute(*HOME, f"data.price.file={folder}/prices.csv")
        record = store.run(table["run_id"][0])
        assert record["origins"]["price"]["source"] == record["config"]["data"]["price"]["file"]
        named.append(Path(record["origins"]["price"]["source"]).parent.name)
    assert named == ["old", f"{CALL_FOLDER_PREFIX}a", f"{CALL_FOLDER_PREFIX}a"]
    assert len(list(store.out.glob("runs/*"))) == 1


@pytest.mark.slow
def test_a_call_from_python_keeps_its_input():
    Path("site/runs").mkdir(parents=True)
    write_prices("site/results.csv")
    with pytest.raises(sweep.InputError, match="is an input"):
        sweep.run(*QUIET, {"data.price.file": Path("site/results.csv"), "out": "site"})
