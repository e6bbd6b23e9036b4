"""Markets from the command line: what is refused, what is advised, and what the report says."""

import re

import pytest

from metrics.markets.additions import additions_of
from support import cli_here, compute, plan, report_page
from sweep.errors import InputError
from sweep.storage.views import open_view
from trading_plants import DAY_AHEAD, INTRADAY, ON_FORECASTS, Site, battery, grid, reserve

UNITS = {
    "cells": battery(),
    "shop": {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"},
    "grid": grid(auction=DAY_AHEAD, index=INTRADAY, reserves={"ready": reserve()}),
}
TANK = "+plant.tank={type:store,carrier:heat,capacity_kwh:5,c_rate:1}"
HEAT = (
    TANK,
    "+plant.fire={type:source,carrier:heat,power_kw:9,price_eur_mwh:70}",
    "+plant.rooms={type:demand,carrier:heat,power_kw:4}",
)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (["plant.grid.markets.index.lead_minutes=-15"], r"markets\.index\.lead_minutes.*after its delivery"),
        (["plant.grid.markets.auction.gate_h=30"], r"markets\.auction\.gate_h.*day before delivery"),
        (["plant.grid.reserves.ready.gate_h=25"], r"reserves\.ready\.gate_h"),
        (["plant.grid.markets.auction.lead_minutes=60"], r"markets\.auction.*either gate_h"),
        (["step_minutes=60"], r"markets\.index\.product_minutes=30.*Set step_minutes=30"),
        (["plant.grid.reserves.ready.product_minutes=45"], r"reserves\.ready\.product_minutes=45"),
        (
            ["plant.grid.reserves.ready.product_minutes=420"],
            r"reserves\.ready\.product_minutes.*divide a day",
        ),
        (["plant.grid.reserves.ready.units=[shop]"], r"reserves\.ready\.units: shop cannot hold"),
        (["plant.grid.reserves.ready.units=[grid]"], r"reserves\.ready\.units: grid cannot hold"),
        (["plant.grid.reserves.ready.units=[cell]"], r"reserves\.ready\.units.*Did you mean cells"),
        ([*HEAT, "plant.grid.reserves.ready.units=[tank]"], "tank cannot hold.*electricity"),
        (["plant.grid.reserves.ready.activation=null"], r"reserves\.ready\.activation"),
        (["plant.grid.reserves.ready.activation=20"], r"reserves\.ready.*activation is a share"),
        (
            ["plant.grid.reserves.ready.activation=calls", "plant.grid.reserves.ready.direction=up"],
            r"reserves\.ready\.activation must lie between 0 and 1",
        ),
        (["plant.grid.imbalance_eur_mwh=null"], "markets need imbalance_eur_mwh"),
        (["plant.grid.markets.index.price_eur_mwh=null"], r"markets\.index\.price_eur_mwh"),
        (
            ["plant.grid.reserves.ready.price_eur_mw_h=lost"],
            r"no column lost.*reserves\.ready\.price_eur_mw_h",
        ),
        (
            ["+plant.grid.markets.peaks={price_eur_mwh:5,product_minutes:60,gate_h:9}"],
            "the name peaks is taken",
        ),
        (["plant.grid.price_eur_mwh=80"], "take the place of price_eur_mwh"),
        (["offer_share.redy=0.5"], "offer_share.*Did you mean ready"),
        (["forecast.kind=history", "forecast.price_known.index_eur_mwh=day_before"], "its market's keys say"),
    ],
)
def test_a_slip_is_refused_with_its_key(changes, named):
    with pytest.raises(InputError, match=re.compile(named, re.DOTALL)):
        plan(*Site().words(UNITS), "days=1", "reference_days=2", *changes)


def test_the_example_says_that_its_prices_are_synthetic():
    assert "The prices are synthetic" in cli_here("plant=trading_battery", "dry_run=true")


def test_the_report_shows_each_markets_earnings_and_a_day():
    store, table, _ = compute(*Site().words(UNITS), *ON_FORECASTS, "days=2", "currency=USD")
    page = report_page(store)
    for text in (
        "Earnings by market",
        "Positions and reserves over a day",
        "imbalance (MWh)",
        "never calls ready",
    ):
        assert text in page
    assert "€" not in re.sub(r"<script>.*?</script>", "", page, flags=re.DOTALL)
    mpc = table.row(0, named=True)
    settled_eur = sum(mpc[f"market_eur_{name}"] for name in ("auction", "index", "ready", "imbalance"))
    assert settled_eur == pytest.approx(mpc["bill_eur"])


def test_what_a_market_adds_is_the_difference_of_two_runs():
    words = [*Site(days=17).words(UNITS), "+grid=markets", "reference_days=2", "anchor.days=2", "days=14"]
    store, table, _ = compute(*words, "plant.grid.markets.index=null")
    assert table["traded"].to_list() == ["auction alone", "auction alone", "ready"]
    alone, idle, both = table["bill_cyclic_eur"]
    first, ready = additions_of(open_view(store)).rows
    assert (first.mpc_eur.mean, ready.mpc_eur.mean) == pytest.approx((idle - alone, alone - both))
    assert ready.mpc_eur.half_width > 0 < ready.foresight_eur
    assert ready.mpc_eur.text in report_page(store)


@pytest.mark.slow
def test_advice_tunes_the_rivals_shares():
    words = Site(days=14).words(
        {"cells": battery(), "grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve()})}
    )
    words = [word for word in words if not word.startswith("week=")]
    store, table, _ = compute(
        *words, "+grid=advise", "days=2", "advice.choose_weeks=2", "advice.judge_weeks=2"
    )
    assert set(table["status"]) == {"ok"}
    shared = table.filter(table["setting"].str.contains("offer_share.ready=0.75"))
    assert set(shared["controller"]) == {"rule", "day_ahead", "unit_commitment"}
    assert "Earnings by market" in report_page(store)


@pytest.mark.slow
def test_sizing_counts_what_the_reserve_earns():
    quote = {"capex_eur": {"capacity_kwh": 250}, "life_years": 15}
    units = {
        "cells": battery(**quote),
        "grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve(energy_h=1)}),
    }
    words = [word for word in Site(days=14).words(units) if not word.startswith("week=")]
    fewer = "days=2", "size.runs=18", "size.choose_weeks=2", "size.judge_weeks=2", "blocks.periodic=null"
    store, table, _ = compute(*words, "+grid=size", *fewer)
    assert set(table["status"]) == {"ok"}
    page = report_page(store)
    assert "Reserves pay half as much" in page
    assert "Earnings by market" in page
