"""What the terminal cost holds a plan to, and how that is renewed from the forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from model.carryover.energy import MOST_DAYS, EnergyWorth
from model.carryover.peak import PeakCharge
from model.errors import RunError
from model.forecasts.simple import Forecast, PerfectForecast
from model.optimisation.problem import as_table
from model.optimisation.window import warm_window
from model.plant.assembly import Plant
from model.plant.billing import Billing
from model.reference import Reference
from model.settings import ControlSettings
from model.signals import Array


@dataclass
class Anchor:
    """Each array has a row for the start of each step, and one for the end."""

    first_step: int
    states: Array
    worth: Array
    """The € that one more unit of each state is worth."""
    peak_kw: Array
    """The peak that it expects for the step's month."""
    timed_out: bool = False
    daily_worth: Array | None = None
    """What stored energy has been worth on each day of the run so far. The next anchor's end builds on it."""

    @classmethod
    def of(cls, plant: Plant, reference: Reference) -> Self:
        rows = len(reference) + 1
        states = as_table(map(reference.through_end, plant.states), rows)
        worth = (
            reference.through_end(f"shadow_{n}") if n in plant.continuous else np.zeros(rows)
            for n in plant.states
        )
        peak_kw = reference.through_end(plant.peak_name) if plant.peak_name else np.zeros(rows)
        timed_out = bool(np.any(reference.columns.get("timed_out", False)))
        return cls(0, states, as_table(worth, rows), peak_kw, timed_out)

    def rows(self, first: int, steps: int) -> Array:
        """One that could not be renewed in time is repeated."""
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
        return float(np.max(np.median(np.abs(self.worth), axis=0) * sigmas, initial=0))


def is_needed(plant: Plant, settings: ControlSettings) -> bool:
    pulls = settings.w_term, settings.w_share, settings.regularisation.storage_weight, plant.peak_name
    return settings.optimises and (any(pulls) or settings.terminal == "price")


def is_insured(plant: Plant, forecast: Forecast, settings: ControlSettings) -> bool:
    """Whether the controller and its anchor keep the stores ready for what was not forecast."""
    return bool(plant.storages) and settings.anchor.is_rolling and not isinstance(forecast, PerfectForecast)


class Renewal:
    def __init__(
        self, plant: Plant, forecast: Forecast, settings: ControlSettings, steps: int, billing: Billing
    ) -> None:
        self._plant = plant
        self._forecast = forecast
        insures = is_insured(plant, forecast, settings)
        self._peak = PeakCharge(plant, billing)
        self._energy = EnergyWorth(plant, settings, refilled=plant.shaving if insures else ())
        self._is_periodic = settings.anchor.kind == "periodic"
        self._window = warm_window(plant, settings, steps, periodic=self._is_periodic, is_insured=insures)
        self._window.reset()

    def solve(self, step: int, measured: Mapping[str, float], last: Anchor | None) -> Anchor | None:
        """None if the plant cannot follow the forecasts."""
        plant = self._plant
        signals = self._forecast.issue(step, self._window.steps)
        daily_worth = last.daily_worth if last else None
        if self._is_periodic:
            problem = self._window.problem(step, signals)
        else:
            start = np.array([measured[name] for name in plant.carried], float)
            end_worth, probed = self._energy.at_end(signals, start, daily_worth)
            if last is None or daily_worth is None:
                daily_worth = probed[:1]
            elif step // plant.day_steps > last.first_step // plant.day_steps:
                daily_worth = np.vstack([daily_worth, probed[0]])[-MOST_DAYS:]
            signals = signals | self._peak.signals_of_a_sample(step, self._window.steps)
            # A breach is the controller's to mend. In the anchor it would only swamp the shadow prices.
            problem = self._window.problem(step, signals, start, keeps_breaches=False)
            problem.end_prices = -end_worth
        try:
            schedule = self._window.solve(problem)
        except RunError:
            self._window.reset()
            return None
        states = schedule.carried[:, : len(plant.states)]
        peak_kw = self._peak.expected_kw(step, schedule.carried)
        return Anchor(step, states, schedule.worth, peak_kw, schedule.timed_out, daily_worth)


def renewal_steps(clock_h: Array, settings: ControlSettings) -> set[int]:
    if (refresh_h := settings.anchor.refresh_h) is None:
        return {0}
    periods = np.maximum.accumulate((clock_h - settings.anchor.at_h + 1e-9) // refresh_h)
    return {0, *(np.flatnonzero(np.diff(periods)) + 1).tolist()}
