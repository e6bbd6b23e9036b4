"""A run's data, read from the files, and the days that those files leave for a run."""

import math
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import TypeVar

import numpy as np

from model import Plant
from model.conventions import DAY_S, parse_zone
from model.forecast.regression import block_steps
from model.messages import Issue
from model.parameters import near_miss
from model.plant.checks import check_conversions
from model.plant.timetabling import clock_readers, clock_signals
from model.signals import WEATHER, Series
from model.units.timetables.base import LocalTimes
from model.world.news import RunData
from sweep.common.extras import require_extra
from sweep.config.compose import Request
from sweep.config.run import PlantConfig, RunConfig
from sweep.config.tree import Tree
from sweep.config.validation import validate
from sweep.data.doubts import check_noon, check_weather
from sweep.data.inputs import Inputs, Origin, Reader, Specs, is_constant
from sweep.data.signal import signal_for
from sweep.data.site import shown_zone
from sweep.data.steps import with_timetables
from sweep.errors import InputError
from sweep.runs.price_knowledge import (
    DAY_AHEAD,
    PriceKnowledge,
    day_ahead_spec,
    declared_known,
    known_in_advance,
    site_published_h,
)
from sweep.runs.step_length import check_step_length

FIRST = "first"
ALL = "all"
Config = TypeVar("Config", bound=PlantConfig)


@dataclass(frozen=True)
class Span:
    """The days that runs can cover, once history and lookahead are left out."""

    first: date
    end: date
    history_days: int
    lookahead_days: int

    @property
    def days(self) -> int:
        return (self.end - self.first).days

    @property
    def left_out_text(self) -> str:
        return (
            f"{self.history_days} day(s) of history before it and {self.lookahead_days} of lookahead after it"
        )


def _history_choices_days(reader: Reader, config: RunConfig) -> range:
    """The lengths of history that the forecaster could use, the best first."""
    forecast = config.forecast
    if file := forecast.forecast_file:
        specs = reader.specs(config, config.model_plant()) | reader.specs(config, config.judged_plant())
        known = known_in_advance(config)
        wanted = [s for s, spec in specs.items() if s.column not in known and not is_constant(s, spec)]
        if reader.is_whole_forecast(file, wanted):
            return range(1)
    return forecast.history_choices_days


def _extra(reader: Reader, config: RunConfig) -> Specs:
    """What is read beside the series of the controller's plant."""
    own = {signal.name for signal in reader.specs(config, config.model_plant())}
    extra = {s: spec for s, spec in reader.specs(config, config.judged_plant()).items() if s.name not in own}
    return extra | ({DAY_AHEAD: spec} if (spec := day_ahead_spec(config)) else {})


