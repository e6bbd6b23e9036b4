"""One series, saved in the ways that portals, meters and spreadsheets save it."""

import json
import re
from datetime import date, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from series_files import (
    AUTUMN,
    BERLIN,
    PLAIN_DAY,
    QUARTER,
    SPRING,
    expected,
    german,
    iso,
    local,
    quarters,
    read,
    write,
)
from support import campus
from sweep.data.inputs import Reader
from sweep.data.resample import step_means
from sweep.data.spec import InputConfig
from sweep.errors import InputError


def meter_end(time):
    """As meters write it: in the offset of the interval, and with 24:00."""
    end = time.astimezone(BERLIN).replace(tzinfo=None) + QUARTER
    return f"{end - QUARTER:%d.%m.%Y};24:00" if (end.hour, end.minute) == (0, 0) else f"{end:%d.%m.%Y;%H:%M}"


FORMS = {
    "iso": ("time,load_kw", iso),
    "24:00 as 00:00": (
        "Datum;Uhrzeit (Ortszeit);kW",
        lambda t, v: f"{meter_end(t).replace('24:00', '00:00')};{v}",
    ),
    "dashes for units": ("time,load_kw\r\n,-", iso),
    "offset": ("TIME,LOAD_KW", lambda t, v: f"{t.astimezone(BERLIN).isoformat()},{v}"),
    "negative offset": (
        "time,Load (kW)",
        lambda t, v: f"{t.astimezone(ZoneInfo('America/New_York')):%Y-%m-%d %H:%M%z},{v}",
    ),
    "german": ("Zeit (MEZ/MESZ);Last [kW]", lambda t, v: f"{local(t)};{german(v)}"),
    "short year": ("Ortszeit;Last [kW]", lambda t, v: f"{local(t, '%d.%m.%y %H:%M')} Uhr;{german(v)}"),
    "english": ("Local time,Load (MW)", lambda t, v: f'"{local(t, "%b %d, %Y %I:%M %p")}",{v / 1000}'),
    "american": ("Time (UTC),Power (W)", lambda t, v: f'{t:%m/%d/%Y %I:%M:%S %p},"{1000 * v:,.0f}"'),
    "british": ("Time (UTC)\tPower (kW)", lambda t, v: f"{t:%d/%m/%Y %H:%M}\t{v}"),
    "epoch": ("timestamp|kW", lambda t, v: f"{t.timestamp():.0f}|{v}"),
    "epoch ms": ("id,timestamp,load_kw", lambda t, v: f"1700000001,{1000 * t.timestamp():.0f},{v}"),
    "compact": ("date_utc load_kw", lambda t, v: f"{t:%Y%m%d%H%M}   {v}"),
    "serial": ("Datum UTC;kW", lambda t, v: f"{t.timestamp() / 86400 + 25569:.8f};{v}".replace(".", ",")),
    "parts": ("Time zone: UTC\nYear,Month,Day,Hour,Minute,kW", lambda t, v: f"{t:%Y,%m,%d,%H,%M},{v}"),
    "zone column": ("Datum;von;Zone;kW", lambda t, v: f"{local(t, '%d.%m.%Y;%H:%M;%Z')};{german(v)}"),
    "interval": ("MTU (CET/CEST),kW", lambda t, v: f"{local(t)} - {local(t + QUARTER)},{v}"),
    "clock interval": (
        "Tag;Ortszeit;kW",
        lambda t, v: f"{local(t, '%d.%m.%Y;%H:%M')}-{local(t + QUARTER, '%H:%M')};{v}",
    ),
    "end column": ("Zeitzone: Europe/Berlin\nbis;kWh", lambda t, v: f"{local(t + QUARTER)};{german(v / 4)}"),
    "end before start": ("to (UTC),from (UTC),kW", lambda t, v: f"{t + QUARTER:%F %R},{t:%F %R},{v}"),
    "unit row": ("time,demand\nUTC,MW", lambda t, v: f"{t:%F %R},{v / 1000}"),
    "excel rounding": (
        "time (UTC),load_kw",
        lambda t, v: f"{t - timedelta(milliseconds=10):%F %T.%f}"[:-4] + f",{v}",
    ),
    "padded": (
        "sep=;\n time ; load_kw ;;",
        lambda t, v: f" {t:%FT%RZ} ; {v:,.1f} ;;\n;;;".replace(",", "\u00a0"),
    ),
}


