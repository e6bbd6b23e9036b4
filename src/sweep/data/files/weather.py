"""The weather formats of building and solar simulation, rewritten as a plain table."""

import csv
import io
import re
from dataclasses import replace
from datetime import timedelta
from typing import Any

import polars as pl

from sweep.data.files.frames import Cells, typed_cells
from sweep.data.files.publishers import Conventions

# Radiation is a sum up to its stamp, and all else a sample.
HOUR_ENDING = Conventions(stamps={r"irradiance|^(ghi|dni|dhi|etrn?|b|d)$": "end", "": "middle"})
SAMPLED = Conventions(stamps={"": "middle"})
NAMES = {"temp_air": "ambient_c", "ghi": "irradiance_w_m2"}
PLAIN_YEAR = 2001
EPW_MISSING = {"temp_air": 99.9, "ghi": 9999, "dni": 9999, "dhi": 9999, "wind_speed": 999}
TMY3_MISSING = -9900
SAMPLE_CHARACTERS = 10_000
PVGIS_OFFSET = re.compile(r"Irradiance Time Offset \(h\): *(-?[\d.]+)")
SAM_NAMES = {"Tdry": "temp_air", "Wspd": "wind_speed"}
SAM_PARTS = ["Year", "Month", "Day", "Hour", "Minute"]
TRY_HEADER = re.compile(r"^(.* MM +DD +HH .* B +D .*)\n\*\*\*.*\n", re.MULTILINE)


def weather_cells(text: str) -> Cells | None:
    """The cells of a weather file. None for any other file."""
    head = [line.lstrip('"') for line in text[:SAMPLE_CHARACTERS].split("\n", 3)[:3]]
    try:
        if head[0].startswith("LOCATION,"):
            return _epw(text)
        if head[1:2] and head[1].startswith("Date (MM/DD/YYYY),Time (HH:MM)"):
            return _tmy3(text)
        if head[0].startswith("Source,") and "Time Zone" in head[0] and head[-1].startswith("Year,Month,"):
            return _sam(text)
        header = TRY_HEADER.search(text[:SAMPLE_CHARACTERS])
        return _reference_year(text, header) if header else None
    except (KeyError, IndexError, TypeError, AttributeError) as error:
        raise ValueError(f"it begins like a weather file, but lacks a part of one ({error})") from None


def _from_pvlib(reader: str, text: str, **options: Any) -> tuple[pl.DataFrame, timedelta]:
    """The numbers and `time` on the file's clock, and that clock's offset."""
    from pvlib import iotools  # It takes a second to import.

    data, _ = getattr(iotools, reader)(io.StringIO(text), **options)
    numbers = {name: values.to_numpy(float) for name, values in data.select_dtypes("number").items()}
    times = pl.Series(data.index.tz_localize(None).to_numpy().astype("datetime64[us]"))
    return pl.DataFrame(numbers).fill_nan(None).with_columns(time=times), data.index[0].utcoffset()


