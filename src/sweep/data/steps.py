"""The times of the model's steps."""

from datetime import datetime, time

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metrics.tables import local_time
from model import Plant
from model.conventions import parse_zone
from model.plant.timetabling import add_timetables, clock_signals
from model.signals import Series
from model.units.timetables.base import LocalTimes
from model.world.world import utc_times
from sweep.data.spec import InputConfig
from sweep.errors import InputError

__all__ = ["calendar", "local_clock", "utc_times", "window_s", "with_timetables"]


def window_s(config: InputConfig, steps: int, first_step: int = 0) -> NDArray[np.int64]:
    midnight_s = int(datetime.combine(config.week, time(), parse_zone(config.timezone)).timestamp())
    return midnight_s + config.step_s * np.arange(first_step, first_step + steps, dtype=np.int64)


def local_clock(steps_s: NDArray[np.int64], zone: str) -> pl.Series:
    """What the clocks of a zone show at these times."""
    return utc_times(steps_s).to_frame().select(local_time(zone)).to_series()


def calendar(steps_s: NDArray[np.int64], step_s: int, zone: str) -> Series:
    """Each step's month, and the hours on the clock since the first midnight."""
    return clock_signals(LocalTimes(steps_s, step_s, parse_zone(zone)))


def with_timetables(plant: Plant, series: Series, steps_s: NDArray[np.int64], config: InputConfig) -> Series:
    """The series, and the plant's schedules and other timetables at these steps."""
    if not plant.timetables:
        return series
    try:
        return add_timetables(plant, series, LocalTimes(steps_s, config.step_s, parse_zone(config.timezone)))
    except ValueError as error:
        raise InputError(f"{error}.") from None
