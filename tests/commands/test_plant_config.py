"""Plants as users write them: files, series, steps, and what is refused or warned about."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from model.world.news import expected_at_start
from support import cli_here, compute, plan
from sweep.errors import InputError

HOURS = ["step_minutes=60", "days=1", "reference_days=2"]
DISTRICT = ["plant=district_heating", *HOURS]


def write_plant(text):
    Path("mine.yaml").write_text(text)
    return "plant=mine.yaml"


def write_table(**columns):
    time = pl.datetime(2019, 9, 20, 22, time_zone="UTC") + pl.duration(minutes=30 * pl.int_range(pl.len()))
    pl.DataFrame({name: np.resize(x, 480) for name, x in columns.items()}).with_columns(time=time).write_csv(
        "t.csv"
    )
    return "data.file=t.csv"


def signals_of(*arguments):
    sweep = plan(*arguments)
    return sweep.inputs.loaded(sweep.inputs.config({})).data.signals, sweep.notes.warnings


@pytest.mark.parametrize("name", ["home", "district_heating", "cooled_site"])
def test_each_example_plant_runs_on_built_in_data_without_a_warning(name):
    words = [f"plant={name}", *HOURS, "axes.controller=[empc,rule,idle]", "axes.week=[2019-01-14,2019-07-15]"]
    assert plan(*words).notes.warnings == []
    _, table, _ = compute(*words)
    assert table.filter(pl.col("controller") != "idle")["unserved_kwh"].sum() == 0
    assert table.filter(controller="empc")["limit_violation_steps"].sum() == 0
    assert table.filter(controller="empc")["gap_corrected_pct"].abs().max() < 0.5
    rule, idle = (table.filter(controller=name)["gap_corrected_pct"] for name in ("rule", "idle"))
    assert idle.max() > 0.5
    assert rule.sum() < idle.sum()
    split = table.select(pl.sum_horizontal(pl.col("^bill_eur_.*$"))).to_series()
    assert split.to_list() == pytest.approx(table["bill_eur"].to_list())


def test_the_horizon_is_a_day_unless_it_is_given():
    def horizons(*arguments):
        return [run.labels["N"] for run in plan("axes.step_minutes=[5,60]", *arguments).runs]

    assert (horizons(), horizons("N=7"), horizons("horizon_h=2.5")) == ([288, 24], [7, 7], [30, 3])
    assert plan("horizon_h=1").runs[0].run_id == plan("N=12").runs[0].run_id


def test_plant_files_are_an_axis_and_overrides_apply_to_each():
    tank = "{type: store, carrier: electricity, capacity_kwh: 7, charge_kw: 1, discharge_kw: '${.charge_kw}'}"
    Path("big.yaml").write_text(f"tank: {tank}\npcc: {{type: grid_connection}}")
    sweep = plan("axes.plant=[district_heating,big.yaml]", "plant.pcc.power_kw=9000", *HOURS)
    configs = [sweep.inputs.config(run.overrides) for run in sweep.runs]
    assert [run.labels["plant"] for run in sweep.runs] == ["district_heating", "big.yaml"]
    assert [(c.plant["tank"].capacity_kwh, c.plant["pcc"].power_kw) for c in configs] == [
        (25e3, 9e3),
        (7, 9e3),
    ]
    assert set(configs[1].plant) == {"tank", "pcc"}


def test_only_what_the_plant_reads_is_required_and_it_is_converted_and_averaged():
    plant = write_plant(
        "town: {type: demand, carrier: electricity, power_kw: load}\n"
        "wind: {type: source, carrier: electricity, power_kw: wind_mw, price_eur_mwh: levy, co2_kg_mwh: dirt}"
    )
    table = write_table(load_kw=[100.0, 300], wind_mw=[1.0, 2], levy=[4.0], dirt=[9.0], unused=["x"])
    series, notes = signals_of(plant, table, *HOURS, "data.dirt.scale=2", "data.heat.scale=2")
    assert {name: values[0] for name, values in series.items()} == {
        **{"load_kw": 200, "wind_mw": 1500, "levy": 4, "dirt": 18, "month": 201909, "clock_h": 0}
    }
    assert notes == ["data.heat has no effect, since the plant does not read it"]
    assumed = "'levy' is in €/MWh, as its header gives no unit. If not, set data.levy.unit"
    assert any(assumed in line for line in plan(plant, table, *HOURS).notes.assumptions)
    cli_here("data", plant, table, *HOURS, "out=seen")
    assert signals_of(plant, "data.file=seen/inputs.csv", *HOURS)[0]["wind_mw"][0] == 1500


def test_a_new_signal_has_the_options_of_any():
    write_table(**{"Gaspreis [ct/kWh]": [4.0], "other": [1.0]})
    words = ["plant.gas_supply.price_eur_mwh=gas", "data.gas.file=t.csv", "data.gas.column=Gaspreis"]
    assert set(signals_of(*DISTRICT, *words)[0]["gas"]) == {40}


def test_mismatch_scales_a_series_and_an_output():
    sweep = plan(*DISTRICT, "mismatch.heat_pump.outputs.heat=0.8", "mismatch.boiler.outputs.heat=0.5")
    units = sweep.inputs.config({}).simulated_plant().units
    assert (units["heat_pump"].outputs["heat"].scale, units["boiler"].outputs["heat"]) == (0.8, 0.46)


def test_noise_reaches_a_named_series():
    sweep = plan(*DISTRICT, "forecast.kind=noisy")
    config = sweep.inputs.config({})
    data = sweep.inputs.loaded(config).data
    error = (
        expected_at_start(config.model_plant(), data, config, 48)["heating_cop"] / data.signals["heating_cop"]
        - 1
    )
    assert 0 < abs(error[0]) < error.std()
    assert 0.03 < error.std() < 0.2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["+plant.x={type:store,carrier:heat,charge_kw:1,discharge_kw:1}"], "set plant.x.capacity_kwh=VALUE"),
        (["plant.customers.power_kw=haet_kw"], "no series haet_kw, which plant.customers.power_kw names"),
        (["plant.customers.carrier=heet"], "nothing feeds the carrier heet of customers. Did you mean heat?"),
        (["plant.tank.carrier=Heat"], "nothing feeds the carrier Heat of tank. Did you mean heat?"),
        (["+plant.boiler.outputs.soot=0.1"], "nothing draws the carrier soot of boiler. Add a demand"),
        (["plant.gas_supply=null"], "nothing feeds the carrier gas"),
        (
            ["+plant.orc={type:converter,input:heat,outputs:{electricity:0.6},power_kw:9}"],
            "at some of the times, heat_pump and orc form a loop",
        ),
        (
            ["+plant.p2g={type:converter,input:electricity,outputs:{gas:2.4},power_kw:9}"],
            "engine and p2g form a loop",
        ),
        (["plant.engine.min_kw=7000"], "min_kw (7000) must not exceed power_kw (6000)"),
        (["plant.boiler.power_kw=-1"], "plant.boiler.power_kw: must be greater than or equal to 0"),
        (["plant.boiler.power_kw=[1]"], "a number, the name of a series"),
        (["plant.boiler.power_kw=price"], "price is a price"),
        (["plant.boiler.outputs=heat"], "like {heat: 0.9}"),
        (["plant.boiler.outputs.gas=1"], "both its input and an output"),
        (["+plant.a={type:heat_network}", "+plant.b={type:heat_network}"], "a and b both hold"),
        (["data.heating_kop.scale=2"], "Did you mean heating_cop?"),
        (["data.heat_kw.scale=2"], "stand under data.heat"),
        (["data.fiel=x.csv"], "Did you mean file?"),
        (["start.tank_sco=0.5"], "Did you mean tank_soc?"),
        (["start.tank_soc=50"], "between 0 and 1"),
        (["start.engine_on=0.5"], "must be 0 or 1"),
        (["N=4", "horizon_h=2"], "both set the horizon"),
        (["step_minutes=7"], "must divide an hour"),
        (["axes.plant=[hom]"], "Did you mean home?"),
    ],
)
def test_a_bad_plant_is_named(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan(*DISTRICT, *arguments)


def test_a_column_that_is_misspelt_gets_its_near_miss():
    with pytest.raises(InputError, match=r"no column heating_cop, which plant\..* Did you mean heat_cop\?"):
        plan(*DISTRICT, write_table(price_eur_mwh=[1.0], heat_kw=[1.0], heat_cop=[3.0]))


HOUSE = "house: {type: load}\npcc: {type: grid_connection, power_kw: 11}\n"
SMALL = ["data.load.scale=2e-4", "data.heat.scale=1e-3"]


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        ("{type: heat_store, capacity_kwh: 20}", "plant.x would take power_kw=500, loss_kw_per_k=0.5"),
        ("{type: gas_boiler}", "plant.x would take power_kw="),
    ],
)
def test_a_house_inherits_no_size_from_the_campus(unit, message):
    heating = "dhn: {type: heat_network, capacity_gj_per_k: 0.01, loss_kw_per_k: 0.01}\n"
    heating += "hp: {type: heat_pump, power_kw: 3}\n"
    assert "implausible" not in " ".join(plan(write_plant(f"{HOUSE}{heating}"), *SMALL).notes.warnings)
    with pytest.raises(InputError, match=message):
        plan(write_plant(f"{HOUSE}{heating}x: {unit}"), *SMALL)


def test_the_campus_may_take_its_own_sizes():
    assert plan("+grid=stress", "+plant.boiler={type:gas_boiler}").notes.warnings == []
