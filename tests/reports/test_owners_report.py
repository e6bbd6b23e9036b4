"""The first screen of a comparison, on a plant for which each of its figures is known."""

import html
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.support.ui import WebDriverWait

from browser import chromium, needs_browser
from metrics.advice.comparison import Comparison
from metrics.layout import FlowLayout
from metrics.owner.account import Account
from metrics.owner.bill import sources_text
from metrics.owner.day import shifts
from small_plants import PLAN, converter, need, source, store, sun, written
from support import compute, report_page
from sweep.storage.views import open_view

pytestmark = pytest.mark.usefixtures("each_figure_rendered_once")

DAYS = 24


def compared():
    """Power is free from 02:00 to 06:00 in Kolkata, and else costs 400 INR/MWh. 2 kW are always needed."""
    local_h = (np.arange(24 * DAYS) + 5.5) % 24
    grid = {"type": "grid_connection", "power_kw": 20, "export_kw": 0}
    units = {"shop": need(2), "battery": store(8, 2), "grid": grid}
    plant = written(
        units, zone="Asia/Kolkata", price_eur_mwh=np.where((local_h > 1.9) & (local_h < 5.9), 0, 400)
    )
    run = ["week=2023-03-03", "days=14", "currency=INR", "horizon_h=24", "axes.controller=[empc,idle]"]
    return compute(*plant, *PLAN, *run)[0]


def test_it_says_what_to_run_what_that_saves_and_when_the_plant_runs_differently():
    page = html.unescape(report_page(compared()))
    first_screen = re.sub("<[^>]+>", "", page.split('id="owner">')[1].split("</div>")[0])
    assert "Run model predictive control (MPC). Every 60 minutes" in first_screen
    assert "next 24 hours" in first_screen
    saving = float(re.search(r"It saves (\d+) INR in these 14 days", first_screen)[1])
    assert saving == pytest.approx(14 * 7 * 0.4, rel=0.15)
    assert re.search(
        r"battery: .*charging (1\.\d|2\.0) kW instead of \S+ ?\S* kW from 0[23]:00", first_screen
    )
    assert f"It pays only if that is less than {saving:.0f} INR in these 14 days" in first_screen
    assert "Peaks shorter" not in first_screen
    assert "These runs knew the future exactly" in first_screen
    assert "It reads the demands, the power at grid and the level of battery." in first_screen
    for word in ("empc", "=", "€", "band", "anchor"):
        assert word not in first_screen
    assert "times are those of Asia/Kolkata" in page
    assert "dashed lines perfect foresight" in page
    assert "outside band" not in page
    assert page.index('id="owner"') < page.index('id="parts"') < page.index('id="advice"')


def test_a_shift_covers_just_the_hours_in_which_the_days_differ():
    flow = FlowLayout(unit="battery", carrier="electricity", column="kw", feeds=True, draws=True)
    own_kw = np.zeros(24)
    own_kw[[23, 0, 1]] = -4
    own_kw[15] = 12
    found = shifts(pl.DataFrame({"kw": own_kw}), pl.DataFrame({"kw": np.zeros(24)}), flow)
    assert [(shift.hours_text, shift.own_kw) for shift in found] == [
        ("from 15:00 to 16:00", 12),
        ("from 23:00 to 02:00", -4),
    ]


def test_the_parts_that_a_saving_comes_from():
    own_eur = {"energy bought": 520, "peak charge": 100, "starts": 9}
    other_eur = {"energy bought": 500, "peak charge": 190, "starts": 10}
    assert sources_text(own_eur, other_eur) == (
        "For MPC, by part: peak charge 90 € better, energy bought 20 € worse and starts 1.00 € better."
    )
    worn = sources_text(own_eur | {"wear of stores": 10}, other_eur | {"wear of stores": 40})
    assert worn.endswith("On invoices alone it comes out 71 € better.")


