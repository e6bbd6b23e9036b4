"""The times of the model's steps."""

from datetime import date, datetime, time

import numpy as np
import polars as pl
from numpy.typing import NDArray

from model.signals import STEP_S
from sweep.data.spec import parse_zone


def window_s(week: date, zone: str, steps: int, first_step: int = 0) -> NDArray[np.int64]:
    midnight_s = int(datetime.combine(week, time(), parse_zone(zone)).timestamp())
    return midnight_s + STEP_S * np.arange(first_step, first_step + steps, dtype=np.int64)


def utc_times(steps_s: NDArray[np.int64]) -> pl.Series:
    return pl.from_epoch(pl.Series("time", steps_s), "s").dt.cast_time_unit("us").dt.replace_time_zone("UTC")