@pytest.mark.parametrize("day", [PLAIN_DAY, SPRING, AUTUMN])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_alike_on_23_24_and_25_hour_days(form, day):
    assert read(write(*FORMS[form], day), day)[0] == expected(day)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_a_german_meter_export(encoding, day):
    titles = (
        "Lastgang;;\nZählpunkt;DE0001234567890;\nZeitraum;01.01.2024;31.12.2024\n"
        "03.01.2025 10:00;erstellt;\nFaktor;1;\n;;\n"
    )
    name = write(
        titles + "Datum;Uhrzeit;Wirkarbeit Bezug für Gebäude [kWh];Status",
        lambda t, v: f"{meter_end(t)};{german(v / 4)};W",
        day,
        encoding=encoding,
        footer="Summe;;1.234.567,89\r\nMaximum;27.10.2024 12:00;999,00",
    )
    values, origin = read(name, day)
    assert values == expected(day)
    assert (origin.column, origin.zone, origin.stamp) == (
        "Wirkarbeit Bezug für Gebäude [kWh]",
        "Europe/Berlin",
        "end",
    )


def test_row_order_and_repeated_rows_do_not_matter():
    def shuffled(rows):
        return list(np.random.default_rng(0).permutation(rows + rows[:20]))

    assert read(write("time,load_kw", iso, edit=shuffled))[0] == expected()
    assert (
        read(write("time,load_kw", iso, edit=lambda rows: [*rows[:50], "time,load_kw", *rows[50:]]))[0]
        == expected()
    )
    assert read(write(*FORMS["german"], AUTUMN, edit=lambda rows: rows[::-1]), AUTUMN)[0] == expected(AUTUMN)
    with pytest.raises(InputError, match="hour that the clocks repeat"):
        read(write(*FORMS["german"], AUTUMN, edit=shuffled), AUTUMN)


def test_parquet_and_json():
    times, values = zip(*quarters(PLAIN_DAY), strict=True)
    pl.DataFrame({"time": times, "load_kw": values}).with_columns(
        pl.col("time").dt.convert_time_zone("Asia/Tokyo")
    ).write_parquet("a[1].parquet")
    records = [
        {"start": time.isoformat(), "value": value / 1000, "unit": "MW"}
        for time, value in quarters(PLAIN_DAY)
    ]
    Path("records.json").write_text(json.dumps({"data": records}))
    Path("lines.json").write_text("\n".join(map(json.dumps, records)))
    Path("lists.json").write_text(
        json.dumps({"unix_seconds": [int(t.timestamp()) for t in times], "load": values, "unit": "kW"})
    )
    for name in ("a[1].parquet", "records.json", "lines.json", "lists.json"):
        assert read(name)[0] == expected()


@pytest.mark.parametrize("split", [False, True])
def test_a_workbook_with_real_dates(split):
    with xlsxwriter.Workbook("book.xlsx") as book:
        book.add_worksheet("Info").write("A1", "exported today")
        sheet, stamp, clock = (
            book.add_worksheet("Werte"),
            book.add_format({"num_format": 22}),
            book.add_format({"num_format": 20}),
        )
        sheet.write_row("B3", ["Datum (UTC)", "Uhrzeit" if split else "", "Last [kW]"])
        for row, (time, value) in enumerate(quarters(PLAIN_DAY), 3):
            sheet.write_datetime(row, 1, time.date() if split else time.replace(tzinfo=None), stamp)
            if split:
                sheet.write_datetime(row, 2, time.time(), clock)
            sheet.write(row, 3, value)
    assert read("book.xlsx")[0] == expected()


@pytest.mark.parametrize(
    ("signal", "unit", "written", "value"),
    [
        ("price", "ct/kWh", 8.5, 85),
        ("price", "EUR/kWh", 0.085, 85),
        ("ambient", "K", 283.15, 10),
        ("ambient", "°F", 50, 10),
        ("irradiance", "J/cm²", 45, 500),
        ("irradiance", "Wh/m2", 125, 500),
        ("heat", "MWh", 0.5, 2000),
        ("heat", "W", 2e6, 2000),
    ],
)
def test_units_from_the_header_or_the_option(signal, unit, written, value):
    assert read(write(f"time,x [{unit}]", lambda t, _: iso(t, written)), signal=signal)[0] == pytest.approx(
        value
    )
    assert read(write("time,x", lambda t, _: iso(t, written)), signal=signal, unit=unit, scale=2)[
        0
    ] == pytest.approx(2 * value)


