"""The field's formats, and files that a weak hint would have misread."""

import gzip
import zipfile
from datetime import UTC, date, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from series_files import (
    AUTUMN,
    BERLIN,
    PLAIN_DAY,
    QUARTER,
    SPRING,
    expected,
    iso,
    local,
    quarters,
    read,
    write,
)
from support import SHORT, cli_here, compute, plan
from sweep.errors import InputError

HOUR = timedelta(hours=1)
HELSINKI = ZoneInfo("Europe/Helsinki")


def saved(name, *lines):
    Path(name).write_text("\n".join(lines))
    return name


def hours(first, count):
    return [first + index * HOUR for index in range(count)]


def in_helsinki(time):
    return f"{time.astimezone(HELSINKI):%F %R}"


SETTLED = {
    "a note on each clock": (
        "# Units: time in UTC, local_time in Europe/Helsinki, power in kW\ntime,local_time,power",
        lambda t, v: f"{t:%F %R},{in_helsinki(t)},{v}",
    ),
    "the local clock first": ("HourFI;HourUTC;kW", lambda t, v: f"{in_helsinki(t)};{t:%F %R};{v}"),
    "eastern Europe": (
        "MTU (EET/EEST),kW",
        lambda t, v: f"{in_helsinki(t)} - {in_helsinki(t + QUARTER)},{v}",
    ),
    "a stamp that equals `to`": (
        "Datum (UTC);Von;Bis;kW",
        lambda t, v: f"{t + QUARTER:%d.%m.%Y %R};{t:%R};{t + QUARTER:%R};{v}",
    ),
    "a stamp that equals `from`": (
        "Datum (UTC);Von;Bis;kW",
        lambda t, v: f"{t:%d.%m.%Y %R};{t:%R};{t + QUARTER:%R};{v}",
    ),
    "an end in one word": ("IntervalEndUTC,kW", lambda t, v: f"{t + QUARTER:%F %R},{v}"),
    "a label that begins like the signal": (
        "start,load_area,mw",
        lambda t, v: f"{t:%FT%RZ},north,{v / 1000}",
    ),
    "a forecast beside it": ("start,load_forecast_kw,Load actual [kW]", lambda t, v: f"{t:%FT%RZ},1,{v}"),
}


@pytest.mark.parametrize("day", [PLAIN_DAY, AUTUMN])
@pytest.mark.parametrize("form", SETTLED)
def test_evidence_belongs_to_the_chosen_column(form, day):
    assert read(write(*SETTLED[form], day), day)[0] == expected(day)


def test_the_option_does_not_move_a_utc_column_that_has_a_local_one_beside_it():
    assert read(write(*SETTLED["the local clock first"]), timezone="Europe/Helsinki")[0] == expected()


def test_a_clock_change_at_another_hour_is_not_the_studys():
    name = write("time,kW", lambda t, v: f"{in_helsinki(t)},{v}", AUTUMN)
    assert read(name, AUTUMN)[0] == expected(AUTUMN)
    origin = read(name, AUTUMN + timedelta(1), days=0.5, timezone="Europe/Lisbon")[1]
    assert "do not skip and repeat" in origin.assumptions[0]


@pytest.mark.parametrize("lag", [0, 1])
def test_readings_beside_consumption_show_the_stamp(lag):
    times, values = zip(*quarters(PLAIN_DAY, 3), strict=True)
    totals = np.append(0, np.cumsum(values)) / 4
    rows = (f"{t + lag * QUARTER:%FT%RZ};{totals[i + lag]};{values[i] / 4}" for i, t in enumerate(times[:-7]))
    values, origin = read(saved("meter.csv", "Ablesung;Stand;Verbrauch [kWh]", *rows), column="Verbrauch")
    assert (values, origin.assumptions) == (expected(), [])


