"""What to build, on plants for which that can be worked out by hand."""

import numpy as np
import polars as pl
import pytest
from closed_form import BRIEF, SEEN, SIZE, night_and_day, sized

from small_plants import GRID, need, source, written
from support import cli_here, compute, plan, report_page


def test_it_builds_the_battery_that_just_covers_the_dear_hours():
    words = [*night_and_day(30), "forecast.known=[price]", "size.runs=18"]
    findings, table, store = sized(*words)
    advised = findings.choice.advised
    assert advised.sizes[SIZE] == 12
    assert advised.total_eur_year == pytest.approx(12 * 30, rel=0.04)
    assert findings.optima["foresight"].sizes == advised.sizes
    nothing = table.filter(pl.col(SIZE) == 0)
    assert nothing["total_eur_year"].to_numpy() == pytest.approx(12 * 73)
    assert set(table.filter(stage="judge")["week"]).isdisjoint(table.filter(stage="search")["week"])
    page = report_page(store)
    assert "<h1>Buy: battery of 12 kWh and 5 kW.</h1>" in page
    assert f"The words for it are {SIZE}=12" in page
    assert "The net present value against the size" in page
    assert "The data cover" in page
    assert compute(*BRIEF, *words)[2] == []


def test_it_says_when_buying_nothing_is_best():
    """At 80 € a kWh, the half charge that a run begins with would still make a battery seem to pay."""
    findings, table, _ = sized(*night_and_day(80), SEEN, f"axes.{SIZE}=interval(2,10)", "size.runs=12")
    assert findings.answer()[0] == "Buy nothing."
    assert findings.choice.advised.total_eur_year == pytest.approx(876)
    assert "The figures here are for: battery of 6 kWh" in findings.answer()[1]
    assert findings.offer.appraisal.saving_eur_year.mean == pytest.approx(6 * 73, rel=1e-3)
    assert table["total_cyclic_eur_year"].min() == pytest.approx(876)


@pytest.mark.slow
def test_a_plant_that_leaves_demand_unserved_is_not_the_cheapest():
    boiler = source(12, "heat", price_eur_mwh=100, yearly_eur={"power_kw": 20})
    units = {"rooms": need("heat_kw", "heat"), "boiler": boiler, "load": need(1), "grid": GRID}
    words = written(units, heat_kw=np.tile([4] * 23 + [10], 44), price_eur_mwh=np.full(24 * 44, 100))
    findings, _, _ = sized(*words)
    assert 10 <= findings.choice.advised.sizes["plant.boiler.power_kw"] <= 10.8
    assert "Buying nothing is no choice" in " ".join(findings.answer())


def test_a_price_changes_the_total_and_solves_nothing():
    words = ["plant=home", "step_minutes=60", "days=1", "reference_days=2", "N=4"]
    axes = [f"axes.{SIZE}=[0,8]", "axes.plant.battery.yearly_eur.capacity_kwh=[30,50]"]
    _, table, done = compute(*words, *axes, "plant.panels.yearly_eur.power_kw=100")
    assert len(done) == 4
    assert table["sizes_eur_year"].to_list() == [700, 700, 700 + 240 + 32, 700 + 400 + 32]
    expected_eur = 365 * table["bill_corrected_eur"] + table["sizes_eur_year"]
    assert table["total_eur_year"].to_numpy() == pytest.approx(expected_eur)


def test_a_size_that_follows_another_gets_no_range_of_its_own():
    words = ["+grid=size", "plant=home", "plant.battery.charge_kw=${plant.battery.capacity_kwh}"]
    labels = plan(*words).runs[0].labels
    assert SIZE in labels
    assert "plant.battery.charge_kw" not in labels


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "no size has a price"),
        (f"axes.{SIZE}=interval(1e3,1e5)", "Set plant.battery.yearly_eur.capacity_kwh"),
        (f"plant=home {SIZE}=0", f"Set 'axes.{SIZE}=interval(0,MOST)'"),
        ("plant=home axes.finance.discount_rate=interval(0.01,0.1)", "axes.finance.discount_rate is no size"),
        ("plant=workshop axes.plant.battery.capex_eur.capacity_kwh=interval(100,500)", "is no size"),
        (f"plant=home axes.{SIZE}=interval(-5,5)", f"axes.{SIZE} begins at -5"),
        ("plant=home size.runs=5", "too few for 2 size(s). Set it to 18"),
        ("plant=home size.runs=1001", "above the limit of 1,000 points"),
        ("plant=home week=2019-03-04", "set size.weeks"),
    ],
)
def test_what_cannot_be_sized_is_refused(words, message):
    assert message in cli_here("+grid=size", *words.split(), "dry_run=true", status=2)


@pytest.mark.slow
def test_buying_nothing_leaves_no_part_of_a_unit_to_pay_for():
    words = [
        "plant.battery.yearly_eur.charge_kw=5",
        "axes.plant.battery.charge_kw=interval(0,5)",
        "size.runs=12",
    ]
    findings, _, _ = sized(*night_and_day(80), SEEN, *words)
    assert findings.answer()[0] == "Buy nothing."
    assert findings.choice.advised.total_eur_year == pytest.approx(876)


@pytest.mark.slow
def test_sizes_that_fail_on_the_weeks_for_judging_are_not_advised_and_a_small_start_is_no_obstacle():
    """Only one hour, which the search does not see, needs more than 6 kW."""
    units = {"rooms": need("heat_kw", "heat"), "boiler": source(3, "heat", yearly_eur={"power_kw": 20})}
    units["boiler"]["price_eur_mwh"] = 100
    words = [
        *written(units, heat_kw=np.tile([4] * 23 + [6], 44)),
        "axes.plant.boiler.power_kw=interval(0,12)",
    ]
    findings, table, _ = sized(*words)
    assert 6 <= findings.choice.advised.sizes["plant.boiler.power_kw"] <= 6.5
    judged_day = table.filter(stage="judge")["week"].max()
    is_hard = pl.col("time").str.starts_with(f"{judged_day}T12")
    data = pl.read_csv("data.csv")
    data.with_columns(heat_kw=pl.when(is_hard).then(7.0).otherwise("heat_kw")).write_csv("data.csv")
    findings, _, _ = sized(*words)
    assert findings.choice.advised.sizes["plant.boiler.power_kw"] >= 7
    assert "won. On the others it fails" in " ".join(findings.sentences())
