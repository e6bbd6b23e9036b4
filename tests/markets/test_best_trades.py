"""What perfect foresight earns on markets."""

import numpy as np
import pytest

from support import REAL_DATA, compute, first_are_quick, needs_real_data
from trading_plants import DAY_AHEAD, INTRADAY, ON_FORECASTS, Site, battery, grid, least_bill_eur, reserve

CHECK_VALUES_EUR = {
    (): -1922.62,
    ("fcr",): -3536.36,
    ("fcr", "afrr_up", "afrr_down"): -5765.20,
    ("intraday",): -5605.10,
    ("intraday", "fcr"): -5810.52,
}
DAYS = [
    ("2024-03-31", "Europe/Berlin"),
    ("2024-10-27", "Europe/Berlin"),
    ("2024-11-03", "America/Chicago"),
    ("2024-10-06", "Australia/Adelaide"),
    ("2024-05-06", "Asia/Kolkata"),
]


@needs_real_data
@pytest.mark.parametrize(("kept", "total_eur"), CHECK_VALUES_EUR.items())
def test_a_week_of_real_prices_earns_the_check_value(kept, total_eur):
    keys = ["markets.intraday", "reserves.fcr", "reserves.afrr_up", "reserves.afrr_down"]
    _, table, _ = compute(
        f"plant={REAL_DATA.parent}/markets/battery.yaml",
        f"data.file={REAL_DATA}/markets_2024.csv",
        *(f"plant.grid.{key}=null" for key in keys if key.split(".")[1] not in kept),
        *("timezone=Europe/Berlin", "week=2024-09-16", "reference_days=7", "step_minutes=15", "days=0.25"),
    )
    assert table["ref_total_eur"].item() == pytest.approx(total_eur, rel=2e-4)


def random_trader(seed):
    random = np.random.default_rng(seed)
    kw = float(10 ** random.uniform(0.5, 5))

    def some(**keys):
        return {key: value for key, value in keys.items() if random.random() < 0.6}

    store = battery(
        kw * random.uniform(0.5, 8),
        kw,
        discharge_kw=kw * random.uniform(0.5, 1.5),
        charge_efficiency=random.uniform(0.7, 1),
        **some(min_level=0.15, max_level=0.9),
    )
    reserves = some(
        even=reserve(power_factor=1.25, energy_h=0.25, **some(activation="calls")),
        more=reserve(
            direction="up",
            price_eur_mw_h="other_eur_mw_h",
            **some(activation="calls_up", activation_eur_mwh=90),
        ),
        less=reserve(
            direction="down",
            product_minutes=120,
            energy_h=2,
            **some(activation="calls_up", activation_eur_mwh=-20),
        ),
    )
    markets = {"auction": DAY_AHEAD | some(fee_eur_mwh=3)} | some(index=INTRADAY | some(fee_eur_mwh=8))
    return store, grid(kw * random.uniform(0.8, 2), reserves=reserves, **markets)


@pytest.mark.parametrize("seed", first_are_quick(10, range(40)))
def test_a_separate_programme_agrees_on_a_random_battery(seed):
    site = Site(seed, *DAYS[seed % len(DAYS)])
    store, connection = random_trader(seed)
    _, table, _ = compute(
        *site.words({"cells": store, "grid": connection}), "reference_days=2", "days=0.1", "N=8"
    )
    assert table["ref_total_eur"].item() == pytest.approx(
        least_bill_eur(site, store, connection, 96), rel=2e-4
    )


@pytest.mark.parametrize("seed", first_are_quick(3, range(100, 115)))
def test_no_controller_that_keeps_its_reserves_beats_the_bound(seed):
    site = Site(seed, *DAYS[seed % len(DAYS)])
    store, connection = random_trader(seed)
    _, table, _ = compute(*site.words({"cells": store, "grid": connection}), *ON_FORECASTS, "days=2")
    assert set(table["status"]) == {"ok"}
    assert table["ref_bound_gap_pct"].max() < 1
    kept = table.filter(limit_violation_steps=0)
    assert "idle" in kept["controller"]
    assert (kept["bill_corrected_eur"] >= kept["ref_bound_eur"] - 1e-6 * kept["ref_bound_eur"].abs()).all()


def test_with_foresight_mpc_earns_what_the_yardstick_does_and_leaves_no_imbalance():
    units = {
        "cells": battery(),
        "grid": grid(auction=DAY_AHEAD, reserves={"ready": reserve(activation="calls")}),
    }
    words = [*Site().words(units), "+grid=year", "forecast.kind=perfect", "anchor.days=2", "reference_days=2"]
    (run,) = compute(*words, "days=3", "axes.controller=[empc]")[1].iter_rows(named=True)
    assert run["bill_corrected_eur"] == pytest.approx(run["ref_bill_eur"], rel=0.02)
    assert run["volume_mwh_imbalance"] == pytest.approx(0, abs=1e-6)
    assert run["short_mwh_ready"] == 0 < run["volume_mwh_ready"]


@pytest.mark.parametrize("seed", first_are_quick(2, range(8)))
def test_without_a_flexible_unit_nothing_is_earned(seed):
    site = Site(seed, *DAYS[seed % len(DAYS)])
    connection = grid(auction=DAY_AHEAD, index=INTRADAY, reserves={"ready": reserve()})
    units = {"cells": battery(0), "grid": connection}
    _, table, _ = compute(*site.words(units), *ON_FORECASTS, "days=2")
    assert [*table["bill_eur"], *table["ref_bill_eur"]] == pytest.approx([0] * 10, abs=1e-6)

    units["shop"] = {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"}
    _, table, _ = compute(*site.words(units), "reference_days=3", "days=1", "N=8")
    use_kw, auction, index = (site.run(name, 48) for name in ("use_kw", "auction_eur_mwh", "index_eur_mwh"))
    hourly_kw = use_kw.reshape(-1, 2).mean(axis=1).repeat(2)
    bill_eur = (auction @ hourly_kw + index @ (use_kw - hourly_kw)) / 2000
    assert [table["bill_eur"].item(), table["ref_bill_eur"].item()] == pytest.approx([bill_eur] * 2, rel=1e-5)


def test_the_luck_of_a_wrong_forecast_is_all_that_parts_a_plain_load_from_foresight():
    shop = {"type": "demand", "carrier": "electricity", "power_kw": "use_kw"}
    units = {"shop": shop, "grid": grid(auction=DAY_AHEAD, index=INTRADAY)}
    _, table, _ = compute(*Site(4).words(units), *ON_FORECASTS, "days=2")
    assert table["luck_eur"].abs().min() > 0.01
    assert (table["bill_eur"] + table["luck_eur"]).to_list() == pytest.approx(table["ref_bill_eur"].to_list())
    assert table["bill_eur"].to_list() == pytest.approx(table["ref_bound_eur"].to_list())


def test_a_unit_that_can_never_run_backs_no_position():
    engine = {"type": "source", "carrier": "electricity", "power_kw": 900, "min_kw": 450, "price_eur_mwh": 20}
    units = {"engine": engine, "grid": grid(300, auction=DAY_AHEAD, index=INTRADAY)}
    _, table, _ = compute(*Site().words(units), "reference_days=2", "days=1", "N=8")
    assert [table["ref_total_eur"].item(), table["volume_mwh_auction"].item()] == pytest.approx(
        [0, 0], abs=1e-6
    )