def test_whole_days_from_a_quarter_past_are_stamped_at_the_end_in_any_zone():
    first = datetime(2024, 1, 14, 0, 15)
    name = saved("meter.csv", "Data;kW", *(f"{first + i * QUARTER:%F %R};{i}" for i in range(288)))
    values, origin = read(name, date(2024, 1, 15), timezone="Europe/Lisbon", study_zone="Europe/Lisbon")
    assert values[0] == 96
    assert "set data.load.stamp=start" in origin.assumptions[0]


def test_hours_among_quarter_hours_keep_their_energy():
    name = write(
        "start,Usage,Unit,Usage,Unit", lambda t, _: iso(t, "-,-,25,Wh" if t.minute else "100,kWh,25,Wh")
    )
    values, origin = read(name, column=2)
    assert (values, origin.notes) == (pytest.approx(100), [])


def test_a_price_of_gas_is_not_the_price():
    assert (
        read(write("start,Spot [€/MWh],Gas price [€/MWh]", lambda t, v: iso(t, f"{v},3")), signal="price")[0]
        == expected()
    )
    with pytest.raises(InputError, match=r"data\.price\.column"):
        read(write("start,EPEX [€/MWh],Tariff price [€/MWh]", lambda t, v: iso(t, f"{v},3")), signal="price")


