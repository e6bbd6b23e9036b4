"""A user's own units, controllers and forecasters."""

import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from model import Controller
from model.units import UNIT_TYPES
from own_classes import HOME, MINE
from support import ROOT, Told, campus, cli, cli_here, closed_loop, compute, plan, signals, untimed
from sweep.errors import InputError

ROLLING = ["plant=home", "step_minutes=60", "reference_days=2", "N=6", "anchor.refresh_h=24", "anchor.days=2"]


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(textwrap.dedent(text))


def write_class(base, method, body, name="faulty.py"):
    write(
        name, f"import numpy as np\nfrom model import *\n\nclass It({base}):\n    def {method}(self, now):\n"
    )
    Path(name).write_text(Path(name).read_text() + textwrap.indent(body, 8 * " "))


def trajectories(store, table):
    return [pl.read_parquet(store.trajectory_path(run_id)) for run_id in table["run_id"]]


@pytest.fixture(autouse=True)
def _mine(_work_in_a_scratch_folder):
    write("mine.py", MINE)


def test_a_controllers_parameters_are_axes():
    words = "controller._target_=mine.Charger", "axes.controller.power_kw=[0.5,1]"
    store, table, _ = compute(*HOME, *words, "axes.controller.hours=[[1,2]]", "start.battery_soc=0.2")
    assert table.select("controller.power_kw", "controller.hours").rows() == [(0.5, "[1, 2]"), (1, "[1, 2]")]
    charged = [run["battery_charge_kw"].to_list()[:4] for run in trajectories(store, table)]
    assert charged == [[0, 0.5, 0.5, 0], [0, 1, 1, 0]]


def test_a_unit_is_planned_with_and_can_be_mismatched():
    words = "plant.genset._target_=mine.Diesel", "axes.plant.genset.power_kw=[1,3]"
    store, table, _ = compute(*HOME, *words, "mismatch.genset.power_kw=0.5")
    assert [run["genset_output_kw"].max() for run in trajectories(store, table)] == pytest.approx([0.5, 1.5])
    assert store.run(table["run_id"][0])["config"]["plant"]["genset"]["_target_"] == "mine.Diesel"


def test_a_unit_that_derives_from_a_shipped_one_does_not_replace_it():
    shipped = UNIT_TYPES["store"]
    own, usual = (compute(*HOME, *words)[1] for words in (["plant.battery._target_=mine.Cells"], []))
    assert UNIT_TYPES["store"] is shipped
    assert own["bill_eur"][0] == pytest.approx(usual["bill_eur"][0])
    assert own["run_id"][0] != usual["run_id"][0]


@pytest.mark.parametrize("now", ["true", "false"])
def test_a_forecaster_that_repeats_yesterday_is_persistence(now):
    hours = pl.datetime_range(pl.datetime(2019, 9, 1), pl.datetime(2019, 10, 1), "1h", eager=True)
    prices = np.random.default_rng(0).uniform(0, 300, len(hours))
    pl.DataFrame({"time": hours.dt.strftime("%FT%TZ"), "price_eur_mwh": prices}).write_csv("prices.csv")
    kinds = "axes.forecast.kind=[persistence,{_target_:mine.Yesterday},{_target_:mine.Yesterday,factor:2}]"
    words = "data.price.file=prices.csv", "forecast.price_known=after_delivery"
    _, table, _ = compute(*HOME, kinds, *words, f"forecast.measured_now={now}")
    assert list(table["forecast.kind"]) == ["persistence", "mine.Yesterday", "mine.Yesterday(factor=2)"]
    assert table["bill_eur"][0] == pytest.approx(table["bill_eur"][1])
    assert table["bill_eur"][0] != pytest.approx(table["bill_eur"][2])


def test_what_a_forecaster_leaves_out_comes_from_history():
    write_class("Forecaster", "predict", "return {}")
    _, table, _ = compute(*HOME, "axes.forecast.kind=[history,{_target_:faulty.It}]")
    assert table["bill_eur"][0] == table["bill_eur"][1]


