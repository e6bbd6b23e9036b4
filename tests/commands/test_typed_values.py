"""What people type is read as it was meant, refused if it is impossible, and marked if it is out of scale."""

import json
from pathlib import Path

import numpy as np
import pytest

from model import Plant
from small_plants import GRID, converter, hours, need, source, store, sun, written
from support import ROOT, cli_here, compute, plan
from sweep.config.tree import with_values
from sweep.errors import InputError
from sweep.planning.review import review

DAYS = ["week=2023-03-01", "days=1", "reference_days=4"]
LAUNDRY = {
    "washers": need(400, "steam"),
    "lights": need("use_kw"),
    "main": source(1200, "gas", price_eur_mwh=48),
    "burner": converter("gas", 800, steam=0.8) | {"min_kw": 100, "start_cost_eur": 5},
    "electrode": converter("electricity", 500, steam=0.98),
    "drum": store(900, 300, "steam", loss_per_h=0.01),
    "roof": source({"series": "sun", "scale": 150}),
    "cells": store(200, 100, wear_eur_mwh=10),
    "grid": GRID | {"power_kw": 900, "import_fee_eur_mwh": 30, "export_price_eur_mwh": 50, "peak_eur_kw": 9},
}
SERIES = {"use_kw": 60 + 60 * sun(5), "sun": sun(5), "price_eur_mwh": 90 + 40 * np.sin(hours(5))}
SLIPS = {
    "main.price_eur_mwh=0.048": "plant.main.price_eur_mwh comes to 0.048",
    "main.price_eur_mwh=4.8": "plant.main.price_eur_mwh comes to 4.8",
    "main.price_eur_mwh=48000": "plant.main.price_eur_mwh to",
    "main.price_eur_mwh=0": "1,200 kW of gas day and night, for nothing",
    "electrode.power_kw=0.5": "plant.electrode moves at most 0.49 kW of steam",
    "washers.power_kw=0.4": "plant.washers moves at most 0.4 kW",
    "washers.power_kw=400000": "all that feed it can give 1,430 kW",
    "burner.outputs.steam=8": "plant.burner.outputs.steam gives 8 kW",
    "burner.min_kw=0.2": "min_kw is in kW",
    "burner.start_cost_eur=50000": "plant.burner.start_cost_eur",
    "roof.power_kw=150": "150 kW of electricity day and night, for nothing",
    "roof.power_kw.scale=150000": "plant.roof gives up to",
    "drum.loss_per_h=1": "loses 63.2 % of what it holds in an hour",
    "drum.capacity_kwh=0.9": "plant.drum holds 0.9 kWh",
    "cells.capacity_kwh=200000": "plant.cells holds 200,000 kWh",
    "cells.charge_efficiency=0.05": "gives back 5 %",
    "grid.import_fee_eur_mwh=0.03": "plant.grid.import_fee_eur_mwh",
    "grid.export_price_eur_mwh=0.05": "plant.grid.export_price_eur_mwh",
    "grid.peak_eur_kw=9000": "for a kW of a month's peak",
}


def reviewed(*slips, units=LAUNDRY, words=(), **series):
    changes = {key: float(value) for key, value in (slip.split("=") for slip in slips)}
    return plan(*written(with_values(units, changes), **SERIES | series), *DAYS, *words).notes.review


def test_a_plant_is_read_back_with_what_follows_from_it():
    found = reviewed()
    text = "\n".join(found.lines)
    assert len(found.lines) == 1 + len(LAUNDRY)
    assert "washers needs 400 kW of steam day and night." in text
    assert "burner turns up to 800 kW of gas into 640 kW of steam, at about 60 € a MWh." in text
    assert "drum holds 900 kWh of steam, fills in 3 h, empties in 3 h and loses 21.3 % of" in text
    assert found.clauses == []


def test_a_stores_times_count_its_losses():
    text = "\n".join(reviewed("cells.charge_efficiency=0.8", "cells.discharge_efficiency=0.9").lines)
    assert "cells holds 200 kWh of electricity, fills in 2.5 h, empties in 1.8 h and gives back 72 %" in text


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_marked(slip):
    assert SLIPS[slip] in " ".join(reviewed(slip).clauses)


