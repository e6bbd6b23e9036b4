"""The site keeps the zone that its files show, and the built-in data follow the site."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml

from small_plants import GRID, need, results, source, store
from support import cli_here, plan
from sweep.data.builtin import builtin_series
from sweep.errors import InputError

PACIFIC = "America/Los_Angeles"
EVENING_PRICE = {"value": 150, "schedule": [{"hours": [16, 21], "value": 550}]}
RUN = ["plant=site.yaml", "step_minutes=60", "week=2024-06-03", "days=2", "anchor.kind=plan", "N=12"]


def write_plant(**units):
    Path("site.yaml").write_text(yaml.safe_dump({"home": need("use_kw"), "grid": GRID} | units))


def write_hours(name, column, value, zone="UTC", form="%FT%T%z", time="time"):
    """Three months of hours. `value` is a function of the time on the clocks of the Pacific coast."""
    hours = (datetime(2024, 5, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(24 * 90))
    rows = (f"{t.astimezone(ZoneInfo(zone)):{form}},{value(t.astimezone(ZoneInfo(PACIFIC)))}" for t in hours)
    Path(name).write_text("\n".join([f"{time},{column}", *rows]))


def evening_kw(time):
    return 2 if 16 <= time.hour < 21 else 0.5


def config_of(*words):
    return plan(*RUN, *words).inputs.config({})


@pytest.mark.parametrize(("zone", "words"), [(PACIFIC, []), ("UTC", [f"data.timezone={PACIFIC}"])])
def test_a_tariff_runs_on_the_clock_that_the_meter_shows(zone, words):
    write_plant(grid=GRID | {"price_eur_mwh": EVENING_PRICE})
    write_hours("meter.csv", "use_kw", evening_kw, zone)
    (run,) = results(*RUN, "data.file=meter.csv", "controller=idle", *words)
    assert run["bill_eur"] == pytest.approx(2 * (5 * 2 * 0.55 + 19 * 0.5 * 0.15))
    assert run["trajectory"]["time"][0] == datetime(2024, 6, 3, 7, tzinfo=UTC)


@pytest.mark.parametrize(
    "units",
    [
        {"grid": GRID | {"price_eur_mwh": EVENING_PRICE}},
        {"grid": GRID | {"price_eur_mwh": 100, "peaks": {"demand": {"eur_kw": 10}}}},
        {"grid": GRID | {"price_eur_mwh": 100}, "battery": store(8, 4, cycles_per_day=1)},
    ],
)
def test_a_plant_that_reads_the_clock_needs_a_zone_beside_files_in_utc(units):
    write_plant(**units)
    write_hours("meter.csv", "use_kw", evening_kw)
    with pytest.raises(InputError, match=r"meter\.csv does not show where the site is\. Set timezone"):
        config_of("data.file=meter.csv")
    assert config_of("data.file=meter.csv", "timezone=UTC").timezone == "UTC"
    assert config_of("data.use_kw.constant=1").timezone == "Europe/Berlin"


def test_a_plant_that_reads_no_clock_keeps_the_default():
    write_plant()
    write_hours("meter.csv", "use_kw", evening_kw)
    assert config_of("data.use_kw.file=meter.csv").timezone == "Europe/Berlin"


def test_meters_that_disagree_are_refused():
    write_plant(shop=need("shop_kw"), grid=GRID | {"price_eur_mwh": EVENING_PRICE})
    write_hours("west.csv", "use_kw", evening_kw, PACIFIC)
    write_hours("east.csv", "shop_kw", evening_kw, "America/New_York")
    with pytest.raises(InputError, match=r"America/New_York.*Set timezone"):
        config_of("data.use_kw.file=west.csv", "data.shop_kw.file=east.csv")


def test_local_times_of_nowhere_are_refused_where_their_zone_matters():
    write_plant(shop=need("shop_kw"))
    write_hours("shop.csv", "shop_kw", evening_kw)
    write_hours("meter.csv", "use_kw", evening_kw, PACIFIC, "%F %R", time="local time")
    with pytest.raises(InputError, match=r"nothing shows where\. Set timezone"):
        config_of("data.use_kw.file=meter.csv", "data.shop_kw.file=shop.csv")
    write_plant(grid=GRID | {"price_eur_mwh": EVENING_PRICE})
    with pytest.raises(InputError, match=r"meter.csv does not show where the site is\. Set timezone"):
        config_of("data.use_kw.file=meter.csv")
    assert config_of("data.use_kw.file=meter.csv", f"timezone={PACIFIC}").timezone == PACIFIC


def test_a_meter_outranks_a_market_whose_prices_are_published_on_its_own_clock():
    write_plant()
    write_hours("meter.csv", "use_kw", evening_kw, "Europe/Helsinki")
    write_hours("prices.csv", "Day-ahead [EUR/MWh]", lambda time: 50 + time.hour, "Europe/Berlin")
    files = "data.use_kw.file=meter.csv", "data.use_kw.timezone=Europe/Helsinki", "data.price.file=prices.csv"
    for words, hour, day_end in (([], 14, 25), (["forecast.day_ahead.published_h=12"], 12, 24)):
        inputs = plan(*RUN, *files, "forecast.kind=history", "anchor.refresh_h=24", *words).inputs
        config = inputs.config({})
        data = inputs.loaded(config).data
        known_until = data.known_until["price_eur_mwh"][data.origin :]
        assert (config.timezone, data.published_h) == ("Europe/Helsinki", hour)
        assert known_until[[hour - 1, hour]].tolist() == [day_end, day_end + 24]


def test_the_command_data_reads_from_the_same_midnight():
    write_plant()
    write_hours("meter.csv", "use_kw", evening_kw, PACIFIC)
    assert f"midnight in {PACIFIC}" in cli_here("data", *RUN, "data.use_kw.file=meter.csv")


def test_a_sun_that_shines_at_night_is_refused():
    write_plant(roof=source("pv_kw"))
    write_hours("roof.csv", "pv_kw", lambda time: 1 * (9 <= time.hour < 17))
    words = "data.use_kw.constant=1", "data.pv.file=roof.csv"
    with pytest.raises(InputError, match=r"the sun is highest at 2[01]:.*timezone"):
        config_of(*words)
    assert config_of(*words, f"timezone={PACIFIC}").timezone == PACIFIC


def test_a_temperature_in_kelvin_is_refused():
    write_hours("air.csv", "ambient_c", lambda time: 280 + time.hour)
    with pytest.raises(InputError, match=r"runs from 280 to 303\. Check data\.ambient\.unit"):
        plan("week=2024-06-03", "data.ambient.file=air.csv")


def builtin(signal, zone, month, days=28):
    """At quarter hours from a midnight in the site's own time. Gives their middles in hours of UTC too."""
    steps_s = int(datetime(2019, month, 2, tzinfo=ZoneInfo(zone)).timestamp()) + 900 * np.arange(96 * days)
    return builtin_series(signal, steps_s, 900, 0, zone), (steps_s + 450) / 3600