def test_a_forecaster_is_given_nothing_of_the_future():
    body = "assert all(x.base is None for x in [*now.past.values(), now.day_ahead])\n"
    write_class("Forecaster", "predict", body + "SEEN.append(now)\nreturn {}")
    Path("faulty.py").write_text(Path("faulty.py").read_text() + "\nSEEN = []")
    told = Told.of_run(*ROLLING, "forecast.kind._target_=faulty.It", "forecast.measured_now=false")
    data, seen = told.data, sys.modules["faulty"].SEEN
    for step, published in ((12, 12), (13, 35)):
        told.issue(step, 40)
        assert seen[-1].past["household_kw"][-step:] == pytest.approx(data.signals["household_kw"][:step])
        assert (len(seen[-1].day_ahead), seen[-1].hour[0], seen[-1].steps) == (published, step, 40)


def test_a_controller_sees_the_forecast_and_cannot_reach_or_change_the_truth():
    class Vandal(Controller):
        def decide(self, now):
            assert now.state.keys() == now.plant.states.keys()
            for values in now.forecast.values():
                assert (len(values), values.base) == (12, None)
                values[:] = 0
            return {}

    series = signals(288)
    run, idle = (closed_loop(campus(), series, controller=each) for each in (Vandal(), "idle"))
    assert series["heat_kw"] == pytest.approx(signals(288)["heat_kw"])
    assert run["stage_cost_eur"].to_numpy() == pytest.approx(idle["stage_cost_eur"].to_numpy())


@pytest.mark.parametrize("plant", ["district_heating", "cooled_site"])
def test_units_without_a_command_follow_the_rule(plant):
    write_class("Controller", "decide", "return {}")
    _, table, _ = compute(*HOME[1:], f"plant={plant}", "axes.controller=[idle,{_target_:faulty.It}]")
    assert table["aac_eur_step"][1] == pytest.approx(table["aac_eur_step"][0])


@pytest.mark.parametrize(
    "command",
    [
        "{'tank_discharge_kw': np.where(True, 1000, 0)}",
        "{'tank_charge_kw': 40000}",
        "{'tank_charge_kw': -2000}",
        "{'engine_command': now.step % 2, 'engine_input_kw': 1}",
    ],
)
def test_the_rule_makes_up_for_what_a_unit_does_and_not_for_what_it_was_asked(command):
    write_class("Controller", "decide", f"return {command}")
    _, table, _ = compute(*HOME[1:], "plant=district_heating", "controller._target_=faulty.It")
    assert table["unserved_kwh"][0] == 0
    assert table["dumped_kwh"][0] == 0 or "engine" in command


def test_a_switched_unit_needs_its_command():
    write_class("Controller", "decide", "return {'engine_input_kw': 4000}")
    _, table, _ = compute(*HOME[1:], "plant=district_heating", "controller._target_=faulty.It")
    assert "has to set engine_command" in table["error"][0]


def test_a_helper_travels_from_any_folder_of_the_users(monkeypatch):
    write("elsewhere/on_path.py", "")
    write("at_home.py", "import on_path, shadowed")
    write("shadowed/notes.py", "")
    write("site-packages/shadowed.py", "")
    monkeypatch.syspath_prepend("site-packages")
    write("grids/beside.py", "import at_home\n" + MINE)
    write("grids/study.yaml", "controller: {_target_: beside.Charger}")
    monkeypatch.syspath_prepend("elsewhere")
    assert plan(*HOME, "+grid=grids/study.yaml").request.code.sources.keys() == {
        "beside",
        "at_home",
        "on_path",
    }


def test_memory_lasts_through_a_checkpoint():
    count = "now.memory['n'] = now.memory.get('n', np.int64(0)) + 1\n"
    write_class("Controller", "decide", count + "return {'battery_charge_kw': 1e-5 * now.memory['n']}")
    words = [*ROLLING, "days=9", "controller._target_=faulty.It"]
    compute(*words, most_tasks=2)
    store, table, done = compute(*words)
    assert [task.leg for task in done] == [1]
    assert trajectories(store, table)[0]["battery_charge_kw"][-1] == pytest.approx(1e-5 * 9 * 24)


def test_a_memory_that_a_checkpoint_would_change_fails_the_run():
    write_class("Controller", "decide", "now.memory['x'] = {3: 1}\nreturn {}")
    _, table, _ = compute(*ROLLING, "days=8", "controller._target_=faulty.It")
    assert "dicts whose keys are text, and not {3: 1}" in table["error"][0]