def rescaled(node, money, power, key=""):
    if isinstance(node, dict):
        return {name: rescaled(x, money, power, key if name == "scale" else name) for name, x in node.items()}
    if isinstance(node, str):
        return node
    is_sum = key.endswith("_eur")
    is_size = key.endswith(("_kw", "_kwh")) and "_eur_" not in key
    return node * (money if "_eur" in key else 1) * (power if is_sum or is_size else 1)


@pytest.mark.parametrize("seed", range(6))
def test_marks_do_not_depend_on_the_unit_of_money_or_the_size(seed):
    random = np.random.default_rng(seed)
    slips = [slip.split("=") for slip in random.choice(sorted(set(SLIPS) - {"roof.power_kw=150"}), seed // 2)]
    units = with_values(LAUNDRY, {key: float(value) for key, value in slips})
    money, power = 17_000.0, float(random.choice([1e-3, 1e3]))
    plain = reviewed(units=units)
    other = reviewed(
        units=rescaled(units, money, power), words=["currency=IDR"], **rescaled(SERIES, money, power)
    )
    assert [x.split()[3] for x in other.clauses] == [x.split()[3] for x in plain.clauses]
    assert bool(plain.clauses) == bool(slips)
    assert "€" not in " ".join(other.lines + other.clauses)


@pytest.mark.parametrize("path", sorted((ROOT / "conf/plant").glob("*.yaml")), ids=lambda path: path.stem)
def test_no_shipped_plant_is_marked(path):
    found = plan(f"plant={path.stem}", "step_minutes=15", "axes.week=[2019-01-07,2019-07-08]").notes.review
    assert found.lines
    assert found.clauses == []


@pytest.mark.parametrize("name", SERIES)
def test_one_reading_of_9999_is_marked_with_its_time(name):
    found = reviewed(**{name: np.where(hours(5) == 36, 9999, SERIES[name])})
    assert f"{name} is 9,999 at 2023-03-02T12:00Z" in " ".join(found.clauses)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ("burner.outputs.steam=90", r"burner\.outputs\.steam .* write 0\.9"),
        ("burner.outputs.electricity=1.2", r"burner\.outputs\.electricity"),
        ("electrode.outputs.steam=98", r"electrode\.outputs\.steam .* write 0\.98"),
        ("cells.charge_efficiency=95", r"cells\.charge_efficiency: .* write 0\.95"),
        ("cells.min_level=20", r"cells\.min_level: .* write 0\.2"),
    ],
)
def test_an_impossible_number_is_refused(slip, message):
    with pytest.raises(InputError, match=message):
        reviewed(slip)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("plant.hp.cop=325", r"hp\.cop .* write 3\.25"),
        ("plant.collector.mean_c=-300", "absolute zero"),
        ("plant.pcc.power_kw='8 MW'", r"pcc\.power_kw is '8 MW'. Write the number alone"),
        ("plant.tes.capacity_kwh='750 kWh'", "Write the number alone"),
        ("data.ambient.constant=288", r"data\.ambient\.unit"),
    ],
)
def test_the_same_goes_for_the_papers_units(word, message):
    with pytest.raises(InputError, match=message):
        plan(word, "step_minutes=60")


def test_a_curve_in_per_cent_is_refused():
    engine = {"type": "converter", "input": "gas", "curve": {"input_kw": [10, 20], "electricity": [31, 38]}}
    with pytest.raises(ValueError, match=r"engine\.curve\.electricity"):
        Plant(LAUNDRY | {"engine": engine})


@pytest.mark.parametrize(
    "unit",
    [
        converter("electricity", 100, steam=3),
        converter("electricity", 20, steam=30),
        converter("gas", 500, steam=1.05),
        converter("gas", 500, steam=1.6),
    ],
)
def test_what_is_possible_is_taken(unit):
    assert "new" in Plant(LAUNDRY | {"new": unit}).units


