"""Files that portals, loggers and simulators write, each against the series that was put into it."""

import json
import warnings
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

from series_files import AUTUMN, PLAIN_DAY, QUARTER, SPRING, expected, iso, local, quarters, read, write
from support import cli_here, plan
from sweep.config.words import words_of
from sweep.errors import InputError
from sweep.interface.tables import tables_as_files

BERLIN = {"timezone": "Europe/Berlin"}
MIDNIGHT = quarters(PLAIN_DAY)[0][0]
HOURS = [(MIDNIGHT + timedelta(hours=n), 100.0 + 7 * n) for n in range(48)]
HOURLY = pytest.approx(np.repeat([value for _, value in HOURS], 12)[:432])


def saved(lines, name="file.csv", encoding="utf-8"):
    Path(name).write_bytes("\n".join(lines).encode(encoding))
    return name


def test_values_that_look_like_excel_dates_are_not_the_time():
    """As EnergyPlus writes: no year, hour 24, and a header that has the word time in it."""
    noise = np.random.default_rng(0).uniform(30_000, 60_000, 48)
    rows = (
        f" {local(t, '%m/%d')}  {int(local(t, '%H')) + 1:02}:00:00,{x},{w:.3f}"
        for (t, x), w in zip(HOURS, noise, strict=True)
    )
    lines = ["Date/Time,Demand [kW](TimeStep),Facility [W](TimeStep)", *rows]
    assert read(saved(lines), column=2, **BERLIN)[0] == HOURLY
    with pytest.raises(InputError, match=r"no column holds dates. Set data.load.time_format"):
        read(saved(line.partition(",")[2] for line in lines), column=1, **BERLIN)


def test_rows_that_are_years_apart_are_refused():
    with pytest.raises(InputError, match="days apart"):
        read(saved(["time,load_kw", *(f"{year}-01-01T00:00Z,5" for year in (2010, 2020, 2030, 2040))]))


def test_a_row_whose_stamp_is_not_understood_is_named():
    name = write(
        "time,load_kw", iso, edit=lambda rows: [*rows[:9], rows[9].replace("Z,", " approx,"), *rows[10:]]
    )
    notes = " ".join(read(name)[1].notes)
    assert "left out 1 row(s) whose stamp is not understood" in notes
    assert "'2024-09-14T00:15:00 approx' in line 11" in notes


def test_the_mark_on_the_hour_that_the_clocks_repeat():
    def row(time, value):
        return f"{local(time)}{' DST' * time.astimezone(ZoneInfo('Europe/Berlin')).fold};{value}"

    values, origin = read(write("time;load_kw", row, AUTUMN), AUTUMN, **BERLIN)
    assert values == expected(AUTUMN)
    assert origin.notes == []


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S %Z%z", "%m/%d/%Y %I:%M %p %Z"])
@pytest.mark.parametrize("zone", ["America/New_York", "America/Chicago", "Australia/Adelaide"])
def test_a_zones_abbreviation_in_the_stamp(form, zone):
    day = date(2024, 10, 5) if zone.startswith("Aus") else date(2024, 11, 3)
    name = write("time,load_kw", lambda time, value: f"{time.astimezone(ZoneInfo(zone)):{form}},{value}", day)
    assert read(name, day)[0] == expected(day)


def test_hours_as_a_span_also_in_html_that_is_named_xls():
    rows = [
        (local(t, "%d-%m-%Y"), f"{local(t, '%H')} - {local(t + 4 * QUARTER, '%H')}", f"{x:.0f},00")
        for t, x in HOURS
    ]
    assert read(saved([";Hours;load_kw", *map(";".join, rows)]), **BERLIN)[0] == HOURLY
    cells = ("".join(f"<td>{cell.replace(' ', '&nbsp;')}</td>" for cell in row) for row in rows)
    title = (
        '<html><table><tr><td colspan="3">Values in kW</td></tr><tr><th></th><th>Hours</th><th>A</th></tr>'
    )
    page = saved([title, *(f"<tr>{row}</tr>" for row in cells), "</table></html>"], "file.xls")
    assert read(page, **BERLIN)[0] == HOURLY


