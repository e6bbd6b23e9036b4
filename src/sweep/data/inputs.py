"""All signals over a window, each with an account of where it came from."""

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from model import Plant
from model.conventions import in_currency, parse_zone
from model.messages import Issue
from model.parameters import near_miss
from model.signals import SIGNAL_COLUMNS, WEATHER, Array, Series
from model.world.world import utc_times
from sweep.data.doubts import doubts_on_noon, doubts_on_size
from sweep.data.files.table import Table, read_table
from sweep.data.files.units import MODEL_UNITS, find_unit
from sweep.data.issues import IssueTable, issued_key
from sweep.data.reading.columns import named_unit, standard_column
from sweep.data.reading.source import FileSeries, in_year, read_source
from sweep.data.reading.stamps import Stamps
from sweep.data.reading.values import stamped_parts
from sweep.data.resample import coverage_text, resample
from sweep.data.signal import Signal, signals_of
from sweep.data.spec import BUILTIN, InputConfig, SignalSpec
from sweep.data.steps import window_s
from sweep.errors import InputError

Specs = dict[Signal, SignalSpec]

GROUND_C = 10.0
# These follow the sun, and so UTC. All others follow the clock.
WEATHER_SIGNALS = ("ambient", "irradiance", "pv", "ground", "pv_yield", "heating_cop", "cooling_cop")
MOST_RESOLUTIONS = 4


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
    assumptions: list[str] = field(default_factory=list)
    """What the file left open, and how it was taken."""


@dataclass
class Inputs:
    steps_s: NDArray[np.int64]
    """The start of each step, in seconds since 1970."""
    series: Series
    origins: dict[str, Origin]
    signals: list[Signal]
    currency: str
    waits: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    """For each step of each series, in how many steps the data's last interval within it has ended."""

    def frame(self) -> pl.DataFrame:
        columns = {_header(signal, self.currency): self.series[signal.column] for signal in self.signals}
        return pl.DataFrame({"time": utc_times(self.steps_s), **columns})


def _header(signal: Signal, currency: str) -> str:
    """A series' header, with the model's unit where the name would say another."""
    unit = None if signal.is_standard or signal.quantity == "number" else MODEL_UNITS[signal.quantity]
    if unit and find_unit(signal.column) != unit:
        return f"{signal.column} [{in_currency(unit.name, currency)}]"
    return signal.column