def test_a_gas_boiler_may_condense():
    boiler = {"type": "gas_boiler", "power_kw": 9, "efficiency": 1.05}
    assert Plant({"rooms": need(5, "heat"), "boiler": boiler}).units["boiler"].efficiency == 1.05


def test_a_yield_with_a_meters_sign_is_refused_and_its_fix_works():
    with pytest.raises(InputError, match=r"plant\.roof\.power_kw .* data\.sun\.scale=-1"):
        reviewed(sun=-sun(5))
    assert reviewed(sun=-sun(5), words=["data.sun.scale=-1"]).lines == reviewed().lines


def test_an_inverters_draw_at_night_is_no_fault():
    assert reviewed(sun=sun(5) - 0.003).clauses == []


@pytest.mark.parametrize(("share", "fix"), [(98, r"scale: 0\.01"), (-0.98, r"data\.share\.scale=-1")])
def test_an_impossible_series_of_factors_is_refused(share, fix):
    units = with_values(LAUNDRY, {"electrode.outputs.steam": "share"})
    with pytest.raises(InputError, match=rf"plant\.electrode\.outputs\.steam .*{fix}"):
        reviewed(units=units, share=share + 0 * hours(5))


def test_many_plants_are_read_back_once_and_share_their_work(monkeypatch):
    profiled = []
    profile_of = review.profile_of
    monkeypatch.setattr(review, "profile_of", lambda *given: profiled.append(given[1]) or profile_of(*given))
    found = reviewed(words=["axes.plant.electrode.power_kw=range(0.1,2.05,0.1)"])
    assert len(found.lines) == 1 + len(LAUNDRY)
    assert len(found.clauses) == 1
    assert sorted(profiled) == sorted([*LAUNDRY, *19 * ["electrode"]])


def test_the_end_of_a_range_is_no_slip():
    words = ["axes.plant.electrode.power_kw=tag(log,interval(0.01,1000))", "sample.runs=8"]
    assert reviewed(words=words).clauses == []
    assert len(reviewed("main.price_eur_mwh=0.048", words=words).clauses) == 1


def test_a_mark_reaches_the_stored_warnings():
    words = written(with_values(LAUNDRY, {"drum.loss_per_h": 1}), **SERIES)
    assert "plant.drum loses 63.2 %" in plan(*words, *DAYS).manifest()["doubts"][0]


def typed(text, *words):
    Path("typed.yaml").write_text(text, encoding="utf-8")
    return plan("plant=typed.yaml", "step_minutes=30", "timezone=UTC", *words)


def ids(sweep):
    return [run.run_id for run in sweep.runs]


def shop(name="shop", power_kw="40", hours="[6, 9]", due_h="7.5"):
    return (
        f"{name}: {{type: demand, carrier: electricity, power_kw: {power_kw}}}\n"
        f"pump: {{type: task, carrier: electricity, power_kw: 5, duration_h: 2, due_h: {due_h}}}\n"
        "grid:\n  type: grid_connection\n  power_kw: 90\n"
        f"  price_eur_mwh: {{value: 200, schedule: [{{hours: {hours}, value: 300}}]}}\n"
    )


@pytest.mark.parametrize(
    ("written_hours", "meant"),
    [("[06, 09]", "[6, 9]"), ("[16:00, 21:00]", "[16, 21]"), ("[06:30, 24:00]", "[6.5, 24]")],
)
def test_hours_are_read_as_on_a_clock(written_hours, meant):
    expected = ids(typed(shop(hours=meant)))
    assert ids(typed(shop(hours=written_hours))) == expected
    word = f"plant.grid.price_eur_mwh.schedule=[{{hours:{written_hours},value:300}}]"
    assert ids(typed(shop(hours="[1, 2]"), word)) == expected


def test_no_number_is_read_in_another_base():
    expected = ids(typed(shop()))
    assert ids(typed(shop(power_kw="040", due_h="7:30"))) == expected
    assert ids(typed(shop(due_h="3"), "plant.pump.due_h=07:30")) == expected


