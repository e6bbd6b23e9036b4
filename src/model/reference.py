"""The periodic reference: the cheapest orbit that ends where it starts."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from model.carryover.replacement import Replacement
from model.errors import InfeasibleError
from model.plant.assembly import Plant
from model.plant.magnitudes import in_context
from model.plant.timetabling import for_an_orbit
from model.settings import LoopSettings, Regularisation
from model.signals import CALENDAR, Array, Series, length
from model.simulation.simulator import Simulator
from model.solve.window import Window, WindowPlan

# A record takes ten times the memory of a row of columns.
BATCH_STEPS = 2000


@dataclass(frozen=True)
class Reference:
    columns: Series
    """One value a step: states at its start, inputs, flows, costs, and `shadow_<state>`.

    A shadow price is what one more unit of the state is worth at the step's start, in €.
    """

    def through_end(self, name: str) -> Array:
        """A column with one more value, for the orbit's end, which is its start."""
        return np.append(self.columns[name], self.columns[name][0])

    def start(self, plant: Plant) -> dict[str, float]:
        """The first state, and the last inputs."""
        places = {name: (name, 0) for name in plant.states} | {name: (name, 1) for name in plant.smoothed}
        return {
            key: float(self.columns[name][-age % len(self)])
            for key, (name, age) in (places | plant.past).items()
        }

    def beside(self, trajectory: pl.DataFrame, plant: Plant) -> pl.DataFrame:
        """The trajectory with this one's columns for the same steps."""
        steps = trajectory.height
        columns = {
            name if name.startswith("shadow_") else f"ref_{name}": values[:steps]
            for name, values in self.columns.items()
            if name not in plant.series_names
        }
        columns |= {f"ref_end_{name}": self.through_end(name)[1 : steps + 1] for name in plant.states}
        for name in plant.continuous:
            columns[f"shadow_end_{name}"] = self.through_end(f"shadow_{name}")[1 : steps + 1]
        return trajectory.hstack(pl.DataFrame(columns))

    def __len__(self) -> int:
        return len(self.columns["stage_cost_eur"])


def solve_reference(plant: Plant, signals: Series, settings: LoopSettings | None = None) -> Reference:
    """The cheapest operation that ends where it starts, for `run_closed_loop` to follow.

    Args:
        plant: The units.
        signals: An array for each series that the plant reads. Their length is the period.
        settings: Only its `solver` and `regularisation` are read.
    """
    return _orbit(plant, signals, settings or LoopSettings(), may_overload=False)


def solve_expected_reference(plant: Plant, expected: Series, settings: LoopSettings) -> Reference:
    """The orbit on a forecast. One that the plant cannot follow is no reason to give up the run."""
    with suppress(InfeasibleError):
        return _orbit(plant, expected, settings, may_overload=True)
    kept = {*CALENDAR, *plant.timetables}
    steady = {name: x if name in kept else np.full(len(x), x[0]) for name, x in expected.items()}
    return _orbit(plant, steady, settings, may_overload=True)


def _orbit(plant: Plant, signals: Series, settings: LoopSettings, *, may_overload: bool) -> Reference:
    plant = in_context(plant, signals)
    window = Window(plant, settings, length(signals), periodic=True, is_sequenced=True)
    schedule = window.solve_or_explain(window.problem(0, signals), may_overload=may_overload)
    if schedule.is_fallback or plant.limited:
        dearest = Replacement(plant, signals).dearest_eur()
        schedule.worth = np.clip(schedule.worth, -dearest, dearest)
    return Reference(priced(plant, settings.regularisation, for_an_orbit(plant, signals), schedule))


def priced(
    plant: Plant,
    weights: Regularisation,
    signals: Series,
    schedule: WindowPlan,
    start: Mapping[str, float] | None = None,
) -> Series:
    """A schedule as columns, as far as the signals go. With a `start`, the peaks are metered from there on.

    The simulator prices each step from the plan's own state, so rounding cannot build up.
    """
    simulator = Simulator(plant, weights, signals)
    steps = length(signals)
    records = []
    parts = []
    peak_states = [
        f"{plant.grid_name}_{state.name}" for meter in plant.peaks.values() for state in meter.states()
    ]
    metered = {name: start[name] for name in peak_states} if start else {}
    for step, (carried, inputs) in enumerate(zip(schedule.carried, schedule.inputs[:steps], strict=False)):
        before = dict(zip(plant.carried, carried.tolist(), strict=True)) | metered
        record, after = simulator.step(step, before, dict(zip(plant.inputs, inputs.tolist(), strict=True)))
        records.append(record)
        metered = {name: after[name] for name in metered}
        if len(records) == BATCH_STEPS or step == steps - 1:
            parts.append(simulator.columns(records))
            records = []
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    worth = dict(zip(plant.states, schedule.worth[:steps].T, strict=True))
    proof = {"mip_gap": np.full(steps, schedule.gap), "timed_out": np.full(steps, float(schedule.timed_out))}
    return columns | proof | {f"shadow_{name}": worth[name] for name in plant.valued}
