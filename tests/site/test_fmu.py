"""An FMU as the plant."""

import sys
from pathlib import Path

import polars as pl
import pytest

import sweep
from outside_plants import HOUSE_RANGES, THERMOSTAT, built, driven, house_words
from support import cli, cli_here, compute, plan
from sweep.errors import InputError

TANK = """
from pythonfmu3 import Float64, Fmi3Causality, Fmi3Slave


class Tank(Fmi3Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        self.time, self.into_w, self.out_w, self.percent = 0.0, 0.0, 0.0, 30.0
        self.register_variable(Float64("time", causality=Fmi3Causality.independent))
        for name in ("into_w", "out_w"):
            self.register_variable(Float64(name, causality=Fmi3Causality.input))
        self.register_variable(Float64("percent", causality=Fmi3Causality.output))

    def do_step(self, current_time, step_size):
        self.percent += (0.96 * self.into_w - self.out_w / 0.96) * step_size / 3600 / 80
        return True
"""


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    return [*house_words(tmp_path_factory.mktemp("house")), "week=2019-02-04"]


def test_under_fmi_3_a_copy_of_the_model_pays_what_the_model_does():
    Path("tank.py").write_text(TANK)
    built("pythonfmu3", "tank.py", ".")
    inputs = {
        "into_w": {"name": "battery_charge_kw", "scale": 1000},
        "out_w": {"name": "battery_discharge_kw", "scale": 1000},
    }
    fmu = {
        "file": "Tank.fmu",
        "inputs": inputs,
        "states": {"battery_soc": {"name": "percent", "scale": 0.01}},
    }
    words = "+grid=year", "plant=home", "controller=empc", "step_minutes=60", "days=2", "week=2019-03-04"
    tables = []
    for more in ({"fmu": fmu}, "start.battery_soc=0.3"):
        world = sweep.world(*words, more)
        driven(sweep.controller(*words).step, world)
        tables.append(world.trajectory())
    assert tables[0]["battery_soc"].max() > 0.4
    for name in ("bill_eur", "end_battery_soc"):
        assert tables[0][name].to_list() == pytest.approx(tables[1][name].to_list(), abs=1e-6)


def test_it_is_stepped_once_for_each_step_also_beyond_a_week(house):
    counter = "fmu.meters.meter_import_kw=calls"
    store, table, _ = compute(*house, counter, "days=8", "axes.controller=[rule]", "step_minutes=60")
    calls = sweep.Results(store.out).trajectory(table["run_id"].item())["meter_import_kw"]
    assert calls.to_list() == list(range(1, 8 * 24 + 1))


def test_the_bill_and_the_discomfort_are_those_of_the_fmu(house):
    world = sweep.world(*house, *THERMOSTAT, "fmu.inputs.set_k=292", "controller=idle", "days=1")
    driven(lambda _: {"inputs": {}}, world)
    steps = world.trajectory()
    paid_eur = (steps["pump_input_kw"] * (steps["price_eur_mwh"] + 60)).sum() / 2000
    assert steps["bill_eur"].sum() == pytest.approx(paid_eur) and paid_eur > 0.1
    assert steps["rooms_temp_c"][0] == pytest.approx(21.5)
    assert (steps["penalty_eur"] > 0).equals(steps["end_rooms_temp_c"] < 20.5) and steps["penalty_eur"].sum()


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("fmu.inputs.out.door_k=1", "no input or parameter out.door_k. The nearest are outdoor_k, "),
        ("fmu.inputs.air_k=1", "no input or parameter air_k"),
        ("fmu.inputs.setback_k=ambient_c", "setback_k is fixed"),
        ("fmu.states.rooms_temp_c.name=air", "no variable air. The nearest are air_k"),
        ("fmu.inputs.sun_w_m2=irradiance", "The nearest are irradiance_w_m2"),
        ("fmu.states.room_temp_c=air_k", "no state room_temp_c"),
        ("fmu.file=none.fmu", "cannot be read"),
        (f"fmu.file={__file__}", "is no valid FMU"),
    ],
    ids=range(8),
)
def test_a_faulty_link_is_refused_before_any_run(house, word, message):
    with pytest.raises(InputError, match=message):
        plan(*house, "days=1", word)


@pytest.mark.parametrize(("package", "extra"), [("fmpy", "fmu"), ("gymnasium", "env")])
def test_a_missing_extra_is_named(house, package, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"needs the extra {extra}"):
        sweep.env(*house, "days=1")


@pytest.mark.slow
def test_on_ray_mpc_on_the_fitted_plant_beats_the_thermostat(house):
    world = sweep.world(
        *house, *THERMOSTAT, "fmu.inputs.setback_k=2", "controller=idle", "week=2019-01-07", "days=24"
    )
    driven(lambda _: {"inputs": {}}, world)
    names = "ambient_c", "irradiance_w_m2", "heating_cop", "price_eur_mwh", "rooms_temp_c"
    world.trajectory().select("time", *names, "pump_input_kw", "meter_import_kw").write_csv("meters.csv")
    cli_here("fit", *house[1:3], "data.file=meters.csv", "forecast.price_known=day_before", *HOUSE_RANGES)
    words = house[0], "plant=results/fit/plant.yaml", *house[2:], "days=14", "mlflow.enabled=false"
    cli(
        *words,
        "axes.controller=[empc]",
        "axes.fmu.inputs.override=[0,1]",
        "fmu.inputs.set_k=293.5",
        "out=out",
    )
    own, mpc = pl.read_parquet("out/results.parquet").sort("fmu.inputs.override").rows(named=True)
    assert mpc["bill_cyclic_eur"] < own["bill_cyclic_eur"]
    assert mpc["band_breach_k_h"] <= own["band_breach_k_h"]
