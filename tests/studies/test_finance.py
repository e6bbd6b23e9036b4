"""Prices, lives and cash flows, against a library and against sums by hand."""

import numpy as np
import numpy_financial as npf
import polars as pl
import pytest
from closed_form import SIZE, quoted_battery

from metrics.advice.comparison import Comparison
from metrics.finance.assets import Asset, Purchase
from metrics.finance.cash_flow import CashFlow
from metrics.finance.years import Years
from metrics.measure import RunTables
from metrics.measures.dispatch import cycles
from model import Plant
from small_plants import GRID, need, store
from support import cli_here, compute, plan
from sweep.runs.description import describe
from sweep.storage.views import open_view

A_DAY = ["days=1", "reference_days=2", "week=2023-03-15", "N=24"]
BATTERY = "plant.battery"


def asset(capex_eur, life_years, rate=0.05, cycles_year=0, **more):
    purchase = Purchase(unit="it", capex_eur=capex_eur, life_years=life_years, discount_rate=rate, **more)
    return Asset(purchase, cycles_year)


def flow_of(assets, saving_eur_year, count, rate=0.05):
    years = Years(count, rate)
    return CashFlow.of(years, np.full(len(years.ends), saving_eur_year), assets, [])


@pytest.mark.parametrize("seed", range(40))
def test_the_finance_agrees_with_a_library(seed):
    random = np.random.default_rng(seed)
    rate = random.uniform(0, 0.2) * (seed % 8 > 0)
    life = int(random.integers(1, 31))
    capex_eur = 10 ** random.uniform(1, 7)
    upkeep_share = random.uniform(0, 0.04)
    saving_eur = capex_eur * random.uniform(0.05, 0.6)
    own = asset(capex_eur, life, rate, upkeep_share=upkeep_share)
    flow = flow_of([own], saving_eur, life, rate)
    net_eur = saving_eur - upkeep_share * capex_eur
    assert own.eur_year == pytest.approx(npf.pmt(rate, life, -capex_eur) + upkeep_share * capex_eur)
    assert flow.npv_eur == pytest.approx(npf.npv(rate, [-capex_eur, *[net_eur] * life]))
    assert flow.payback_years == (pytest.approx(capex_eur / net_eur) if capex_eur < life * net_eur else None)
    even_eur = flow.break_even_capex_eur
    assert npf.npv(rate, [-even_eur, *[saving_eur - upkeep_share * even_eur] * life]) == pytest.approx(
        0, abs=1e-9 * capex_eur
    )


@pytest.mark.parametrize("seed", range(20))
def test_over_any_years_a_purchase_costs_its_yearly_price(seed):
    """So the least yearly total is the highest net present value, whatever the lives."""
    random = np.random.default_rng(seed)
    rate = random.uniform(0, 0.15)
    assets = [asset(random.uniform(1, 1e4), random.uniform(0.4, 30), rate, yearly_eur=9) for _ in range(2)]
    flow = flow_of(assets, 0, random.uniform(1, 30), rate)
    assert -flow.npv_eur == pytest.approx(sum(x.eur_year for x in assets) * flow.years.annuity_factor)


def test_what_wears_out_sooner_is_bought_again_and_has_a_worth_at_the_end():
    flow = flow_of([asset(1000, 10, 0), asset(600, 4, 0)], 400, 10, 0)
    assert flow.net_eur == pytest.approx([-1600, 400, 400, 400, -200, 400, 400, 400, -200, 400, 700])
    # It is even after 4 years and again after 5.5, and stays so through the next purchase.
    assert flow.payback_years == pytest.approx(5.5)


@pytest.mark.parametrize(("cycles_year", "life_years", "worn_share"), [(730, 5, 0.9), (182.5, 10, 0.475)])
def test_a_life_ends_by_cycles_or_years_whichever_is_first(cycles_year, life_years, worn_share):
    battery = asset(1, 10, cycles_year=cycles_year, cycle_life=3650)
    assert battery.life_years == pytest.approx(life_years)
    assert battery.worn_shares(Years(life_years, 0))[-1] == pytest.approx(worn_share)


def test_a_store_that_is_bought_again_is_new_again():
    shares = asset(1, 10, cycles_year=400, cycle_life=1000).worn_shares(Years(4, 0))
    assert shares == pytest.approx([0.2, 0.6, (0.9 + 0.1) / 2, 0.4])


def test_cycles_count_by_their_depth_within_the_usable_levels():
    plant = Plant({"load": need(1), "battery": store(10, 5, min_level=0.2), "grid": GRID})
    trajectory = pl.DataFrame({"battery_soc": [0.2, 1, 0.6, 0.8, 0.2, 1], "end_battery_soc": 0.2})
    counted = cycles(RunTables(trajectory, trajectory, describe(plant)))
    assert counted == {"cycles_battery": pytest.approx(2.25)}


@pytest.mark.parametrize("day", [[1, 1, 0, 1], [0, 1, 0, 0], [0.3, 0, 1, 0.3]])
def test_a_cycle_a_day_counts_as_that_from_any_start(day):
    plant = Plant({"load": need(1), "battery": store(10, 5), "grid": GRID})
    trajectory = pl.DataFrame({"battery_soc": [0.5, *day[1:], *day, *day]}, strict=False)
    assert cycles(RunTables(trajectory, trajectory, describe(plant)))["cycles_battery"] == pytest.approx(3)


