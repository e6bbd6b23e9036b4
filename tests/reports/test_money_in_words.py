"""What the terminal and the owner's page say of money: cash apart from CO₂, and alike in any unit."""

import re

import numpy as np
import pytest

from metrics.advice.comparison import Comparison
from metrics.advice.intervals import euros
from metrics.cautions import result_warnings
from metrics.figures.zoomable import plotly_script
from metrics.owner.account import Account
from metrics.owner.bill import STORED, invoice_text
from metrics.summary import TextTable, summary
from small_plants import GRID, PLAN, converter, need, source, store, written
from support import compute
from sweep import Results
from sweep.storage.views import open_view

IS_DAY = np.tile(np.repeat([0, 1], 12), 22)
RUN = [*PLAN, "week=2023-03-02", "horizon_h=24", "axes.controller=[empc,idle]"]


def test_a_saving_on_co2_is_not_called_cash():
    """By day power is 10 €/MWh cheaper and emits 500 kg/MWh. At 100 €/t, MPC moves 4 kWh into the night."""
    units = {"shop": need(1), "battery": store(4, 5), "grid": GRID | {"co2_kg_mwh": "dirt"}}
    units |= {"rooms": need(2, "heat"), "boiler": source(5, "heat", price_eur_mwh=50, co2_kg_mwh=200)}
    plant = written(units, price_eur_mwh=100 - 10 * IS_DAY, dirt=500 * IS_DAY)
    stored, table, _ = compute(*plant, *RUN, "days=14", "co2_eur_t=100", "start.battery_soc=0")
    idle = table.row(1, named=True)
    parts = {name: eur / 14 for name, eur in idle.items() if name.startswith("part_eur_") and abs(eur) > 1e-9}
    assert parts == pytest.approx({"part_eur_energy": 2.28, "part_eur_fuel": 2.4, "part_eur_co2": 0.6 + 0.96})
    assert idle["cash_eur"] + idle["part_eur_co2"] == pytest.approx(idle["bill_eur"])

    saved = Results(stored.out).comparison.select("^mpc_saves.*$").row(1)
    assert saved == pytest.approx((365 * 0.16, 365 * -0.04, 365 * 0.2), rel=1e-3)
    sweep = open_view(stored)
    runs, *_, headline, standings = summary(sweep)
    assert "on which MPC saves 2.80 €. In cash it pays 0.56 € more." in headline
    assert runs.titles[1:4] == standings.titles[1:4] == ["bill €", "cash €", "CO₂ €"]
    account = Account(Comparison(sweep))
    assert account.sources.endswith("On invoices alone it comes out 0.56 € worse.")
    assert "The invoices alone come to 66 €." in account.saving
    assert "Without the price put on CO₂ it saves nothing" in account.worth
    assert "price put on CO₂" in account.bill_rows()[0]


def test_the_loss_is_a_share_of_a_bill_that_counts_stored_energy_alike():
    units = {"shop": need(1), "battery": store(20, 5), "grid": GRID | {"export_kw": 0}}
    plant = written(units, price_eur_mwh=200 - 100 * IS_DAY)
    stored, table, _ = compute(*plant, *RUN, "days=1", "start.battery_soc=1", "anchor.days=2")
    assert abs(table["ref_drawdown_eur"][0]) > 0.1
    own, idle = Results(stored.out).comparison.select("bill_eur", "loss_pct").rows()
    assert own[0] / (100 + own[1]) == pytest.approx(idle[0] / (100 + idle[1]))


def test_a_bill_that_is_not_the_invoice_says_so():
    assert invoice_text({"energy bought": 48.4, STORED: -2.4}).endswith("The invoices alone come to 48 €.")
    assert invoice_text({"energy bought": 48.4, STORED: -0.01}) == ""


def told(money, power):
    """The sentences and tables on a shop whose prices and sizes are so many times as large."""
    battery = store(4 * power, 5 * power, wear_eur_mwh=30 * money)
    units = {"shop": need(power), "battery": battery, "grid": GRID | {"power_kw": 50 * power}}
    swing = np.repeat(np.random.default_rng(0).uniform(150, 250, 22), 24)
    stored = compute(*written(units, price_eur_mwh=money * (20 + swing * IS_DAY)), *RUN, "days=14")[0]
    sweep = open_view(stored)
    account = Account(Comparison(sweep))
    *_, headline, table = summary(sweep)
    assert isinstance(table, TextTable)
    sentences = account.what_to_run, account.saving, account.sources, account.worth, account.certainty
    return " ".join([headline, *sentences, *account.bill_rows()[0], *table.titles]), table


def test_the_unit_of_money_and_the_size_of_the_plant_change_only_the_sums():
    number = r"-?\d[\d,]*\.?\d*(?= €| ±| and -?\d)"
    usual, usual_table = told(1, 1)
    assert "Run model predictive control" in usual
    for money, power in (1e-3, 1), (17_000, 1), (1, 1000), (1e-3, 0.1):
        text, table = told(money, power)
        assert re.sub(number, "", text) == re.sub(number, "", usual)
        own, expected = ([float(x.replace(",", "")) for x in re.findall(number, t)] for t in (text, usual))
        assert np.array(own) / (money * power) == pytest.approx(expected, rel=0.07)
        assert [row[2] for row in table.rows] == [row[2] for row in usual_table.rows]


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234.4, "1,234"), (1.234, "1.23"), (-0.0721, "-0.072"), (-1e-14, "0.00"), (0, "0.00")],
)
def test_a_sum_keeps_two_digits(value, text):
    assert euros(value) == text


@pytest.mark.parametrize(("replan_minutes", "minutes"), [(15, 60), (150, 120)])
def test_the_owner_reads_how_often_mpc_really_plans(replan_minutes, minutes):
    plant = written({"shop": need(1), "battery": store(4, 5), "grid": GRID}, price_eur_mwh=200 * IS_DAY)
    stored = compute(*plant, *RUN, "days=14", f"replan_minutes={replan_minutes}")[0]
    assert Account(Comparison(open_view(stored))).how_it_works.startswith(f"Every {minutes} minutes,")


@pytest.mark.parametrize("has_switch", [False, True])
def test_only_a_plant_with_a_switch_hears_that_switches_are_relaxed(has_switch):
    units = {"shop": need(1), "battery": store(4, 5, charge_efficiency=0.9, exclusive=True), "grid": GRID}
    if has_switch:
        units |= {"rooms": need(2, "heat"), "heater": converter("electricity", 5, heat=1) | {"min_kw": 1}}
    table = compute(*written(units, price_eur_mwh=200 * IS_DAY), *RUN, "days=0.25", "integer_h=2")[1]
    assert table["relaxed_h"][0] == 22
    assert any("relaxed" in text for text in result_warnings(table)) == has_switch


def test_the_script_is_the_one_that_plotly_hands_out():
    from plotly.offline import get_plotlyjs_version

    assert f"plotly.js v{get_plotlyjs_version()}" in plotly_script()[:200]