@pytest.mark.parametrize(
    ("zone", "east_deg"),
    [("Europe/Berlin", 8.55), (PACIFIC, -118.24), ("Europe/Madrid", -3.68), ("Australia/Sydney", 151.22)],
)
@pytest.mark.parametrize(("month", "sundial_ahead_minutes"), [(2, -14), (6, 0), (10, 14)])
def test_the_built_in_sun_is_highest_at_the_sites_noon(zone, east_deg, month, sundial_ahead_minutes):
    values, utc_h = builtin("pv_yield", zone, month)
    solar_h = (utc_h + east_deg / 15 + sundial_ahead_minutes / 60) % 24
    # Clouds move a month's centre by some minutes.
    assert 60 * (np.average(solar_h, weights=values) - 12) == pytest.approx(0, abs=9)


@pytest.mark.parametrize("zone", [PACIFIC, "Asia/Kolkata", "UTC"])
@pytest.mark.parametrize("month", [1, 7])
@pytest.mark.parametrize("signal", ["household_kw", "price"])
def test_built_in_loads_and_prices_follow_the_sites_clock(signal, zone, month):
    assert builtin(signal, zone, month)[0].tolist() == builtin(signal, "Europe/Berlin", month)[0].tolist()


def test_the_built_in_summer_of_the_south_is_in_january():
    january, july = (builtin("ambient", "Australia/Sydney", month)[0].mean() for month in (1, 7))
    assert january > july + 10
