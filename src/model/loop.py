"""The closed loop: a world and a controller, with plain data between them."""

from dataclasses import replace

import numpy as np
import polars as pl

from model.control.live import LiveController
from model.control.settings import ControlSettings
from model.plant.assembly import Plant
from model.plant.magnitudes import in_context, is_like_the_default
from model.plant.timetabling import known_series
from model.reference import Reference
from model.signals import CALENDAR, MONTH, Series, length, window
from model.world.news import RunData
from model.world.world import World


def close_the_loop(world: World, controller: LiveController, steps: int) -> None:
    """Runs so many steps from where the two stand, or until the world is done."""
    observation = world.observation
    end = min(world.current_step + steps, world.steps)
    while world.current_step < end:
        observation = world.follow(controller.step(observation), end - world.current_step)


def run_closed_loop(
    plant: Plant,
    signals: Series | RunData,
    reference: Reference,
    settings: ControlSettings,
    steps: int,
    *,
    true_plant: Plant | None = None,
    anchor: Reference | None = None,
) -> pl.DataFrame:
    """One run on series in memory. Gives its trajectory, with a row a step, beside that of the reference.

    Args:
        plant: What the controller believes in.
        signals: An array for each series that the plant reads, with a value for each step.
        reference: From `solve_reference`. The run is compared with it, and follows it unless
            `settings.anchor` asks for a plan or a refresh.
        settings: The controller and its keys.
        steps: The length of the run. The signals have to reach a horizon further.
        true_plant: What is simulated, if not `plant`.
        anchor: The orbit to start on and to follow, if not `reference`.
    """
    if not is_like_the_default(plant):
        settings = settings.with_relative_weight()
    data = signals if isinstance(signals, RunData) else undated(plant, signals)
    data = replace(data, known=data.known | data.series.keys() & settings.forecast.known)
    data_steps = length(data.signals)
    needed = settings.steps_needed(steps, plant.day_steps)
    anchor_steps = settings.anchor.steps(plant.day_steps, data_steps)
    if settings.anchor.refresh_h:
        needed = max(needed, steps + anchor_steps)
    if needed > data_steps or (steps if settings.starts_at_rest else needed) > len(reference):
        raise ValueError(
            f"{steps} steps with N={settings.N} need {needed} steps of data and reference, "
            f"not {min(len(reference), data_steps)}"
        )
    simulated = in_context(true_plant or plant, window(data.signals, 0, len(reference)))
    orbit = None if settings.starts_at_rest else anchor or reference
    world = World(plant, simulated, data, settings, steps, anchor_steps, orbit)
    close_the_loop(world, LiveController(plant, settings, data_steps, orbit=orbit), steps)
    return reference.beside(world.trajectory().drop("time"), plant)


def undated(plant: Plant, signals: Series) -> RunData:
    """Series that have no times. Without the series `month`, all of them lie in one billing period."""
    series = {name: np.asarray(values, float) for name, values in signals.items()}
    if plant.peaks:
        series.setdefault(MONTH, np.zeros(length(signals)))
    known = frozenset(series.keys() & {*CALENDAR, *known_series(plant, ())})
    return RunData(0, 60 * plant.step_minutes, "UTC", series, known=known)
