"""What a purchase returns, and the client's page, on plants that can be worked out by hand."""

import html
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import numpy_financial as npf
import polars as pl
import pytest
from closed_form import BRIEF, SIZE, quoted_battery, sized

from metrics.kinds import findings_of
from metrics.sizing import sheets
from small_plants import GRID, need, source, store, sun, written
from support import compute, report_page
from sweep.storage.views import open_view

SAVING_EUR_KWH = 0.15 * 365


def advised_row(findings):
    return findings.tables()["sizes.csv"].filter("is_advised").row(0, named=True)


def clients_text(store_):
    page = report_page(store_)
    return html.unescape(re.sub(r"<[^>]*>", " ", page[page.index("<main") : page.index("</main>")]))


def numbers(row):
    return [float(cell.replace(",", "") or 0) for cell in row[1:]]


def test_the_battery_that_covers_the_dear_hours_and_its_page():
    findings, table, store_ = sized(*quoted_battery(), "finance.discount_rate=0.05")
    row = advised_row(findings)
    assert (row[SIZE], row["controller"]) == (10, "rule")
    for end in ("", "_low", "_high"):
        assert row[f"saving_eur_year{end}"] == pytest.approx(547.5, abs=0.05)
        assert row[f"npv_eur{end}"] == pytest.approx(1228, abs=0.5)
        assert row[f"payback_years{end}"] == pytest.approx(3000 / 547.5, abs=1e-3)
        assert row[f"break_even_capex_eur{end}"] == pytest.approx(4228, abs=0.5)
    assert set(table.filter(under="advised")["controller"]) == {"rule"}
    judged = findings.tables()["sizes.csv"].drop_nulls("npv_eur")
    assert set(judged["stage"]) == {"judge"}
    expected_eur = npf.pv(0.05, 10, -SAVING_EUR_KWH) * judged[SIZE].clip(upper_bound=10) - 300 * judged[SIZE]
    assert judged["npv_eur"].to_numpy() == pytest.approx(expected_eur, abs=0.5)
    assert set(table.filter(stage="judge")["week"]).isdisjoint(table.filter(stage="search")["week"])

    text = clients_text(store_)
    assert text.split(None, 1)[0] == "Buy:"
    assert "net present value is 1,228 €" in text
    assert "pays for itself in 5.5 years" in text
    assert not re.search(r"\w_\w|=|\bplant\.\w|\baxes\b|\bempc\b", text)
    assert numbers(sheets.bill_rows(findings.offer)[-1]) == pytest.approx([1423.5, 876, 547.5], abs=0.51)
    cases = {row[0]: numbers(row[:-1]) for row in sheets.what_if_rows(findings.offer)[1:]}
    assert cases["That gap shrinks by half"][0] == pytest.approx(547.5 / 2, abs=0.51)
    assert cases["Electricity is a fifth dearer"][0] == pytest.approx(547.5 * 1.2, abs=0.51)
    assert "The peak charge is a quarter lower" not in cases


def test_a_store_that_wears_out_early_fades_and_pays_for_its_wear_once():
    """It makes a cycle a day, so it lasts 8 years. Each year it saves 2.5 % less."""
    words = quoted_battery(cycle_life=8 * 365, wear_eur_mwh=20)
    # From empty, no wear hides in the worth of what a run takes from its first charge.
    findings, _, store_ = sized(*words, "currency=CHF", "start.battery_soc=0")
    row = advised_row(findings)
    assert (row[SIZE], row["years"]) == (10, pytest.approx(8, abs=1e-3))
    savings_eur = 547.5 * (1 - 0.025 * (np.arange(8) + 0.5))
    assert row["saving_eur_year"] == pytest.approx(savings_eur[0], abs=0.1)
    assert row["npv_eur"] == pytest.approx(npf.npv(0.05, [-3000, *savings_eur]), abs=0.5)
    text = clients_text(store_)
    assert "It costs 3,000 CHF to buy" in text
    assert "€" not in text
    assert "It ends by its cycles, with 80 % of its capacity left" in text
    assert "Wear of storage" not in text