def _in_one_year(frame: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
    """Moves all dates into one year, since the months of a typical year come from different ones."""
    time = pl.col("time").dt
    if not frame.select((pl.col("time").diff().abs() > timedelta(days=300)).any()).item():
        return frame, False
    is_leap_day = (time.month() == 2) & (time.day() == 29)
    return frame.with_columns(pl.when(~is_leap_day).then("time")).with_columns(
        time.replace(year=PLAIN_YEAR)
    ), True


def _epw(text: str) -> Cells:
    frame, offset = _from_pvlib("read_epw", text)
    frame, is_typical = _in_one_year(frame.drop("year", "month", "day", "hour", "minute"))
    present = (pl.when(pl.col(name) < missing).then(name) for name, missing in EPW_MISSING.items())
    frame = frame.with_columns(*present)
    if lag := PVGIS_OFFSET.search(text[:SAMPLE_CHARACTERS]):
        # PVGIS writes samples in UTC, whatever zone its header gives, and counts the lag from the hour's end.
        kind = replace(SAMPLED, radiation_lag_s=60 * round(60 * (1 + float(lag[1]))))
        return _cells(frame, timedelta(), kind, is_typical, 9)
    # With several records in an hour, the field for minutes cannot be relied on, but their order can.
    records = int(text[:SAMPLE_CHARACTERS].partition("DATA PERIODS,")[2].split(",")[1])
    place = pl.int_range(1, pl.len() + 1).over("time") if records > 1 else 1
    frame = frame.with_columns(pl.col("time") + pl.duration(minutes=place * 60 // max(records, 1)))
    return _cells(frame, offset, HOUR_ENDING, is_typical, 9)


def _tmy3(text: str) -> Cells:
    frame, offset = _from_pvlib("read_tmy3", text, coerce_year=PLAIN_YEAR)
    # pvlib moves the last row to the next year, which is right only if it closes December.
    frame = frame.with_columns(pl.exclude("time").replace(TMY3_MISSING, None))
    closes_year = pl.col("time").dt.ordinal_day() == 1
    frame = frame.with_columns(
        pl.when(closes_year).then("time").otherwise(pl.col("time").dt.replace(year=PLAIN_YEAR))
    )
    return _cells(frame, offset, HOUR_ENDING, True, 3)


def _sam(text: str) -> Cells:
    """Reads the CSV of NREL's SAM, which the NSRDB writes too. pvlib takes only the latter."""
    from pvlib.iotools.psm4 import VARIABLE_MAP

    names, values, body = text.split("\n", 2)
    site = dict(zip(*csv.reader([names, values]), strict=False))
    frame = pl.read_csv(body.encode(), infer_schema=False, truncate_ragged_lines=True)
    frame = frame.select(pl.all().str.strip_chars().cast(pl.Float64, strict=False)).drop_nulls("Year")
    frame = frame.select(name for name in frame.columns if frame[name].count())
    # Without minutes, a row stands for the hour that begins then.
    frame = frame if "Minute" in frame else frame.with_columns(Minute=30)
    year, month, day, hour, minute = (pl.col(name).cast(pl.Int32) for name in SAM_PARTS)
    time = pl.datetime(year, month, day) + pl.duration(hours=hour, minutes=minute)
    frame = frame.with_columns(time=time).drop(SAM_PARTS).rename(VARIABLE_MAP | SAM_NAMES, strict=False)
    frame, is_typical = _in_one_year(frame)
    return _cells(frame, timedelta(hours=float(site["Time Zone"])), SAMPLED, is_typical, 4)


def _reference_year(text: str, header: re.Match[str]) -> Cells:
    """Reads a test reference year of the DWD, in the edition of 2010 or 2015. Both are in UTC+1."""
    rows = [line.split() for line in text[header.end() :].splitlines() if line.strip()]
    frame = pl.DataFrame(rows, schema=header[1].split(), orient="row").cast(pl.Float64)
    month, day, hour = (pl.col(name).cast(pl.Int32) for name in ("MM", "DD", "HH"))
    frame = frame.select(
        pl.exclude("MM", "DD", "HH", "t"),
        temp_air="t",
        ghi=pl.col("B") + pl.col("D"),
        time=pl.datetime(PLAIN_YEAR, month, day) + pl.duration(hours=hour),
    )
    return _cells(frame, timedelta(hours=1), HOUR_ENDING, True, text.count("\n", 0, header.end()) + 1)


def _cells(
    frame: pl.DataFrame, offset: timedelta, kind: Conventions, is_typical: bool, first_line: int
) -> Cells:
    stamps = (pl.col("time") - offset).dt.strftime("%Y-%m-%dT%H:%MZ")
    cells = typed_cells(frame.select(stamps, pl.exclude("time")).rename(NAMES, strict=False), first_line)
    return replace(cells, conventions=replace(kind, is_typical_year=is_typical))
