"""Anchors that a run solves for itself, from the forecasts."""

import time
from collections.abc import Mapping
from functools import cache, partial

import numpy as np

from model.carryover.energy import MOST_DAYS, EnergyWorth, Probed
from model.carryover.peak import PeakCharge
from model.control.anchor import Anchor, is_insured
from model.control.kind import Setup
from model.errors import RunError
from model.optimisation.window import warm_window
from model.plant.coarse import Coarse
from model.settings import AnchorSettings
from model.signals import Array


class Anchors:
    """The anchor that holds at each step of a leg."""

    def __init__(self, setup: Setup, current: Anchor | None, due_steps: set[int], anchor_steps: int) -> None:
        self.current = current
        self._due_steps = due_steps
        self._renewal_at = cache(partial(Renewal, setup, anchor_steps))
        # A plant may be unable to follow at a long step what it can at its own, as with a small store.
        own = Coarse.at(setup.plant, setup.settings.anchor.step_minutes).plant
        self._steps_minutes = dict.fromkeys([own.step_minutes, setup.plant.step_minutes])

    def update(self, step: int, measured: Mapping[str, float]) -> tuple[str, float]:
        """Renews the anchor if that is due. Gives the trajectory's `anchor` and `solve_ms_anchor`."""
        if step not in self._due_steps:
            starts_unproved = step == 0 and self.current is not None and self.current.timed_out
            return "timed out" if starts_unproved else "", 0.0
        started_s = time.perf_counter()
        tries = (
            self._renewal_at(minutes).solve(step, measured, self.current) for minutes in self._steps_minutes
        )
        renewed = next(filter(None, tries), None)
        solve_ms = 1000 * (time.perf_counter() - started_s)
        if renewed is None:
            return "kept", solve_ms
        self.current = renewed
        return "timed out" if renewed.timed_out else "renewed", solve_ms


class Renewal:
    """Solves anchors at their own step, and gives them at the run's."""

    def __init__(self, setup: Setup, steps: int, step_minutes: int) -> None:
        """The anchors cover `steps` of the run, and are solved at `step_minutes`."""
        plant = setup.plant
        settings = setup.settings
        self._coarse = Coarse.at(plant, step_minutes)
        self._fine_steps = steps
        self._forecast = setup.forecast
        own = self._coarse.plant
        insures = is_insured(plant, setup.forecast, settings)
        self._peak = PeakCharge(own, setup.billing.coarser(self._coarse.factor))
        self._energy = EnergyWorth(plant, settings, refilled=plant.shaving if insures else ())
        self._probed: Probed | None = None
        self._probes_daily = settings.anchor.is_upper_level
        self._is_periodic = settings.anchor.kind == "periodic"
        self._window = warm_window(
            own,
            settings,
            self._coarse.steps(steps),
            periodic=self._is_periodic,
            is_insured=insures,
            integer_steps=settings.integer_steps(own.step_minutes),
        )
        self._window.reset()

    def solve(self, step: int, measured: Mapping[str, float], last: Anchor | None) -> Anchor | None:
        """A new anchor from this step on, or None if the plant cannot follow the forecasts."""
        coarse = self._coarse
        plant = coarse.fine
        own_step = step // coarse.factor
        signals = self._forecast.issue(step, self._fine_steps)
        own_signals = coarse.signals(signals)
        daily_worth = last.daily_worth if last else None
        if self._is_periodic:
            problem = self._window.problem(own_step, own_signals)
        else:
            is_new_day = last is None or step // plant.day_steps > last.first_step // plant.day_steps
            if self._probed is None or is_new_day or not self._probes_daily:
                self._probed = self._energy.probe(signals)
            levels = np.array([measured[name] for name in plant.states], float)
            end_worth = self._energy.at_end(self._probed, levels, daily_worth)
            today = self._probed.daily_worth[:1]
            if daily_worth is None:
                daily_worth = today
            elif is_new_day:
                daily_worth = np.vstack([daily_worth, today])[-MOST_DAYS:]
            own_signals |= self._peak.signals_of_a_sample(own_step, self._window.steps)
            # A breach is the controller's to mend. In the anchor it would only swamp the shadow prices.
            problem = self._window.problem(
                own_step, own_signals, coarse.carried(measured), keeps_breaches=False
            )
            problem.end_prices = -coarse.to_coarse(end_worth)
        try:
            schedule = self._window.solve(problem)
        except RunError:
            self._window.reset()
            return None
        states = coarse.fine_states(schedule.carried, schedule.inputs)
        peak_kw = self._peak.expected_kw(own_step, schedule.carried).repeat(coarse.factor, axis=0)[
            : len(states)
        ]
        return Anchor(
            step, states, coarse.interpolated(schedule.worth), peak_kw, schedule.timed_out, daily_worth
        )


def renewal_steps(clock_h: Array, settings: AnchorSettings, read_steps: int) -> set[int]:
    """The steps at which to renew an anchor that is read at the multiples of `read_steps`."""
    if settings.refresh_h is None:
        return {0}
    periods = np.maximum.accumulate((clock_h - settings.at_h + 1e-9) // settings.refresh_h)
    due = [0, *(np.flatnonzero(np.diff(periods)) + 1).tolist()]
    if not settings.is_upper_level:
        return set(due)
    latest_by_reading = {-(-step // read_steps): step for step in due}
    return set(latest_by_reading.values())
