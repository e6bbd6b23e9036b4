"""The logic of on and off, for any unit with a commitment."""

from collections.abc import Iterator

import numpy as np

from model.signals import Array
from model.units.base import Row, View


def start_rows(v: View) -> Iterator[Row]:
    """A start is a step that begins off and is commanded on."""
    yield Row(v.start - v.command + v.on, lower=0, name="turning on is a start")
    yield Row(v.start - v.command, upper=0, name="a start ends on")
    yield Row(v.start + v.on, upper=1, name="a start begins off")


def starts(on: Array, was_on: bool) -> Array:
    return np.asarray(on > np.concatenate([[was_on], on[:-1]]))


def keep_minimum_times(on: Array, was_on: bool, held_steps: int, up_steps: int, down_steps: int) -> Array:
    """A schedule with its short runs lengthened and its short pauses filled."""
    on = on.copy()
    on[:held_steps] = was_on
    if not (on != was_on).any():
        return on
    schedule = on.tolist()
    until = 0
    for step, is_on in enumerate(schedule):
        if is_on and not was_on:
            until = step + up_steps
        elif was_on and not is_on:
            schedule[step] = is_on = step < until or any(schedule[step : step + down_steps])
        was_on = is_on
    return np.array(schedule)