def numbered(day, minutes, style):
    """Each period's day, number and value. On the clock, a number is skipped or comes twice."""
    rows = []
    for time, value in quarters(day)[:: minutes // 15]:
        clock = time.astimezone(BERLIN)
        since = time - datetime.combine(clock.date(), datetime.min.time(), BERLIN).astimezone(UTC)
        passed = since.total_seconds() // 60 if style == "counted" else 60 * clock.hour + clock.minute
        rows.append((clock.date(), int(passed) // minutes + 1, value))
    return rows


@pytest.mark.parametrize("day", [PLAIN_DAY, SPRING, AUTUMN])
@pytest.mark.parametrize(
    ("minutes", "name"), [(60, "Hour"), (60, "HE"), (30, "SETTLEMENT_PERIOD"), (15, "Period")]
)
@pytest.mark.parametrize("style", ["counted", "on the clock"])
def test_a_date_with_a_period_number(day, minutes, name, style):
    rows = numbered(day, minutes, style)
    file = saved("periods.csv", f"Date,{name},kW", *(f"{d:%d-%b-%Y},{n},{v}" for d, n, v in rows))
    values, origin = read(file, day, timezone="Europe/Berlin")
    assert values == pytest.approx(np.repeat([value for *_, value in rows], minutes // 5)[:432])
    assert origin.notes == origin.assumptions == []


@pytest.mark.parametrize("day", [PLAIN_DAY, SPRING, AUTUMN])
def test_a_column_for_each_hour(day):
    rows = numbered(day, 60, "counted")
    days = [
        ",".join([str(d), *(str(v) for each, _, v in rows if each == d)]) for d in (day, day + timedelta(1))
    ]
    file = saved("wide.csv", "Unit: kW", ",".join(["Date", *(f"H{n}" for n in range(1, 26))]), *days)
    assert read(file, day, timezone="Europe/Berlin")[0] == pytest.approx(
        np.repeat([v for *_, v in rows], 12)[:432]
    )


@pytest.mark.parametrize("label", [local, lambda t, form: local(t + QUARTER, form)])
def test_a_column_for_each_time_of_day(label):
    rows = quarters(PLAIN_DAY)
    header = ";".join(["Datum", *(label(time, "%R") for time, _ in rows[:96])])
    days = (
        ";".join([local(part[0][0], "%d.%m.%Y"), *(str(v) for _, v in part)])
        for part in (rows[:96], rows[96:])
    )
    assert read(saved("wide.csv", header, *days), timezone="Europe/Berlin", unit="kW")[0] == expected()


def test_periods_as_a_spreadsheet_saves_them():
    rows = numbered(AUTUMN, 60, "counted")
    lines = (f"{(day - date(1899, 12, 30)).days},{number}.0,{value}" for day, number, value in rows)
    values, _ = read(saved("periods.csv", "Date,Hour,kW", *lines), AUTUMN, timezone="Europe/Berlin")
    assert values[::12] == pytest.approx([value for *_, value in rows[:36]])


def test_a_long_table():
    name = write("start,Node name,kW", lambda t, v: f"{iso(t, 'HUB A')},{v}\n{iso(t, 'HUB AB')},1")
    assert read(name, where={"node_name": "hub a"})[0] == expected()
    assert read(name, where={"node": "AB"})[0] == pytest.approx(1)
    for where, message in [
        ({}, r"HUB A, HUB AB\. Choose one, as data\.load\.where\.Node_name=TEXT"),
        ({"node": "HUB"}, "fits 'HUB A', 'HUB AB'"),
        ({"node": "C"}, "fits no row"),
    ]:
        with pytest.raises(InputError, match=message):
            read(name, where=where)
    words = [f"data.load.file={name}", f"week={PLAIN_DAY}", *SHORT, "N=4"]
    assert len({run.run_id for run in plan(*words, "axes.data.load.where.node=[HUB A,AB]").runs}) == 2


def readings(edit=lambda totals: totals):
    times = [time for time, _ in quarters(PLAIN_DAY)]
    totals = edit(5000 + 25.0 * np.arange(len(times)))
    return saved("meter.csv", "time,register [kWh]", *map(iso, times, totals))


@pytest.mark.parametrize(
    ("edit", "gaps"),
    [
        (lambda x: x, 0),
        (lambda x: np.where(np.arange(192) < 70, x, x - 6740), 1),
        (lambda x: (x - 5000) % 1200, 1),
        (lambda x: np.where(np.isin(np.arange(192), [40, 41]), 0, x), 0),
    ],
    ids=["steady", "exchanged", "reset twice a day", "dropped out"],
)
def test_cumulative_readings(edit, gaps):
    values, origin = read(readings(edit))
    assert (values, len(origin.notes)) == (pytest.approx(100), gaps)
    assert "holds meter readings" in origin.assumptions[0]
    assert read(readings(edit), metered="per_interval")[0][3] == 4 * edit(5000 + 25.0 * np.arange(192))[1]


def test_gz_zip_and_wildcards(monkeypatch):
    header, *rows = Path(write("start,load_kw", iso)).read_text().splitlines()
    Path("all.csv.gz").write_bytes(gzip.compress(Path("file.csv").read_bytes()))
    saved("part_b.csv", header, *rows[100:])
    saved("part_a.csv", header, *rows[:101])
    with zipfile.ZipFile("all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write("file.csv")
        archive.writestr("readme.txt", "Not this one.")
    for name, options in {"all.csv.gz": {}, "part_*.csv": {}, "all.zip": {"sheet": "file"}}.items():
        assert read(name, **options)[0] == expected()
    saved("part_c.csv", "start,load_mw", *rows)
    Path("cut.gz").write_bytes(Path("all.csv.gz").read_bytes()[:200])
    for name, message in {
        "all.zip": "Set data.load.sheet",
        "part_*": "different columns",
        "cut.gz": "unpacked",
    }.items():
        with pytest.raises(InputError, match=message):
            read(name)
    monkeypatch.setattr("sweep.data.files.cells.SIZE_LIMIT_MB", 0.004)
    for name, options in {"all.csv.gz": {}, "part_[ab].csv": {}, "all.zip": {"sheet": "file"}}.items():
        with pytest.raises(InputError, match="the limit is"):
            read(name, **options)


def sun(time):
    """It tells the month, the day and the hour."""
    return 10 * (7 * time.hour % 24) + time.day + time.month / 100


def typical_hours(leap=False):
    return hours(datetime(2000 if leap else 2001, 1, 1), 8784 if leap else 8760)


def epw():
    head = [
        "LOCATION,Town,-,X,made up,1,48,9,1.0,100",
        *["X,0"] * 6,
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
    ]
    rows = (
        f"{1990 + t.month * 7 % 12},{t.month},{t.day},{t.hour + 1},60,?,{t.hour},0,0,0,0,0,0,{sun(t)}"
        + ",0" * 21
        for t in typical_hours()
    )
    return saved("town.epw", *head, *rows)


def tmy3():
    head = ['1,"TOWN",XX,1.0,48,9,100', "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Dry-bulb (C)"]
    rows = (f"{t:%m/%d}/{1986 + t.month},{t.hour + 1:02}:00,{sun(t)},{t.hour}" for t in typical_hours())
    return saved("town.csv", *head, *rows)


def reference_year():
    rows = (f"1 2 {t.month} {t.day} {t.hour + 1} {t.hour} {sun(t) - 1:.2f} 1 0" for t in typical_hours())
    return saved("town.dat", "Testreferenzjahr", "", " RW HW MM DD HH  t  B  D  A", "*** ", *rows)


@pytest.mark.parametrize("day", [date(2031, 12, 31), date(2024, 2, 28), date(2019, 6, 30)])
@pytest.mark.parametrize("make", [epw, tmy3, reference_year])
def test_a_typical_year_of_weather_fits_any_year(make, day):
    name = make()
    values, origin = read(name, day, "irradiance", days=3, study_zone="UTC+1")
    times = hours(datetime.combine(day, datetime.min.time()), 72)
    times = [time - 24 * HOUR if f"{time - HOUR:%m-%d}" == "02-29" else time for time in times]
    times = [time + 24 * HOUR if f"{time:%m-%d}" == "02-29" else time for time in times]
    assert values[::12] == pytest.approx([sun(time) for time in times])
    assert origin.notes == origin.assumptions == []
    # The temperature is a sample at the hour's end.
    assert read(name, day, "ambient", study_zone="UTC+1")[0][5 * 12 + 5 : 5 * 12 + 7].tolist() == [4, 5]


def test_the_tmy3_file_that_pvlib_ships():
    name = str(Path(find_spec("pvlib").origin).parent / "data" / "723170TYA.CSV")
    values, origin = read(name, date(2025, 6, 1), "irradiance", days=30, study_zone="UTC-5")
    noon_h = np.average((np.arange(len(values)) + 0.5) / 12 % 24, weights=values)
    assert (noon_h, origin.notes) == (pytest.approx(12 + (79.95 - 75) / 15, abs=0.25), [])
    assert "the sun is highest at 18:" in read(name, date(2025, 6, 1), "irradiance", days=30)[1].notes[0]


JUNE = hours(datetime(2024, 6, 9), 96)
SOLAR = {
    "NSRDB": (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,1,48,9,0,100,1\n"
        "Year,Month,Day,Hour,Minute,GHI,Temperature",
        lambda t: f"{t:%Y,%m,%d,%H},30,{sun(t)},20",
    ),
    "NASA POWER in solar time": (
        "-BEGIN HEADER-\nDates (month/day/year): 06/09/2024 through 06/12/2024 in LST\n"
        "Location: Latitude  48.0   Longitude 28.9\nT2M     Temperature (C)\n"
        "ALLSKY_SFC_SW_DWN     Irradiance (Wh/m^2)\n-END HEADER-\nYEAR,MO,DY,HR,T2M,ALLSKY_SFC_SW_DWN",
        lambda t: f"{t + 2 * HOUR:%Y,%m,%d,%H},20,{sun(t)}",
    ),
    "PVGIS": (
        "Latitude (decimal degrees): 48\nRadiation database: PVGIS-SARAH\n"
        "G(i): Irradiance (W/m2)\n\ntime,G(i),T2m",
        lambda t: f"{t:%Y%m%d:%H}30,{sun(t)},20",
    ),
    "DWD": (
        "STATIONS_ID;MESS_DATUM;FD_LBERG;FG_LBERG;MESS_DATUM_WOZ",
        lambda t: f"1;{t + HOUR:%Y%m%d%H}:00;0;{0.36 * sun(t):.6f};{t + 2 * HOUR:%Y%m%d%H}:00",
    ),
}


@pytest.mark.parametrize("publisher", SOLAR)
def test_solar_data_cover_the_hour_that_their_publisher_means(publisher):
    header, row = SOLAR[publisher]
    values, _ = read(
        saved("sun.csv", header, *map(row, JUNE)), date(2024, 6, 10), "irradiance", study_zone="UTC"
    )
    assert values == pytest.approx(np.repeat([sun(time) for time in JUNE[24:60]], 12))


@pytest.mark.parametrize("leap", [False, True])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("heat_kw", lambda t: f"{sun(t):.2f}"),
        ("Wärme [kW]", lambda t: f"{sun(t):.2f}".replace(".", ",")),
        ("Month,Day,Hour,kW", lambda t: f"{t.month},{t.day},{t.hour},{sun(t)}"),
        ("Monat;Tag;Stunde;kW", lambda t: f"{t.month};{t.day};{t.hour + 1};{sun(t)}"),
    ],
)
def test_a_year_without_its_number(header, row, leap):
    name = saved("year.csv", header, *map(row, typical_hours(leap)))
    values, _ = read(name, date(2028, 2, 28), "heat", days=3, timezone="UTC", study_zone="UTC")
    assert values[::288] == pytest.approx([28.02, 29.02 if leap else 28.02, 1.03])
    assert read(name, date(2023, 12, 31), "heat", timezone="UTC", study_zone="UTC")[0][300] == pytest.approx(
        71.01
    )
    with pytest.raises(InputError, match=r"data\.heat\.timezone"):
        read(name, date(2028, 2, 28), "heat")


@pytest.mark.parametrize(
    "rows",
    [
        ["Date,€/MWh", "2024-08-29,1", "2024-08-30,30", "2024-09-02,40", "2024-09-03,4", "2024-09-04,5"],
        ["Month,€/MWh", "2024-07,1", "2024-08,30", "2024-09,40"],
        ["Monat;€/MWh", "Jul 2024;1", "Aug 2024;30", "Sep 2024;40"],
        ["Date,€/MWh", "2024-07-31,1", "2024-08-31,30", "2024-09-30,40"],
        ["Year,Month,€/MWh", "2024,7,1", "2024,8,30", "2024,9,40"],
    ],
)
def test_daily_and_monthly_prices_are_held(rows):
    values, origin = read(saved("gas.csv", *rows), date(2024, 8, 30), "price", days=4)
    assert values[::288].tolist() == [30, 30, 30 if len(rows) > 4 else 40, 40]
    assert (np.count_nonzero(np.diff(values)), origin.notes) == (1, [])


def test_the_price_of_co2_can_be_a_series():
    saved("co2.csv", "Month,EUA", "2019-08,10", "2019-09,80", "2019-10,10")
    words = ["plant=district_heating", "step_minutes=60", "days=0.5", "reference_days=1", "N=3"]
    bills_eur = compute(*words, "axes.co2_eur_t=[eua,80,0]", "data.eua.file=co2.csv")[1]["bill_eur"]
    assert bills_eur[0] == pytest.approx(bills_eur[1], rel=1e-6)
    assert bills_eur[0] > bills_eur[2] + 100


def test_a_sweep_prints_each_assumption_and_each_kind_of_note_once():
    name = write("time,load_kw", iso, edit=lambda rows: [row for i, row in enumerate(rows) if i % 10 != 5])
    weeks = f"axes.week=[{PLAIN_DAY},{PLAIN_DAY + timedelta(1)}]"
    output = cli_here(f"data.load.file={name}", weeks, *SHORT, "N=4", "dry_run=true")
    assert (
        output.count("Assumed for file.csv: each stamp marks the start") == output.count("interpolated") == 1
    )
    assert "5 gaps of 1.25 h in all" in output
