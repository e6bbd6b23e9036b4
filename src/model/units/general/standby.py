"""A third state beside on and off: a unit that waits warm, and so spares the cost of a start."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from model.signals import Array
from model.units.base import Input, Row, State, View

STATES = (State("waiting", 0, 1, 1, discrete=True),)


def with_inputs(inputs: list[Input]) -> list[Input]:
    """A committed unit's inputs and those of standby. Only a cold start is a rare event."""
    return [
        *(replace(spec, counted=False) for spec in inputs),
        Input("standby", 0, 1, binary=True),
        Input("cold_start", 0, 1, binary=True, counted=True),
    ]


def rows(v: View) -> Iterator[Row]:
    is_warm = v.command + v.standby
    was_warm = v.on + v.waiting
    yield Row(is_warm, upper=1, name="on or on standby")
    # Written as a rise of both together, a cold start has a far tighter relaxation.
    yield Row(v.cold_start - is_warm + was_warm, lower=0, name="warming up is a cold start")
    yield Row(v.cold_start - v.start, upper=0, name="a cold start is a start")
    yield Row(v.cold_start + was_warm, upper=1, name="a cold start begins cold")


def rounded(v: View, on: Array, start: Array, threshold: float) -> dict[str, Array]:
    """Standby where the relaxed plan is warm, for as long as it has been so since the unit was on."""
    is_off = np.logical_not(on)
    is_cold = is_off & (v.command + v.standby <= threshold)
    began_warm = v.on[0] + v.waiting[0] > threshold
    steps = np.arange(len(on))
    last_on = np.maximum.accumulate(np.where(is_off, -1 if began_warm else -3, steps))
    last_cold = np.maximum.accumulate(np.where(is_cold, steps, -2))
    is_warm = last_on > last_cold
    was_warm = np.append(began_warm, is_warm[:-1])
    return {"standby": is_warm & is_off, "cold_start": np.logical_and(start, ~was_warm)}


def applied(v: View, command: float, start: float) -> dict[str, float]:
    was_warm = v.on + v.waiting > 0.5
    return {
        "standby": float(was_warm and not command and v.standby > 0.5),
        "cold_start": float(start and not was_warm),
    }
