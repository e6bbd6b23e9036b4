"""The times of the model's steps."""

from datetime import datetime, time

import numpy as np
from numpy.typing import NDArray

from model import Plant
from model.conventions import parse_zone
from model.plant.timetabling import add_timetables
from model.signals import Series
from model.units.timetables.base import LocalTimes
from sweep.data.spec import InputConfig
from sweep.errors import InputError


def window_s(config: InputConfig, steps: int, first_step: int = 0) -> NDArray[np.int64]:
    midnight_s = int(datetime.combine(config.week, time(), parse_zone(config.timezone)).timestamp())
    return midnight_s + config.step_s * np.arange(first_step, first_step + steps, dtype=np.int64)


def with_timetables(plant: Plant, series: Series, steps_s: NDArray[np.int64], config: InputConfig) -> Series:
    """The series, and the plant's schedules and other timetables at these steps."""
    if not plant.timetables:
        return series
    try:
        return add_timetables(plant, series, LocalTimes(steps_s, config.step_s, parse_zone(config.timezone)))
    except ValueError as error:
        raise InputError(f"{error}.") from None
