"""The times of the model's steps."""

from datetime import datetime, time

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metrics.clock import local_time
from model import Plant
from model.conventions import DAY_S
from model.plant.timetabling import add_timetables
from model.signals import CLOCK, MONTH, Series
from model.units.timetables.base import LocalTimes
from model.zones import parse_zone
from sweep.data.spec import InputConfig
from sweep.errors import InputError


def window_s(config: InputConfig, steps: int, first_step: int = 0) -> NDArray[np.int64]:
    midnight_s = int(datetime.combine(config.week, time(), parse_zone(config.timezone)).timestamp())
    return midnight_s + config.step_s * np.arange(first_step, first_step + steps, dtype=np.int64)


def utc_times(steps_s: NDArray[np.int64]) -> pl.Series:
    return pl.from_epoch(pl.Series("time", steps_s), "s").dt.cast_time_unit("us").dt.replace_time_zone("UTC")


def local_clock(steps_s: NDArray[np.int64], zone: str) -> pl.Series:
    """What the clocks of a zone show at these times."""
    return utc_times(steps_s).to_frame().select(local_time(zone)).to_series()


def calendar(steps_s: NDArray[np.int64], zone: str) -> Series:
    """Each step's month, like 201909, and the hours on the clock since the midnight nearest to the first."""
    clock = local_clock(steps_s, zone).dt
    months = 100 * clock.year() + clock.month().cast(pl.Int32)
    clock_s = clock.epoch("s").to_numpy()
    midnight_s = DAY_S * round(clock_s[0] / DAY_S)
    return {MONTH: months.cast(pl.Float64).to_numpy(), CLOCK: (clock_s - midnight_s) / 3600}


def with_timetables(plant: Plant, series: Series, steps_s: NDArray[np.int64], config: InputConfig) -> Series:
    """The series, and the plant's schedules and other timetables at these steps."""
    if not plant.timetables:
        return series
    try:
        return add_timetables(plant, series, LocalTimes(steps_s, config.step_s, parse_zone(config.timezone)))
    except ValueError as error:
        raise InputError(f"{error}.") from None
