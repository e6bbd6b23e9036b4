"""What a site paid, where it left its model, and the parameters that explain that."""

import re
import shutil
from pathlib import Path

import polars as pl
import pytest
import yaml

import sweep
from outside_plants import dairy, driven, station
from support import ROOT, cli_here, compute

WRONG = ["mismatch.cells.capacity_kwh=0.6"]


def bills(printed):
    rows = re.findall(r"^ +([a-zA-Z ]+?) {3,}(-?[\d,.]+) ", printed, re.MULTILINE)
    return {name: float(bill.replace(",", "")) for name, bill in rows}


def logged(*more, change=lambda observation: observation):
    words, world_words = dairy()
    world = sweep.world(*world_words, "days=5", *more)
    answer = station(*words)
    answer(change(driven(answer, world, change=change)[0]))
    return world.trajectory()


@pytest.mark.parametrize("has_flows", [True, False])
def test_the_audit_finds_the_bills_of_a_sweep_across_the_end_of_a_month(has_flows):
    trajectory = logged(change=lambda x: x if has_flows else x | {"flows": []})
    printed = cli_here("audit", "site")
    found = bills(printed)
    words = [word for word in dairy()[1] if word != "controller=empc"]
    _, table, _ = compute(*words, "days=5", "axes.controller=[empc,idle]")
    assert found["the site"] == pytest.approx(trajectory["bill_eur"].sum(), abs=0.006)
    swept = dict(table.select("controller", "bill_eur").rows())
    possible_eur = swept["idle"] - table["ref_bill_eur"][0]
    assert found["MPC"] == pytest.approx(swept["empc"], abs=0.01 * possible_eur)
    assert found["a control that stores nothing"] == pytest.approx(swept["idle"], abs=0.01 * possible_eur)
    assert found["perfect foresight"] < found["MPC"]
    assert "INR" in printed and "went as the model expected" in printed
    assert ("the log has no import" in printed) != has_flows


def test_a_smaller_store_is_noticed_and_fitted_and_then_is_as_expected():
    trajectory = logged(*WRONG)
    printed = cli_here("audit", "site")
    assert bills(printed)["the site"] == pytest.approx(trajectory["bill_eur"].sum(), abs=0.006)
    assert "cells_soc left the model's course" in printed
    cli_here("fit", "site", "plant.cells.capacity_kwh=interval(20,400)")
    assert yaml.safe_load(Path("results/fit/plant.yaml").read_text())["cells"][
        "capacity_kwh"
    ] == pytest.approx(72)
    assert "went as the model expected" in cli_here("audit", "site", "plant=results/fit/plant.yaml")


@pytest.fixture
def meter_data():
    """A site under the rule, as a spreadsheet of its own with one column renamed."""
    words, world_words = dairy()
    world = sweep.world(*world_words, "controller=rule", "days=17", *WRONG)
    driven(sweep.controller(*world_words, "controller=rule").step, world)
    names = "household_kw", "price_eur_mwh", "cells_soc", "cells_charge_kw", "cells_discharge_kw"
    table = world.trajectory().select("time", *names, pl.col("mains_import_kw").alias("Bezug [kW]"))
    table.write_csv("meters.csv")
    words += ["data.file=meters.csv", "forecast.price_known=day_before", "data.mains_import_kw.column=Bezug"]
    return words, world.trajectory()


def test_meter_data_are_billed_and_fitted(meter_data):
    words, trajectory = meter_data
    printed = cli_here("audit", *words, "plant.mains.peak_eur_kw=0")
    days = trajectory[7 * 24 : 13 * 24]
    energy_eur = (days["bill_eur"] - days["mains_peaks_eur"]).sum()
    assert bills(printed)["the site"] == pytest.approx(energy_eur, abs=0.006)
    printed = cli_here("fit", *words, "plant.cells.capacity_kwh=interval(20,400)")
    assert re.search(r"capacity_kwh +20 +400 +72\b", printed) and "Warning" not in printed


@pytest.mark.parametrize(
    ("command", "more", "status", "message"),
    [
        ("audit", ["data.mains_import_kw=null"], 2, "mains_import_kw"),
        ("fit", [], 2, "as ranges"),
        ("fit", ["plant.cells.wear_eur_mwh=interval(1,9)"], 2, "does not act on cells_soc"),
        ("fit", ["plant.cells.capacity_kwh=interval(100,400)"], 0, "at the end of its range"),
    ],
)
def test_what_cannot_be_known_is_named(meter_data, command, more, status, message):
    assert message in cli_here(command, *meter_data[0], *more, status=status)


def test_a_log_of_format_1_is_audited_and_goes_on():
    shutil.copytree(ROOT / "tests/stores/site_1", "site")
    assert "The site paid" in cli_here("audit", "site")
    answer = station("site")
    assert answer({"time": "2019-05-06T09:00+02:00"})["valid_until"] == "2019-05-06T08:00:00+00:00"
    assert len(answer.core.last_day()) == 10


@pytest.mark.parametrize(("export_kw", "paid_eur"), [(2, 3 * (0.5 - 0.1)), (None, 0.4 + 2 * 0.25)])
def test_two_registers_are_both_billed_and_one_alone_is_not_believed(export_kw, paid_eur):
    grid = {"type": "grid_connection", "power_kw": 9, "price_eur_mwh": 250, "export_price_eur_mwh": 50}
    units = {"shop": {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"}, "grid": grid}
    Path("shop.yaml").write_text(yaml.safe_dump(units))
    answer = station("plant=shop.yaml", "step_minutes=60", "timezone=UTC")
    for hour, exported_kw in enumerate([2, 2, export_kw, export_kw], 1):
        start = f"2024-01-01T0{hour - 1}:00Z"
        readings, *flows = (
            {"series": name, "start": start, "values": [kw]}
            for name, kw in (("use_kw", 1), ("grid_import_kw", 2), ("grid_export_kw", exported_kw))
        )
        answer({"time": f"2024-01-01T0{hour}:00Z", "readings": [readings], "flows": flows})
    printed = cli_here("audit", "site")
    assert f"The site paid {paid_eur:.2f} €" in printed and "both imported and exported" in printed


def test_a_level_in_rows_that_are_finer_than_the_step_is_not_averaged(meter_data):
    words, _ = meter_data
    hourly = pl.read_csv("meters.csv", try_parse_dates=True)
    finer = hourly.upsample("time", every="15m").with_columns(pl.col("cells_soc").interpolate())
    finer.fill_null(strategy="forward").write_csv("meters.csv")
    printed = cli_here("fit", *words, "plant.cells.capacity_kwh=interval(20,400)")
    assert re.search(r"capacity_kwh +20 +400 +72\b", printed)


def test_a_change_of_power_is_not_taken_for_a_unit_being_on():
    world = sweep.world("+grid=year", "controller=idle", "step_minutes=60", "days=12")
    driven(lambda _: {"inputs": {}}, world)
    world.trajectory().select("time", *world.plant.required_signals, *world.plant.metered_inputs).drop(
        "chp_command", "chp_start"
    ).write_csv("meters.csv")
    words = "step_minutes=60", "data.file=meters.csv", "forecast.price_known=day_before"
    assert "needs the site's chp_command" in cli_here("audit", *words, status=2)