def test_periods_under_a_foreign_name_in_shift_jis():
    rows = (f"{local(t, '%Y/%m/%d')},{n % 96 + 1},{x}" for n, (t, x) in enumerate(quarters(PLAIN_DAY)))
    name = saved(["日付,時刻コード,デマンド(kW)", *rows], encoding="cp932")
    values, origin = read(name, encoding="cp932", **BERLIN)
    assert values == expected()
    assert origin.column == "デマンド(kW)"
    with pytest.raises(InputError, match=r"file.csv cannot be read as text in utf-8. Set data.load.encoding"):
        read(name, encoding="utf-8", **BERLIN)
    with pytest.raises(ValueError, match="'japanese' is no encoding"):
        read(name, encoding="japanese", **BERLIN)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(("signal", "unit"), [("ambient", "°C"), ("price", "€/MWh"), ("irradiance", "W/m²")])
def test_one_sign_in_a_header_shows_the_encoding(signal, unit, encoding):
    rows = (f"{time:%FT%TZ},20" for time, _ in quarters(PLAIN_DAY))
    _, origin = read(saved([f"time,value [{unit}]", *rows], encoding=encoding), signal=signal)
    assert origin.column == f"value [{unit}]"


def test_a_time_of_day_in_an_unknown_form_is_not_called_a_series_and_its_hint_works():
    name = saved(["Jour;Heure;load_kw", *(f"{local(t, '%d.%m.%Y;%Hh%M')};{x}" for t, x in HOURS)])
    with pytest.raises(InputError, match=r"seems to give the time of day.*time_format") as refusal:
        read(name, **BERLIN)
    assert "where" not in str(refusal.value)
    assert read(name, time_format="%d.%m.%Y %Hh%M", **BERLIN)[0] == HOURLY


@pytest.mark.parametrize("form", ["%j/%Y %H.%M", "%H:%M on %B %d", "%y%m%d-%H%M%z"])
def test_any_format_of_strptime(form):
    name = write("when;load_kw", lambda time, value: f"{local(time, form)};{value}")
    assert read(name, time_format=form, **BERLIN)[0] == expected()
    with pytest.raises(InputError, match=r"no column fits data.load.time_format"):
        read(name, time_format="%Y week %W", **BERLIN)


def test_a_date_that_stands_only_in_the_title():
    lines = []
    for day in (HOURS[:24], HOURS[24:]):
        lines += [
            f"Market;Issued 01/09/2024 - 13:00;{local(day[0][0], '%d/%m/%Y')}",
            "",
            ";" + ";".join(map(str, range(1, 25))),
        ]
        lines += [
            f"{name} (kW);" + ";".join(f"{x + more:.0f},00" for _, x in day)
            for name, more in (("North", 5), ("South", 0))
        ]
    assert read(saved(lines), where={"1": "South"}, **BERLIN)[0] == HOURLY
    one_day = ["Readings of 14.09.2024", "Time;load_kw", *(f"{local(t, '%H:%M')};{x}" for t, x in HOURS[:24])]
    assert read(saved(one_day), days=1, **BERLIN)[0] == pytest.approx(HOURLY.expected[:288])


def test_readings_that_are_seconds_apart():
    seconds = [300 * n + odd for n in range(-1, 500) for odd in (0, 20)]
    rows = (
        f"{1000 + 0.01 * s:.4f},{MIDNIGHT + timedelta(seconds=s + 0.009):%Y-%m-%dT%H:%M:%S.%fZ}"
        for s in seconds
    )
    values, origin = read(saved(["state,last_changed", *rows]), unit="kWh")
    assert values == pytest.approx(36)
    assert origin.notes == []


def test_a_log_that_is_written_on_change():
    changes = {0: 2000, 1: 2010, 2: 100, 300: 700, 305: 100, 3000: 0}
    name = saved(["time,load_kw", *(iso(MIDNIGHT + timedelta(minutes=n), x) for n, x in changes.items())])
    with pytest.raises(InputError, match="gaps=hold"):
        read(name)
    assert read(name, gaps="hold")[0] == pytest.approx(
        [(2000 + 2010 + 300) / 5, *[100] * 59, 700, *[100] * 371]
    )