def test_mixed_resolutions_keep_their_energy():
    start, rows = quarters(PLAIN_DAY)[0][0], []
    for minutes, count in ((60, 12), (15, 48), (1, 360), (10, 60)):
        for _ in range(count):
            rows.append(iso(start, 600 * minutes / 60))
            start += timedelta(minutes=minutes)
    Path("mixed.csv").write_text("\n".join(["time,kWh", *rows]))
    values, origin = read("mixed.csv")
    assert values == pytest.approx(600)
    assert (origin.resolution, origin.notes) == ("1, 10, 15, 60 min", [])


@given(st.lists(st.tuples(st.integers(1, 60), st.floats(-1e4, 1e4)), min_size=5, max_size=40))
def test_resampling_keeps_energy(intervals):
    minutes, values = (np.array(column) for column in zip(*intervals, strict=True))
    minutes[-1] += -minutes.sum() % 5
    end_s = 60 * np.cumsum(minutes)
    means = step_means(end_s - 60 * minutes, end_s, values, np.arange(0, end_s[-1], 300), 300)
    assert 5 * means.sum() == pytest.approx(minutes @ values, abs=1e-5)


def test_a_short_gap_is_filled_and_reported_and_keeps_the_power_beside_it():
    def gap(rows):
        return [*rows[:10], rows[10].split(",")[0] + ",n/a", *rows[13:]]

    values, origin = read(write("time,kWh", lambda t, _: iso(t, 100), edit=gap))
    assert values == pytest.approx(400)
    assert origin.notes == [
        "interpolated 45 min from 2024-09-14 00:30 UTC, between lines 11 and 13 (line 12 holds 'n/a')"
    ]


def test_energy_in_rows_that_thin_out_is_refused_unless_the_resolution_may_have_changed():
    with pytest.raises(InputError, match="from line 22, rows seem to be missing"):
        read(write("time,kWh", iso, edit=lambda rows: [*rows[:20], *rows[20:60:2], *rows[60:]]))
    _, origin = read(write("time,kWh", iso, edit=lambda rows: [*rows[:20], *rows[20::2]]))
    assert "If rows are missing there, this is too low" in origin.notes[0]


@pytest.mark.parametrize(
    ("signal", "header"), [("pv", "PV [kW/kWp]"), ("price", "Preis [Rp./kWh]"), ("price", "p/kWh")]
)
def test_a_unit_that_needs_a_factor_is_refused(signal, header):
    with pytest.raises(InputError, match=f"goes into data.{signal}.scale"):
        read(write(f"time,{header}", iso), signal=signal)


def test_faults_outside_the_window_do_not_matter():
    assert (
        read(
            write(
                "time,load_kw", iso, edit=lambda rows: [*rows[:160], rows[159] + "1", "junk,,,", *rows[180:]]
            )
        )[0]
        == expected()
    )


def naive(time, value):
    return f"{time:%F %R};{value}"


@pytest.mark.parametrize(
    ("header", "row", "edit", "message", "cure"),
    [
        ("time;kW", naive, list, "data.load.timezone", {"timezone": "UTC"}),
        (
            "time (CET);kW",
            lambda t, v: f"{local(t)};{v}",
            list,
            "data.load.timezone",
            {"timezone": "Europe/Berlin"},
        ),
        ("time (UTC);value", naive, list, "data.load.unit", {"unit": "kW"}),
        (
            "time (UTC);a [kW];b [kW]",
            lambda t, v: naive(t, f"1;{v}"),
            list,
            "data.load.column",
            {"column": "B"},
        ),
        (
            "time (UTC);a [kW];a [kW]",
            lambda t, v: naive(t, f"1;{v}"),
            list,
            "data.load.column",
            {"column": 3},
        ),
        (
            "time (UTC);kW",
            lambda t, v: naive(t, f"{v + 1000:,.0f}".replace(",", ".")),
            list,
            "line 2: 2.000 could be a fraction",
            None,
        ),
        ("time,€/MWh", iso, list, "does not fit load", None),
        (
            "time,kW",
            iso,
            lambda rows: rows[:20] + rows[29:],
            "no values for 135 min from 2024-09-14 03:00 UTC",
            None,
        ),
        ("time,kW", iso, lambda rows: [*rows, rows[5] + "1"], "lines 7 and 194 give different values", None),
        (
            "time,kW",
            iso,
            lambda rows: rows[:100],
            "but 2024-09-13 22:00 UTC to 2024-09-15 10:00 UTC is needed",
            None,
        ),
        ("time,kW", iso, lambda rows: rows[::8], "2 hours apart", None),
        ("time,Zählerstand [kWh]", iso, list, "data.load.metered=cumulative", None),
        ("a,b", lambda _, v: f"x,{v}", list, "no column holds dates", None),
        ("time,kW", lambda t, _: iso(t, "-"), list, "no column holds numbers", None),
    ],
)
def test_real_ambiguity_and_real_faults_are_refused(header, row, edit, message, cure):
    name = write(header, row, edit=edit)
    with pytest.raises(InputError, match=rf"file\.csv.*{re.escape(message)}"):
        read(name)
    if cure:
        assert read(name, **cure)[0] == expected()