@pytest.mark.slow
@pytest.mark.parametrize(("price_eur", "size_kwh", "under"), [(50, 10, "empc"), (200, 0, "idle")])
def test_the_controller_is_bought_with_the_size_if_it_pays_for_itself(price_eur, size_kwh, under):
    """Only MPC uses the battery, which then gains 159 € a year."""
    rival = [word.replace("[rule]", "[idle]") for word in BRIEF if "[rule]" in word]
    findings, _, _ = sized(*quoted_battery(), *rival, f"finance.controllers.empc.yearly_eur={price_eur}")
    row = advised_row(findings)
    assert (row[SIZE], row["controller"]) == (size_kwh, under)
    under_mpc = findings.tables()["sizes.csv"].filter(stage="search", controller="empc")
    assert under_mpc.sort("compared_eur_year")[SIZE][0] == pytest.approx(10, abs=2)
    gain_eur = 1227.6 - npf.pv(0.05, 10, -price_eur)
    assert row["npv_eur"] == pytest.approx(max(gain_eur, 0), abs=0.5)


@pytest.mark.slow
def test_a_free_controller_stays_the_one_to_beat_if_the_better_ones_have_prices():
    prices = "finance.controllers.rule.yearly_eur=200", "finance.controllers.empc.yearly_eur=300"
    findings, _, _ = sized(*quoted_battery(), "blocks.rivals.axes.controller=[idle,rule]", *prices)
    assert (findings.answer()[0], advised_row(findings)["controller"]) == ("Buy nothing.", "idle")


@pytest.mark.slow
def test_a_peak_on_few_days_is_sized_on_one_unbroken_run_without_an_interval():
    """Each kWh takes 1 kW off the peak for 120 € a year, until the load is nearly flat."""
    battery = store(3, 9, capex_eur={"capacity_kwh": 300}, life_years=10)
    grid = GRID | {"price_eur_mwh": 100, "peaks": {"demand": {"eur_kw": 10}}}
    units = {"load": need("use_kw"), "battery": battery, "grid": grid}
    words = written(units, zone="Asia/Tokyo", use_kw=np.tile([1] * 12 + [5] + [1] * 11, 26))
    findings, _, store_ = sized(*words, "size.runs=12")
    row = advised_row(findings)
    assert row[SIZE] == pytest.approx(4, abs=0.8)
    assert row["saving_eur_year"] == pytest.approx(120 * 23 / 6, rel=0.1)
    assert row["npv_eur_low"] is None
    assert "One unbroken run cannot tell" in clients_text(store_)


@pytest.mark.slow
def test_an_interrupted_sizing_does_not_say_that_the_plant_needs_the_purchase():
    pages = []
    while not (store_ := compute(*BRIEF, *quoted_battery(), most_tasks=12)[0]).manifest()["is_finished"]:
        if findings := findings_of(open_view(store_)):
            pages.append(" ".join(findings.answer()))
    assert any("not been compared with buying nothing yet" in page for page in pages)
    assert not any("no choice" in page for page in pages)


@pytest.mark.slow
def test_a_setting_that_suits_only_the_starting_size_gives_way_at_the_winner():
    """A horizon of two hours is enough to fill 2 kWh before the dear hours, and quicker, but not 10 kWh."""
    words = quoted_battery(capacity_kwh=2, charge_kw=2.5)
    words += [f"axes.{SIZE}=interval(0,18)", "blocks.rivals.axes.controller=[idle]"]
    words += ["blocks.settings.axes.horizon_h=[24,2]", "blocks.settings.axes.w_share=[0]"]
    findings, _, _ = sized(*words, "blocks.settings.axes.terminal=[tube]", "horizon_lags=0")
    assert advised_row(findings)[SIZE] == 10
    assert "horizon_h=24" in findings.design.settings["advised"]


@pytest.mark.slow
def test_a_unit_whose_fixed_price_eats_its_gain_is_left_out_of_the_purchase():
    panels = source({"series": "sun_kw", "scale": 2}, capex_eur={"power_kw": 1500}, life_years=20)
    battery = store(6, 5, capex_eur={"capacity_kwh": 200}, fixed_capex_eur=20_000, life_years=10)
    units = {"load": need(1), "panels": panels, "battery": battery, "grid": GRID | {"price_eur_mwh": 300}}
    findings, _, _ = sized(*written(units, sun_kw=sun(44)))
    row = advised_row(findings)
    scales = np.linspace(0, 6, 601)
    savings_eur = 0.3 * 365 * np.minimum(np.outer(scales, sun(1)), 1).sum(axis=1)
    assert row[SIZE] == 0
    assert row["years"] == 20
    assert row["npv_eur"] == pytest.approx(max(npf.pv(0.05, 20, -savings_eur) - 1500 * scales), rel=0.005)
    assert re.fullmatch(r"Buy: panels of [\d.]+ kW at its highest\.", findings.offer.headline)