def usable_span(reader: Reader, config: RunConfig) -> Span | None:
    """The days that a run's data allow. None if no file limits them."""
    if (covered := reader.coverage(config, config.model_plant(), _extra(reader, config))) is None:
        return None
    zone = parse_zone(config.timezone)
    first = datetime.fromtimestamp(covered[0], zone)
    forecast_days = min(_history_choices_days(reader, config)) + config.error_days
    history_days = max(forecast_days, config.controller_needs.history_days)
    lookahead_days = math.ceil((config.window_steps - config.steps) / config.day_steps)
    first_day = first.date() + timedelta(history_days + bool(first.hour or first.minute))
    # Days are 24 hours long, so a run across a clock change ends an hour off midnight.
    start_s = datetime.combine(first_day, datetime.min.time(), zone).timestamp()
    history_short = start_s - DAY_S * history_days < covered[0]
    first_day = first_day + timedelta(history_short)
    days = int((covered[1] - start_s) // DAY_S) - history_short - lookahead_days
    return Span(first_day, first_day + timedelta(days), history_days, lookahead_days)


def span_or_year(reader: Reader, config: RunConfig) -> Span:
    year = config.week.year
    return usable_span(reader, config) or Span(date(year, 1, 1), date(year + 1, 1, 1), 0, 0)


def common_span(spans: list[Span]) -> Span:
    return Span(
        max(span.first for span in spans),
        min(span.end for span in spans),
        max(span.history_days for span in spans),
        max(span.lookahead_days for span in spans),
    )


def located(reader: Reader, kind: type[Config], tree: Tree) -> Config:
    """The checked config of some keys. Without `timezone`, the site has the zone that its files show."""
    config = validate(kind, tree)
    if "timezone" in config.model_fields_set or not (config.data.file or config.data.configured):
        return config
    plants = [config.model_plant(), *([config.judged_plant()] if isinstance(config, RunConfig) else [])]
    shown = shown_zone(reader, config, plants[-1])
    if shown.doubt and kind is RunConfig and (keys := [key for x in plants for key in _clock_keys(x)]):
        raise InputError(
            f"{keys[0]} goes by the site's clock, but {shown.doubt}. Set timezone to the site's zone, such "
            f"as {config.timezone}."
        )
    return config.model_copy(update={"timezone": shown.zone}) if shown.zone else config


def _clock_keys(plant: Plant) -> list[str]:
    return [*clock_readers(plant), *([f"the peak charge of plant.{plant.grid_name}"] if plant.peaks else [])]


def resolved(reader: Reader, request: Request, overrides: Tree) -> tuple[Tree, str | None]:
    """A run's keys with `week=first` and `days=all` filled in from the data, and a sentence that says so.

    The controllers of an axis get the same days, since they could not be compared otherwise.
    """
    tree = request.run_tree(overrides)
    words = {key for key, word in (("week", FIRST), ("days", ALL)) if tree.get(key) == word}
    if not words:
        return tree, None
    axis = (request.sweep["axes"] or {}).get("controller")
    controllers = axis if isinstance(axis, list) else []
    rivals = (request.run_tree(overrides | {"controller": each}) for each in controllers)
    config, *others = (
        located(reader, RunConfig, {key: value for key, value in each.items() if key not in words})
        for each in (tree, *rivals)
    )
    if "days" in words and not config.anchor.refresh_h:
        raise InputError("days=all needs an anchor that is renewed. Set anchor.refresh_h=24.")
    span = common_span([span_or_year(reader, each) for each in (config, *others)])
    week = span.first if "week" in words else config.week
    days = (span.end - week).days if "days" in words else config.days
    if days <= 0:
        raise InputError(f"the data leave no day to run from {week}, since a run needs {span.left_out_text}.")
    note = f"The run covers {days:g} days from {week}."
    if span.lookahead_days:
        note += f" The data also have to give {span.left_out_text}, which are left out."
    return tree | {"week": week, "days": days}, note


def load(reader: Reader, config: RunConfig) -> tuple[RunData, dict[str, Origin]]:
    """A run's data, with the days before it that its controller and forecaster need."""
    forecast = config.forecast
    if forecast.kind == "file" and not forecast.forecast_file:
        raise InputError(f"forecast.kind={forecast.kind} needs forecast.file.")
    _check_span(reader, config)
    plant = config.model_plant()
    inputs = reader.read(config, plant, config.window_steps, 0, _extra(reader, config))
    _check_known(config, inputs)
    _check_weather(config, inputs)
    check_step_length(reader, config, plant, inputs)
    if not forecast.measured_now and _error_days(config):
        _note_held_values(inputs, config.step_minutes)
    prices = PriceKnowledge(reader, config, inputs)
    whole = _after(_past(reader, config), inputs)
    origin = len(whole.steps_s) - len(inputs.steps_s)
    series = dict(whole.series)
    auction = series.pop(DAY_AHEAD.column, None)
    if prices.auction_name and auction is not None:
        series[prices.auction_name] = auction
    ground = (s.column for s in inputs.signals if s.name == "ground" and not inputs.origins[s.name].column)
    data = RunData(
        int(inputs.steps_s[0]),
        config.step_s,
        config.timezone,
        series,
        origin,
        _calendar(config, inputs),
        frozenset(({*known_in_advance(config), *prices.constant, *ground}) & series.keys()),
        {name: until - origin for name, until in prices.known_until(whole, origin).items()},
        published_h=site_published_h(reader, config),
        fmu=_fmu(config, [*inputs.series]) if config.fmu.file else b"",
    )
    if forecast.forecast_file:
        _add_issues(reader, config, whole, data)
    return data, inputs.origins


def _fmu(config: RunConfig, series: list[str]) -> bytes:
    """The FMU's file, once the names that the config gives it are checked."""
    require_extra("fmu", "fmpy", "fmu.file")
    try:
        return config.fmu.checked_file(config.simulated_plant(), series)
    except ValueError as error:
        raise InputError(str(error)) from None


def _calendar(config: RunConfig, inputs: Inputs) -> Series:
    """The month, the clock and the timetables of all the run's plants, which are checked against the data."""
    signals = inputs.series
    for plant in dict.fromkeys([config.model_plant(), config.judged_plant(), config.simulated_plant()]):
        signals = with_timetables(plant, signals, inputs.steps_s, config)
    try:
        for plant in dict.fromkeys([config.model_plant(), config.judged_plant()]):
            check_conversions(plant, signals)
    except ValueError as error:
        raise InputError(f"plant: at some of the times, {error}") from None
    timetables = {name: values for name, values in signals.items() if name not in inputs.series}
    return timetables | clock_signals(LocalTimes(inputs.steps_s, config.step_s, parse_zone(config.timezone)))


def _error_days(config: RunConfig) -> int:
    return config.error_days * config.controller_needs.past_errors


def _past(reader: Reader, config: RunConfig) -> Inputs | None:
    """The longest history that can be used and that the data have. None if none is."""
    forecaster = config.forecast.forecaster
    error_days = _error_days(config)
    own_days = config.controller_needs.history_days
    extra = _extra(reader, config)
    if not (forecaster.learns_from_history or error_days):
        extra.pop(DAY_AHEAD, None)
    choices_days = _history_choices_days(reader, config)
    for days in choices_days:
        if not (steps := max(days + error_days, own_days) * config.day_steps):
            break
        try:
            return reader.read(config, config.model_plant(), steps, -steps, extra)
        except InputError as error:
            if days > choices_days[-1]:
                continue
            name = forecaster.config_name or type(forecaster).__name__
            before = "the day" if days == 1 else f"the {days} days"
            reasons = {
                f"forecast.kind={name} also reads {before} before the week.": days,
                "A controller that learns from errors also needs those of "
                f"forecast.error_days={error_days} before the week.": error_days,
                f"The controller also needs {own_days} day(s) before the week.": own_days,
            }
            raise InputError(f"{error}\n{' '.join(filter(reasons.get, reasons))}") from None
    return None


def _after(past: Inputs | None, inputs: Inputs) -> Inputs:
    """The two as one. The origins stay those of the run's own days, and gain the past's repairs."""
    if past is None:
        return inputs
    for name, origin in past.origins.items():
        inputs.origins[name].notes += [note for note in origin.notes if note.startswith("interpolated")]
    unread = np.full(len(past.steps_s), np.nan)
    return replace(
        inputs,
        steps_s=np.append(past.steps_s, inputs.steps_s),
        series={name: np.append(past.series.get(name, unread), x) for name, x in inputs.series.items()},
        waits={name: np.append(waits, inputs.waits[name]) for name, waits in past.waits.items()},
    )


def _add_issues(reader: Reader, config: RunConfig, whole: Inputs, data: RunData) -> None:
    """Gives the data the forecasts of `forecast.file`. Its weather counts also if the plant reads none."""
    signals = [signal for signal in whole.signals if signal != DAY_AHEAD]
    weather = [signal_for(column) for column in WEATHER if column not in whole.series]
    truth = replace(whole, signals=[*signals, *weather])
    first_needed = data.origin - _error_days(config) * config.day_steps
    issues, given = reader.read_forecast(str(config.forecast.forecast_file), config, truth, first_needed)
    for name in (name for name in issues if name not in data.known):
        data.issues[name] = [
            Issue(each.known_step - data.origin, each.first_step - data.origin, each.values)
            for each in issues[name]
        ]
    for signal in signals:
        if (
            config.forecast.kind == "file"
            and signal.column not in {*issues, *data.known}
            and whole.origins[signal.name].column
        ):
            whole.origins[signal.name].assumptions.append(
                f"{signal.column} is forecast from its own past, since forecast.file has no such column"
            )
    whole.origins.update(given)


def _check_known(config: RunConfig, inputs: Inputs) -> None:
    sizeless = config.model_plant().sizeless.values()
    names = [*inputs.series, *(named.series for unit in sizeless for named in unit.named_series().values())]
    for name in sorted(declared_known(config).difference(names)):
        raise InputError(f"forecast.known: the plant reads no series {name}. {near_miss(name, names)}")


def _check_weather(config: RunConfig, inputs: Inputs) -> None:
    """`sweep data` only notes these faults, so that the series can be looked at."""
    is_mixed = any(origin.synthetic for origin in inputs.origins.values())
    for signal in (signal for signal in inputs.signals if not inputs.origins[signal.name].synthetic):
        values = inputs.series[signal.column]
        if config.data.signal(signal.name).scale == 1:
            check_weather(signal, values)
        # Files that are all in UTC fit each other, wherever the site is.
        if signal.is_sunlit and (is_mixed or "timezone" in config.model_fields_set):
            check_noon(signal, values, inputs.steps_s, config.timezone)


def _note_held_values(inputs: Inputs, step_minutes: int) -> None:
    """Warns of data that are coarser than the step.

    A step that repeats the value before it cannot surprise, which flatters a test of robustness.
    """
    for signal in inputs.signals:
        values = inputs.series[signal.column]
        may_surprise = signal.quantity != "price" and np.ptp(values)
        if may_surprise and (held := block_steps(values, 60 // step_minutes)) > 1:
            inputs.origins[signal.name].notes.append(
                f"holds each value for {held * step_minutes} minutes, so with forecast.measured_now=false "
                f"only one step in {held} can surprise"
            )


def _check_span(reader: Reader, config: RunConfig) -> None:
    """Refuses a run that reads before or after its data, and names the days that would do."""
    learns = config.forecast.forecaster.learns_from_history and max(_history_choices_days(reader, config))
    if not (learns or config.starts_at_rest) or (span := usable_span(reader, config)) is None:
        return
    last = span.end - timedelta(math.ceil(config.days))
    # A day's grace on both sides leaves the exact verdict to the reader.
    if not span.first <= config.week <= last + timedelta(1):
        fix = f"Choose a week from {span.first} to {last}."
        if last < span.first:
            fix = (
                f"They allow at most days={span.days} from {span.first}."
                if span.days > 0
                else "They are too short."
            )
        if config.error_days:
            fix += f" That history includes forecast.error_days={config.error_days}."
        raise InputError(
            f"the data do not cover {config.days:g} days from {config.week} with {span.left_out_text}. {fix}"
        )
