"""A plant's timetables for some steps, and the checks that only the times can make."""

import math
from collections.abc import Iterable

import numpy as np

from model.conventions import DAY_S
from model.plant.assembly import Plant
from model.signals import AT_END, CLOCK, MONTH, Series, window
from model.units.timetables.base import LocalTimes, months_since_1970
from model.units.timetables.marks import AtEnd
from model.units.varying import Named, value_of


def clock_signals(times: LocalTimes, origin: int = 0) -> Series:
    """Each step's month, like 201909, and the clock's hours since the midnight before the step `origin`."""
    years, months = np.divmod(months_since_1970(times.clock_s), 12)
    midnight_s = times.clock_s[origin] // DAY_S * DAY_S
    return {MONTH: 100.0 * (1970 + years) + months + 1, CLOCK: (times.clock_s - midnight_s) / 3600}


def timetable_signals(plant: Plant, series: Series, times: LocalTimes) -> Series:
    """The timetables that `series` lack and have the sources of, as far as those go.

    Raises ValueError for one that cannot be kept.
    """
    found: Series = {}
    owners = {each.name: name for name, unit in plant.units.items() for each in unit.timetables()}
    for name, timetable in plant.timetables.items():
        given = series | found
        if name not in series and given.keys() >= set(timetable.sources):
            steps = min((len(given[source]) for source in timetable.sources), default=len(times.steps_s))
            try:
                found[name] = timetable.on(times.part(slice(steps)), window(given, 0, steps))
            except ValueError as error:
                raise ValueError(f"plant.{owners[name]}: {error}") from None
    for state in plant.limited.values():
        for limit, strictest in ((state.floor, max), (state.ceiling, min)):
            if isinstance(limit, Named) and limit.schedule and limit.series + AT_END in found:
                found[limit.series + AT_END] = limit.schedule.due_at_ends(times, strictest)
    return found


def add_timetables(plant: Plant, series: Series, times: LocalTimes) -> Series:
    """The series, and the plant's timetables. Raises ValueError for any that the plant cannot follow."""
    _check_shares(plant, series, times)
    series = series | timetable_signals(plant, series, times)
    _check_limits(plant, series, times)
    return series


def timetable_sources(plant: Plant) -> set[str]:
    """The series of the data that say when jobs may run and meters count."""
    timetables = (each for each in plant.timetables.values() if not isinstance(each, AtEnd))
    return {source for each in timetables for source in each.sources} - plant.timetables.keys()


def foreseen_at_ends(plant: Plant) -> dict[str, str]:
    """The limits at the ends of the steps that follow a series of the data, each with that series."""
    at_ends = (each for each in plant.timetables.values() if isinstance(each, AtEnd))
    return {each.name: each.source for each in at_ends if each.source not in plant.timetables}


def clock_readers(plant: Plant) -> list[str]:
    """The keys that depend on the site's time of day, and so on its zone."""
    named = {"co2_eur_t": plant.co2_eur_t}
    for name, unit in plant.units.items():
        named |= {f"plant.{name}.{key}": each for key, each in unit.named_series().items()}
    keys = [key for key, x in named.items() if isinstance(x, Named) and x.schedule and x.schedule.reads_clock]
    units = (name for name, unit in plant.units.items() if any(x.reads_clock for x in unit.timetables()))
    return [*keys, *(f"plant.{name}" for name in units)]


def _check_shares(plant: Plant, series: Series, times: LocalTimes) -> None:
    for name, unit in plant.units.items():
        named_series = unit.named_series()
        least = {key: 0 for key, named in named_series.items() if named.is_share}
        for key, reserve in (
            plant.trading.reserves.items() if plant.trading and name == plant.grid_name else ()
        ):
            least[f"reserves.{key}.activation"] = reserve.least_activation
        for key in filter(named_series.__contains__, least):
            named = named_series[key]
            shares = value_of(named, series)
            if (is_odd := (shares < least[key] - 1e-9) | (shares > 1 + 1e-9)).any():
                step = int(is_odd.argmax())
                hint = f" For %, write {{series: {named.series}, scale: 0.01}}" * bool(abs(shares[step]) > 1)
                raise ValueError(
                    f"plant.{name}.{key} must lie between {least[key]} and 1, and is {shares[step]:g} "
                    f"at {times.text(step)}.{hint}"
                )


def _check_limits(plant: Plant, series: Series, times: LocalTimes) -> None:
    for name, unit in plant.units.items():
        for state in (state for state in unit.states() if state.has_limits):
            lowest, highest = (
                np.broadcast_to(value_of(x, series), len(times.clock_s)) for x in state.limits.values()
            )
            if (is_crossed := lowest > highest).any():
                step = int(is_crossed.argmax())
                keys = [key for key, x in unit.named_series().items() if x in state.limits.values()]
                raise ValueError(
                    f"plant.{name}: at {times.text(step)} the lower limit on {state.name}, {lowest[step]:g}, "
                    f"lies above the upper, {highest[step]:g}. Change {' or '.join(keys)}"
                )


def known_series(plant: Plant, declared: Iterable[str]) -> set[str]:
    """The signals that are known in advance: those `declared`, timetables, and when jobs and meters run."""
    known = {*declared, *timetable_sources(plant)}
    foreseen = {name for name, source in foreseen_at_ends(plant).items() if source not in known}
    return known | plant.timetables.keys() - foreseen


def for_an_orbit(plant: Plant, signals: Series) -> Series:
    """The signals of an orbit. Across a clock change, its first step does not go on with its last day."""
    if not plant.timetables or abs(math.remainder(np.ptp(signals[CLOCK]) + plant.step_h, 24)) < 1e-6:
        return signals
    return signals | {name: x.wrapped(signals[name], plant.day_steps) for name, x in plant.timetables.items()}
