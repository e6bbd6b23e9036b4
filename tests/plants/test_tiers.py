"""A tier that is never reached changes nothing."""

import math

import numpy as np
import pytest

from flexible_plants import scheduled
from small_plants import GRID, HISTORY, PLAN, need, results, store, written
from support import first_are_quick

ALL = "axes.controller=[empc,unit_commitment,rule,idle]"
# The battery can hold the shop to 45 kW, and not to 30.
UNITS = {
    "shop": need(scheduled(32, {"hours": [17, 18], "value": 70})),
    "cells": store(100, 50, wear_eur_mwh=10),
}
ENERGY_EUR = 2 * (23 * 32 + 70) * 0.1


def bills_eur(up_to_kw, eur, *words, days=1, **grid):
    peaks = {"size": {"tiers": {"up_to_kw": up_to_kw, "eur": eur}, "days": days}}
    units = UNITS | {"grid": GRID | {"power_kw": 150, "price_eur_mwh": 100, "peaks": peaks} | grid}
    site = written(
        units, fuse_kw=np.full(24 * 16, 150), spot=np.random.default_rng(0).uniform(60, 140, 24 * 16)
    )
    rows = results(*site, *(words or PLAN), "week=2023-03-09", "days=2", "start.cells_soc=0", ALL)
    return {row["controller"]: row["bill_eur"] for row in rows} | {"ref": rows[0]["ref_bill_eur"]}


@pytest.mark.parametrize(
    ("top_kw", "fuse_kw"),
    first_are_quick(3, [(400, 150), (math.inf, 150), (math.inf, "fuse_kw"), (46, 150), (9999, 1e6)]),
)
def test_the_top_of_the_last_tier_changes_no_bill(top_kw, fuse_kw):
    bills = bills_eur([30, 45, top_kw], [310, 620, 3100], power_kw=fuse_kw)
    wear_eur = 2 * 2 * 25 * 0.01
    assert bills["idle"] == pytest.approx(ENERGY_EUR + 2 * 100)
    assert [bills["ref"], bills["empc"]] == pytest.approx([ENERGY_EUR + wear_eur + 2 * 20] * 2)
    refill_eur = 100 * (0.1 + 0.01)
    assert bills["rule"] == pytest.approx(ENERGY_EUR + wear_eur + 2 * 20 + refill_eur)


@pytest.mark.parametrize(("days", "regime"), first_are_quick(1, [(1, PLAN), (2, PLAN), (2, HISTORY)]))
def test_further_tiers_change_no_bill(days, regime):
    # At a flat price, many plans would be equally good.
    terms = {"days": days, "price_eur_mwh": "spot"}
    few = bills_eur([30, 45, 100], [310, 620, 3100], *regime, **terms)
    many = bills_eur([30, 45, 140, 5000, math.inf], [310, 620, 3100, 3101, 1e5], *regime, **terms)
    assert many == pytest.approx(few, rel=1e-4)


@pytest.mark.parametrize("fuse_kw", first_are_quick(1, ["fuse_kw", 150]))
def test_a_single_tier_is_a_fixed_fee(fuse_kw):
    bills = bills_eur([math.inf], [310], power_kw=fuse_kw)
    assert [bills["ref"], bills["empc"], bills["idle"]] == pytest.approx([ENERGY_EUR + 2 * 10] * 3)


def test_a_tier_may_end_far_above_the_connection():
    bills = bills_eur([1000, math.inf], [310, 620])
    assert [bills["ref"], bills["empc"], bills["idle"]] == pytest.approx([ENERGY_EUR + 2 * 10] * 3)
