"""Under a tariff, a plant that can export has to say what that earns."""

from pathlib import Path

import numpy as np
import pytest

from model import Plant
from small_plants import PLAN, converter, hours, need, results, source, store, sun, written
from support import cli_here, plan
from sweep.errors import InputError

METER = {"type": "grid_connection", "power_kw": 20}
HOME = {"house": need(1), "roof": source("sun_kw")}
NIGHTS = {"value": 300, "schedule": [{"hours": [0, 6], "value": 200}]}
MARKET = 80 + 30 * np.sin(hours(9))
SUN_KW = 5.0 * (sun(9) > 0)
DAY = ["week=2023-03-01", "days=1"]
ASKS = r"plant\.meter\.export_price_eur_mwh.*plant\.meter\.export_kw"


@pytest.mark.parametrize("price", [320, NIGHTS])
@pytest.mark.parametrize("feeder", [source("sun_kw"), store(5, 2), {"type": "pv", "power_kw": 4}])
def test_a_tariff_needs_an_export_price(price, feeder):
    with pytest.raises(ValueError, match=f"mine can feed the grid.*{ASKS}"):
        Plant({"house": need(1), "mine": feeder, "meter": METER | {"price_eur_mwh": price}})


def test_what_is_spilled_against_a_ban_on_export_earns_nothing():
    units = {"house": need("net_kw"), "meter": METER | {"price_eur_mwh": 320, "export_kw": 0}}
    units["cells"] = store(4, 2)
    Path("spill.py").write_text(
        "from model import Controller\n"
        "class Spill(Controller):\n"
        "    def decide(self, now):\n"
        "        return {'cells_discharge_kw': 2}\n"
    )
    words = written(units, net_kw=np.ones(24 * 9))
    (run,) = results(*words, *DAY, *PLAN, "controller._target_=spill.Spill", "start.cells_soc=1")
    assert run["part_eur_export"] == 0
    assert run["bill_eur"] == pytest.approx(22 * 0.32)


def test_a_ban_on_export_may_stand_beside_a_series_of_export_prices():
    meter = METER | {"price_eur_mwh": 320, "export_price_eur_mwh": "price_eur_mwh", "export_kw": 0}
    (run,) = results(*written(HOME | {"meter": meter}, sun_kw=SUN_KW, price_eur_mwh=MARKET), *DAY, *PLAN)
    assert run["bill_eur"] == pytest.approx(12 * 0.32)


def test_the_command_ends_with_status_2():
    words = written(HOME | {"meter": METER | {"price_eur_mwh": 320}}, sun_kw=SUN_KW)
    assert "plant.meter.export_price_eur_mwh" in cli_here(*words, *DAY, status=2)


@pytest.mark.parametrize(
    ("export", "bill_eur"),
    [({"export_kw": 0}, 12 * 0.32), ({"export_price_eur_mwh": 50}, 12 * 0.32 - 48 * 0.05)],
)
def test_either_answer_gives_its_bill(export, bill_eur):
    words = written(HOME | {"meter": METER | {"price_eur_mwh": 320} | export}, sun_kw=SUN_KW)
    (run,) = results(*words, *DAY, *PLAN)
    assert run["trajectory"]["bill_eur"].sum() == pytest.approx(bill_eur)


@pytest.mark.parametrize(
    "others",
    [
        {"car": store(50, 11) | {"discharge_kw": 0}},
        {"pump": converter("electricity", 3, heat=3), "rooms": need(2, "heat"), "tank": store(9, 3, "heat")},
        {"cells": store(0, 2), "pump": converter("electricity", 3, heat=3), "rooms": need(2, "heat")},
        {"roof": source(0)},
    ],
)
def test_a_plant_that_cannot_feed_the_grid_is_not_asked(others):
    plant = Plant({"house": need(1), "meter": METER | {"price_eur_mwh": 320}} | others)
    assert plant.grid.export_price_eur_mwh is None


def test_a_series_that_never_changes_is_a_tariff():
    words = written(HOME | {"meter": METER}, sun_kw=SUN_KW, price_eur_mwh=0 * MARKET + 320)
    for more in ([], ["data.price.constant=320"]):
        with pytest.raises(InputError, match=f"never changes.*{ASKS}"):
            plan(*words, *DAY, *more)


def test_a_net_load_can_export():
    units = {"house": need("net_kw"), "meter": METER | {"price_eur_mwh": 320}}
    with pytest.raises(InputError, match=f"house can feed the grid.*{ASKS}"):
        plan(*written(units, net_kw=1 - SUN_KW), *DAY)


def priced_under(header):
    words = written(HOME | {"meter": METER}, sun_kw=SUN_KW, price_eur_mwh=MARKET)
    Path("data.csv").write_text(Path("data.csv").read_text().replace("price_eur_mwh", header), "utf-8")
    return [*words, *DAY, f"data.price.column={header}", "data.price.unit=EUR/MWh"]


@pytest.mark.parametrize("header", ["total", "value_inc_vat", "Arbeitspreis brutto", "Retail price"])
def test_a_header_can_show_a_customers_price(header):
    with pytest.raises(InputError, match=f"by its header '{header}'.*{ASKS}"):
        plan(*priced_under(header))
    assert len(plan(*priced_under(header), "plant.meter.export_price_eur_mwh=60").runs) == 1


@pytest.mark.parametrize("header", ["price", "Day-ahead Price", "Grosshandelspreis", "total_lmp_da"])
def test_exports_earn_a_markets_price(header):
    assert len(plan(*priced_under(header)).runs) == 1


def test_a_series_of_few_levels_is_a_tariff_unless_only_a_store_trades_on_it():
    two_levels = np.where(MARKET > 80, 300, 200)
    with pytest.raises(InputError, match=ASKS):
        plan(*written(HOME | {"meter": METER}, sun_kw=SUN_KW, price_eur_mwh=two_levels), *DAY)
    words = written({"house": need(1), "cells": store(8, 4), "meter": METER}, price_eur_mwh=two_levels)
    (clause,) = plan(*words, *DAY).notes.review.clauses
    assert "plant.meter.export_price_eur_mwh" in clause