@pytest.mark.parametrize("night", ["NaN", None])
def test_nights_without_values_are_zero_for_the_sun_and_a_lost_day_is_not(night):
    sun = [
        (MIDNIGHT + timedelta(hours=n), round(max(-900 * np.cos(np.pi * (n - 0.5) / 12), 0)))
        for n in range(-48, 96)
    ]
    rows = [iso(t, x or night) for t, x in sun if x or night]
    truth = np.repeat([x for _, x in sun[48:84]], 12)
    name = saved(["start,power_kw", *rows])
    assert read(name, signal="pv")[0] == pytest.approx(truth)
    assert read(name, gaps="zero")[0] == pytest.approx(truth)
    with pytest.raises(InputError, match="gaps=zero"):
        read(name)
    with pytest.raises(InputError, match="has no values"):
        read(
            saved(["start,power_kw", *(row for row in rows if not row.startswith("2024-09-14"))]), signal="pv"
        )


def test_columns_are_added_up_across_units_and_empty_cells():
    def row(time, value):
        is_day = 6 <= time.hour < 20
        return iso(time, f"{value if is_day else ''},{'' if is_day else value / 1000}")

    name = write("start,Day [kW],Night [MW]", row)
    assert read(name, column="[2,3]")[0] == expected()
    assert read(name, column=["Day", "Night"])[0] == expected()
    with pytest.raises(InputError, match="the same column twice"):
        read(name, column=["Day", 2])


@pytest.mark.parametrize("has_both", [False, True])
def test_the_series_of_a_long_table_are_added_up_through_a_clock_change(has_both):
    def rows(time, value):
        own = "Day" if time.hour % 2 else "Night"
        shares = {"Day": 0.25, "Night": 0.75} if has_both else {own: 1}
        taken = [f"{local(time)};Offtake {name};{share * value:.4f}" for name, share in shares.items()]
        return "\n".join([*taken, f"{local(time)};Injection {own};9"])

    name = write("From;Register;load_kw", rows, AUTUMN)
    assert read(name, AUTUMN, where={"Register": "[Offtake Day,Offtake Night]"}, **BERLIN)[0] == expected(
        AUTUMN
    )
    with pytest.raises(InputError, match=r"a list like \[A,B\] to add them up"):
        read(name, AUTUMN, where={"Register": "Offtake"}, **BERLIN)


def test_two_tables_in_a_file():
    def table(title, header, more):
        return [title, header, *(iso(t, x + more) for t, x in HOURS)]

    name = saved([*table("Generated", "start,load_kw", 9), *table("Consumed", "start,load_kw", 0)])
    with pytest.raises(InputError, match=r"tables 1 and 2 give different values.*data.load.block=2"):
        read(name)
    assert read(name, block=2)[0] == HOURLY
    with pytest.raises(InputError, match="has 2 table"):
        read(name, block=3)
    name = saved([*table("", "start,other_kw", 9), *table("", "start,load_kw", 0)])
    with pytest.raises(InputError, match=r"1 is 'start other_kw', 2 is 'start load_kw'.*data.load.block"):
        read(name)
    assert read(name, column="other")[0][0] == HOURS[0][1] + 9


def test_nem12():
    def channel(suffix, factor):
        days = (
            f"300,202409{day},{','.join(str(factor * (day + 17 * n % 48)) for n in range(48))},A,,,"
            for day in (13, 14, 15)
        )
        return [f"200,6001234567,E1B1,1,{suffix},N1,77,kWh,30,", *days]

    name = saved(["100,NEM12,202409200000,A,B", *channel("E1", 1), *channel("B1", 0.5), "900"])
    values, _ = read(name, days=1, study_zone="Australia/Brisbane", where={"channel": "E1"})
    assert values == pytest.approx(np.repeat(2 * (14 + 17 * np.arange(48) % 48), 6))
    with pytest.raises(InputError, match="several series: E1, B1"):
        read(name)