@pytest.mark.parametrize(
    ("outputs", "fix"), [("heat: 3,5", "without commas"), ("heat: 3, cold:2", "a space")]
)
def test_a_part_that_yaml_would_drop_is_refused(outputs, fix):
    with pytest.raises(InputError, match=f"in line 7, .*{fix}"):
        typed(shop() + f"hp: {{type: converter, input: electricity, power_kw: 3, outputs: {{{outputs}}}}}")


@pytest.mark.parametrize("name", ["Küche", "厨房"])
def test_a_name_may_have_any_letters(name):
    expected = ids(typed(shop(name, "7")))
    assert ids(typed(shop(name), f"plant.{name}.power_kw=7")) == expected
    assert ids(typed(shop(json.dumps(name)), f"axes.plant.{name}.power_kw=[7]")) == expected
    added = f"plant.{name}={{type:demand,carrier:electricity,power_kw:7}}"
    assert ids(typed(shop(), "plant.shop=null", added)) == expected


def test_such_a_name_heads_its_columns():
    typed(shop("Küche"))
    words = "plant=typed.yaml", "step_minutes=60", "timezone=UTC", "days=1", "reference_days=2"
    _, table, _ = compute(*words, "axes.plant.Küche.power_kw=[10,20]")
    assert table["plant.Küche.power_kw"].to_list() == [10, 20]
    assert np.diff(table["bill_eur"].to_numpy()) == pytest.approx(10 * (21 * 0.2 + 3 * 0.3))


@pytest.mark.parametrize("word", ["days=1e6", "horizon_h=1e12", "N=1000000000", "reference_days=1e6"])
def test_an_oversized_run_is_refused(word):
    with pytest.raises(InputError, match=word.split("=")[0]):
        plan(word, "anchor.kind=plan", "anchor.refresh_h=24")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"van.charge_kw": 0.5},
            "van cannot be served: 48 kWh are drawn from it, and it can take in at most 24",
        ),
        ({"grid.power_kw": 0.5}, "while van needs 48 kWh"),
    ],
)
def test_a_car_that_cannot_be_served_is_named(change, message):
    units = with_values({"van": store(60, 11, draw_kw=1), "grid": GRID}, change)
    words = written(units, price_eur_mwh=SERIES["price_eur_mwh"])
    assert message in compute(*words, "week=2023-03-01", "days=1", "reference_days=2")[1]["error"][0]


def test_a_size_of_zero_does_not_hide_a_misspelt_carrier():
    units = with_values(LAUNDRY, {"cells.capacity_kwh": 0, "drum.carrier": "Steam"})
    with pytest.raises(ValueError, match=r"carrier Steam of drum\. Did you mean steam"):
        Plant(units)


def test_a_load_is_not_passed_over_for_a_built_in_one():
    written(LAUNDRY, load_kw=SERIES["use_kw"])
    words = "plant=home", "step_minutes=60", "timezone=UTC", *DAYS
    with pytest.raises(InputError, match=r"data\.load: .* data\.household_kw"):
        plan(*words, "data.load.file=data.csv")
    assert len(plan(*words, "data.household_kw.file=data.csv").runs) == 1


@pytest.mark.parametrize("command", ["data", "dry_run=true"])
def test_the_commands_print_the_plant_and_its_marks(command):
    words = written(with_values(LAUNDRY, {"roof.power_kw": 150}), **SERIES)
    printed = cli_here(command, *words, *DAYS)
    assert "washers needs 400 kW of steam day and night." in printed
    assert "Warning: out of scale: plant.roof gives 150 kW of electricity day and night" in printed


def test_a_file_that_would_never_be_read_to_its_end_is_refused():
    doubled = "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
    for text, cause in ((f"a0: &a0 1\n{doubled}", "aliases"), ("# a\n" * 600_000, "too large")):
        with pytest.raises(InputError, match=cause):
            typed(text)


def test_a_collector_without_sun_is_read_back_as_a_loss():
    lines = plan("data.irradiance.constant=0", "N=4").notes.review.lines
    assert any(line.startswith("  collector gives nothing in these days, and loses up to") for line in lines)
