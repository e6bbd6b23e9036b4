"""Files that invite a wrong guess. Each is read right, or refused with what settles it."""

import json
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from series_files import AUTUMN, PLAIN_DAY, SPRING, iso, local, quarters, read, write
from support import campus
from sweep.data.inputs import Reader
from sweep.data.signal import Signal
from sweep.data.spec import InputConfig, SignalSpec
from sweep.errors import InputError

HOUR = timedelta(hours=1)
MIDNIGHT = quarters(PLAIN_DAY)[0][0]


def hours(day=PLAIN_DAY):
    return [(time, 20 + number * 7 % 11) for number, (time, _) in enumerate(quarters(day)[::4])]


def truth(day=PLAIN_DAY):
    return pytest.approx(np.repeat([value for _, value in hours(day)], 12)[:432])


def saved(*lines):
    Path("file.csv").write_text("\n".join(lines), encoding="utf-8")
    return "file.csv"


@pytest.mark.parametrize(
    "head",
    [
        ["Time;Code (0 dry,", "1 wet);Wind;Air [°C]"],
        ["Date;A;B;C", ";Code, see", "manual;Wind [m/s];Air [°C]", ";;;"],
        ["Time;Code at the", "time of reading;Wind;Air [°C]"],
        # R leaves out the name of the first column.
        ["Code;Wind;Air [°C]"],
    ],
)
def test_a_header_that_lacks_its_first_cells_is_refused(head):
    name = saved(*head, *(f"{time:%FT%RZ};1;4;{value}" for time, value in hours()))
    with pytest.raises(InputError, match=r"3 cells for 4 columns.*table from Python"):
        read(name, signal="ambient", column="Air")


def test_a_last_column_may_have_no_name():
    name = saved("Meter;Cellar", "Time;load_kw", *(f"{time:%FT%RZ};{value};0" for time, value in hours()))
    assert read(name)[0] == truth()


@pytest.mark.parametrize("parts", [("total", "energy", "power"), ("sum_price", "spot", "grid")])
def test_a_part_of_a_tariff_is_not_taken_for_the_price(parts):
    records = [
        {"from": time.isoformat(), "rate": dict(zip(parts, (value, 3, 0), strict=True)) | {"uom": "EUR/MWh"}}
        for time, value in hours()
    ]
    name = saved(json.dumps(records))
    with pytest.raises(InputError, match=".*".join([*parts, "data.price.column"])):
        read(name, signal="price")
    assert read(name, signal="price", column=parts[0])[0] == truth()


@pytest.mark.parametrize("day", [PLAIN_DAY, SPRING, AUTUMN])
@pytest.mark.parametrize("joint", [" Kl. ", " ", ";"])
@pytest.mark.parametrize("ends_on_the_clock", [True, False])
def test_hours_as_spans(day, joint, ends_on_the_clock):
    """In spring the span is 01-03 or 01-02, and in autumn 02-02 or 02-03."""

    def row(time, value):
        end = local(time + HOUR, "%H") if ends_on_the_clock else f"{int(local(time, '%H')) + 1:02}"
        return f"{local(time, '%F')}{joint}{local(time, '%H')}-{end};{value};1"

    name = saved(f"Dato{joint}tid;NO1;NO2", *(row(*each) for each in hours(day)))
    values, origin = read(name, day, "price", column="NO1", unit="EUR/MWh", timezone="Europe/Oslo")
    assert (values, origin.notes, origin.assumptions) == (truth(day), [], [])


def test_minutes_after_a_dash_are_no_span():
    name = saved("time;load_kw", *(f"{time:%F %H-%M};{value}" for time, value in quarters(PLAIN_DAY)))
    with pytest.raises(InputError, match="time_format"):
        read(name, timezone="UTC")


@pytest.mark.parametrize("day", [PLAIN_DAY, SPRING, AUTUMN])
@pytest.mark.parametrize("form", ["%F %H.%M", "%d-%m-%Y %H.%M.%S"])
def test_a_danish_meter_with_dots_in_its_times(day, form):
    rows = (f"5712345678;{local(t, form)};{local(t + HOUR, form)};{x},0;KWH" for t, x in hours(day))
    values, origin = read(saved("MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed", *rows), day)
    assert (values, origin.zone, origin.assumptions) == (truth(day), "Europe/Copenhagen", [])