def test_json_whose_records_are_nested():
    records = [{"timestamp": t.isoformat(), "values": {"demand": x}} for t, x in HOURS]
    assert read(saved([json.dumps({"unit": "kW", "data": records})], "file.json"))[0] == HOURLY


def epw(zone_h, records, comment=""):
    """The irradiance of each record is its number within the day."""
    head = [
        f"LOCATION,Town,-,DEU,own,1,48.8,9.2,{zone_h},250",
        *["X,0"] * 4,
        "COMMENTS 1,",
        f"COMMENTS 2,{comment}",
    ]
    head.append(f"DATA PERIODS,1,{records},Data,Monday,9/13,9/16")
    rows = (
        f"2024,9,{day},{n // records + 1},0,x,15,10,50,99000,0,0,300,{n}" + ",0" * 21
        for day in range(13, 17)
        for n in range(24 * records)
    )
    return saved([*head, *rows], "file.epw")


def noon_utc(name):
    """The irradiance in the twelve steps from 12:00 UTC."""
    return read(name, signal="irradiance", study_zone="UTC", days=1)[0][144:156].tolist()


def test_weather_in_quarter_hours_in_half_hour_zones_and_with_a_lag():
    assert noon_utc(epw(1, 4)) == [52] * 3 + [53] * 3 + [54] * 3 + [55] * 3
    assert noon_utc(epw(5.5, 1)) == [17] * 6 + [18] * 6
    # Record 12 was sampled at 12:10 UTC, and so holds until 12:40.
    assert noon_utc(epw(1, 1, "Irradiance Time Offset (h):-0.8333")) == [12] * 8 + [13] * 4
    hourly = [
        {"time": f"202409{day}:{n:02}00", "G(h)": n, "T2m": 9} for day in range(13, 17) for n in range(24)
    ]
    inputs = {"location": {"irradiance_time_offset": 0.1667}, "meteo_data": {"radiation_db": "PVGIS-SARAH3"}}
    document = json.dumps({"inputs": inputs, "outputs": {"tmy_hourly": hourly}})
    assert noon_utc(saved([document], "file.json")) == [12] * 8 + [13] * 4


@pytest.mark.parametrize(
    ("names", "minute"), [("Location ID,Time Zone", ""), ("USAD,Local Time Zone,Time Zone", ",30")]
)
def test_the_csv_of_sam_and_the_nsrdb(names, minute):
    head = [
        f"Source,{names}",
        "Own" + ",1" * names.count(",") + ",5.5",
        f"Year,Month,Day,Hour{minute and ',Minute'},GHI",
    ]
    rows = (f"2024,9,{day},{n}{minute},{n}" for day in range(13, 17) for n in range(24))
    assert noon_utc(saved([*head, *rows])) == [17] * 6 + [18] * 6


def test_a_table_from_python_stands_for_a_file():
    times, values = zip(*quarters(PLAIN_DAY), strict=True)
    index = pd.DatetimeIndex(times).tz_convert("Asia/Tokyo")
    tables = [
        pl.DataFrame({"time": times, "load_kw": values}),
        pd.DataFrame({"load_kw": values}, index),
        pd.Series(values, index.rename("start"), name="load_kw"),
        pd.DataFrame({"time": index, "load_kw": values}),
    ]
    (word,) = words_of(tables_as_files({"axes": {"data.load.file": tables}}, Path()))
    assert word.count(".parquet") == 4
    for path in Path().glob("*.parquet"):
        assert read(str(path))[0] == expected()
    with pytest.raises(InputError, match="data takes no table"):
        tables_as_files({"data": tables[0]}, Path())