class Reader:
    """Reads each file once, however many runs use it."""

    def __init__(self) -> None:
        self._parts: dict[Any, list[tuple[Table, Stamps]]] = {}
        self._tables: dict[Any, Table] = {}
        self._sources: dict[Any, FileSeries] = {}

    def read(
        self, config: InputConfig, plant: Plant, steps: int, first_step: int = 0, extra: Specs | None = None
    ) -> Inputs:
        """The series that the plant reads, and no others but `extra`."""
        steps_s = window_s(config, steps, first_step)
        specs = self.specs(config, plant) | (extra or {})
        inputs = Inputs(steps_s, {}, {}, list(specs), config.currency)
        for signal, spec in specs.items():
            if option := self._file_option(signal, spec, config):
                values, origin, waits = self._from_file(signal, spec, config, steps_s, option)
                inputs.waits[signal.column] = waits
            else:
                values, origin = self._without_file(signal, spec, config, steps_s)
            if spec.scale != 1:
                origin.source += f" × {spec.scale:g}"
            inputs.series[signal.column] = spec.scale * values
            inputs.origins[signal.name] = origin
            if spec.constant is None and spec.scale and not signal.is_scaled:
                origin.notes += doubts_on_size(signal, spec.scale * values, config)
            if signal.is_sunlit and origin.column:
                origin.notes += doubts_on_noon(signal, values, steps_s, config.timezone)
        return inputs

    def specs(self, config: InputConfig, plant: Plant) -> Specs:
        return {signal: config.data.signal(signal.name) for signal in self.signals(config, plant)}

    def signals(self, config: InputConfig, plant: Plant) -> list[Signal]:
        return signals_of(plant, lambda signal: self._is_given(signal, config))

    def source(self, signal: Signal, spec: SignalSpec, config: InputConfig) -> FileSeries | None:
        """A signal as its file has it. None if it is not read from one."""
        option = self._file_option(signal, spec, config)
        return self._source(signal, spec, config, option) if option else None

    def has(self, signal: Signal, config: InputConfig) -> bool:
        """Whether a file or a constant gives the signal."""
        spec = config.data.signal(signal.name)
        return spec.constant is not None or self._file_option(signal, spec, config) is not None

    def coverage(self, config: InputConfig, plant: Plant, extra: Specs) -> tuple[int, int] | None:
        """The first and the last second that all files cover. None if no file limits that."""
        spans = []
        for signal, spec in (self.specs(config, plant) | extra).items():
            if (source := self.source(signal, spec, config)) and not source.is_typical_year:
                spans.append((spec.year, pl.Series(source.span_s)))
        if not spans:
            return None
        unmoved = (
            datetime.fromtimestamp((span[0] + span[1]) / 2, UTC).year for year, span in spans if not year
        )
        own_year = next(unmoved, config.week.year)
        moved = [
            pl.from_epoch(span, "s").dt.offset_by(f"{own_year - (year or own_year)}y").dt.epoch("s")
            for year, span in spans
        ]
        return max(span[0] for span in moved), min(span[1] for span in moved)

    def _file_option(self, signal: Signal, spec: SignalSpec, config: InputConfig) -> str | None:
        """The key below which a signal's file options stand. None if it is not read from a file."""
        if spec.constant is not None or not spec.has_file:
            return None
        if signal.option or config.data.own(signal.name).file:
            return signal.key
        return "data" if self._is_in_file(signal, spec) else None

    def _is_given(self, signal: Signal, config: InputConfig) -> bool:
        own = config.data.own(signal.name)
        spec = config.data.signal(signal.name)
        if own.has_file or own.constant is not None or own.column is not None or own.unit or own.where:
            return True
        if signal.is_standard and spec.has_file and self._is_in_file(signal, spec):
            return True
        if own.scale != 1:
            raise InputError(f"{signal.key}.scale needs a series. Without one, change the unit's rating.")
        return False

    def _without_file(
        self, signal: Signal, spec: SignalSpec, config: InputConfig, steps_s: NDArray[np.int64]
    ) -> tuple[Array, Origin]:
        if spec.constant is not None:
            value = _constant(signal, spec.constant, spec.unit, config.currency)
            return np.full(len(steps_s), value), Origin(f"constant {value:g}")
        if not spec.has_file and (spec.column is not None or spec.unit is not None or spec.where):
            raise InputError(f"{signal.key} names a column or a unit, but no file. Set {signal.key}.file.")
        if signal.name == "ground":
            return np.full(len(steps_s), GROUND_C), Origin(f"constant {GROUND_C:g}")
        # Imported here, since demandlib and pandas take a second that real data do not need.
        from sweep.data.builtin import SOURCES, builtin_series

        asked = f", which {signal.asked_by} names" if signal.asked_by else ""
        if spec.has_file:
            table = self._table(spec, "data")
            names = [name for key, name in table.names.items() if key != table.time_key][:20]
            raise InputError(
                f"{table.path} has no column {signal.column}{asked}. {near_miss(signal.column, names)} "
                f"Otherwise set {signal.key}.column, or {signal.key}.file to another file"
                + (f" or to {BUILTIN}." if signal.name in SOURCES else ".")
            )
        if signal.name not in SOURCES:
            names = [SIGNAL_COLUMNS.get(name, name) for name in SOURCES if name != "day_ahead"]
            raise InputError(
                f"there is no series {signal.column}{asked}. Give it as a column of data.file, or set "
                f"{signal.key}.file or {signal.key}.constant. Built in are {', '.join(names)}."
            )
        origin = Origin(f"built in: {SOURCES[signal.name]}", synthetic=True)
        times_s = _spliced(signal, spec, config, steps_s, origin)
        return builtin_series(signal.name, times_s, config.step_s, config.data.seed, config.timezone), origin

    def is_whole_forecast(self, file: str, signals: list[Signal]) -> bool:
        """Whether a table of forecasts has all these signals, and has them for all times at once."""
        table = self._table(SignalSpec(file=file), "forecast")
        return not issued_key(table) and all(standard_column(table, signal) for signal in signals)

    def read_forecast(
        self, file: str, config: InputConfig, truth: Inputs, first: int
    ) -> tuple[dict[str, list[Issue]], dict[str, Origin]]:
        """The signals that a table of forecasts has under their names, scaled as the true ones are.

        They have to cover the steps from `first` on. Earlier weather is read as far as the table has it.
        """
        spec = SignalSpec(file=file)
        issues = {}
        origins = {}
        table = self._table(spec, "forecast")
        try:
            issued = IssueTable(table, key, config) if (key := issued_key(table)) else None
            for signal in (signal for signal in truth.signals if standard_column(table, signal)):
                if issued:
                    own = issued.issues(signal, truth.steps_s)
                    origin = Origin(file, column=signal.column)
                else:
                    own, origin = self._one_issue(signal, spec, config, truth.steps_s, first)
                scale = config.data.signal(signal.name).scale
                issues[signal] = [replace(issue, values=scale * issue.values) for issue in own]
                origins[f"{signal} forecast"] = origin
        except InputError as error:
            cause = re.split(r"\. Set |\. If |, or set ", str(error))[0].rstrip(".")
            raise InputError(f"{cause}. Write forecast.file like the inputs.csv of `sweep data`.") from None
        derives_pv = "irradiance_w_m2" in truth.series and "pv_kw" not in truth.series
        if derives_pv and "pv_kw" in table.names.values():
            raise InputError(f"{file} forecasts pv_kw, but the data have no PV series")
        if not issues:
            raise InputError(
                f"{file} (forecast.file) has none of the columns {', '.join(x.column for x in truth.signals)}"
            )
        if issued:
            for signal, own in issues.items():
                issued.check_start(signal, own, truth.steps_s, first)
        return {signal.column: own for signal, own in issues.items()}, origins

    def _one_issue(
        self, signal: Signal, spec: SignalSpec, config: InputConfig, steps_s: NDArray[np.int64], first: int
    ) -> tuple[list[Issue], Origin]:
        begin = first
        if signal.column in WEATHER:
            try:
                source = self._source(signal, spec, config, "forecast")
            except InputError:
                # A weather service may give a value only every few hours, which then holds until the next.
                spec = spec.model_copy(update={"gaps": "hold"})
                source = self._source(signal, spec, config, "forecast")
            begin = min(int(steps_s.searchsorted(source.span_s[0])), first)
        values, origin, _ = self._from_file(signal, spec, config, steps_s[begin:], "forecast")
        return [Issue(first, begin, values)], origin

    def _table(self, spec: SignalSpec, option: str) -> Table:
        path = Path(str(spec.file)).expanduser()
        key = path, spec.sheet, spec.encoding, spec.block, spec.time_format
        if key not in self._tables:
            self._tables[key] = read_table(path, spec, option)
        return self._tables[key]

    def _is_in_file(self, signal: Signal, spec: SignalSpec) -> bool:
        is_named = spec.column is not None or bool(spec.where)
        return is_named or standard_column(self._table(spec, "data"), signal) is not None

    def _source(self, signal: Signal, spec: SignalSpec, config: InputConfig, option: str) -> FileSeries:
        table = self._table(spec, option)
        year = (spec.year or config.week.year) if table.lacks_year else 0
        unscaled = spec.model_copy(update={"scale": 1, "year": None})
        key = signal, unscaled, config.timezone, config.currency, year
        if key not in self._sources:
            rows = id(table), spec.date_order, str(spec.where), year
            if rows not in self._parts:
                self._parts[rows] = stamped_parts(table, spec, signal.key, option, year)
            parts = self._parts[rows]
            self._sources[key] = read_source(parts, signal, spec, config.timezone, option, config.currency)
        return self._sources[key]

    def _from_file(
        self, signal: Signal, spec: SignalSpec, config: InputConfig, steps_s: NDArray[np.int64], option: str
    ) -> tuple[Array, Origin, NDArray[np.int64]]:
        """The value of each step, their origin, and their `Inputs.waits`."""
        source = self._source(signal, spec, config, option)
        origin = Origin(str(source.path), False, source.column, source.unit, source.zone, source.stamp)
        origin.coverage = coverage_text(source)
        if source.is_typical_year:
            source = in_year(source, spec.year or config.week.year)
            origin.coverage = "a typical year"
        times_s = _spliced(signal, spec, config, steps_s, origin)
        values, used, repairs = resample(source, times_s, config.step_s, option)
        minutes = [f"{round(x / 60, 2):.10g}" for x in (used["end_s"] - used["start_s"]).unique().sort()]
        is_irregular = len(minutes) > MOST_RESOLUTIONS
        origin.resolution = (
            f"{minutes[0]} to {minutes[-1]} min" if is_irregular else f"{', '.join(minutes)} min"
        )
        origin.notes += repairs
        origin.assumptions += source.assumptions
        ends_s = source.intervals["end_s"].to_numpy()
        left_s = ends_s[np.searchsorted(ends_s, times_s + config.step_s)] - times_s
        return values, origin, np.ceil(left_s / config.step_s).astype(np.int64)


