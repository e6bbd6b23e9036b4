"""What the terminal cost holds a plan to."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from model.forecast.forecast import Forecast
from model.plant.assembly import Plant
from model.reference import Reference
from model.settings import LoopSettings
from model.signals import Array
from model.solve.problem import as_table
from model.units.general.task import DailyJob

# What a σ counts as if no stored energy is worth anything: so many hours of the usual power and price.
STAND_IN_SIGMA_H = 0.05
WORTHLESS_SHARE = 1e-3


@dataclass
class Anchor:
    """A long plan's states and their worth, with a row for the start of each step and one for the end."""

    first_step: int
    states: Array
    worth: Array
    """The € that one more unit of each state is worth."""
    peak_kw: Array
    """The peak that it expects for the step's period, with a column for each charge."""
    timed_out: bool = False
    daily_worth: Array | None = None
    """What stored energy has been worth on each day of the run so far. The next anchor's end builds on it."""

    @classmethod
    def of(cls, plant: Plant, reference: Reference) -> Self:
        rows = len(reference) + 1
        states = as_table(map(reference.through_end, plant.states), rows)
        worth = (
            reference.through_end(f"shadow_{n}") if n in plant.valued else np.zeros(rows)
            for n in plant.states
        )
        peak_kw = as_table(map(reference.through_end, plant.peaks), rows)
        timed_out = bool(np.any(reference.columns.get("timed_out", False)))
        return cls(0, states, as_table(worth, rows), peak_kw, timed_out)

    @classmethod
    def worthless(cls, plant: Plant, step: int) -> Self:
        """What stands in where a plan's end is free."""
        middle = [(state.lower + state.upper) / 2 for state in plant.states.values()]
        return cls(
            step, np.array([middle, middle]), np.zeros((2, len(middle))), np.zeros((2, len(plant.peaks)))
        )

    def rows(self, first: int, steps: int) -> Array:
        """The rows of some steps of the run. An anchor that could not be renewed in time is repeated."""
        rows = np.arange(steps) + (first - self.first_step)
        period = len(self.states) - 1
        return np.where(rows > period, rows % period, rows)

    def row(self, step: int) -> int:
        row = step - self.first_step
        period = len(self.states) - 1
        return row % period if row > period else row

    def sigma_worth_eur(self, plant: Plant) -> float:
        """The most that one σ of any state is typically worth. A median, since a price spike soon passes."""
        sigmas = [state.tube_sigma if state.stores_energy else 0 for state in plant.states.values()]
        worth_eur = float(np.max(np.median(np.abs(self.worth), axis=0) * sigmas, initial=0))
        stand_in_eur = STAND_IN_SIGMA_H * plant.size_kw * plant.usual_eur_kwh
        return worth_eur if worth_eur > WORTHLESS_SHARE * stand_in_eur else stand_in_eur


def is_insured(plant: Plant, forecast: Forecast, settings: LoopSettings) -> bool:
    """Whether the controller and its anchor keep stores and jobs ready for what was not forecast."""
    can_be_surprised = not (settings.anchor.is_fixed_orbit or forecast.is_the_truth)
    return can_be_surprised and bool(plant.storages or plant.of_type(DailyJob))