@pytest.mark.parametrize("separator", [",", ";"])
def test_a_file_that_is_read_in_pieces_keeps_its_rows_and_its_line_numbers(separator, monkeypatch):
    monkeypatch.setattr("sweep.data.files.delimited.PIECE_CHARACTERS", 300)
    monkeypatch.setattr("sweep.data.files.delimited.PIECE_ROWS", 7)
    title = '"Two\nlines"' if separator == "," else "Two\nlines"

    def row(time, value):
        return f"{time:%Y-%m-%dT%H:%MZ}{separator}{value}"

    assert read(write(f"{title}\n\nstart{separator}load_kw", row))[0] == expected()
    name = write(f"{title}\n\nstart{separator}load_kw", row, edit=lambda rows: rows[:99] + rows[100:])
    assert "between lines 103 and 104" in read(name)[1].notes[0]


def test_the_site_takes_the_zone_of_its_data():
    start = datetime(2024, 9, 10, tzinfo=UTC)
    saved(["start,price_eur_mwh", *(f"{start + timedelta(hours=n):%Y-%m-%d %H:%M},50" for n in range(400))])
    words = ["plant=home", "step_minutes=60", "week=2024-09-14", "data.price.file=file.csv"]
    far = "data.price.timezone=Australia/Melbourne"
    assert "The site keeps the time of Australia/Melbourne" in cli_here(*words, far, "dry_run=true")
    for quiet in (
        [far, "timezone=Europe/Berlin"],
        ["data.price.timezone=UTC"],
        ["data.price.timezone=UTC+1"],
    ):
        assert plan(*words, *quiet).notes.warnings == []


def test_a_missing_period_on_an_ordinary_day_is_a_gap_and_no_clock_change():
    rows = (f"{local(t, '%d.%m.%Y')};{n % 24 + 1};{x}" for n, (t, x) in enumerate(HOURS) if n != 2)
    values, _ = read(saved(["Date;Hour;load_kw", *rows]), gaps="zero", **BERLIN)
    assert values[::12][:5].tolist() == [100, 107, 0, 121, 128]


def test_registers_that_take_turns_through_numbered_hours():
    rows = (
        f"{local(t, '%d.%m.%Y')};{n % 24 + 1};{'AB'[5 < n % 24 < 22]};{x}" for n, (t, x) in enumerate(HOURS)
    )
    assert read(saved(["Date;Hour;Reg;load_kw", *rows]), where={"Reg": ["A", "B"]}, **BERLIN)[0] == HOURLY


def test_series_of_other_resolutions_are_added_only_if_their_values_hold():
    rows = [iso(t, f"A,{x}") for t, x in HOURS] + [iso(t, "B,5") for t, _ in quarters(PLAIN_DAY)]
    name = saved(["start,sensor,load_kw", *rows])
    with pytest.raises(InputError, match="rows 15 and 60 minutes apart"):
        read(name, where={"sensor": ["A", "B"]})
    assert read(name, where={"sensor": ["A", "B"]}, gaps="hold")[0] - 5 == HOURLY


def test_a_fault_in_one_term_of_a_sum_is_a_gap_and_an_idle_register_is_none():
    def summed(second):
        rows = (iso(t, f"{1000 + 9 * n},{second(n)}") for n, (t, _) in enumerate(HOURS))
        return read(saved(["time,A [kWh],B [kWh]", *rows]), column=[2, 3])[0]

    assert summed(lambda n: "" if 5 < n < 20 else 500) == pytest.approx(9)
    with pytest.raises(InputError, match="has no values"):
        summed(lambda n: "" if 5 < n < 20 else 500 + 4 * n)
    name = saved(["start,A [kW],B [kW]", *(iso(t, f"{x},{'ERR' if x == 121 else 50}") for t, x in HOURS)])
    values, origin = read(name, column=[2, 3])
    assert values - 50 == HOURLY
    assert "holds 'ERR'" in origin.notes[0]


def test_held_values_keep_their_stamps_at_the_end():
    name = write(
        "Interval end,load_kw",
        lambda t, x: iso(t + QUARTER, x),
        edit=lambda rows: [row for n, row in enumerate(rows) if n % 8 != 6],
    )
    assert read(name, gaps="hold")[0][:9].tolist() == expected().expected[:9].tolist()


