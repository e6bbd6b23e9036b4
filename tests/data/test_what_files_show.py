"""What a file shows beside its values: its zone, the site's zone, and the market of a price."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from sweep.data.files.table import read_table
from sweep.data.reading.source import read_source
from sweep.data.reading.values import stamped_parts
from sweep.data.signal import signal_for
from sweep.data.spec import SignalSpec
from sweep.errors import InputError

EUROPE = ["Europe/Berlin", "Europe/Helsinki", "Europe/London"]
CHANGES = ["2024-03-31", "2024-10-27"]


def source(lines, column="load_kw", site="Europe/Berlin", /, **options):
    Path("file.csv").write_text("\n".join(lines), encoding="utf-8")
    signal = signal_for(column)
    spec = SignalSpec(**options)
    table = read_table(Path("file.csv"), SignalSpec(), signal.key)
    parts = stamped_parts(table, spec, signal.key, signal.key, 2024)
    return read_source(parts, signal, spec, site, signal.key)


def starts(zone, day, minutes=60):
    """In UTC, for the three local days around one."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    first, last = ((midnight + timedelta(days)).astimezone(UTC) for days in (-1, 2))
    step = timedelta(minutes=minutes)
    return [first + number * step for number in range((last - first) // step)]


def rows(times, zone, form="%d.%m.%Y %H:%M", lag_minutes=0):
    stamps = ((time + timedelta(minutes=lag_minutes)).astimezone(ZoneInfo(zone)) for time in times)
    return [f"{stamp:{form}},{100 + number % 7}" for number, stamp in enumerate(stamps)]


def holds(series, times):
    truth = [(int(time.timestamp()), 100 + number % 7) for number, time in enumerate(times)]
    return series.intervals.select("start_s", "value").rows() == truth


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("zone", EUROPE)
def test_the_hour_of_a_clock_change_shows_a_european_zone(zone, day, minutes):
    times = starts(zone, day, minutes)
    for site in ("Europe/Berlin", "America/Denver"):
        series = source(["time,load_kw", *rows(times, zone)], "load_kw", site)
        assert holds(series, times)
        assert (series.site_zone, series.needs_site_zone) == (zone, False)


def test_the_sites_own_name_stands_for_its_clock():
    lines = ["time,load_kw", *rows(starts("Europe/Lisbon", CHANGES[0]), "Europe/Lisbon")]
    assert source(lines, "load_kw", "Europe/Lisbon").site_zone == "Europe/Lisbon"


@pytest.mark.parametrize("day", CHANGES)
def test_ends_of_hours_fit_two_zones_so_the_site_has_to_be_one(day):
    times = starts("Europe/Helsinki", day)
    lines = ["until,load_kw", *rows(times, "Europe/Helsinki", lag_minutes=60)]
    series = source(lines, "load_kw", "Europe/Helsinki")
    assert holds(series, times)
    assert (series.site_zone, series.needs_site_zone) == (None, True)
    with pytest.raises(InputError, match=r"data.load.timezone .* Europe/Berlin or Europe/Helsinki"):
        source(lines, "load_kw", "Europe/London")


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("day", CHANGES)
def test_a_clock_change_shows_stamps_that_end_an_interval_in_its_own_offset(day, minutes):
    times = starts("Europe/Berlin", day, minutes)[3:]
    clocks = (time.astimezone(ZoneInfo("Europe/Berlin")).replace(tzinfo=None) for time in times)
    lines = [f"{clock + timedelta(minutes=minutes)},{100 + n % 7}" for n, clock in enumerate(clocks)]
    assert holds(source(["time,load_kw", *lines], timezone="Europe/Berlin"), times)
    assert holds(source(["time,load_kw", *lines]), times)


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
def test_an_american_clock_change_shows_no_zone(day):
    times = starts("America/Chicago", day)
    lines = ["time,load_kw", *rows(times, "America/Chicago")]
    with pytest.raises(InputError, match="nothing settles the time zone"):
        source(lines)
    series = source(lines, "load_kw", "America/Chicago")
    assert holds(series, times)
    assert (series.site_zone, series.needs_site_zone) == (None, True)


def test_local_time_needs_the_sites_zone_and_whole_days_do_not():
    assert source(["local time,load_kw", *rows(starts("UTC", "2024-06-05"), "UTC")]).needs_site_zone
    assert not source(["date,load_kw", *(f"2024-06-{day},5" for day in range(10, 20))]).needs_site_zone


@pytest.mark.parametrize(
    ("zone", "day", "shown"),
    [
        ("UTC", "2024-06-05", None),
        ("Europe/Paris", "2024-06-05", "Europe/Berlin"),
        ("Europe/Athens", "2024-01-10", "Europe/Helsinki"),
        ("Europe/London", "2024-03-31", "Europe/London"),
        # A German logger that keeps winter time writes the same.
        ("Europe/London", "2024-06-05", None),
        ("America/Los_Angeles", "2024-11-03", "America/Los_Angeles"),
        ("America/New_York", "2024-01-10", "America/New_York"),
        ("Asia/Kolkata", "2024-06-05", "UTC+05:30"),
    ],
)
def test_offsets_show_the_sites_zone(zone, day, shown):
    assert source(["time,load_kw", *rows(starts(zone, day), zone, "%FT%T%z")]).site_zone == shown


def test_a_named_zone_is_the_sites_also_beside_stamps_in_utc():
    lines = ["time,load_kw", *rows(starts("UTC", "2024-06-05"), "UTC", "%FT%RZ")]
    assert source(lines, timezone="America/Denver").site_zone == "America/Denver"
    assert source(["# The site is in Asia/Tokyo", *lines]).site_zone == "Asia/Tokyo"
    assert source(lines, timezone="UTC").site_zone is None


@pytest.mark.parametrize(
    ("head", "column", "is_day_ahead"),
    [
        ("time;Day-ahead [EUR/MWh];Intraday [EUR/MWh]", 2, True),
        ("time;Day-ahead [EUR/MWh];Intraday [EUR/MWh]", 3, False),
        ("time;Day-ahead [EUR/MWh];Retail [EUR/MWh]", 3, False),
        ("time;total_lmp_da;total_lmp_rt", 2, True),
        ("time;total_lmp_da;total_lmp_rt", 3, False),
        ("Elspot prices\ntime;SE3;SE4", 2, True),
        ("Day-ahead report\ntime;Price;Imbalance price", 3, False),
        ("Day-ahead and settlement prices\ntime;Settlement price;Volume", 2, False),
        ("Start;Belgien [€/MWh] Originalauflösungen;Polen [€/MWh] Originalauflösungen", 2, True),
        ("Start;Preis [€/MWh] Originalauflösungen;Volumen [MWh] Originalauflösungen", 2, False),
        ("HourUTC;SpotPriceEUR;PriceArea", 2, True),
        # In Australia, that is the price in real time.
        ("time;Spot price;Demand", 2, False),
        ("time;price_eur_mwh;load_kw", 2, False),
    ],
)
def test_a_price_is_day_ahead_only_if_the_file_says_so(head, column, is_day_ahead):
    lines = [head, *(f"{time:%FT%RZ};{time.hour};7" for time in starts("UTC", "2024-06-05"))]
    assert source(lines, "price_eur_mwh", column=column, unit="EUR/MWh").is_day_ahead == is_day_ahead


def test_the_label_of_the_chosen_rows_names_the_market():
    records = [
        {"time": time.isoformat(), "market": market, "EUR/MWh": price}
        for time in starts("UTC", "2024-06-05")
        for market, price in (("DAY_AHEAD_HOURLY", 50), ("REAL_TIME_HOURLY", 60))
    ]
    for market in ("DAY", "REAL"):
        series = source([json.dumps(records)], "price_eur_mwh", where={"market": market})
        assert series.is_day_ahead == (market == "DAY")