def register(header, readings):
    times = (MIDNIGHT + timedelta(minutes=5 * number) for number in range(len(readings)))
    return saved(f"time,{header}", *map(iso, times, readings))


@pytest.mark.parametrize(
    ("header", "tick", "rows_a_tick", "power_kw"),
    [("Zählerstand [kWh]", 10, 12, 10), ("Heat [MWh]", 0.001, 12, 1), ("Meter reading [kWh]", 100, 48, 25)],
)
def test_a_coarse_register_gives_a_steady_power(header, tick, rows_a_tick, power_kw):
    name = register(header, 7000 + tick * (np.arange(577) // rows_a_tick))
    assert read(name, signal="heat")[0] == pytest.approx(power_kw)


def test_a_load_that_switches_keeps_its_peaks_on_a_fine_register():
    name = register("Meter [kWh]", 7000 + 0.25 * (np.arange(577) // 12))
    assert read(name)[0] == pytest.approx(np.tile([0] * 11 + [3], 36))


@pytest.mark.parametrize("seed", range(3))
def test_spread_ticks_keep_the_energy(seed):
    random = np.random.default_rng(seed)
    readings = np.floor(
        900 + np.cumsum(random.exponential(0.3, 433) * random.choice([1, 9], 433, p=[0.97, 0.03]))
    )
    assert read(register("Meter [kWh]", readings))[0].sum() / 12 == pytest.approx(np.ptp(readings))


def test_amounts_that_only_creep_up_may_be_readings():
    name = register("Heat [kWh]", 7000 + 100 * (np.arange(577) // 96))
    with pytest.raises(InputError, match=r"only rises.*data.heat.metered"):
        read(name, signal="heat")
    assert read(name, signal="heat", metered="cumulative")[0] == pytest.approx(12.5)


def test_json_tables_that_continue_each_other_are_one():
    records = [{"total": value, "startsAt": time.isoformat()} for time, value in hours()]
    options = {"signal": "price", "unit": "EUR/MWh"}
    name = saved(json.dumps({"info": {"today": records[:24], "tomorrow": records[24:]}}))
    assert read(name, **options)[0] == truth()
    for document in (
        {"actual": records[:24], "forecast": records[24:]},
        {"a": {"unit": "EUR/MWh", "rows": records[:24]}, "b": {"unit": "ct/kWh", "rows": records[24:]}},
    ):
        with pytest.raises(InputError, match="several like tables"):
            read(saved(json.dumps(document)), **options)


@pytest.mark.parametrize(
    ("signal", "names"), [("load", "Strom Einspeisung [kW];Bezug [kW]"), ("pv", "PV export [kW];Yield [kW]")]
)
def test_what_is_fed_in_is_not_taken_for_the_signal(signal, names):
    name = saved(f"time;{names}", *(f"{time:%FT%RZ};1;{value}" for time, value in hours()))
    with pytest.raises(InputError, match=f"data.{signal}.column"):
        read(name, signal=signal)


def test_the_suns_daily_sums_are_refused():
    name = saved("date;PV [kWh]", *(f"2024-09-{day};{20 + day % 3}" for day in range(10, 20)))
    with pytest.raises(InputError, match=r"shine all night.*data.pv.file"):
        read(name, signal="pv")


def test_a_series_of_the_plants_own_needs_a_unit_under_a_foreign_name():
    config = InputConfig(week=PLAIN_DAY, reference_days=1.5)

    def steam(header):
        name = saved(f"time,{header}", *(iso(*each) for each in hours()))
        extra = {Signal("steam", "power", option="data.steam"): SignalSpec(file=name)}
        return Reader().read(config, campus(), 432, extra=extra).series["steam"]

    assert steam("steam") == truth()
    with pytest.raises(InputError, match=r"no clear unit. Set data.steam.unit"):
        steam("Consumption")


def test_units_beside_the_numbers_are_named_as_the_cause():
    with pytest.raises(InputError, match=r"no column holds numbers.*1000.5 kW.*unit in the header"):
        read(write("time,power", lambda time, value: f"{iso(time, value)} kW"))