@pytest.mark.parametrize(
    ("setting", "gains_most"), [("peak_share=1", True), ("peak_reserve_share=0.3", False)]
)
def test_it_says_how_much_is_gained_without_mpc_and_that_short_peaks_are_not_seen(setting, gains_most):
    hour = np.arange(24 * 62) % 24
    grid = {"type": "grid_connection", "power_kw": 20, "export_kw": 0, "peak_eur_kw": 3}
    units = {"shop": need("load_kw"), "battery": store(8, 2), "grid": grid}
    plant = written(units, load_kw=2.0 + 2 * (hour == 18), price_eur_mwh=np.where(hour < 6, 50, 400))
    run = ["week=2023-03-11", "days=42", "horizon_h=24", "axes.controller=[empc,rule,idle]"]
    stored, table, _ = compute(*plant, *PLAN, *run, f"rule.{setting}")
    mpc_eur, rule_eur, idle_eur = table["bill_corrected_eur"]
    account = Account(Comparison(open_view(stored)))
    most_eur, *gained_eur = map(float, re.findall(r"([\d.]+) €", account.worth))
    assert most_eur == pytest.approx(rule_eur - mpc_eur, abs=0.5)
    assert gained_eur == pytest.approx([idle_eur - rule_eur] * gains_most, abs=0.5)
    assert account.needs.endswith("All that holds for the rule too.")
    assert any("Peaks shorter than 60 minutes" in risk for risk in account.risks())


def account_of(units, *words, **series):
    plant = written(units | {"grid": {"type": "grid_connection", "power_kw": 20, "export_kw": 0}}, **series)
    stored, table, _ = compute(*plant, *PLAN, "week=2023-03-03", "horizon_h=24", *words)
    return Account(Comparison(open_view(stored))), table


def test_demand_that_goes_short_at_its_price_is_named_and_is_no_fuel():
    price = np.where(np.arange(24 * DAYS) % 24 == 18, 500, 100)
    village = need(2) | {"unserved_eur_mwh": 300}
    account, _ = account_of(
        {"village": village}, "days=14", "axes.controller=[empc,idle]", price_eur_mwh=price
    )
    assert "misses the demand of village (at the price set for that) for 14.0 hours" in next(
        account.limit_sentences()
    )
    assert account.bill_rows()[:2] == [
        ["controller", "energy bought", "demand not served", "bill"],
        ["MPC", "64", "8.40", "73"],
    ]
    assert "The invoices alone come to 64 €." in account.saving


def test_one_week_is_too_short_to_advise_against_mpc():
    price = np.where(np.arange(24 * DAYS) % 24 < 6, 50, 400)
    units = {"shop": need(2), "battery": store(8, 2)}
    account, _ = account_of(units, "days=7", "axes.controller=[empc,idle]", price_eur_mwh=price)
    assert account.what_to_run == "These runs are too short to decide on."


def test_a_tie_is_called_one():
    price = np.where(np.arange(24 * DAYS) % 24 < 6, 50, 400)
    units = {"shop": need(2), "battery": store(8, 2)}
    account, table = account_of(units, "days=14", "axes.controller=[empc,rule,idle]", price_eur_mwh=price)
    assert table["bill_corrected_eur"][0] == pytest.approx(table["bill_corrected_eur"][1], rel=1e-4)
    assert account.saving.endswith("would give the same bill.")
    assert account.certainty == account.sources == ""


def test_advice_explains_each_word_of_its_setting():
    few = ["days=1", "advice.choose_weeks=2", "advice.judge_weeks=2", "blocks.rivals.axes.controller=[idle]"]
    blocks = ["blocks.periodic=null", "blocks.tube=null", "blocks.settings.axes.horizon_h=[4]"]
    stored = compute("+grid=advise", "plant=home", "step_minutes=60", *few, *blocks)[0]
    comparison = Comparison(open_view(stored))
    meanings = {word: meaning for _, word, meaning in Account(comparison).setting_rows()}
    assert list(meanings) == comparison.advised.split()
    assert all(meanings.values())
    assert not comparison.is_judged_where_chosen