def test_json_with_several_series_or_a_list_for_each_day():
    def records(hours, more=0):
        return [{"time": t.isoformat(), "load_kw": x + more} for t, x in hours]

    series = [{"name": "made", "values": records(HOURS, 9)}, {"name": "used", "values": records(HOURS)}]
    name = saved([json.dumps({"series": series})])
    with pytest.raises(InputError, match="several series: made, used"):
        read(name)
    assert read(name, where={"name": "used"})[0] == HOURLY
    assert read(saved([json.dumps([{"values": records(HOURS[n : n + 24])} for n in (0, 24)])]))[0] == HOURLY


@pytest.mark.parametrize("wrap", [lambda document: document, lambda document: [{"site": document}]])
def test_json_with_separate_tables(wrap):
    used = [{"time": t.isoformat(), "load_kw": x} for t, x in HOURS]
    made = [{"load_kw": 9, "time": (MIDNIGHT + n * QUARTER).isoformat()} for n in range(192)]
    for other in (made, made[::4], [{"time": row["time"], "load_kw": 9} for row in made]):
        name = saved([json.dumps(wrap({"made": other, "used": used}))])
        assert read(name, block=2)[0] == HOURLY
        with pytest.raises(InputError, match=r"1 is made, 2 is used.*data.load.block="):
            read(name)
    with pytest.raises(InputError, match="block=3 is none of its tables"):
        read(name, block=3)


def test_json_that_is_keyed_by_time_or_whose_series_share_one_list_of_times():
    times = [t.isoformat() for t, _ in HOURS]
    values = [x for _, x in HOURS]
    series = [{"name": "Solar", "data": [9] * 48}, {"name": "Load", "data": values}]
    by_day = {
        local(HOURS[n][0], "%Y-%m-%d"): [
            {"hour": hour + 1, "load": x} for hour, x in enumerate(values[n : n + 24])
        ]
        for n in (0, 24)
    }
    for document in (
        {"result": {"load": dict(zip(times, values, strict=True))}},
        {time: {"load": x, "solar": 9} for time, x in zip(times, values, strict=True)},
        {"times": times, "series": series},
        by_day,
    ):
        assert read(saved([json.dumps(document)]), unit="kW", **BERLIN)[0] == HOURLY


TIMES = [time.isoformat() for time, _ in HOURS]
LOADS = [value for _, value in HOURS]
PAIRS = list(zip(TIMES, LOADS, strict=True))


@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "table", "values"])
@pytest.mark.parametrize("date_format", ["iso", "epoch"])
def test_json_as_pandas_writes_it(orient, date_format):
    frame = pd.DataFrame({"time": pd.to_datetime(TIMES).as_unit("ns"), "load_kw": LOADS})
    tables = [frame] if orient in ("records", "values") else [frame, frame.set_index("time")]
    for table in tables:
        with warnings.catch_warnings(action="ignore"):
            text = table.to_json(orient=orient, date_format="iso" if orient == "table" else date_format)
        assert read(saved([text]), unit="kW")[0] == HOURLY


@pytest.mark.parametrize(
    "series",
    [
        lambda pairs: {"time": [time for time, _ in pairs], "values": [value for _, value in pairs]},
        lambda pairs: {"values": dict(pairs)},
        lambda pairs: {"datapoints": [[value, time] for time, value in pairs]},
        lambda pairs: {"hourly": {"rows": [{"time": time, "value": value} for time, value in pairs]}},
    ],
)
def test_a_list_of_series_with_times_of_their_own_is_a_long_table(series):
    made, used = series([(time, 9) for time in TIMES]), series(PAIRS)
    for document, where in (
        ([{"name": "made"} | made, {"name": "used"} | used], {"name": "used"}),
        ([made, used], {"item": "item2"}),
    ):
        name = saved([json.dumps(document)])
        with pytest.raises(InputError, match=f"where.{next(iter(where))}=TEXT"):
            read(name, unit="kW")
        assert read(name, unit="kW", where=where)[0] == HOURLY