def test_other_equipment_that_lasts_longer_is_no_part_of_the_price():
    used, spared = (asset(3000, 10, 0, cycles_year, cycle_life=1000) for cycles_year in (400, 200))
    flow = CashFlow.of(Years(10, 0), np.full(10, 100.0), [asset(1500, 10, 0), spared], [used])
    assert (flow.capex_eur, flow.spared_eur_year) == pytest.approx((1500, 600))
    assert flow.break_even_capex_eur == pytest.approx(7000)


def test_a_late_renewal_that_keeps_its_worth_does_not_undo_the_payback():
    flow = flow_of([asset(3000, 10, 0), asset(1500, 9, 0)], 547.5, 10, 0)
    assert flow.net_eur.sum() > 0
    assert flow.payback_years == 10


def test_a_quote_gives_the_yearly_cost_solves_nothing_and_covers_the_wear():
    words = [*quoted_battery(wear_eur_mwh=10, fixed_capex_eur=500, upkeep_share=0.02), *A_DAY]
    _, table, done = compute(*words, "axes.finance.discount_rate=[0,0.05]", f"axes.{SIZE}=[0,6]")
    assert len(done) == 4
    bought = table.filter(pl.col(SIZE) > 0)
    assert table.filter(pl.col(SIZE) == 0)["sizes_eur_year"].to_list() == [0, 0]
    assert bought["sizes_eur_year"].to_list() == pytest.approx([276, 46 + npf.pmt(0.05, 10, -2300)])
    assert bought["part_eur_wear"].min() > 0.05
    bill_eur = bought["bill_corrected_eur"] - bought["part_eur_wear"]
    assert bought["total_eur_year"].to_numpy() == pytest.approx(365 * bill_eur + bought["sizes_eur_year"])


def test_a_power_follows_its_capacity_and_is_paid_for():
    words = quoted_battery(charge_kw=None, c_rate=0.5, capex_eur={"capacity_kwh": 300, "charge_kw": 100})
    planned = plan(*words, *A_DAY, f"{SIZE}=8")
    battery = planned.inputs.config({}).plant["battery"]
    assert (battery.charge_kw, battery.discharge_kw) == (4, 5)
    assert planned.runs[0].purchases[0].capex_eur == 2800
    assert f"{BATTERY}.charge_kw" not in plan("+grid=size", "days=2", *words).runs[0].labels


@pytest.mark.parametrize(("price_eur", "advised"), [(100, "empc"), (400, "idle")])
def test_mpc_is_advised_only_if_it_pays_for_itself(price_eur, advised):
    """It saves 328 € a year over doing nothing."""
    words = [*quoted_battery(), "+grid=year", "days=15", "axes.controller=[empc,idle]", "horizon_h=24"]
    store_, _, _ = compute(*words, "anchor.refresh_h=24", f"finance.controllers.empc.yearly_eur={price_eur}")
    verdict = Comparison(open_view(store_)).verdict
    assert verdict.advised.controller == advised
    assert f"It costs {price_eur * 15 / 365:.{2 * (price_eur < 200)}f} € more" in verdict.headline


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("finance.discount_rate=5", "finance.discount_rate: must be below 1. For 5 %, write 0.05"),
        ("finance.discount_rate=-0.1", "finance.discount_rate"),
        (f"{BATTERY}.upkeep_share=2", f"{BATTERY}.upkeep_share: must be below 1"),
        (f"{BATTERY}.life_years=0", f"{BATTERY}.life_years"),
        (f"{BATTERY}.life_years=6000", f"{BATTERY}.life_years"),
        (f"{BATTERY}.life_years=null", f"Set {BATTERY}.life_years"),
        (f"{BATTERY}.cycle_life=0", f"{BATTERY}.cycle_life"),
        (f"{BATTERY}.fixed_capex_eur=-1", f"{BATTERY}.fixed_capex_eur"),
        (f"{BATTERY}.capex_eur=300", f"{BATTERY}.capex_eur: name the size"),
        (f"{BATTERY}.capex_eur.capacity=3", "Did you mean capacity_kwh"),
        (f"{BATTERY}.yearly_eur.capacity_kwh=40", f"{BATTERY}.capex_eur.capacity_kwh and {BATTERY}.yearly"),
        (f"{BATTERY}.capex_eur=null {BATTERY}.upkeep_share=0.02", f"{BATTERY}.upkeep_share is a share"),
        (f"{BATTERY}.c_rate=0.5", "Set charge_kw and discharge_kw to null"),
        (f"{BATTERY}.c_rate=-1 {BATTERY}.charge_kw=null", f"{BATTERY}.c_rate"),
        ("finance.controllers.mpc.yearly_eur=5", "Did you mean empc"),
        ("finance.controllers.rule.capex_eur=5", "Set finance.controllers.rule.life_years"),
    ],
)
def test_a_quote_that_cannot_be_meant_is_refused_with_its_key(words, message):
    assert message in cli_here(*quoted_battery(), *A_DAY, *words.split(), "dry_run=true", status=2)
