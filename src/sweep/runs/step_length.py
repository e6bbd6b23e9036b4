"""Refuses a step whose means would hide a peak that is paid for, a limit, a window, or what a flow costs."""

import math
import re
from collections.abc import Iterator
from itertools import product

import numpy as np

from model import Plant
from model.signals import signal_name
from model.units.general.job_days import real_steps
from model.units.general.task import DailyJob
from model.units.varying import Named
from sweep.data.inputs import Inputs, Reader
from sweep.data.spec import InputConfig
from sweep.errors import InputError

# A change within a step by less than this share of a series' largest value is rounding.
ROUNDING_SHARE = 1e-9


def check_step_length(reader: Reader, config: InputConfig, plant: Plant, inputs: Inputs) -> None:
    """`inputs` are the series from the run's start on."""
    for name, peak in plant.grid.peaks.items() if plant.grid else ():
        if peak.eur_kw != 0 and (peak.interval_minutes or math.inf) < plant.step_minutes:
            minutes = math.gcd(peak.interval_minutes or 0, 60)
            if key := next(_finer_flows(reader, config, plant, inputs, minutes), None):
                raise InputError(
                    f"plant.{plant.grid_name}.peaks.{name} meters over {peak.interval_minutes} minutes, and "
                    f"{key} changes within a step, whose mean hides the peak. Set step_minutes={minutes}."
                )
    for (price, price_edges_s), (flow, flow_edges_s) in product(
        *(_edges_within_steps(plant, quantity).items() for quantity in ("price", "power"))
    ):
        if {x // config.step_s for x in price_edges_s} & {x // config.step_s for x in flow_edges_s}:
            minutes = max(math.gcd(config.step_s, *price_edges_s) // 60, 1)
            raise InputError(
                f"{price} and {flow} change within the same step, whose means give a wrong bill. "
                f"Set step_minutes={minutes}."
            )
    for key, column in _sharp_series(plant):
        finest = re.match(r"\d+", inputs.origins[signal_name(column)].resolution)
        if finest and int(finest[0]) < plant.step_minutes:
            minutes = math.gcd(int(finest[0]) or 1, plant.step_minutes)
            if column in _changing(reader, config, plant, inputs, minutes):
                raise InputError(
                    f"{key} changes within a step, and the mean of {column} would hide that. "
                    f"Set step_minutes={minutes}, or write it as a schedule."
                )


def _sharp_series(plant: Plant) -> Iterator[tuple[str, str]]:
    """The key and the column of each limit on a state, and of each peak's window, that the data give."""
    sharp = [limit for state in plant.limited.values() for limit in state.limits.values()]
    sharp += [meter.tariff.window for meter in plant.peaks.values()]
    for key, named in _named(plant):
        if not named.schedule and named in sharp:
            yield key, named.series


def _named(plant: Plant) -> Iterator[tuple[str, Named]]:
    for name, unit in plant.units.items():
        yield from ((f"plant.{name}.{key}", named) for key, named in unit.named_series().items())


def _edges_within_steps(plant: Plant, quantity: str) -> dict[str, list[int]]:
    """For the schedules of a quantity, by key, the seconds of the day at which they change within a step."""
    edges_s = {
        key: [x for entry in named.schedule.entries for x in entry.edges_s if x % (60 * plant.step_minutes)]
        for key, named in _named(plant)
        if named.schedule and named.quantity == quantity
    }
    return {key: own_s for key, own_s in edges_s.items() if own_s}


def _finer_flows(
    reader: Reader, config: InputConfig, plant: Plant, inputs: Inputs, minutes: int
) -> Iterator[str]:
    """What makes a flow change within a step."""
    yield from _edges_within_steps(plant, "power")
    for name, job in plant.of_type(DailyJob).items():
        if real_steps(job.duration_h, plant.step_h) % 1:
            yield f"the draw of plant.{name}"
    yield from sorted(_changing(reader, config, plant, inputs, minutes) - plant.signed_series)


def _changing(reader: Reader, config: InputConfig, plant: Plant, inputs: Inputs, minutes: int) -> set[str]:
    """The series that are not level within the steps, when they are read at so many minutes or fewer."""
    parts = config.step_minutes // math.gcd(minutes, config.step_minutes)
    finer = config.model_copy(update={"step_minutes": config.step_minutes // parts})
    series = reader.read(finer, plant, parts * len(inputs.steps_s)).series
    return {
        column
        for column, values in series.items()
        if np.ptp(values.reshape(-1, parts), axis=1).max() > ROUNDING_SHARE * np.abs(values).max()
    }