def test_json_with_nested_lists_a_list_of_values_a_day_or_a_unit_for_each_table():
    states = [[{"state": str(value), "last_changed": time} for time, value in PAIRS]]
    days = {local(HOURS[n][0], "%Y-%m-%d"): LOADS[n : n + 24] for n in (0, 24)}
    chart = {"xAxis": {"categories": TIMES}, "series": [{"name": "Load", "data": LOADS}]}
    for document in (states, days, chart):
        assert read(saved([json.dumps(document)]), unit="kW", **BERLIN)[0] == HOURLY
    tables = {name: {"unit": unit, "time": TIMES, "value": LOADS} for name, unit in (("a", "W"), ("b", "kW"))}
    assert read(saved([json.dumps(tables)]), block=2)[0] == HOURLY


def test_tables_side_by_side_keep_their_own_times():
    rows = (f"{iso(MIDNIGHT + n * QUARTER, 9)},{iso(t, x)}" for n, (t, x) in enumerate(HOURS))
    name = saved(["Export up to today", "Time PV,PV kW,Time Load,Load kW", *rows])
    for column in (None, 4):
        with pytest.raises(InputError, match=r"time column of its own.*data.load.block=2"):
            read(name, column=column)
        assert read(name, column=column, block=2)[0] == HOURLY
    assert read(name, signal="pv", days=0.5)[0] == pytest.approx(9)
    same = saved(["Time,PV kW,Time,Load kW", *(f"{iso(t, 9)},{iso(t, x)}" for t, x in HOURS)])
    assert read(same)[0] == HOURLY


def test_a_date_in_a_merged_cell_and_a_spreadsheets_24_00_in_the_header():
    rows = (
        f"{local(t, '%d.%m.%Y') * (n % 24 == 0)};{local(t, '%H:%M')};{x}" for n, (t, x) in enumerate(HOURS)
    )
    assert read(saved(["Date;Time;load_kw", *rows]), **BERLIN)[0] == HOURLY
    ends = [*(f"1899-12-31 {hour:02}:00:00" for hour in range(1, 24)), "1900-01-01 00:00:00"]
    days = ([local(HOURS[n][0], "%d.%m.%Y"), *map(str, LOADS[n : n + 24])] for n in (0, 24))
    assert read(saved(map(";".join, [["Date", *ends], *days])), unit="kW", **BERLIN)[0] == HOURLY


@pytest.mark.parametrize("separator", [";", ","])
@pytest.mark.parametrize("form", ["%d.%m.%Y %H_%M", "%d.%m.%Y %H Uhr", "%Y-%m-%d %I%p"])
def test_a_stamp_of_unknown_form_is_not_split_at_its_space(form, separator):
    name = saved([f"when{separator}load_kw", *(f"{local(t, form)}{separator}{x}" for t, x in HOURS)])
    with pytest.raises(InputError, match="time_format"):
        read(name, **BERLIN)
    assert read(name, time_format=form, **BERLIN)[0] == HOURLY


def test_a_day_of_settlement_before_the_whole_stamp():
    rows = (f"{local(t, '%Y-%m-%d')},{iso(t, x)}" for t, x in HOURS)
    assert read(saved(["settlementDate,startTime,load_kw", *rows]))[0] == HOURLY


@pytest.mark.parametrize("separator", [";", "\t", ", "])
def test_nem12_and_sam_as_a_spreadsheet_saves_them_again(separator):
    def resaved(lines):
        text = "\n".join(lines).replace(",", separator)
        return saved([text if "," in separator else text.replace(".", ",")])

    meter = ["100,NEM12,1,A,B", "200,6001234567,E1,1,E1,N1,7,kWh,30,", f"300,20240914,{'2.5,' * 48}A,,,"]
    assert read(resaved(meter), days=1, study_zone="Australia/Brisbane")[0] == pytest.approx(5)
    head = ["Source,Location ID,Time Zone", "Own,1,5.5", "Year,Month,Day,Hour,GHI"]
    rows = (f"2024,9,{day},{n},{n}" for day in range(13, 17) for n in range(24))
    assert noon_utc(resaved([*head, *rows])) == [17] * 6 + [18] * 6


