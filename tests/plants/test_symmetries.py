"""What must not change the answer, for the yardstick and every controller, on random plants.

`SWEEP_SYMMETRY_SEEDS=200` runs as many seeds.
"""

import os

import numpy as np
import polars as pl
import pytest

from support import compute, first_are_quick
from symmetric_plants import DAYS, SYMMETRIES, random_site

SEEDS = int(os.environ.get("SWEEP_SYMMETRY_SEEDS", 6))
# Of what the site's own demand costs at the mean price.
TOLERANCE = 1e-3


def answers(table, site):
    """Each controller's bill with the stored energy valued, and the yardstick's, as the first site's."""
    bills_eur = dict(table.select("controller", pl.coalesce("bill_corrected_eur", "bill_eur")).rows())
    bills_eur["yardstick"] = table["ref_bill_eur"][0]
    return {name: bill_eur / site.money_factor for name, bill_eur in bills_eur.items()}


@pytest.mark.parametrize("seed", first_are_quick(2, range(SEEDS)))
def test_no_symmetry_changes_the_answer(seed):
    site = random_site(seed)
    changed = {change.__name__: change(site, np.random.default_rng(seed)) for change in SYMMETRIES}
    _, table, _ = compute(*site.words({"first": site} | changed))
    assert table["error"].drop_nulls().to_list() == []

    demand_eur = 24 * DAYS * site.series["use_kw"].mean() * site.series["price_eur_mwh"].mean() / 1000
    expected = answers(table.filter(variant="first"), site)
    differences = {
        (name, controller): (bill_eur - expected[controller]) / demand_eur
        for name, other in changed.items()
        for controller, bill_eur in answers(table.filter(variant=name), other).items()
    }
    assert len(differences) == len(SYMMETRIES) * len(expected) >= 36
    assert {key: share for key, share in differences.items() if abs(share) > TOLERANCE} == {}