def test_an_edit_makes_new_runs_also_in_a_module_that_is_imported():
    write("lab/__init__.py", "")
    write("lab/tuning/gains.py", "POWER_KW = 1")
    write("lab/unused.py", "")
    write("helper.py", "from lab.tuning import gains")
    body = "from .tuning.gains import POWER_KW\nimport helper\nreturn {'battery_charge_kw': POWER_KW}"
    write_class("Controller", "decide", body, "lab/own.py")

    def rerun():
        store, table, done = compute(*HOME, "axes.controller=[rule,{_target_:lab.own.It}]")
        return len(done), trajectories(store, table)[1]["battery_charge_kw"].max()

    assert rerun() == (3, 1)
    write("lab/unused.py", "other = 1")
    write("lab/tuning/gains.py", "POWER_KW = 1  # Only a comment.")
    assert rerun() == (0, 1)
    write("lab/tuning/gains.py", "POWER_KW = 2")
    assert rerun() == (1, 2)
    write("helper.py", "other = 2")
    assert rerun() == (1, 2)


def test_an_edit_makes_new_runs_also_in_a_module_that_only_names_the_class():
    write("library.py", MINE)
    ids = set()
    for value in (1, 2):
        write("chooser.py", f"import library\nlibrary.SETTING = {value}\nChosen = library.Charger")
        ids.add(plan(*HOME, "controller._target_=chooser.Chosen").runs[0].run_id)
    assert len(ids) == 2


def test_an_edit_during_a_sweep_does_not_reach_it():
    sweep = plan(*HOME, "controller._target_=mine.Charger")
    write("mine.py", "raise SystemExit")
    plan(*HOME)
    assert sweep.inputs.config({}).controller.power_kw == 1


def test_an_installed_package_travels_without_the_libraries_beside_it(monkeypatch):
    write("site-packages/bought/__init__.py", "from bought.inner import Charger")
    write("site-packages/bought/inner.py", "import big_library\n" + MINE)
    write("site-packages/big_library.py", "")
    monkeypatch.syspath_prepend("site-packages")
    sweep = plan(*HOME, "controller._target_=bought.Charger")
    assert sweep.request.code.sources.keys() == {"bought", "bought.inner"}


def test_a_class_is_a_rival_in_advice():
    rivals = "blocks.rivals.axes.controller=[idle,{_target_:mine.Charger,power_kw:2}]"
    blocks = [f"blocks.{name}=null" for name in ("settings", "periodic", "tube")]
    words = ["+grid=advise", *HOME[:4], "advice.choose_weeks=2", "advice.judge_weeks=2", "out=a"]
    compute(*words, *blocks, rivals)
    cli_here("report", "out=a")
    assert "€</b> over mine.Charger(power_kw=2)" in Path("a/report.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("controller._target_=mine.Charger controller.power_kw=-1", "controller.power_kw: must be greater"),
        ("controller._target_=mine.Charger controller.power=1", "unknown key power. Did you mean power_kw"),
        ("controller._target_=mine.Chargr", "mine has no Chargr. Did you mean Charger"),
        ("controller._target_=mien.Charger", "there is no file mien.py"),
        ("controller._target_=Charger", "must name a module and its class"),
        ("controller._target_=../mine.Charger", "must name a module and its class"),
        ("controller._target_=mine.Diesel", "must be a class that derives from Controller"),
        ("controller._target_=pathlib.Path", "must be a class that derives from Controller"),
        ("controller._target_=model.Controller", "lacks the method decide"),
        ("controller=mine.Charger", "_target_: my_file.MyClass"),
        ("controller._target_=mine.Charger axes.controller=[rule]", "Put your class on the axis"),
        ("axes.controller=[empc,rule] controller.power_kw=2", "no run would use controller.power_kw"),
        ("+grid=year axes.controller._target_=[mine.Charger]", "goes into the list itself"),
        ("axes.controller.power_kw=[1] axes.controller=[empc]", "goes into the list itself"),
        ("plant.battery._target_=mine.Diesel", "set it to null, and add yours under a new name"),
        ("plant.battery._target_=endless.Cells", r"rates_per_h of battery must give the states \['soc'\]"),
        ("forecast._target_=mine.Yesterday", "forecast.kind._target_"),
        ("plant.x._target_=mine.Diesel plant.x.power_kw=0", "plant.x.power_kw: must be greater"),
        ("controller._target_=metrics.It", "metrics.py cannot be used, as metrics names a library"),
        ("controller._target_=unclosed.It", r'unclosed.py", line 1'),
        ("controller._target_=needy.It", r'(?s)your code failed.*needy.py", line 1.*no_such_library'),
        ("plant.x._target_=wrong.Diesel", r'(?s)your code failed.*wrong.py", line \d+, in flows_kw'),
        ("forecast.kind._target_=faulty.It", "It.predict must give 48 finite numbers for pv_yield"),
    ],
)
def test_a_fault_that_shows_before_any_run_is_bad_input(words, message):
    write("metrics.py", "raise SystemExit")
    write("endless.py", MINE.replace("    pass", "    def rates_per_h(self, v, net_kw): return {}"))
    write("unclosed.py", "print(")
    write("needy.py", "import no_such_library")
    write("wrong.py", MINE.replace('"electricity": v.output_kw', '"electricity": output_kw'))
    write_class("Forecaster", "predict", "return {'pv_yield': [1, 2]}")
    with pytest.raises(InputError, match=message):
        plan(*HOME, *words.split())