def test_digits_of_full_width():
    wide = str.maketrans("0123456789", "".join(map(chr, range(0xFF10, 0xFF1A))))
    rows = (f"{local(t, '%d.%m.%Y')};{n % 24 + 1};{x}".translate(wide) for n, (t, x) in enumerate(HOURS))
    assert read(saved(["Date;Hour;load_kw", *rows]), **BERLIN)[0] == HOURLY


def test_an_outage_that_is_bridged_on_request_is_reported():
    name = saved(["start,load_kw", *(iso(t, "unavailable" if 120 < x < 200 else x) for t, x in HOURS)])
    assert "filled 12 cell(s) as data.load.gaps says" in read(name, gaps="hold")[1].notes[0]


def test_a_cell_of_html_that_spans_rows():
    rows = [f"<td>{t.isoformat()}</td><td>{x}</td><td>7</td>" for t, x in HOURS]
    rows[0] = '<td rowspan="48">Site</td>' + rows[0]
    header = "<table><tr><th>site<th>start<th>load_kw<th>pv_kw"
    assert read(saved([header, *(f"<tr>{row}</tr>" for row in rows)]))[0] == HOURLY


@pytest.mark.parametrize("direction", [1, -1])
def test_a_title_with_two_dates_and_a_day_that_goes_on_after_midnight(direction):
    rows = [f"{local(t, '%H:%M')};{x}" for t, x in HOURS[:24]][::direction]
    name = saved(["Delivery day 14.09.2024", "Published 13.09.2024 13:00", "From;load_kw", *rows])
    assert read(name, days=1, **BERLIN)[0] == pytest.approx(HOURLY.expected[:288])
    hours = [(MIDNIGHT + timedelta(hours=n), 100.0 + 7 * n) for n in range(-18, 54)]
    rows = [f"{local(t - timedelta(hours=6), '%d.%m.%Y')};{local(t, '%H:%M')};{x}" for t, x in hours]
    assert read(saved(["Gas day;From;load_kw", *rows[::direction]]), **BERLIN)[0] == HOURLY


def test_an_outage_beside_a_night_is_no_night():
    hours = [n for n in range(-72, 96) if 6 <= n % 24 < 18 and not 11 <= n < 18]
    rows = (iso(MIDNIGHT + timedelta(hours=n), 900 if n % 24 == 12 else 50) for n in hours)
    with pytest.raises(InputError, match="has no values"):
        read(saved(["start,power_kw", *rows]), signal="pv")


def test_stamps_at_odd_seconds_through_the_hour_that_the_clocks_repeat():
    first = quarters(AUTUMN)[0][0]
    rows = (
        f"{local(first + timedelta(seconds=s), '%Y-%m-%d %H:%M:%S')},{s // 3600}"
        for s in range(0, 140_000, 47)
    )
    values, _ = read(saved(["start,load_kw", *rows]), AUTUMN, **BERLIN)
    assert values[6::12].tolist() == pytest.approx(range(36))


@pytest.mark.parametrize("header", ["from", "time"])
def test_hours_in_helsinki_are_not_taken_for_the_ends_of_hours_in_berlin(header):
    hours = (
        time.astimezone(ZoneInfo("Europe/Helsinki")) for time, _ in quarters(SPRING - timedelta(1), 4)[::4]
    )
    name = saved([f"{header},load_kw", *(f"{time:%Y-%m-%d %H:%M},5" for time in hours)])
    assert read(name, SPRING, stamp=None if header == "from" else "start")[1].zone == "Europe/Helsinki"


def test_utc_in_a_format_and_null_intervals_in_nem12():
    form = "%a %b %d %H:%M:%S %Z %Y"
    assert read(write("start;load_kw", lambda t, x: f"{t:{form}};{x}"), time_format=form)[0] == expected()
    day = ",".join("0" if n in (20, 21) else "5" for n in range(48))
    name = saved(
        [
            "100,NEM12,1,A,B",
            "200,6001234567,E1,1,E1,N1,7,kWh,30,",
            f"300,20240914,{day},V,,,",
            "400,21,22,N,,",
        ]
    )
    assert read(name, days=1, study_zone="Australia/Brisbane")[0] == pytest.approx(10)
