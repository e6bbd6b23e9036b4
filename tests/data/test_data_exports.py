"""Files as their publishers' users saved them."""

import shlex
from datetime import date, datetime

import polars as pl
import pytest

from support import REAL_DATA, campus, compute, needs_real_data, plan
from sweep.data.files.table import read_table
from sweep.data.inputs import Reader
from sweep.data.reading.source import read_source
from sweep.data.reading.stamps import read_stamps
from sweep.data.signal import signal_for
from sweep.data.spec import InputConfig, SignalSpec
from sweep.errors import InputError

pytestmark = needs_real_data


def export(pattern):
    (path,) = (REAL_DATA / "exports").glob(pattern)
    return path


@pytest.mark.parametrize(
    ("pattern", "signal", "column", "count", "mean", "known"),
    [
        (
            "smard_de*hour.csv",
            "price",
            "Deutschland/Luxemburg",
            8784,
            78.51,
            {"2023-12-31T23:00": 0.10, "2024-10-26T22:00": 92.22},
        ),
        (
            "smard_en*",
            "price",
            "Germany",
            2976,
            None,
            {"2025-04-30T22:00": 97.51, "2025-05-31T21:45": 102.06},
        ),
        ("smard*xlsx", "price", "Deutschland", 2976, 93.47, {"2025-11-30T23:15": 90.44}),
        (
            "netz*",
            "price",
            None,
            35_136,
            83.78,
            {
                "2023-12-31T23:00": 5.19,
                "2024-10-27T00:45": 98.28,
                "2024-10-27T01:00": 77.57,
                "2024-10-27T02:00": 37.95,
            },
        ),
        ("entsoe_old*", "price", None, 8760, 37.67, {"2019-03-31T00:00": 33.95, "2019-03-31T01:00": 31.95}),
        ("entsoe_new*", "price", None, 10_172, None, {"2025-03-30T00:45": 116.5, "2025-03-30T01:00": 112.52}),
        ("energycharts_en*", "price", None, 72, None, {"2025-09-21T22:00": 87.33}),
        (
            "energycharts_de*",
            "price",
            None,
            35_032,
            None,
            {"2022-12-31T23:15": -29.95, "2023-09-19T22:00": 42.75},
        ),
        ("awattar*", "price", None, 24, None, {"2024-10-26T22:00": 92.68}),
        (
            "dwd*tu_stunde*",
            "ambient",
            None,
            13_200 - 18,
            None,
            {"2018-03-04T01:00": -6.8, "2019-09-04T23:00": 15.6},
        ),
        ("open-meteo*", "ambient", None, 8784, None, {"2024-04-16T00:00": 5.4}),
        ("open-meteo*", "ground", None, 8784, None, {"2024-04-16T00:00": 7.7}),
        ("pvgis*", "ambient", None, 8760, None, {"2015-01-01T01:00": -3.76, "2009-12-31T23:00": -2.28}),
    ],
)
def test_each_export(pattern, signal, column, count, mean, known):
    table = read_table(export(pattern), SignalSpec(), "data")
    spec = SignalSpec(column=column)
    intervals = read_source(
        [(table, read_stamps(table, None, "data"))], signal_for(signal), spec, "Europe/Berlin", "data"
    ).intervals
    assert intervals.height == count
    assert mean is None or intervals["value"].mean() == pytest.approx(mean, abs=0.005)
    # A temperature is a sample, and so is centred on its stamp.
    stamp_s = pl.col("start_s") if signal == "price" else (pl.col("start_s") + pl.col("end_s")) // 2
    for time, value in known.items():
        assert (
            intervals.filter(stamp_s == datetime.fromisoformat(time + "Z").timestamp())["value"].item()
            == value
        )


def series(pattern, signal, week, days=8, **options):
    config = InputConfig(
        week=week, reference_days=days, data={signal: {"file": str(export(pattern)), **options}}
    )
    return Reader().read(config, campus(), config.reference_steps).frame()


def test_the_hour_that_comes_twice_in_local_time():
    lines = export("smard_de*hour.csv").read_text(encoding="utf-8-sig").splitlines()
    for day, hours in ((date(2024, 3, 31), 23), (date(2024, 10, 27), 25)):
        written = [
            float(line.split(";")[2].replace(",", "."))
            for line in lines
            if line.startswith(f"{day:%d.%m.%Y}")
        ]
        assert len(written) == hours
        assert (
            series("smard_de*hour.csv", "price", day, column="Deutschland")["price_eur_mwh"][
                : 12 * hours : 12
            ].to_list()
            == written
        )


@pytest.mark.parametrize(
    ("pattern", "year", "longitude"), [("dwd*zehn_min*", 2020, 9.96), ("pvgis*", None, 9.96)]
)
def test_the_sun_is_highest_at_noon_and_as_strong_as_in_germany(pattern, year, longitude):
    frame = series(pattern, "irradiance", date(2019, 6, 1), 30, year=year)
    hour = pl.col("time").dt.hour() + pl.col("time").dt.minute() / 60
    centre_h = frame.select((hour * pl.col("irradiance_w_m2")).sum() / pl.col("irradiance_w_m2").sum()).item()
    assert centre_h == pytest.approx(12 - longitude / 15, abs=0.5)
    assert 850 < frame["irradiance_w_m2"].max() < 1300


@pytest.mark.parametrize(
    ("week", "lines"), [(date(2023, 2, 22), "5391 and 5395"), (date(2023, 9, 25), "26023 and 26027")]
)
def test_wrong_offsets_are_named_only_where_a_window_touches_them(week, lines):
    with pytest.raises(InputError, match=f"lines {lines}.*offset"):
        series("energycharts_de*", "price", week)
    assert series("energycharts_de*", "price", date(2023, 3, 22)).height == 2304


def hard_cases():
    path = REAL_DATA.parent / "cases" / "cases.csv"
    return pl.read_csv(path).rows(named=True) if path.is_file() else []


@pytest.mark.parametrize("case", hard_cases(), ids=lambda case: case["file"])
def test_each_hard_case(case, monkeypatch):
    monkeypatch.chdir(REAL_DATA.parent / "cases")
    sweep = plan(*shlex.split(case["args"]))
    data = sweep.inputs.loaded(sweep.inputs.config({})).data
    step = (int(datetime.fromisoformat(case["time_utc"]).timestamp()) - data.start_s) // 300
    assert data.signals[case["column"]][step] == pytest.approx(float(case["expected"].split()[0]), abs=0.5)


def test_a_sweep_on_spliced_prices_across_clock_changes():
    _, table, _ = compute(
        f"data.file={REAL_DATA / 'campus_2019.csv'}",
        f"data.price.file={export('netz*')}",
        *("data.price.year=2024", "axes.week=[2019-03-30,2019-10-26]", "N=8", "days=2", "reference_days=3"),
        "step_minutes=15",
    )
    assert table.select("status", "synthetic").rows() == [("ok", "")] * 2