def is_constant(signal: Signal, spec: SignalSpec) -> bool:
    return spec.constant is not None or (signal.name == "ground" and not spec.has_file)


def _constant(signal: Signal, value: float, unit_name: str | None, currency: str) -> float:
    if unit_name is None:
        return value
    unit = named_unit(signal, unit_name, currency)
    if unit.per_interval:
        raise InputError(f"{signal.key}.constant has no interval, so it cannot be in {unit.name}")
    return value * unit.factor + unit.offset


def _spliced(
    signal: Signal, spec: SignalSpec, config: InputConfig, steps_s: NDArray[np.int64], origin: Origin
) -> NDArray[np.int64]:
    """The times to read in place of `steps_s`: the same calendar days of `spec.year`."""
    week = config.week
    follows_clock = signal.name not in WEATHER_SIGNALS
    if spec.year is None or spec.year == week.year:
        return steps_s
    origin.source += f", days of {spec.year}"
    years = f"{spec.year - week.year}y"
    other_day = pl.Series([week]).dt.offset_by(years)[0]
    if follows_clock and other_day.weekday() != week.weekday():
        origin.notes.append(f"the weekdays differ: {week} is a {week:%A}, and {other_day} a {other_day:%A}")
    clock = getattr(parse_zone(config.timezone), "key", "UTC") if follows_clock else "UTC"
    moved = utc_times(steps_s).dt.convert_time_zone(clock).dt.replace_time_zone(None).dt.offset_by(years)
    # Where the other year skips an hour, the hour before it stands in.
    found, before = (
        times.dt.replace_time_zone(clock, ambiguous="earliest", non_existent="null").dt.epoch("s")
        for times in (moved, moved.dt.offset_by("-1h"))
    )
    return found.fill_null(before).to_numpy()
