"""What must not change the answer, for the yardstick and every controller, on random plants.

`SWEEP_SYMMETRY_SEEDS=200` runs as many seeds.
"""

import os
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from support import compute, first_are_quick
from symmetric_plants import DAYS, SETUPS, SYMMETRIES, cooled, random_site

SEEDS = int(os.environ.get("SWEEP_SYMMETRY_SEEDS", 6))
# Seeds whose orbit, and whose estimate of stored energy's worth, leave a whole range of shadow prices open.
DEGENERATE_SEEDS = 145, 161
# Of what the site's own demand costs at the mean price.
TOLERANCE = 1e-3


def answers(table, site):
    """Each controller's bill with the stored energy valued, and the yardstick's, as the first site's."""
    bills_eur = dict(table.select("controller", pl.coalesce("bill_corrected_eur", "bill_eur")).rows())
    bills_eur["yardstick"] = table["ref_bill_eur"][0]
    return {name: bill_eur / site.money_factor for name, bill_eur in bills_eur.items()}


def asymmetries(site, changes, seed):
    """The bills that a change moves, by the change and the controller.

    Within the usual gap the solver may take either of two schedules. So one that moves is solved closer.
    """
    changed = {change.__name__: change(site, np.random.default_rng(seed)) for change in changes}
    if not (moved := moved_bills(site, changed)):
        return {}
    print(f"Within the usual gap: {moved}")
    return moved_bills(site, {name: changed[name] for name, _ in moved}, "solver.mip_gap=1e-7")


def moved_bills(site, changed, *words):
    _, table, _ = compute(*site.words({"first": site} | changed), *words)
    assert table["error"].drop_nulls().to_list() == []

    demand_eur = 24 * DAYS * site.series["use_kw"].mean() * site.series["price_eur_mwh"].mean() / 1000
    expected = answers(table.filter(variant="first"), site)
    differences = {
        (name, controller): (bill_eur - expected[controller]) / demand_eur
        for name, other in changed.items()
        for controller, bill_eur in answers(table.filter(variant=name), other).items()
    }
    assert len(differences) == len(changed) * len(expected) >= 6
    return {key: share for key, share in differences.items() if not abs(share) <= TOLERANCE}


@pytest.mark.parametrize("seed", first_are_quick(2, sorted({*range(SEEDS), *DEGENERATE_SEEDS})))
def test_no_symmetry_changes_the_answer(seed):
    assert asymmetries(random_site(seed), SYMMETRIES, seed) == {}


@pytest.mark.parametrize("setup", first_are_quick(1, range(len(SETUPS))))
def test_nor_do_they_under_a_flat_tariff_where_many_plans_cost_the_same(setup):
    site = random_site(setup)
    kw = float(site.series["use_kw"].mean())
    cells = {"capacity_kwh": 2.5 * kw, "charge_kw": kw, "discharge_kw": kw, "charge_efficiency": 0.95}
    units = {
        "site": site.units["site"],
        "sun": {"type": "source", "carrier": "electricity", "power_kw": "sun_kw"},
        "cells": {"type": "store", "carrier": "electricity", **cells},
        "washer": {"type": "task", "carrier": "electricity", "power_kw": 0.5 * kw, "duration_h": 2.5},
        "grid": site.units["grid"] | {"price_eur_mwh": 100, "peaks": {}},
    }
    series = site.series | {"sun_kw": 2 * site.series["sun_kw"]}
    known_prices = site.setup | {"forecast": {"error_days": 2}}
    flat = replace(site, units=units, series=series, setup=known_prices, never_reached=[("grid", "power_kw")])
    assert asymmetries(flat, [change for change in SYMMETRIES if change is not cooled], setup) == {}
