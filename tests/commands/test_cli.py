"""The commands as users run them, with the real Ray and MLflow."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import polars as pl
import psutil
import pytest

from browser import needs_browser
from hosts import Network, needs_hosts
from support import ROOT, SHORT, cli, cli_here, command, compute, mlflow_runs, untimed, wait_for

GRID = [*SHORT, "axes.N=[4,36]", "axes.w_term=[0,1e15]", "+axes.data.load.scale=[1,5]"]
PROMISED = (
    "run_id status error N w_term week data.load.scale aac_eur_step ref_aac_eur_step ref_total_eur gap_pct "
    "gap_corrected_pct chp_starts chp_switches turnpike_battery terminal_deviation_tes "
    "solve_ms_mean solve_ms_p95 solve_ms_max mip_gap_max"
)
SIGNALS = (
    "tes_energy_kwh battery_soc dhn_temp_c hp_level chp_set_kw chp_on tes_flow_kw battery_charge_kw "
    "battery_discharge_kw hp_input chp_delta_kw chp_start pcc_import_kw pv_curtail_kw "
    "lines_pcc_load_kw stage_cost_eur"
)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """A sweep on two workers, in which the runs with five times the load fail."""
    folder = tmp_path_factory.mktemp("swept")
    return folder, cli(*GRID, "workers=2", status=1, cwd=folder)


def test_a_sweep_writes_the_promised_files_and_says_what_happened(swept):
    folder, output = swept
    out = folder / "results/baseline"
    table = pl.read_parquet(out / "results.parquet")
    assert set(PROMISED.split()) <= set(table.columns)
    assert table["status"].to_list() == ["ok", "failed"] * 4
    assert pl.read_csv(out / "results.csv")["aac_eur_step"].equals(table["aac_eur_step"])
    trajectory = pl.read_parquet(out / "runs" / table["run_id"][0] / "trajectory.parquet")
    assert {prefix + name for name in SIGNALS.split() for prefix in ("", "ref_")} <= set(trajectory.columns)
    assert (str(trajectory["time"][0]), trajectory.height) == ("2019-09-21 22:00:00+00:00", 29)
    for text in ("prices are synthetic", "4 of 8 runs ok", "cannot serve the load", "report.html"):
        assert text in output
    assert [path.name for path in folder.iterdir()] == ["results"]


@pytest.mark.slow
def test_mlflow_mirrors_the_sweep_once(swept):
    folder, _ = swept
    assert "Stored: 4" in cli(*GRID, "report.enabled=false", status=1, cwd=folder)
    client, (parent,), children = mlflow_runs(folder / "results/mlflow.db")
    table = pl.read_parquet(folder / "results/baseline/results.parquet")
    assert sorted(child.data.tags["run_id"] for child in children) == sorted(table["run_id"])
    assert {file.path for file in client.list_artifacts(parent.info.run_id)} == {"report.html", "results.csv"}
    assert parent.info.status == "FAILED"
    for child in children:
        row = table.filter(run_id=child.data.tags["run_id"]).row(0, named=True)
        assert child.data.tags["mlflow.parentRunId"] == parent.info.run_id
        assert "price" in child.data.tags["synthetic"]
        assert (child.data.params["N"], child.data.params["plant.hp.cop"]) == (str(row["N"]), "3.252")
        if row["status"] == "ok":
            assert child.info.status == "FINISHED"
            for name in ("aac_eur_step", "chp_switches", "solve_ms_mean"):
                assert child.data.metrics[name] == row[name]
            assert [file.path for file in client.list_artifacts(child.info.run_id)] == ["trajectory.parquet"]
        else:
            assert (child.info.status, child.data.tags["error"]) == ("FAILED", row["error"])


@pytest.mark.slow
def test_results_depend_neither_on_workers_nor_on_order(swept):
    backwards = [*SHORT, "axes.N=[36,4]", "axes.w_term=[1e15,0]", "+axes.data.load.scale=[5,1]"]
    cli(*backwards, "workers=1", "mlflow.enabled=false", "report.enabled=false", status=1)
    outs = swept[0] / "results/baseline", Path("results/baseline")
    first, second = (untimed(pl.read_parquet(out / "results.parquet")).sort("run_id") for out in outs)
    assert first.equals(second.select(first.columns))
    for run_id in first.filter(status="ok")["run_id"]:
        one, other = (untimed(pl.read_parquet(out / "runs" / run_id / "trajectory.parquet")) for out in outs)
        assert one.equals(other)


@pytest.mark.slow
def test_the_ui_serves_the_runs_and_stops_on_ctrl_c(swept):
    with subprocess.Popen(command("ui"), cwd=swept[0], stdout=subprocess.PIPE, text=True) as server:
        try:
            base, experiment = re.search(
                r"(http://127.0.0.1:\d+)/#/experiments/(\d+)/runs", server.stdout.readline()
            ).groups()
            url = f"{base}/api/2.0/mlflow/experiments/get?experiment_id={experiment}"
            assert b'"sweep"' in build_opener(ProxyHandler({})).open(url, timeout=120).read()
            family = psutil.Process(server.pid).children(recursive=True)
        finally:
            server.send_signal(signal.SIGINT)
        assert server.wait(30) == 130
    wait_for(
        lambda: not any(p.is_running() and p.status() != "zombie" for p in family), "the server to end", 10
    )


@pytest.mark.slow
@needs_hosts
@needs_browser
def test_the_link_shows_the_runs_without_a_click(swept, tmp_path):
    with Network() as network:
        host, log = network.add(), tmp_path / "ui.log"
        host.start(*command("ui"), log=log, folder=swept[0])
        link = wait_for(lambda: re.search(r"http\S+(?=\n)", log.read_text()), "the link")[0]
        lines = host.run("python", ROOT / "tests/browser.py", link, "8 matching runs").splitlines()
    columns = {"N", "w_term", "data.load.scale", "bill_eur", "switches", "solve_ms_mean", "solve_ms_max"}
    assert columns <= set(lines)
    assert "N=36 w_term=1e+15 data.load.scale=1" in lines
    table = pl.read_parquet(swept[0] / "results/baseline/results.parquet").filter(status="ok")
    assert {str(value) for value in (*table["bill_eur"], *table["solve_ms_mean"])} <= set(lines)


def test_a_dry_run_lists_the_runs_and_writes_nothing():
    output = cli_here("+grid=quick", "dry_run=true")
    assert "12 run(s)" in output
    assert re.search(r"takes about \d+ s", output)
    assert not list(Path().iterdir())


def test_bad_input_ends_with_status_2_before_ray_is_imported():
    script = (
        "import sys; from sweep.cli import main; "
        "print(main(['N=9999']), 'ray' in sys.modules, 'mlflow' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert result.stdout == "2 False False\n"
    assert "beyond reference_days" in result.stderr
    assert "holds no sweep" in cli_here("report", "out=nowhere", status=2)


def test_a_terminal_that_knows_only_ascii():
    Path("grid.yaml").write_text("variants: {groß: {N: 4}, klein: {N: 2}}", encoding="utf-8")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "gro?" in cli("+grid=grid.yaml", "dry_run=true", env=ascii_only)


def test_plot_draws_any_run():
    _, table, _ = compute(*SHORT, "axes.N=[4,8]", "out=out")
    run_id = table["run_id"][1]
    cli_here("plot", "out=out", f"run={run_id[:8]}")
    assert Path(f"out/figures/run_{run_id}.pdf").read_bytes().startswith(b"%PDF")


def test_data_says_how_each_input_was_read_and_its_table_reads_back():
    rows = (
        f"{day}.09.2019 {hour:02}:00;{hour},5"
        for day in range(21, 31)
        for hour in range(24)
        if (day, hour) != (23, 7)
    )
    Path("preise.csv").write_text("Zeit (Ortszeit);Preis [ct/kWh]\n" + "\n".join(rows))
    output = cli_here("data", "data.price.file=preise.csv", "out=first")
    for text in (
        "preise.csv",
        "Preis [ct/kWh]",
        "Europe/Berlin",
        "60 min",
        "interpolated 60 min",
        "5.00 to 235.00",
        "built in",
    ):
        assert text in output
    assert Path("first/inputs.png").read_bytes().startswith(b"\x89PNG")
    assert "built in" not in cli_here("data", "data.file=first/inputs.csv", "out=second")
    assert Path("second/inputs.csv").read_text() == Path("first/inputs.csv").read_text()
    assert pl.read_csv("first/inputs.csv").height == 2304


def test_the_model_needs_none_of_the_sweeps_libraries():
    script = "import sys, model; print({'ray', 'hydra', 'mlflow', 'sweep', 'metrics'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
        == "set()\n"
    )