@pytest.mark.slow
def test_other_years_in_the_file_of_prices_are_simulated_on_the_same_days():
    words = quoted_battery()
    times = pl.datetime_range(
        datetime(2022, 2, 1, tzinfo=UTC), datetime(2023, 5, 1, tzinfo=UTC), "1h", eager=True
    )
    dear_eur_mwh = np.where(times.dt.year() == 2022, 400, 250)
    prices = np.where(times.dt.hour().is_between(8, 17), dear_eur_mwh, 100)
    pl.DataFrame({"time": times, "price_eur_mwh": prices}).write_csv("prices.csv")
    units = Path("plant.yaml").read_text()
    Path("plant.yaml").write_text(re.sub(r"  price_eur_mwh:\n(    .*\n)+", "", units))
    findings, _, _ = sized(*words, "data.price.file=prices.csv", "forecast.known=[price]")
    savings_eur = {row[0]: numbers(row[:-1])[0] for row in sheets.what_if_rows(findings.offer)[1:]}
    assert savings_eur["As simulated"] == pytest.approx(547.5, abs=0.51)
    assert savings_eur["The prices of 2022"] == 1095
    assert sum(title.startswith("The prices of") for title in savings_eur) == 1


@pytest.mark.slow
def test_the_finalist_that_is_best_over_all_days_wins_and_its_luck_widens_the_interval():
    """A kWh pays if it is used on 71 % of the days. Two of four judged spells and both others need 2 kW."""
    words = [*quoted_battery(capacity_kwh=10), "size.judge_weeks=4", "forecast.known=[use_kw]"]
    _, table, _ = sized(*words)
    judged, searched = (table.filter(stage=x)["week"].unique().sort() for x in ("judge", "search"))
    data = pl.read_csv("data.csv", try_parse_dates=True)

    def with_double_load(weeks):
        days = [first + timedelta(n) for first in weeks.str.to_date() for n in range(2)]
        use_kw = pl.when(pl.col("time").dt.date().is_in(days)).then(2.0).otherwise(1.0)
        data.with_columns(use_kw=use_kw).write_csv("data.csv")
        return sized(*words)[0]

    clear = with_double_load(pl.concat([searched, judged[:2]]))
    assert advised_row(clear)[SIZE] == 10
    assert advised_row(clear)["npv_eur"] == pytest.approx(1228, abs=5)
    # Without a spell of 1 kW, the other five would have picked 20 kWh, which loses 389 € a year in that one.
    assert clear.choice.luck_eur_year == pytest.approx(2 / 4 * npf.pmt(0.05, 10, -3000), rel=0.02)
    assert advised_row(clear)["saving_eur_year_high"] == pytest.approx(547.5 + 194.3, rel=0.02)
    # Here the search alone would take 10 kWh, and all days together up to 20.
    assert 15 < advised_row(with_double_load(pl.concat([searched[:1], judged])))[SIZE] <= 20


def test_a_stored_sweep_without_purchases_still_gives_its_answer():
    words = quoted_battery(capex_eur=None, life_years=None, yearly_eur={"capacity_kwh": 40})
    findings, _, store_ = sized(*words, "size.runs=12")
    manifest = store_.manifest()
    del manifest["design"]["controls"], manifest["design"]["settings"]
    manifest["design"] |= {"controller": "MPC", "is_rule": False, "centre": 3}
    for run in manifest["runs"]:
        run["sizes_eur_year"] = sum(each["yearly_eur"] for each in run.pop("purchases", []))
        del run["labels"]["is_worn"]
        run["labels"]["under"] = "advised" if run["labels"]["controller"] == "empc" else "rule"
    store_.write_manifest(manifest)
    stored = findings_of(open_view(store_))
    assert stored.answer() == findings.answer()
    assert "Buy: battery of" in clients_text(store_)