def test_day_and_month_are_told_apart_or_refused():
    day = date(2024, 3, 4)
    for form in ("%d/%m/%Y", "%m/%d/%Y"):
        name = write("Local time,kW", lambda t, v, form=form: f"{local(t, form + ' %R')},{v}", day)
        assert read(name, day)[0] == expected(day)
    name = write(
        "Local time,kW", lambda t, v: f"{local(t, '%m/%d/%Y %R')},{v}", day, edit=lambda rows: rows[:96]
    )
    with pytest.raises(InputError, match=r"data\.load\.date_order"):
        read(name, day, days=1)
    assert read(name, day, days=1, date_order="mdy")[0][0] == 1000.5


@pytest.mark.parametrize(
    "content",
    [b"", b"\n\n", b"PK\x03\x04junk", b"PAR1junk", b'{"a": 1}', b'[{"a"', bytes(range(256)) * 9, b"time,kW"],
)
def test_a_broken_file_is_refused_by_name(content):
    Path("broken.csv").write_bytes(content)
    with pytest.raises(InputError, match=r"broken\.csv"):
        read("broken.csv")


def test_a_file_past_the_size_limit_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(10**10)
    with pytest.raises(InputError, match="limit is 200 MB"):
        read("huge.csv")


def test_another_year_is_spliced_by_the_clock_and_says_when_weekdays_differ():
    values, origin = read(write("time,load_kw", iso), date(2019, 9, 14), year=2024)
    assert (values, origin.notes) == (expected(), [])
    # 2023 is on summer time all day on 31 March, and 2024 only from 03:00.
    values, origin = read(write("time,load_kw", iso, SPRING), date(2023, 3, 31), year=2024)
    noon_kw = next(value for time, value in quarters(SPRING) if local(time, "%R") == "12:00")
    assert values[144] == noon_kw
    assert origin.notes == ["the weekdays differ: 2023-03-31 is a Friday, and 2024-03-31 a Sunday"]


def test_an_implausible_size_is_warned_about():
    _, origin = read(write("time,price_eur_mwh", lambda t, _: iso(t, 0.08)), signal="price")
    assert "implausible" in origin.notes[0]


def test_a_shared_table_that_lacks_a_signal_is_refused_and_not_filled_in():
    name = write(
        "time,price_eur_mwh,ambient_c,irradiance_w_m2,heet_kw,load_kw", lambda t, v: iso(t, f"1,2,3,4,{v}")
    )
    with pytest.raises(InputError, match="has no column heat_kw"):
        Reader().read(InputConfig(week=PLAIN_DAY, data={"file": name}), campus(), 288)
    inputs = Reader().read(
        InputConfig(week=PLAIN_DAY, data={"file": name, "heat": {"file": "builtin"}}), campus(), 288
    )
    assert [signal for signal, origin in inputs.origins.items() if origin.synthetic] == ["heat"]


def test_built_in_data_have_the_stated_statistics_and_cover_any_week():
    september = Reader().read(InputConfig(week=date(2019, 9, 1)), campus(), 30 * 288).series
    assert (september["heat_kw"].mean(), september["load_kw"].mean()) == pytest.approx((2200, 4000), rel=0.01)
    prices = september["price_eur_mwh"][::3]
    assert (prices.mean(), prices.std(), np.diff(prices).std()) == pytest.approx((74, 53, 30), rel=0.12)
    assert (prices < 0).mean() == pytest.approx(0.125, abs=0.03)
    later = Reader().read(InputConfig(week=date(2019, 9, 3)), campus(), 288).series
    assert np.array_equal(later["price_eur_mwh"], september["price_eur_mwh"][576:864])
    for week in (date(2024, 2, 26), date(2030, 12, 28)):
        inputs = Reader().read(InputConfig(week=week), campus(), 2304)
        assert all(np.isfinite(values).all() for values in inputs.series.values())
        assert not any(origin.notes for origin in inputs.origins.values())