def test_one_name_in_two_folders_is_refused():
    write("other/mine.py", MINE)
    write("other/grid.yaml", "controller: {_target_: mine.Charger}")
    with pytest.raises(InputError, match="mine is both in"):
        plan(*HOME, "+grid=other/grid.yaml")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("pass", "must return a dict of inputs, not NoneType, at 2019-09-22 00:00"),
        ("return {'batery_charge_kw': 1}", "no input. Did you mean battery_charge_kw"),
        ("return {'battery_charge_kw': np.nan}", "no finite number"),
        ("return {'battery_charge_kw': np.ones(2)}", "no finite number"),
        ("return {'meter_import_kw': 1}", "which is no input"),
    ],
)
def test_a_bad_command_fails_its_run(body, message):
    write_class("Controller", "decide", body)
    _, table, _ = compute(*HOME, "controller._target_=faulty.It")
    assert message in table["error"][0]


@pytest.mark.slow
def test_on_ray_an_error_fails_one_run_and_the_results_open_without_the_code():
    write_class("Controller", "decide", "return {'battery_charge_kw': 1 / (5 - now.step)}")
    controllers = "axes.controller=[empc,{_target_:mine.Charger},{_target_:faulty.It}]"
    words = [*HOME, controllers, "plant.genset._target_=mine.Diesel", "mlflow.enabled=false"]
    done = subprocess.run([sys.executable, "-m", "sweep", *words, "out=ray"], capture_output=True, text=True)
    table = pl.read_parquet("ray/results.parquet")
    assert (done.returncode, table["status"].to_list()) == (1, ["ok", "ok", "failed"])
    assert table["error"][2] in done.stderr
    lines = [line.strip() for line in table["error"][2].splitlines()]
    assert lines[2:4] == [
        f'File "{Path.cwd()}/faulty.py", line 6, in decide',
        "return {'battery_charge_kw': 1 / (5 - now.step)}",
    ]
    assert lines[-2:] == ["ZeroDivisionError: division by zero", "This was at step 5 of the run."]
    local = compute(*HOME, "controller._target_=mine.Charger", "plant.genset._target_=mine.Diesel")[1]
    assert untimed(local).select("run_id", "bill_eur").row(0) == table.select("run_id", "bill_eur").row(1)

    for name in ("mine.py", "faulty.py"):
        write(name, f"open({str(Path('ran').resolve())!r}, 'w')")
    read = "import sweep; r = sweep.Results('ray'); r.figures(); print(r.trajectory().height)"
    assert subprocess.check_output([sys.executable, "-c", read]).strip() == b"24"
    cli("report", "out=ray")
    assert not Path("ran").exists()


def test_the_example_controller_is_compared_with_mpc():
    words = f"+grid={ROOT}/examples/compare.yaml", "plant=home", "axes.week=[2019-02-11]", "days=3", "out=a"
    _, table, _ = compute(*words)
    assert table["limit_violation_steps"].sum() == 0
    bills = dict(table.select("controller", "bill_corrected_eur").rows())
    idle = compute(*words, "blocks.own=null", "blocks.shipped.axes.controller=[idle]")[1]
    assert bills["empc"] < bills["price_trader.PriceTrader(cheap_share=0.1)"] < idle["bill_corrected_eur"][0]