def test_the_parts_of_a_bill_are_those_worked_out_by_hand():
    grid = {"type": "grid_connection", "power_kw": 20, "export_price_eur_mwh": 50, "peak_eur_kw": 7.3}
    boiler = converter("gas", 9, heat=0.5) | {"min_kw": 1, "start_cost_eur": 3}
    units = {
        "shop": need(2),
        "pv": source("sun_kw"),
        "grid": grid,
        "rooms": need(1, "heat"),
        "boiler": boiler,
    }
    units |= {"main": source(50, "gas", price_eur_mwh=30), "battery": store(1, 1, wear_eur_mwh=1e4)}
    plant = written(units, sun_kw=5 * sun(12), price_eur_mwh=np.full(24 * 12, 100))
    run = compute(*plant, *PLAN, "week=2023-03-02", "days=1", "controller=idle")[1].row(0, named=True)
    net_kw = 2 - 5 * sun(1)
    parts = {name.removeprefix("part_eur_"): value for name, value in run.items() if name.startswith("part_")}
    expected = {"energy": 0.1 * net_kw.clip(0).sum(), "export": 0.05 * net_kw.clip(None, 0).sum()}
    expected |= {"peak": 7.3 * 2 * 24 / 720, "starts": 3, "fuel": 24 * 2 * 0.03, "wear": 0, "co2": 0}
    expected |= {"reserves": 0, "imbalance": 0}
    assert parts == pytest.approx(expected, abs=1e-6)
    assert sum(parts.values()) == pytest.approx(run["bill_eur"])


def test_a_violation_is_named_with_its_controller_its_limit_and_its_local_time():
    """One hour needs more than the grid gives, which only a controller that uses the battery can serve."""
    load_kw = np.full(24 * 12, 2.0)
    load_kw[24 * 2 + 10] = 4.5
    units = {
        "shop": need("load_kw"),
        "battery": store(8, 2),
        "grid": {"type": "grid_connection", "power_kw": 3, "export_price_eur_mwh": 100},
    }
    plant = written(units, zone="Asia/Tokyo", load_kw=load_kw, price_eur_mwh=np.full(24 * 12, 100))
    stored = compute(*plant, *PLAN, "week=2023-03-03", "days=2", "axes.controller=[empc,idle]")[0]
    breaches = Account(Comparison(open_view(stored))).breaches
    assert breaches["empc"] == []
    (breach,) = breaches["idle"]
    assert (breach.limit, breach.hours, breach.worst) == ("the import limit of grid", 1, "1.5 kW")
    assert f"{breach.worst_time:%Y-%m-%d %H:%M}" == "2023-03-03 19:00"
    assert "1 run(s) of idle violate a limit" in report_page(stored)


@pytest.mark.slow
@needs_browser
def test_the_whole_run_can_be_hovered_and_zoomed_with_no_network():
    stored = compared()
    report_page(stored)
    with chromium() as browser:
        browser.get(Path(stored.out, "report.html").resolve().as_uri())
        wait = WebDriverWait(browser, 60)
        panel = wait.until(lambda _: browser.find_elements("css selector", "#dispatch .nsewdrag"))[1]
        browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", panel)

        def shown_days():
            ends = browser.execute_script("return document.getElementById('dispatch').layout.xaxis.range")
            first, last = pl.Series(ends).str.slice(0, 10).str.to_date()
            return (last - first).days

        assert shown_days() == 13
        ActionChains(browser).move_to_element(panel).perform()
        label = wait.until(lambda _: browser.find_element("css selector", "#dispatch .hoverlayer").text)
        assert re.search(r"shop : [−-]2\b", label)
        assert "2023-03-" in label
        ActionChains(browser).click_and_hold(panel).move_by_offset(60, 0).move_by_offset(
            60, 0
        ).release().perform()
        wait.until(lambda _: shown_days() <= 2)
        assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
        assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
