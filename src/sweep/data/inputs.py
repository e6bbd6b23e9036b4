"""All signals over a window, each with an account of where it came from."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from model.signals import SIGNAL_COLUMNS, STEP_S, Array, Series
from sweep.data.columns import named_unit, standard_column
from sweep.data.resample import resample, utc_text
from sweep.data.source import Source, in_year, read_source
from sweep.data.spec import BUILTIN, InputConfig, SignalSpec, parse_zone
from sweep.data.stamps import Stamps, read_stamps
from sweep.data.steps import utc_times, window_s
from sweep.data.table import Table, read_table
from sweep.errors import InputError

GROUND_C = 10.0
OPTIONAL_SIGNALS = ("pv", "ground")
# These follow the clock. The weather follows the sun, and so UTC.
CLOCK_SIGNALS = ("price", "heat", "load")
# The lowest value, the least that the highest should be, and the highest value.
PLAUSIBLE = {
    "price": (-10_000, 3, 10_000),
    "ambient": (-50, -50, 55),
    "ground": (-20, -20, 40),
    "irradiance": (-20, 20, 1_500),
    "heat": (0, 20, 500_000),
    "load": (0, 20, 500_000),
    "pv": (-100, 0, 500_000),
}


@dataclass
class Origin:
    source: str
    synthetic: bool = False
    column: str = ""
    unit: str = ""
    zone: str = ""
    stamp: str = ""
    resolution: str = ""
    coverage: str = ""
    notes: list[str] = field(default_factory=list)
    """Repairs and warnings."""


@dataclass
class Inputs:
    steps_s: NDArray[np.int64]
    """The start of each step, in seconds since 1970."""
    series: Series
    origins: dict[str, Origin]

    def frame(self) -> pl.DataFrame:
        return pl.DataFrame({"time": utc_times(self.steps_s), **self.series})


class Reader:
    """Reads each file once, however many runs use it."""

    def __init__(self) -> None:
        self._tables: dict[Any, tuple[Table, Stamps]] = {}
        self._sources: dict[Any, Source] = {}

    def read(self, config: InputConfig, steps: int, first_step: int = 0) -> Inputs:
        data, week, zone = config.data, config.week, config.timezone
        steps_s = window_s(week, zone, steps, first_step)
        inputs = Inputs(steps_s, {}, {})
        for signal, column in SIGNAL_COLUMNS.items():
            spec, is_shared = data.signal(signal), not getattr(data, signal).file
            option = "data" if is_shared else f"data.{signal}"
            has_file = spec.file not in (None, BUILTIN)
            if spec.constant is not None:
                value = _constant(signal, spec.constant, spec.unit)
                values, origin = np.full(len(steps_s), value), Origin(f"constant {value:g}")
            elif has_file and (not is_shared or self._is_in_shared_file(signal, spec)):
                values, origin = self._from_file(signal, spec, week, zone, steps_s, option)
            elif not has_file and (spec.column is not None or spec.unit is not None):
                raise InputError(
                    f"data.{signal} names a column or a unit, but no file. Set data.{signal}.file."
                )
            elif signal == "pv":
                if spec.scale != 1:
                    raise InputError(
                        "data.pv.scale needs a PV series. Without one, change plant.pv.power_kw."
                    )
                continue
            elif signal == "ground":
                values, origin = np.full(len(steps_s), GROUND_C), Origin(f"constant {GROUND_C:g}")
            else:
                # Imported here, since demandlib and pandas take a second that real data do not need.
                from sweep.data.builtin import SOURCES, builtin_series

                origin = Origin(f"built in: {SOURCES[signal]}", synthetic=True)
                values = builtin_series(
                    signal, _spliced(signal, spec, week, zone, steps_s, origin), data.seed
                )
            if spec.scale != 1:
                origin.source += f" × {spec.scale:g}"
            inputs.series[column], inputs.origins[signal] = spec.scale * values, origin
            if spec.constant is None and spec.scale:
                origin.notes += _doubts(signal, inputs.series[column])
        return inputs

    def read_forecast(self, file: str, config: InputConfig, steps_s: NDArray[np.int64]) -> Inputs:
        """Those signals that the table has under their standard names, scaled as the true ones are."""
        spec, inputs = SignalSpec(file=file), Inputs(steps_s, {}, {})
        for signal, column in SIGNAL_COLUMNS.items():
            if standard_column(self._table(spec, "forecast")[0], signal):
                try:
                    values, origin = self._from_file(
                        signal, spec, config.week, config.timezone, steps_s, "forecast"
                    )
                except InputError as error:
                    cause = str(error).split(". Set ")[0].split(", or set ")[0].rstrip(".")
                    raise InputError(
                        f"{cause}. Write forecast.file like the inputs.csv of `sweep data`."
                    ) from None
                inputs.series[column] = config.data.signal(signal).scale * values
                inputs.origins[f"{signal} forecast"] = origin
        if not inputs.series:
            raise InputError(
                f"{file} (forecast.file) has none of the columns {', '.join(SIGNAL_COLUMNS.values())}"
            )
        return inputs

    def _table(self, spec: SignalSpec, option: str) -> tuple[Table, Stamps]:
        key = spec.file, spec.sheet, spec.date_order
        if key not in self._tables:
            table = read_table(Path(str(spec.file)).expanduser(), spec.sheet, option)
            self._tables[key] = table, read_stamps(table, spec.date_order, option)
        return self._tables[key]

    def _is_in_shared_file(self, signal: str, spec: SignalSpec) -> bool:
        table, _ = self._table(spec, "data")
        if spec.column is not None or standard_column(table, signal):
            return True
        if signal in OPTIONAL_SIGNALS:
            return False
        raise InputError(
            f"{table.path} has no column {SIGNAL_COLUMNS[signal]}, "
            f"only {', '.join(list(table.names.values())[:20])}. "
            f"Set data.{signal}.column, or data.{signal}.file to another file or to {BUILTIN}."
        )

    def _from_file(
        self, signal: str, spec: SignalSpec, week: date, zone: str, steps_s: NDArray[np.int64], option: str
    ) -> tuple[Array, Origin]:
        key = signal, spec.model_copy(update={"scale": 1, "year": None}), zone
        if key not in self._sources:
            self._sources[key] = read_source(*self._table(spec, option), signal, spec, zone, option)
        source = self._sources[key]
        origin = Origin(str(source.path), False, source.column, source.unit, source.zone, source.stamp)
        origin.coverage = (
            f"{utc_text(source.intervals['start_s'][0])} to {utc_text(source.intervals['end_s'][-1])}"
        )
        if source.is_typical_year:
            source, origin.coverage = in_year(source, spec.year or week.year), "a typical year"
        values, used, repairs = resample(source, _spliced(signal, spec, week, zone, steps_s, origin), option)
        minutes = ((used["end_s"] - used["start_s"]) // 60).unique().sort()
        origin.resolution = f"{', '.join(map(str, minutes))} min"
        origin.notes += repairs
        return values, origin


def _constant(signal: str, value: float, unit_name: str | None) -> float:
    if unit_name is None:
        return value
    unit = named_unit(signal, unit_name)
    if unit.per_interval:
        raise InputError(f"data.{signal}.constant has no interval, so it cannot be in {unit.name}")
    return value * unit.factor + unit.offset


def _spliced(
    signal: str, spec: SignalSpec, week: date, zone: str, steps_s: NDArray[np.int64], origin: Origin
) -> NDArray[np.int64]:
    """The times to read in place of `steps_s`: the same calendar days of `spec.year`."""
    if spec.year is None or spec.year == week.year:
        return steps_s
    origin.source += f", days of {spec.year}"
    years = f"{spec.year - week.year}y"
    other_day = pl.Series([week]).dt.offset_by(years)[0]
    if signal in CLOCK_SIGNALS and other_day.weekday() != week.weekday():
        origin.notes.append(f"the weekdays differ: {week} is a {week:%A}, and {other_day} a {other_day:%A}")
    clock = getattr(parse_zone(zone), "key", "UTC") if signal in CLOCK_SIGNALS else "UTC"
    moved = utc_times(steps_s).dt.convert_time_zone(clock).dt.replace_time_zone(None).dt.offset_by(years)
    # Where the other year skips an hour, the hour before it stands in.
    found, before = (
        times.dt.replace_time_zone(clock, ambiguous="earliest", non_existent="null").dt.epoch("s")
        for times in (moved, moved.dt.offset_by("-1h"))
    )
    return found.fill_null(before).to_numpy()


def _doubts(signal: str, values: Array) -> list[str]:
    lowest, least_peak, highest = PLAUSIBLE[signal]
    is_whole_day = len(values) * STEP_S >= 86400
    too_small = is_whole_day and np.abs(values).max() < least_peak
    too_dear = signal == "price" and np.median(values) > 2_000
    if values.min() < lowest or values.max() > highest or too_small or too_dear:
        span = f"{values.min():,.4g} to {values.max():,.4g}"
        return [f"implausible: {SIGNAL_COLUMNS[signal]} runs from {span}. Check data.{signal}.unit"]
    return []
