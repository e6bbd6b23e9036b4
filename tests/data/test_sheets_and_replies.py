"""Sheets that people lay out by hand, replies that hold a day in a list, and tables from Python."""

import json
from datetime import UTC, date, datetime, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from series_files import AUTUMN, PLAIN_DAY, SPRING, read
from sweep.data.files.units import find_unit
from sweep.errors import InputError
from sweep.interface.tables import tables_as_files

BERLIN = {"timezone": "Europe/Berlin"}


def intervals(day=PLAIN_DAY, zone="Europe/Berlin", minutes=60):
    """Local starts and values for three days, from the day before."""
    first, last = (
        datetime.combine(day + timedelta(days), datetime.min.time(), ZoneInfo(zone)).astimezone(UTC)
        for days in (-1, 2)
    )
    step = timedelta(minutes=minutes)
    starts = [(first + n * step).astimezone(ZoneInfo(zone)) for n in range((last - first) // step)]
    return [(start, 100.5 + 7 * n - 40 * (n % 3)) for n, start in enumerate(starts)]


def truth(rows, day=PLAIN_DAY, minutes=60):
    return pytest.approx(np.repeat([x for start, x in rows if start.date() >= day], minutes // 5)[:432])


def by_day(rows):
    days = {}
    for start, value in rows:
        days.setdefault(start.date(), []).append((start, value))
    return days


def saved(lines):
    Path("file.csv").write_text("\n".join(lines))
    return "file.csv"


def reply(document):
    Path("file.json").write_text(json.dumps(document))
    return "file.json"


@pytest.mark.parametrize(
    ("header", "first", "other"),
    [
        ("Date,Hour", "{t:%d.%m.%Y},{n}", ",{n}"),
        ("Date,Day,Time", "{t:%d.%m.%Y,%a,%H:%M}", ",,{t:%H:%M}"),
        ("Date,Time", "{t:%d.%m.%Y,%H}-{n:02}", ",{t:%H}-{n:02}"),
        ("Time,Date", "{t:%H:%M,%d.%m.%Y}", "{t:%H:%M},"),
        ("Year,Month,Day,Hour", "{t:%Y,%m,%d,%H}", ",,,{t:%H}"),
        ("Date,Time", "{t:%Y%m%d,%H:%M}", ",{t:%H:%M}"),
    ],
)
def test_a_merged_date_holds_for_its_rows(header, first, other):
    rows = intervals()
    lines = [f"{(other if t.hour else first).format(t=t, n=t.hour + 1)},{x}" for t, x in rows]
    values, origin = read(saved([f"{header},load kWh", *lines, f"{',' * header.count(',')},99999"]), **BERLIN)
    assert values == truth(rows)
    assert origin.notes == []


def test_merged_dates_below_a_meters_id():
    rows = intervals()
    lines = [f"{t:%d.%m.%Y}" * (t.hour == 0) + f",{t:%R},{x}" for t, x in rows]
    assert read(saved(["Date,Time,load kW", ",,1-1:1.29.0", *lines]), **BERLIN)[0] == truth(rows)


def test_a_lone_date_does_not_replace_those_of_the_rows():
    rows = intervals()
    lines = ["01.10.2024" * (n == 0) + f",{t:%d.%m.%Y,%R},{x}" for n, (t, x) in enumerate(rows)]
    assert read(saved(["printed,Date,Time,load kW", *lines]), **BERLIN)[0] == truth(rows)


def test_hours_beside_a_date_with_a_dummy_time_count_from_midnight():
    rows = intervals()
    name = saved(["date,hour,load kW", *(f"{t:%F} 12:00,{t.hour + 1},{x}" for t, x in rows)])
    assert read(name, **BERLIN)[0] == truth(rows)
    assert read(name, time_format="%Y-%m-%d 12:00", **BERLIN)[0] == truth(rows)


@pytest.mark.parametrize("stamp", [datetime.isoformat, lambda t: int(t.timestamp())])
def test_a_long_list_does_not_make_an_hours_record_a_day(stamp):
    rows = intervals()
    records = [{"time": stamp(t), "load_kwh": x, "cell_kw": [3.3] * 24} for t, x in rows]
    assert read(reply(records))[0] == truth(rows)


def test_a_date_at_the_end_of_its_rows_is_refused():
    lines = [f"{t:%d.%m.%Y}" * (t.hour == 23) + f",{t:%H:%M},{x}" for t, x in intervals()]
    with pytest.raises(InputError, match="hold numbers but no time, the first in line"):
        read(saved(["Date,Time,load kW", *lines]), **BERLIN)


def test_a_row_with_an_empty_stamp_is_named():
    lines = [f"{t:%F %R}" * (n != 30) + f",{x}" for n, (t, x) in enumerate(intervals())]
    assert "in line 32" in read(saved(["time,load kW", *lines]), **BERLIN)[1].notes[0]


def beside(titles, left, right, between=",,"):
    left = [*left, *[","] * (len(right) - len(left))]
    return saved([*titles, *(a + between + b for a, b in zip(left, right, strict=True))])


@pytest.mark.parametrize("between", [",", ",,"])
@pytest.mark.parametrize(
    ("title", "header", "form"),
    [
        ("Meter 1 Jan to 30 Sep", "time", "%F %R"),
        ("Meter", "time (local)", "%F %R"),
        ("Meter", "time", "%Y%m%d%H%M"),
    ],
)
def test_a_finer_table_beside_the_first_keeps_its_own_times(title, header, form, between):
    rows = intervals(minutes=15)
    titles = [f"Prices,{between}{title},", f"time,price EUR/MWh{between}{header},load kW"]
    name = beside(
        titles, [f"{t:{form}},{x}" for t, x in intervals()], [f"{t:{form}},{x}" for t, x in rows], between
    )
    with pytest.raises(InputError, match=r"Set data.load.block=2"):
        read(name, **BERLIN)
    assert read(name, block=2, **BERLIN)[0] == truth(rows, minutes=15)


def test_tables_side_by_side_with_excels_numbers_for_dates():
    def lines(rows):
        return [
            f"{(t.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(1):.6f},{x}" for t, x in rows
        ]

    rows = intervals(minutes=15)
    name = beside(["time,price EUR/MWh,,time,load kW"], lines(intervals()), lines(rows))
    with pytest.raises(InputError, match=r"Set data.load.block=2"):
        read(name, **BERLIN)
    assert read(name, block=2, **BERLIN)[0] == truth(rows, minutes=15)


def test_tables_side_by_side_with_their_values_first():
    rows = intervals(minutes=15)
    left, right = ([f"{x},{t:%F %R}" for t, x in each] for each in (intervals(), rows))
    name = beside(["price EUR/MWh,time,,load kW,time"], left, right)
    with pytest.raises(InputError, match=r"Set data.load.block=2"):
        read(name, **BERLIN)
    assert read(name, block=2, **BERLIN)[0] == truth(rows, minutes=15)


@pytest.mark.parametrize(("lead_h", "is_own"), [(-2, False), (0, True), (-50, True)])
def test_a_local_column_is_the_same_time_only_if_it_keeps_pace(lead_h, is_own):
    rows = intervals()
    left = [f"{t + timedelta(hours=lead_h):%F %R},5" for t, _ in rows]
    between = ",," if lead_h == 0 else ","
    titles = [f"Time (UTC),price EUR/MWh{between}Time (local),load kW"]
    name = beside(titles, left, [f"{t:%F %R},{x}" for t, x in rows], between)
    if is_own:
        with pytest.raises(InputError, match=r"Set data.load.block=2"):
            read(name)
    assert read(name, **({"block": 2} | BERLIN if is_own else {}))[0] == truth(rows)


@pytest.mark.parametrize("day", [PLAIN_DAY, SPRING, AUTUMN])
@pytest.mark.parametrize(
    "record",
    [
        lambda t, xs: {"date": f"{t:%F}", "import": {"values": xs}, "export": {"values": xs[::-1]}},
        lambda t, xs: {"date": f"{t:%F}", "import": xs, "quality": [1] * len(xs), "total_kwh": sum(xs)},
        lambda t, xs: {"date": f"{t:%F}", "import": dict(sorted((str(n), x) for n, x in enumerate(xs, 1)))},
        lambda t, xs: {"start": t.isoformat(), "import": xs},
        lambda t, xs: {"start": f"{t.astimezone(UTC):%FT%TZ}", "import": xs},
        lambda t, xs: {
            "span": {"start": f"{t.astimezone(UTC):%FT%TZ}"},
            "points": [{"position": n, "import": x} for n, x in enumerate(xs, 1)],
        },
    ],
)
def test_a_reply_with_a_record_for_each_day(record, day):
    rows = intervals(day)
    days = [record(own[0][0], [x for _, x in own]) for own in by_day(rows).values()]
    values, origin = read(reply({"days": days}), day, column="import", unit="kW", **BERLIN)
    assert values == truth(rows, day)
    assert origin.notes == []


def test_an_hour_that_a_day_lacks_is_a_gap_at_that_hour():
    days = [
        {"date": str(day), "kW": {str(t.hour + 1): x for t, x in own if t.hour != 9}}
        for day, own in by_day(intervals()).items()
    ]
    assert "from 2024-09-14 07:00 UTC" in read(reply(days), **BERLIN)[1].notes[0]


def test_a_days_sum_is_not_taken_for_its_hours():
    rows = intervals()
    days = {str(day): [{"time": f"{t:%R}", "value": x} for t, x in own] for day, own in by_day(rows).items()}
    assert read(reply(days), unit="kW", **BERLIN)[0] == truth(rows)
    summed = [{"date": day, "total_kwh": 9999.5, "hours": own} for day, own in days.items()]
    assert read(reply(summed), unit="kW", **BERLIN)[0] == truth(rows)
    flagged = [{"date": day, "flags": [0] * 24, "hours": own} for day, own in days.items()]
    assert read(reply(flagged), unit="kW", **BERLIN)[0] == truth(rows)
    peaked = [{"date": day, "peak_kw": 999, "values": [x["value"] for x in own]} for day, own in days.items()]
    assert read(reply(peaked), unit="kW", **BERLIN)[0] == truth(rows)


@pytest.mark.parametrize("starts", [["2024-09-13T22:00Z"], ["2024-09-14", "2024-09-16"]])
def test_lists_that_need_not_be_one_day_are_refused(starts):
    with pytest.raises(InputError, match="not a day apart"):
        read(reply([{"start": start, "kW": list(range(48))} for start in starts]), **BERLIN)


def test_numbered_hours_where_the_clocks_change_at_midnight():
    day = date(2024, 4, 6)
    zone = "America/Santiago"
    rows = intervals(day, zone)
    lines = [f"{t:%F},{n},{x}" for own in by_day(rows).values() for n, (t, x) in enumerate(own, 1)]
    assert read(saved(["date,period,kW", *lines]), day, study_zone=zone, timezone=zone)[0] == truth(rows, day)


@pytest.mark.parametrize(
    ("label", "zone"),
    [
        ("GMT + 2", "Africa/Johannesburg"),
        ("UTC−04:00", "America/La_Paz"),
        ("UTC+0530", "Asia/Kolkata"),
        ("UTC+5.5", "Asia/Kolkata"),
        ("UTC+5.75", "Asia/Kathmandu"),
        ("(UTC+01:00) Amsterdam Berlin Bern Rome", "Europe/Berlin"),
        ("(UTC-05:00) Eastern Time (US & Canada)", "America/New_York"),
        ("(UTC-06:00) Central America", "America/Guatemala"),
        ("(UTC-07:00) Arizona", "America/Phoenix"),
    ],
)
def test_a_zone_in_a_title(label, zone):
    rows = intervals(zone=zone)
    name = saved([f"Time zone: {label}", "time,load kW", *(f"{t:%F %R},{x}" for t, x in rows)])
    assert read(name, study_zone=zone)[0] == truth(rows)


def test_a_start_in_another_offset_shows_what_the_first_stamp_marks():
    rows = intervals()
    market = timezone(timedelta(hours=10))
    lines = [
        f"{(t + timedelta(hours=1)).astimezone(market).isoformat()},{t.astimezone(UTC):%FT%TZ},{x}"
        for t, x in rows
    ]
    assert read(saved(["marketTime,startTime,kW", *lines]))[0] == truth(rows)


def test_readings_are_not_added_to_amounts():
    lines = [f"{t:%F %R},{5000 + 90 * n},{x}" for n, (t, x) in enumerate(intervals())]
    with pytest.raises(InputError, match="mix a meter's readings with amounts"):
        read(saved(["time,meter kWh,extra kWh", *lines]), column=[2, 3], **BERLIN)


def test_rows_in_two_units_are_added_up_as_the_refusal_says():
    rows = intervals()
    lines = [f"{t:%F %R},{x},kWh" if n < 40 else f"{t:%F %R},{1000 * x},Wh" for n, (t, x) in enumerate(rows)]
    name = saved(["time,value,unit", *lines])
    with pytest.raises(InputError, match=r"in Wh and kWh.*where.3=Wh, or add them up"):
        read(name, **BERLIN)
    assert read(name, where={"3": ["Wh", "kWh"]}, **BERLIN)[0] == truth(rows)


@pytest.mark.parametrize(
    ("header", "own", "other"),
    [
        ("US cents/kWh", "USD", "EUR"),
        ("US$/MWh", "USD", "AUD"),
        ("AUD c/kWh", "AUD", "NZD"),
        ("euro cents/kWh", "EUR", "USD"),
    ],
)
def test_money_of_another_country_is_not_taken_for_ours(header, own, other):
    assert find_unit(header, own).quantity == "price"
    assert find_unit(header, other).quantity == "foreign price"


@pytest.mark.parametrize(
    ("header", "unit"), [("Load K Wh", "kWh"), ("Load M W", "MW"), ("At 2 m W/m2", "W/m²")]
)
def test_a_prefix_that_stands_apart_from_its_unit(header, unit):
    assert find_unit(header).name == unit


def test_nem12_in_a_workbook_with_only_its_export():
    zone = "Australia/Brisbane"
    rows = intervals(zone=zone, minutes=30)
    records = [[100, "NEM12"], [200, "6001234567", "B1", "B1", "B1", "N1", "M1", "kWh", 30]]
    records += [
        [300, int(f"{day:%Y%m%d}"), *(x / 2 for _, x in own), "A"] for day, own in by_day(rows).items()
    ]
    with xlsxwriter.Workbook("file.xlsx") as book:
        sheet = book.add_worksheet()
        for number, record in enumerate(records):
            sheet.write_row(number, 0, record)
    with pytest.raises(InputError, match=r"fed into the grid.*data.load.column=4"):
        read("file.xlsx", study_zone=zone)
    assert read("file.xlsx", study_zone=zone, column=4)[0] == truth(rows, minutes=30)


@pytest.mark.parametrize(
    "shaped",
    [
        lambda table: table.tz_convert(timezone(timedelta(hours=9, minutes=30))),
        lambda table: table.reset_index().set_index("time", drop=False),
        lambda table: table.assign(remark=[1, "checked", None] * 24),
        lambda table: table.tz_localize(None).to_period("h"),
        lambda table: table.set_axis(pd.IntervalIndex.from_arrays(table.index, table.index.shift(1, "h"))),
        lambda table: pd.DataFrame(
            {"date": table.index.date, "clock": table.index - table.index.normalize(), "kW": table["kW"]}
        ).reset_index(drop=True),
        lambda table: pl.DataFrame(
            {
                "date": list(table.index.date),
                "clock": table.index - table.index.normalize(),
                "kW": table["kW"],
            }
        ),
    ],
)
def test_tables_from_python_with_other_kinds_of_time(shaped, tmp_path):
    rows = intervals()
    table = pd.DataFrame(rows, columns=["time", "kW"]).set_index("time")
    path = tables_as_files({"data.load.file": shaped(table)}, tmp_path)["data.load.file"]
    assert read(str(path), column="kW", **BERLIN)[0] == truth(rows)
